"""Everything that writes an index: a build, updates and merges, `sync`, and a `Store`."""
