"""The stretches of a caller's text that occur in the index."""
