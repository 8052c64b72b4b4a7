"""What a kind of index provides.

A segment's text is its documents, each followed by a separator that takes one position and matches
nothing. Kinds speak in those positions and know nothing else of documents.
"""

from array import array
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from extmem._util.option import Option
from extmem.kinds.searcher import Searcher
from extmem.structures.parts import Facts, NewParts, StoredParts

if TYPE_CHECKING:
    from extmem.kinds.language import Language

Settings: TypeAlias = Mapping[str, Any]  # the options of a build that only some kinds take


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


class KindSpec:
    """The facts of one kind. Its code is imported only when it is used, to keep start-up short."""

    name: str
    options: tuple[Option, ...] = ()
    """Its own options, which shape its segments. Each becomes a keyword and a flag."""
    unit = "bytes"
    """What its patterns are made of. With any other unit, it finds only its `language`'s terms."""
    components: Mapping[str, str] = {}
    phases: Mapping[str, str] = {}
    """What `explain` says of the parts of its index, and of the steps of its search."""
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

    def language(self, settings: Settings) -> "Language | None":
        """How it splits a text, unless the matchers of bytes serve it."""
        return None

    def finds(self, settings: Settings) -> str:
        """Indexes for which this is the same can be searched as one."""
        return self.unit

    def settings_among(self, options: Settings) -> dict[str, Any]:
        return {option.name: options[option.name] for option in self.options}

    def shown(self, settings: Settings) -> Settings:
        """Some settings, as `info` gives them."""
        return settings

    def findings(self, segments: list[Facts]) -> dict[str, Any]:
        """What `info` says, besides the settings, of an index whose segments have these facts."""
        return {}

    def title(self, settings: Settings) -> str:
        """Its name, with any setting that makes it another structure."""
        return self.name

    def shortfalls(self, given: Settings, info: Settings) -> list[str]:
        """Notes on the options that were given, and that a build could not meet."""
        return []

    def why_only_counts(self, settings: Settings) -> str:
        """If an index with these settings gives no positions and no text: why, and the remedy."""
        return ""
