"""How tokens and the text are coded.

A token's entry is its string's number << 3, plus `SPACED` and its case. A text page is

    u32 blocks | for each block: u32 first bit, u32 position | the codes, most significant bit first

A block holds `BLOCK_WORDS` words, each after its separator, if it has one. The end of a document
counts as a word. Between two `SPACED` words, a single space is left out.
"""

cdef enum:
    AS_IT_IS = 0
    CAPITALIZED = 1
    IN_CAPITALS = 2
    SPACED = 4

    BLOCK_WORDS = 128
    # Counts have 32 bits, so no code is longer than 48.
    CODE_BITS = 56
    # Suffixes are sorted by this many bytes of their codes: about 20 words.
    KEY_BYTES = 32
    # A term's Hu-Tucker code is worked out from the sample before it.
    CODE_SAMPLING = 32
