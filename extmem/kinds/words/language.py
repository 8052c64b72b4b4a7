"""A text as words, whatever their case and the marks between them."""

from collections.abc import Sequence

from extmem.errors import UsageError
from extmem.kinds.language import Language
from extmem.kinds.words.matcher import WordsMatcher
from extmem.structures.words._tokens import word_bounds
from extmem.structures.words.terms import terms_of


class _Words(Language):
    def bounds(self, text: bytes) -> Sequence[int]:
        return word_bounds(text)

    def terms(self, text: bytes) -> Sequence[bytes]:
        return terms_of(text)

    def phrase(self, terms: tuple[bytes, ...]) -> WordsMatcher:
        return WordsMatcher(terms)

    def matcher(self, pattern: bytes, ignore_case: bool, prefix: bool) -> WordsMatcher:
        if terms := terms_of(pattern):
            return WordsMatcher(tuple(terms), prefix)
        raise UsageError(
            "the pattern has no word in it, and an index of the kind words finds only words; "
            "give letters or digits, or use grep"
        )


WORDS = _Words()
