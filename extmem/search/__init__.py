"""Queries over all the segments of a snapshot, and what they return."""
