"""The vocabulary and the compressed text, opened."""
