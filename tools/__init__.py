"""Scripts that keep derived files in step with their sources."""
