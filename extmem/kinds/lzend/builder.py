"""Build one `lzend` segment."""

from extmem.kinds.lz77 import builder
from extmem.kinds.lz77.phrases.parses import parse_lzend


class Builder(builder.Builder):
    parse = staticmethod(parse_lzend)
    bytes_a_position = 9.5
