"""Building a segment in passes over temporary files, with one large array in memory at a time."""
