from extmem.kinds.lz78.pages._lztrie import LZTrie
from extmem_storage.scheduler import Pages

def prove(trie: LZTrie, pages: Pages, part: int, pattern: bytes, length: int) -> int: ...
