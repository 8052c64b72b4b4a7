"""The writing side of a `Store`. Start at `writer.py`."""
