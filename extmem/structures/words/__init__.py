"""Cut text into words, by rules that do not change with Python's version of Unicode."""
