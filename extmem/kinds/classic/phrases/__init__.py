"""The LZ78 phrases of a text and their two orders, with one large array in memory at a time."""
