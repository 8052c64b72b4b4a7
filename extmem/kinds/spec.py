"""What a kind of index provides.

A segment's text is its documents, each followed by a separator that takes one position and matches
nothing. Kinds speak in those positions and know nothing else of documents.
"""

from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from extmem.structures.parts import Facts, NewParts, StoredParts
from extmem_storage.scheduler import Search, at_once

if TYPE_CHECKING:
    from random import Random

    from extmem.structures.frames import Frames

Settings: TypeAlias = Mapping[str, Any]  # the options of a build that only some kinds take
Sink: TypeAlias = Callable[[bytes], Search[None]]  # takes a batch of matches, each a u64


class ScanIsCheaper(Exception):
    """A searcher raises this, before it has reported anything, to have the text scanned instead."""


class Pace(NamedTuple):
    """How much a locate may hold at once."""

    positions: int  # it hands over a batch once it has this many
    pages: int  # in one request
    first_pages: int  # requests double from this size, for a caller that may stop early


class Pool(NamedTuple):
    """Occurrences that can be drawn at random, without finding them all."""

    size: int
    draw: "Callable[[int, Random], Search[bytes]]"
    """Make so many independent, uniform draws. It gives u64s, and may leave out repeats."""


class SegmentBuilder(Protocol):
    def __init__(self, parts: NewParts, settings: Settings, memory: int, expected_length: int): ...

    @classmethod
    def capacity(cls, settings: Settings, memory: int) -> int:
        """About how many positions of ordinary text fit the memory."""

    @property
    def room(self) -> int:
        """How many more positions certainly fit the memory given."""

    def shrink(self, memory: int, room: int) -> bool:
        """Keep within less memory from now on, if that can be done and leaves so much room."""

    def add(self, text: bytes, separators: "array[int]") -> None:
        """Append text that has a zero byte at each of these offsets."""

    def finish(self, progress: Callable[[float], None]) -> None:
        """Write the rest, reporting the share of it that is done."""


class LineNumbers(Protocol):
    def newlines_before(self, position: int) -> Search[int]: ...


class Searcher(Protocol):
    """Answers queries on one segment. A query is bytes, or a `Phrase` if the kind finds words."""

    @property
    def frames(self) -> "Frames | None":
        """The text, if the kind keeps it in frames."""

    @property
    def lines(self) -> LineNumbers | None:
        """Samples of line numbers, if the kind keeps any."""

    def read(self, start: int, stop: int) -> Search[bytes]: ...

    def count(self, query: Any, /) -> Search[dict[str, int]]:
        """The number of occurrences, by the way in which they are found."""

    def locate(self, query: Any, sink: Sink, pace: Pace, /) -> Search[None]:
        """Give `sink` every occurrence, in any order."""

    def pools(self, query: Any, /) -> Search[list[Pool] | None]:
        """Each occurrence is in one of them. None if drawing is no cheaper than finding all."""


def pool_of(matches: Sequence[int]) -> Pool:
    def draw(count: int, rng: "Random") -> Search[bytes]:
        return at_once(array("Q", rng.choices(matches, k=count)).tobytes())

    return Pool(len(matches), draw)


class KindSpec:
    """The facts of one kind. Its code is imported only when it is used, to keep start-up short."""

    name: str
    settings: tuple[str, ...] = ()
    """The options that shape its segments."""
    finds_words = False
    """Whether it is searched for phrases of words, and not for bytes."""
    counts_by_locating = False
    """Whether a count takes as long as finding every occurrence, so that stopping early pays."""
    count_cost, read_cost = 100_000, 1
    """Rough nanoseconds, with the pages in the cache: for a count, and for a byte of the text."""
    resident_components: tuple[str, ...] = ()
    """Resident data that `info` lists apart. The fact `NAME_bytes` gives the size of each."""

    def builder(self) -> type[SegmentBuilder]:
        raise NotImplementedError

    def searcher(self, parts: StoredParts) -> Searcher:
        raise NotImplementedError

    def settings_among(self, options: Settings) -> dict[str, Any]:
        return {name: options[name] for name in self.settings}

    def findings(self, segments: list[Facts]) -> dict[str, Any]:
        """What `info` says, besides the settings, of an index whose segments have these facts."""
        return {}

    def locates(self, settings: Settings) -> bool:
        """Whether an index with these settings gives positions and text, as well as counts."""
        return True
