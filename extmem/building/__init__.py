"""Make a new index: fill segments, and commit them to a directory."""
