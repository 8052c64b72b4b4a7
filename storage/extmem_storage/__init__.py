"""Checksummed pages, a cache that counts them, and a scheduler that fetches them in rounds.

Nothing here knows about text.
"""
