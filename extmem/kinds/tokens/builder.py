"""Build one `tokens` segment: a `words` segment, whose text a tokenizer splits."""

from array import array

from extmem.kinds.spec import Settings
from extmem.kinds.tokens._lexicon import TokenLexicon
from extmem.kinds.tokens.kept_file import KeptFile
from extmem.kinds.tokens.language import language_of
from extmem.kinds.tokens.tokenizer import BREAK_SOUGHT, LEAD, MARGIN
from extmem.kinds.words.builder import Builder
from extmem.structures.parts import NewParts

LEAST_SHARE = 1 / 4
"""Of its memory, the builder keeps so much however large the tokenizer is."""
OTHER_MEMORY = 100 << 20
"""About what a build takes besides its builder."""
# A byte can have several tokens, and tokens are numbered in 32 bits.
_MOST_TOKENS = 1 << 31


class TokensBuilder(Builder):
    position_cost = 160  # which the library takes while it tokenizes
    _lexicon: TokenLexicon

    def __init__(
        self, parts: NewParts, settings: Settings, memory: int, expected_length: int
    ) -> None:
        self._tokenizer = language_of(settings).tokenizer
        super().__init__(parts, settings, _beside_the_tokenizer(settings, memory), expected_length)
        self._most_words = min(self._most_words, _MOST_TOKENS)
        # In the unfinished text: where the last entry stops, and the last break.
        self._gap = self._break = 0

    @classmethod
    def capacity(cls, settings: Settings, memory: int) -> int:
        return super().capacity(settings, 4 * _beside_the_tokenizer(settings, memory))

    def _new_lexicon(self, most_tokens: int, most_bytes: int) -> TokenLexicon:
        """Any id may also have an entry without a byte, which no position has paid for."""
        ids = self._tokenizer.kept.ids
        return TokenLexicon(most_tokens + ids + 16, most_bytes + 4 * ids)

    def _unfinished_cost(self) -> int:
        return self.position_cost * len(self._unfinished)

    def _split(self, ends: "array[int]") -> tuple[bytes, int]:
        """The last document is taken up to a break. The text that leads to that stays."""
        text, tokenizer = bytes(self._unfinished), self._tokenizer
        start, last = ends[-1] + 1 if ends else self._break, len(text) - MARGIN
        stop = (
            tokenizer.break_in(text, max(start + MARGIN, last - BREAK_SOUGHT), last)
            if last > start + MARGIN
            else None
        )
        if stop is None and not ends:
            return b"", 0
        pieces = tokenizer.split(
            text[: stop or start], ends, self._break, self._parts.workers.count > 1
        )
        extents = tokenizer.extents(text, pieces)
        entries, gap = self._lexicon.add_tokens(text, self._gap, ends, pieces.ids, extents)
        used = start if stop is None else min(gap, stop - LEAD)
        self._gap, self._break = gap - used, (stop or start) - used
        return entries, used


def _beside_the_tokenizer(settings: Settings, memory: int) -> int:
    return max(memory - KeptFile.of(settings).memory, int(LEAST_SHARE * memory))
