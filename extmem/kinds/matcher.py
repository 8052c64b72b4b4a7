"""A matcher answers three questions, and knows nothing of documents, cuts or deletions.

1. What does one segment's index hold of the pattern? `count_in` and `locate_in`.
2. What does some plain text hold of it? `find`.
3. How far can a match reach? `reach`, and as a short cut `may_cross`.

A match is a u64: its position << `length_bits` | what its length has over `shortest`. So matches
sort by position, and those of one fixed length are plain positions. An approximate match has a tag
below that length: its cost << 1 | whether it is on the reverse strand.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, TypeAlias

from extmem.kinds.searcher import Pace, Pool, Searcher, Sink
from extmem_storage.scheduler import Search, at_once

Reader: TypeAlias = Callable[[int, int], Search[bytes]]  # takes a start and a stop
Followers: TypeAlias = list[tuple[bytes, int]]  # the commonest first, and equal ones in order

# This much of each end of the text is resident, so that most cuts are searched without a read.
END_BYTES = 128
SEAM_BYTES = 64  # on each side


class Seam(NamedTuple):
    """The text around a cut.

    Each side is shorter only if it is all there is. Both are empty if they are not known.
    """

    before: bytes
    after: bytes


class SegmentText(Protocol):
    """What a matcher may use of a segment."""

    length: int

    @property
    def searcher(self) -> Searcher:
        """Where the text has no index, it raises `ScanIsCheaper`."""

    @property
    def documents(self) -> Any: ...

    def read(self, start: int, stop: int) -> Search[bytes]: ...

    def read_later(
        self, start: int, stop: int, phase: str = "scan"
    ) -> Search[Callable[[], bytes]]: ...


class Matcher(ABC):
    shortest = 0
    length_bits = 0
    tag_bits = 0
    """How many of the `length_bits` are the tag."""
    is_inexact = False
    """Whether it counts by locating, and `find` is slow."""
    goes_by_document = False
    """Whether `find` must be given one document at a time."""
    spans_zeros = True
    """Whether a match can hold a zero byte, which is what a separator looks like to `find`."""
    needs_context = False
    """Whether the text before and after a match can decide that it is none."""
    bytes_a_hit = 64 << 10
    """How much text `find` gets through in the time that the index takes to locate one hit."""
    only_type = ""
    """If set, `explain` gives all the hits under this name."""

    @abstractmethod
    def count_in(self, segment: SegmentText) -> Search[dict[str, int]]:
        """The matches, by the way in which they are found. It may raise `ScanIsCheaper`."""

    @abstractmethod
    def locate_in(self, segment: SegmentText, sink: Sink, pace: Pace) -> Search[None]:
        """Give `sink` the matches in any order, or raise `ScanIsCheaper` before the first."""

    @abstractmethod
    def find(self, text: bytes, position: int) -> bytes:
        """The matches, ascending, in a text that starts at this position."""

    @abstractmethod
    def reach(self, read: Reader, at: int, size: int) -> Search[tuple[int, int]]:
        """A stretch of a text of `size` bytes that holds each match that a cut at `at` changes.

        `find` must give the same matches in that stretch as it would in the whole text.
        """

    def pools_in(self, segment: SegmentText) -> Search[list[Pool] | None]:
        """The matches, if they can be drawn at random. It may raise `ScanIsCheaper`."""
        return at_once(None)

    def scans(self, segment: SegmentText) -> Search[bool]:
        """For one that `is_inexact`: whether it would rather read the text than use the index."""
        return at_once(False)

    def may_cross(self, seam: Seam) -> bool:
        """False only if a cut with this text around it changes no match, which spares a read."""
        return True


class PhraseMatcher(Matcher):
    """The matcher of a kind that finds whole terms, and so knows which follow each other."""

    terms: tuple[bytes, ...]

    @abstractmethod
    def then(self, term: bytes) -> "PhraseMatcher": ...

    def then_any(self) -> "PhraseMatcher":
        """One that reaches as far as any that has one more term."""
        return self

    @abstractmethod
    def followers_in(self, segment: SegmentText, top: int | None) -> Search[Followers]:
        """The terms that most often follow the phrase in a segment, or all of them."""

    @abstractmethod
    def followers_among(self, texts: Iterable[bytes]) -> Counter[bytes]:
        """All the terms that follow it in some plain texts, each of which is a document."""
