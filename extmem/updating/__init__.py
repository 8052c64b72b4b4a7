"""Change an index that exists: add, remove, compact, and the writes of a `Store`."""
