"""Paged tables of 32-bit numbers, and sorted strings searched in them."""
