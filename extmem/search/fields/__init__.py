"""Queries by the fields of metadata: conditions, the filter that they make, and counts by value."""
