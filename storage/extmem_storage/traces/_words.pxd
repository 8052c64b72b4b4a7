# A word of a trace is a value above a tag. `trace_file.py` says what each means.
cdef enum:
    TAG_BITS = 3
    TAG_MASK = (1 << TAG_BITS) - 1
    END_OF_FETCH = 1
