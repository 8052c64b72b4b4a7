"""Match a phrase of terms in the suffix array, whether those are words or tokens.

Text that has no index is searched in its *spaced* form, which is each term after a space.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Protocol, cast

from extmem.kinds.language import END
from extmem.kinds.matcher import Followers, PhraseMatcher, SegmentText
from extmem.kinds.searcher import Pace, Pool, Sink
from extmem.kinds.words.followers import by_count, most_following
from extmem.kinds.words.phrase import LENGTH_BITS, Phrase
from extmem.kinds.words.searcher import WordsSearcher
from extmem.structures._finder import Finder
from extmem_storage.scheduler import Search, at_once


class _Unindexed(Protocol):
    def derived(self, derive: Callable[[bytes], bytes]) -> bytes: ...


class TermMatcher(PhraseMatcher):
    length_bits, needs_context, only_type = LENGTH_BITS, True, "phrase"
    counts_ends = False
    """Whether the end of a document is one of the terms that may follow."""

    def __init__(self, terms: tuple[bytes, ...], prefix: bool = False) -> None:
        self.terms, self._phrase = terms, Phrase(terms, prefix)

    @abstractmethod
    def spaced(self, text: bytes) -> bytes:
        """A document's terms and then `END`, each after a space; and one space more."""

    def count_in(self, segment: SegmentText) -> Search[dict[str, int]]:
        if isinstance(segment.searcher, WordsSearcher):
            return segment.searcher.count(self._phrase)
        return at_once({"phrase": self._count_among(self._derived(segment))})

    def locate_in(self, segment: SegmentText, sink: Sink, pace: Pace) -> Search[None]:
        if isinstance(segment.searcher, WordsSearcher) or self._places(self._derived(segment)):
            yield from segment.searcher.locate(self._phrase, sink, pace)

    def pools_in(self, segment: SegmentText) -> Search[list[Pool] | None]:
        return segment.searcher.pools(self._phrase)

    def followers_in(self, segment: SegmentText, top: int | None) -> Search[Followers]:
        if isinstance(segment.searcher, WordsSearcher):
            return most_following(segment.searcher, self._phrase, top, self.counts_ends)
        return at_once(sorted(self._following(self._derived(segment)).items(), key=by_count)[:top])

    def followers_among(self, texts: Iterable[bytes]) -> Counter[bytes]:
        return self._following(b"".join(map(self.spaced, texts)))

    def _derived(self, segment: SegmentText) -> bytes:
        """Unsealed writes have no index, but they are split only once for all queries."""
        return cast(_Unindexed, segment).derived(self.spaced)

    def _count_among(self, spaced: bytes) -> int:
        return len(self._places(spaced))

    def _places(self, spaced: bytes) -> memoryview:
        """Of the space before each occurrence."""
        wanted = b" ".join([b"", *self.terms]) + b" " * (not self._phrase.prefix)
        return memoryview(Finder(wanted).find(spaced, 0)).cast("Q")

    def _following(self, spaced: bytes) -> Counter[bytes]:
        skipped = sum(map(len, self.terms)) + len(self.terms) + 1
        starts = (at + skipped for at in self._places(spaced))
        counts = Counter(spaced[start : spaced.find(b" ", start)] for start in starts)
        del counts[b""]  # the empty phrase also occurs between two documents
        if not self.counts_ends or not self.terms:
            del counts[END]
        return counts
