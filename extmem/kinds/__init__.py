"""The kinds of index. Each is a folder with a builder and a searcher of one segment.

`spec.py` says what a kind must provide. Other code learns all that it needs from `KINDS`.
"""

from extmem.kinds.classic import Classic
from extmem.kinds.lz77 import LZ77
from extmem.kinds.lz78 import LZ78
from extmem.kinds.lzend import LZEnd
from extmem.kinds.spec import KindSpec
from extmem.kinds.tokens import Tokens
from extmem.kinds.words import Words

KINDS: dict[str, KindSpec] = {
    spec.name: spec for spec in (LZ78(), Classic(), LZ77(), LZEnd(), Words(), Tokens())
}
