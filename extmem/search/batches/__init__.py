"""Count many patterns: by the index, or by one pass over the text, on all cores."""
