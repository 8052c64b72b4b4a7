"""Open an index, and read its documents."""
