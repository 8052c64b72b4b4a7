"""The index of `lz77` over the LZ-End parse, whose sources end where phrases do."""
