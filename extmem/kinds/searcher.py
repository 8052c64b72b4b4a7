"""What a kind's searcher answers, in the positions of one segment."""

from array import array
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from extmem_storage.scheduler import Search, at_once

if TYPE_CHECKING:
    from random import Random

    from extmem.structures.frames import Frames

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
