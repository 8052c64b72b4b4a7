"""Queries on an index of the kind `words`, over all its segments."""
