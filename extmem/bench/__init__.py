"""`extmem bench`: the pages, rounds and time of many queries."""
