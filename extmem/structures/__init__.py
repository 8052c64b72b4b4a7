"""Data structures that index kinds share."""
