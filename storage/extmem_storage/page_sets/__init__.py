"""A *page set*: named components of pages, which another program writes once and searches."""
