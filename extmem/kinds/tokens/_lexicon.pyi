from array import array

from extmem.kinds.words.stages._lexicon import Lexicon

class TokenLexicon(Lexicon):
    def add_tokens(
        self, text: bytes, gap: int, ends: array[int], ids: array[int], extents: array[int]
    ) -> tuple[bytes, int]: ...
