"""A reader for each format, and what those share. `formats.py` is their registry."""
