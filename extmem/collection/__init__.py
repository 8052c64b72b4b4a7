"""An index as a directory: immutable segments, and one manifest that is replaced atomically."""
