"""The kinds of index. Each is a builder and a searcher of one segment.

A segment's text is its documents, each followed by a separator that takes one position and matches
nothing. Kinds speak in those positions and know nothing else of documents.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, Protocol

from extmem.structures.parts import NewParts, StoredParts
from extmem_storage.scheduler import Search

if TYPE_CHECKING:
    from array import array

    from extmem.options import BuildOptions
    from extmem.structures.frames import Frames
    from extmem.structures.scanning import Sink


class Pace(NamedTuple):
    """How much a locate may hold at once."""

    positions: int  # it hands over a batch once it has this many
    pages: int  # in one request
    first_pages: int  # requests double from this size, for a caller that may stop early


class SegmentBuilder(Protocol):
    @classmethod
    def capacity(cls, options: "BuildOptions", memory: int) -> int:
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


class Lines(Protocol):
    def newlines_before(self, position: int) -> Search[int]: ...


class SegmentText(Protocol):
    """What every kind's searcher has."""

    @property
    def frames(self) -> "Frames | None":
        """Its text, if it keeps that in frames."""

    @property
    def lines(self) -> Lines | None:
        """Its samples of line numbers, if it keeps any."""

    def read(self, start: int, stop: int) -> Search[bytes]: ...


class Searcher(SegmentText, Protocol):
    """That of every kind but `words`, which is searched for words and not for bytes."""

    counts_by_locating: bool
    """Whether a count takes as long as finding every occurrence, so that stopping early pays."""

    def count(self, pattern: bytes) -> Search[int]: ...

    def count_by_type(self, pattern: bytes) -> Search[dict[str, int]]:
        """The same, by the way in which the occurrences are found."""

    def locate(self, pattern: bytes, sink: "Sink", pace: Pace) -> Search[None]:
        """Give `sink` every occurrence, in any order."""

    def locate_in_order(self, pattern: bytes, sink: "Sink") -> Search[None]:
        """The same in order, for an answer too large to sort."""


def new_builder(
    parts: NewParts, options: "BuildOptions", memory: int, expected_length: int
) -> SegmentBuilder:
    module = import_module(f"extmem.kinds.{options.kind}.builder")
    builder: SegmentBuilder = module.Builder(parts, options, memory, expected_length)
    return builder


def segment_capacity(options: "BuildOptions") -> int:
    """About how much text a segment holds."""
    builder = import_module(f"extmem.kinds.{options.kind}.builder").Builder
    return int(builder.capacity(options, options.segment_memory))


def open_searcher(kind: str, parts: StoredParts) -> Searcher:
    searcher: Searcher = import_module(f"extmem.kinds.{kind}.searcher").Searcher(parts)
    return searcher
