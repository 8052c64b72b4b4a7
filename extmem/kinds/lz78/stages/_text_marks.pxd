"""While a text is parsed, each of its positions has a byte of marks."""

cdef enum:
    END = 1  # a phrase ends here
    SEPARATOR = 2
    CLOSES = END | SEPARATOR
    FORBIDDEN = 4  # no phrase may end here; it is never set together with another
