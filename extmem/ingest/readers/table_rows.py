"""Cut the text of a table into rows: the usual ones in runs, and the others one at a time."""

import csv
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from extmem.ingest.holes import NAME, as_members, in_columns, spelled
from extmem.ingest.reader_context import MOST_IN_A_GROUP, Reading
from extmem.ingest.readers._table_rows import RowParter
from extmem.ingest.streams import CHUNK_BYTES, Chunks

# The parser takes 4 bytes a character, in a buffer that doubles; then come strings and metadata.
_MEMORY_A_CHARACTER = 32
_LINE_END = re.compile(rb"\r\n?|\n")


class Layout(NamedTuple):
    separator: str
    above: int  # the rows before the header
    columns: list[str]
    fit: float  # the share of the next rows that have as many cells; -1 if there are none
    is_padded: bool  # by a space after each separator


class Parted(NamedTuple):
    """Usual rows, as `RowParter` gives them."""

    lines: list[int]  # on which they start
    texts: list[bytes]
    metadata: list[bytes]
    holes: list[bytes]
    columns: list[list[str]]  # empty for those that have only text
    size: int


class _TooLong(Exception):
    pass


class TableRows:
    """The rows below the header. One that comes alone has the line on which it starts.

    Python's parser pulls lines for as long as a quote is open. A row that passes its allowance is
    stopped, and read again once more memory has been reserved.
    """

    def __init__(
        self, name: str, chunks: Chunks, layout: Layout, reading: Reading, is_unquoted: bool
    ) -> None:
        self._name, self._layout, self._reading = name, layout, reading
        self._quotes = None if reading.options.quoting == "none" else '"'
        self._may_be_unquoted = layout.separator == "\t" and reading.options.quoting == "auto"
        self._is_unquoted = is_unquoted
        self._chunks, self._held = filter(None, chunks), bytearray()  # from the row under way on
        self._at = 0  # in what is held
        self._lines: list[str] = []  # of the row under way
        self._size, self._allowance = 0, CHUNK_BYTES
        self._has_ended = False

    @property
    def is_at_open_end(self) -> bool:
        return not self._lines[-1].endswith(("\n", "\r"))

    def parter(
        self, names: list[str], keys: list[bytes], texts: list[tuple[int, bool]], name: int
    ) -> RowParter:
        @lru_cache(maxsize=256)
        def holes_for(left_out: tuple[int, ...]) -> bytes:
            holes = in_columns(names, (names[at] for at, _ in texts), names[name] * (name >= 0))
            each = (
                (at, key, '""' if at[0] in left_out and n != NAME else n) for at, key, n in holes
            )
            return as_members({"holes": spelled(tuple(each))})

        layout, is_tsv = self._layout, self._may_be_unquoted
        doubts_quotes = self._is_unquoted or (is_tsv and len(layout.columns) < 2)
        headings = [column.encode(errors="surrogateescape") for column in layout.columns]
        dialect = ord(layout.separator), layout.is_padded, bool(self._quotes), doubts_quotes
        return RowParter(*dialect, headings, keys, texts, name, holes_for)

    def each(self, parter: RowParter | None) -> Iterator[Parted | tuple[int, list[str]] | None]:
        line, above = 1, self._layout.above + 1
        most_bytes = min(CHUNK_BYTES, self._reading.options.max_record)
        while True:
            del self._held[: self._at]
            self._at = 0
            if parter and not above:
                *parts, self._at, line = parter.part(self._held, most_bytes, MOST_IN_A_GROUP, line)
                if self._at:
                    yield Parted(*parts)
                    continue
            try:
                cells = self._next_row(line, is_strict=not above)
            except _TooLong:
                self._grow(f"{self._name}: line {line}")
                yield None
                continue
            except csv.Error as error:
                cause = f"its quotes do not pair up ({error})"
                if self._has_ended and self._reading.is_patient:
                    self._reading.cut_record(f"{self._name}: line {line}", cause)
                    return
                remedy = "correct it, or give --quoting none if they are plain text"
                self._reading.bad_record(f"{self._name}: line {line}", cause, remedy)
                self._put_back(1)
                cells = []
            if not self._lines:
                return
            if not above:
                yield line, cells
            elif above > 1 and any(cells):
                self._reading.skipped["rows above a header"] += 1
            line, above = line + len(self._lines), max(above - 1, 0)

    def _next_row(self, line: int, is_strict: bool) -> list[str]:
        self._lines, self._size, layout = [], 0, self._layout
        parser = csv.reader(
            iter(self._next_line, ""),
            delimiter=layout.separator,
            quotechar=self._quotes,
            strict=is_strict,
            skipinitialspace=layout.is_padded,
        )
        limit = csv.field_size_limit(1 << 30)  # it is the whole program's, so it is put back
        try:
            cells = next(parser, [])
            if not (is_strict and self._may_be_unquoted and self._has_plain_quotes(line)):
                return cells
        except csv.Error:
            if not self._may_be_unquoted or not self._fits(self._lines[0]):
                raise
        finally:
            csv.field_size_limit(limit)
        self._put_back(1)
        return self._lines[0].rstrip("\r\n").split("\t")

    def _has_plain_quotes(self, line: int) -> bool:
        """Whether the row that was parsed with quoting is better taken as the lines that it has."""
        if len(self._lines) < 2:
            return self._is_unquoted and any('"' in t and self._fits(t) for t in self._lines)
        first, *later = lines = list(filter(str.strip, self._lines))
        most_fit = 10 * sum(map(self._fits, lines)) >= 9 * len(lines)
        if not self._fits(first) or not (most_fit or self._fits(lines[-1])):
            return False
        # Either reading may be right. These are what a quoted cell would have: indented lines,
        # doubled quotes, and lines that start with a number where the row does not, or the reverse.
        is_quoted = any(text.startswith("\t") for text in later) or any('""' in t for t in lines)
        is_quoted |= len({text.partition("\t")[0].isdigit() for text in lines}) > 1
        is_quoted &= not self._is_unquoted
        is_quoted |= not most_fit or len(self._layout.columns) < 2
        taken, other = ("one quoted cell", "none") if is_quoted else ("plain text", "csv")
        self._reading.note(
            f"quoting, {other}",
            f"{self._name}: the quotes of lines {line} and {line + len(self._lines) - 1} were "
            f"taken as {taken}; if that is wrong, give --quoting {other}",
        )
        return not is_quoted

    def _fits(self, line: str) -> bool:
        return line.count("\t") + 1 == len(self._layout.columns)

    def _next_line(self) -> str:
        held, start = self._held, self._at
        searched, most = start, start + 4 * (self._allowance - self._size + 1)
        # A carriage return may be the first half of a line end.
        while not (end := _LINE_END.search(held, searched)) or (end[0], end.end()) == (
            b"\r",
            len(held),
        ):
            if (searched := max(len(held) - 1, start)) > most:
                raise _TooLong
            if (chunk := next(self._chunks, None)) is None:
                break
            held += chunk
        self._at = end.end() if end else len(held)
        line = held[start : self._at].decode(errors="surrogateescape")
        self._lines += [line] * bool(line)
        self._has_ended = not line
        self._size += len(line)
        if self._size > self._allowance:
            raise _TooLong
        return line

    def _put_back(self, kept: int) -> None:
        del self._lines[kept:]
        self._at = len("".join(self._lines).encode(errors="surrogateescape"))

    def _grow(self, place: str) -> None:
        """A row cannot be passed over without reading it, so one that is too large is an error."""
        reading = self._reading
        if self._allowance > reading.options.max_record and not reading.options.skip_bad:
            reading.too_large(place)
        self._allowance *= 2
        reading.reserve(f"{place} (if its quotes pair up)", _MEMORY_A_CHARACTER * self._allowance)
        self._put_back(0)
