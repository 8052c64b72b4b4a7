"""A text as the tokens of one tokenizer."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from extmem._util.token_ids import Ids
from extmem.errors import UsageError
from extmem.kinds.language import TokenLanguage
from extmem.kinds.spec import Settings
from extmem.kinds.tokens._terms import ids_of_terms, terms_of_ids
from extmem.kinds.tokens.kept_file import KeptFile
from extmem.kinds.tokens.matcher import Surroundings, TokensMatcher
from extmem.kinds.tokens.tokenizer import Tokenizer

# A tokenizer is large and slow to load, so all the indexes and builders that have it share one.
_LOADED: dict[str, "_Tokens"] = {}
_MOST_LOADED = 8


def language_of(settings: Settings) -> "_Tokens":
    with suppress(LookupError, TypeError):
        return _LOADED[settings["tokenizer"]["sha256"]]
    kept = KeptFile.of(settings)
    for digest in list(_LOADED)[:-_MOST_LOADED]:
        _LOADED.pop(digest, None)
    return _LOADED.setdefault(kept.sha256, _Tokens(kept))


class _Tokens(TokenLanguage):
    def __init__(self, kept: KeptFile) -> None:
        self.tokenizer, self._ids = Tokenizer(kept), kept.ids
        self._surroundings = Surroundings(self.tokenizer)

    def bounds(self, text: bytes) -> Sequence[int]:
        return self.tokenizer.extents(text, self.tokenizer.split(text))

    def terms(self, text: bytes) -> tuple[bytes, ...]:
        return terms_of_ids(self.tokenizer.ids(text), self._ids)

    def terms_for(self, pattern: bytes) -> tuple[bytes, ...]:
        if not isinstance(pattern, Ids):
            return self.terms(pattern)
        try:
            return terms_of_ids(pattern.ids, self._ids)
        except OverflowError:
            wrong = next(number for number in pattern.ids if not 0 <= number < self._ids)
            raise UsageError(
                f"the index's tokenizer has no id {wrong}; its ids are from 0 to {self._ids - 1}"
            ) from None

    def phrase(self, terms: tuple[bytes, ...]) -> TokensMatcher:
        return TokensMatcher(terms, self._surroundings)

    def matcher(self, pattern: bytes, ignore_case: bool, prefix: bool) -> TokensMatcher:
        if ignore_case or prefix:
            raise UsageError(
                f"{'prefix' if prefix else 'ignore_case'}: an index of the kind tokens finds only "
                "the very tokens of a pattern; use grep, which reads the text"
            )
        if terms := self.terms_for(pattern):
            return TokensMatcher(terms, self._surroundings)
        raise UsageError("the pattern has no token in it; give at least one, or use grep")

    def pattern(self, text: bytes, terms: Sequence[bytes]) -> Ids:
        return Ids((number for number in ids_of_terms(terms) if number is not None), text)

    def ids(self, terms: Iterable[bytes]) -> list[int | None]:
        return ids_of_terms(terms)

    def texts(self, ids: Iterable[int | None]) -> list[str]:
        spellings = self.tokenizer.spellings
        return ["" if n is None else spellings[n].decode(errors="replace") for n in ids]
