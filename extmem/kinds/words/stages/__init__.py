"""From text to tokens, codes, pages and sorted suffixes."""
