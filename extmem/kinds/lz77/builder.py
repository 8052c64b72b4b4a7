"""Build one `lz77` segment. The text waits in a temporary file until it is whole."""

import zlib
from array import array
from collections.abc import Callable

from extmem._util.whole_numpy import np
from extmem.kinds.lz77.pages.sources_writer import write_sources
from extmem.kinds.lz77.pages.text_writer import write_phrases, write_starts_and_grammar
from extmem.kinds.lz77.pages.tries_writer import TriesWriter
from extmem.kinds.lz77.phrases.parses import parse_lz77
from extmem.kinds.spec import Settings
from extmem.structures.parts import NewParts
from extmem.structures.tables.line_samples_writer import LineSamplesWriter
from extmem.structures.tables.table_writer import TableWriter

# The suffix array has signed 32-bit entries.
_MOST_POSITIONS = (1 << 31) - 1024
_FEWEST_POSITIONS = 2500
# With tau, every position of an incompressible text is a point, and half of them a rule.
_BYTES_A_POSITION_WITH_TAU = 20
_PARSING_SHARE = 0.8


def fingerprint_base(digest: int) -> int:
    """It depends on the text, so no fixed text is bad for it, and builds can be repeated."""
    return digest % ((1 << 31) - 3) + 2


class Builder:
    """The `SegmentBuilder` of the kind `lz77`."""

    parse = staticmethod(parse_lz77)
    bytes_a_position: float = 7  # when every third position starts a phrase, which is the most

    def __init__(
        self, parts: NewParts, settings: Settings, memory: int, expected_length: int
    ) -> None:
        self._parts, self._settings, self._tau = parts, settings, settings.get("tau", 0)
        self._most = self.capacity(settings, memory)
        self._text, self._separators = parts.scratch.file(), parts.scratch.file()
        self._lines, self._has_zeros, self._digest = LineSamplesWriter(), False, 0

    @classmethod
    def capacity(cls, settings: Settings, memory: int) -> int:
        tau = settings.get("tau", 0)
        most = int(memory / (_BYTES_A_POSITION_WITH_TAU if tau else cls.bytes_a_position))
        numbered = _MOST_POSITIONS * 4 // max(tau, 4)  # points have 32 bits
        return max(min(most, numbered), _FEWEST_POSITIONS)

    @property
    def room(self) -> int:
        return self._most - self._text.size

    def shrink(self, memory: int, room: int) -> bool:
        most = self.capacity(self._settings, memory)
        if shrunk := most - self._text.size >= room:
            self._most = most
        return shrunk

    def add(self, text: bytes, separators: "array[int]") -> None:
        self._has_zeros |= text.count(0) > len(separators)
        self._separators.append((np.array(separators, np.uint32) + self._text.size).data)
        self._digest = zlib.crc32(text, self._digest)
        self._text.append(text)
        self._lines.add(text)

    def finish(self, progress: Callable[[float], None]) -> None:
        parts, text, tau = self._parts, self._text, self._tau
        parse = self.parse(text, parts.scratch, lambda done: progress(_PARSING_SHARE * done))
        starts = parse.starts
        parts.facts.update(
            tau=tau,
            base=fingerprint_base(self._digest) if tau else None,
            longest_phrase=int(np.diff(starts).max()),
        )
        (write_starts_and_grammar if tau else write_phrases)(parts, parse, text)
        write_sources(parts, parse)
        del parse
        TriesWriter(
            parts, text, starts, max(tau, 1), min(self._most, max(text.size, 1 << 20))
        ).write(lambda done: progress(_PARSING_SHARE + (1 - _PARSING_SHARE) * done))
        self._lines.finish(parts)
        self._write_separators()

    def _write_separators(self) -> None:
        """They are parsed as zero bytes, so they need a list only beside real ones."""
        table = TableWriter(self._parts, "separators", 1)
        for chunk in self._separators.chunks() if self._has_zeros else ():
            table.add(np.frombuffer(chunk, np.uint32) + 1)
        table.finish(self._text.size)
