"""How a kind that does not find bytes splits a text into *terms*: its words, or its tokens."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from extmem.kinds.matcher import PhraseMatcher

END = b"\0"
"""The term that ends a document. It sorts before all others."""


class Language(ABC):
    @abstractmethod
    def bounds(self, text: bytes) -> Sequence[int]:
        """Each term's start and stop, in turn."""

    @abstractmethod
    def terms(self, text: bytes) -> Sequence[bytes]: ...

    @abstractmethod
    def phrase(self, terms: tuple[bytes, ...]) -> PhraseMatcher: ...

    @abstractmethod
    def matcher(self, pattern: bytes, ignore_case: bool, prefix: bool) -> PhraseMatcher:
        """For what a caller has given. It raises `UsageError` if that cannot be searched for."""

    def pattern(self, text: bytes, terms: Sequence[bytes]) -> bytes:
        """A pattern of just these terms, which were taken from a longer text with this part."""
        return text


class TokenLanguage(Language):
    """Its terms have ids. `END` has None."""

    @abstractmethod
    def terms_for(self, pattern: bytes) -> tuple[bytes, ...]:
        """Of text, or of `Ids`. It raises `UsageError` if the tokenizer lacks an id."""

    @abstractmethod
    def ids(self, terms: Iterable[bytes]) -> list[int | None]: ...

    @abstractmethod
    def texts(self, ids: Iterable[int | None]) -> list[str]: ...
