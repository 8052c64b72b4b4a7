"""CSV and TSV as spreadsheets save them: a document a row.

The header is the first row that has the fields asked for. That one rule finds the separator too,
and passes over a title.

Many programs write TSV without any quoting, so a quote in it may be plain text. `--quoting` says
which. Without that, the lines decide: in such a file each has as many cells as the header.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from extmem.errors import InputError
from extmem.ingest.incoming_file import IncomingFile, Resemblance
from extmem.ingest.reader_context import Arrivals, Reading
from extmem.ingest.readers.notations import Row, with_notations
from extmem.ingest.readers.plain_text import decoded, start_as_utf8
from extmem.ingest.readers.records import AS_IT_IS, Records, fields_shown
from extmem.ingest.streams import CHUNK_BYTES, ChunkReader, Chunks

_ENDINGS = (".csv", ".tsv", ".tab", ".psv")
_SEPARATORS = ",\t;|"
_JUDGED_BYTES, _JUDGED_ROWS = 64 << 10, 40
# The parser takes 4 bytes a character, in a buffer that doubles; then come strings and metadata.
_MEMORY_A_CHARACTER = 32
_AS_IF_QUOTED = re.compile(r' *"(?:[^"]|"")*+" *|[^"]*')


class _Layout(NamedTuple):
    separator: str
    above: int  # the rows before the header
    columns: list[str]
    fit: float  # the share of the next rows that have as many cells; -1 if there are none
    is_padded: bool  # by a space after each separator


def is_table(file: IncomingFile, reading: Reading) -> bool | Resemblance:
    says_so = file.ending in _ENDINGS
    if not reading.options.wants_records:
        return says_so and Resemblance("a table", "to index a column, give --text-field")
    layout = _layout(file, reading) if says_so or b"\0" not in file.legible_head else None
    if says_so and layout is None and not file.is_singled_out:
        return Resemblance("a table", "it has no column that --text-field names")
    return says_so or (layout is not None and len(layout.columns) > 1 and layout.fit > 0.9)


def read_table(file: IncomingFile, reading: Reading) -> Arrivals:
    records, reading.has_read_tables = Records(file.name, "line", reading), True
    if (layout := _layout(file, reading)) is None:
        if file.head:
            reading.bad_record(file.name, *_why_no_header(file, reading))
        return
    rows = _documents(file, layout, records, reading)
    yield from with_notations(rows, file.name, layout.separator, reading)


def _documents(
    file: IncomingFile, layout: _Layout, records: Records, reading: Reading
) -> Iterator[Row | None]:
    is_unquoted, names = _is_unquoted(file, reading, layout), _names(layout)
    asked = {*_as_headed(reading.options.text_fields, names), reading.options.name_field}
    names = _as_asked(names, asked)
    rows = _Rows(file.name, decoded(file, reading)[0], layout, reading, is_unquoted)
    for path in sorted(asked):
        if path and layout.columns.count(path) > 1:
            raise InputError(f"{file.name}: several columns are called {path!r}; rename them")
    for found in rows:
        if found is None:
            yield None
            continue
        line, cells = found
        if not any(map(str.strip, cells)):
            continue
        may_be_the_header = layout.columns[-1] in cells[-1]
        if may_be_the_header and [c.strip().lstrip("\ufeff") for c in cells] == layout.columns:
            reading.skipped["repeated headers"] += 1
        elif len(cells) < len(names) and rows.is_at_open_end and reading.is_patient:
            reading.wait_for(f"{records.place(line)} is half written")
        elif any(cells[len(names) :]):
            cause = f"it has {len(cells)} cells, and the header {len(names)}"
            reading.bad_record(records.place(line), cause, "put quotes around its text")
        else:
            named = zip(names, cells, layout.columns, strict=False)
            fields = {name: cell for name, cell, heading in named if heading or cell}
            if document := records.document(line, fields):
                yield (
                    document._replace(unknown_encoding=True),
                    sum(map(len, cells)) + 64 * len(cells),
                )


def _first_rows(
    file: IncomingFile, reading: Reading, separator: str, quoting: str = ""
) -> list[list[str]]:
    text = start_as_utf8(file, reading, _JUDGED_BYTES).decode(errors="surrogateescape")
    parser = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=separator,
        quotechar=None if (quoting or reading.options.quoting) == "none" else '"',
    )
    rows = list(parser if quoting else islice(parser, _JUDGED_ROWS))
    return rows[:-1] if len(rows) > 1 and len(file.start(_JUDGED_BYTES)) == _JUDGED_BYTES else rows


def _is_unquoted(file: IncomingFile, reading: Reading, layout: _Layout) -> bool:
    """Whether a TSV starts with lines that all fit, and has a whole cell that no quoting gives."""
    if layout.separator != "\t" or reading.options.quoting != "auto":
        return False
    rows = list(filter(None, _first_rows(file, reading, "\t", "none")[layout.above :]))
    if not rows or any(cell.startswith('"') for cell in rows[0]):  # the header has quotes
        return False
    cells = (cell for row in rows for cell in row if cell.count('"') > 1)
    return all(len(row) == len(layout.columns) for row in rows) and any(
        not _AS_IF_QUOTED.fullmatch(cell) and '""' not in cell for cell in cells
    )


def _layout(file: IncomingFile, reading: Reading) -> _Layout | None:
    """The widest header that has the fields; of one column, the separator that splits no row."""
    needed, layouts = reading.options.needed_text_fields, []
    has_enough = any if needed[0].endswith("?") else all
    for separator in _SEPARATORS if file.ending != ".tsv" else "\t,;|":
        rows = _first_rows(file, reading, separator)
        for above, row in enumerate(rows):
            columns = [cell.strip() for cell in row]
            may_differ_in_case = not above and file.ending in _ENDINGS
            wanted = _as_headed(needed, columns)
            found = _as_asked(columns, wanted) if may_differ_in_case else columns
            if has_enough(field in found for field in wanted):
                fits = [len(other) == len(row) for other in rows[above + 1 :] if other]
                fit = sum(fits) / len(fits) if fits else -1
                is_padded = len(row) > 1 and all(cell.startswith(" ") for cell in row[1:])
                layouts.append(_Layout(separator, above, columns, fit, is_padded))
                if sum(map(bool, columns)) > 1:  # a lone cell may be a title that is like a field
                    break
    # A row of data can have a field's name as a cell, so an earlier row comes before a wider one.
    wide = [layout for layout in layouts if sum(map(bool, layout.columns)) > 1 and layout.fit]
    return max(wide or layouts, key=lambda it: (-it.above, len(it.columns), it.fit), default=None)


def _as_headed(fields: Iterable[str], columns: list[str]) -> set[str]:
    """Without the mark of a field that may be missing, unless a column's own name has that."""
    return {field if field in columns else field.removesuffix("?") for field in fields}


def _as_asked(columns: list[str], wanted: set[str]) -> list[str]:
    """A field that no column has stands for the only one that differs from it just in case."""
    folded = [column.casefold() for column in columns]
    asked = {n.casefold(): n for n in wanted - set(columns) if folded.count(n.casefold()) == 1}
    return [
        column if column in wanted else asked.get(key, column)
        for column, key in zip(columns, folded, strict=True)
    ]


def _names(layout: _Layout) -> list[str]:
    """A column with no name, or with that of an earlier one, is told by its place."""
    firsts = {name: place for place, name in reversed(list(enumerate(layout.columns, 1)))}
    return [
        name if name and firsts[name] == place else f"{name}#{place}"
        for place, name in enumerate(layout.columns, 1)
    ]


def _why_no_header(file: IncomingFile, reading: Reading) -> tuple[str, str]:
    rows = (row for each in _SEPARATORS for row in _first_rows(file, reading, each)[:5])
    widest = max(rows, key=lambda row: sum(0 < len(cell) < 40 for cell in row), default=[])
    wanted = " and ".join(map(repr, reading.options.needed_text_fields))
    shown = fields_shown(dict.fromkeys(widest))
    remedy = (
        "give its --encoding"
        if any("\udc80" <= c <= "\udcff" for c in shown)
        else "give --text-field"
    )
    return f"it has no column {wanted} (its columns: {shown})", f"{remedy}, or {AS_IT_IS}"


class _TooLong(Exception):
    pass


class _Rows:
    """The rows below the header, each with the line on which it starts.

    The parser pulls lines for as long as a quote is open. A row that passes its allowance is
    stopped, and read again once more memory has been reserved.
    """

    def __init__(
        self, name: str, chunks: Chunks, layout: _Layout, reading: Reading, is_unquoted: bool
    ) -> None:
        self._name, self._layout, self._reading = name, layout, reading
        self._quotes = None if reading.options.quoting == "none" else '"'
        self._may_be_unquoted = layout.separator == "\t" and reading.options.quoting == "auto"
        self._is_unquoted = is_unquoted
        stream = io.BufferedReader(ChunkReader(chunks))
        self._file = io.TextIOWrapper(stream, "utf-8", "surrogateescape", newline="")
        self._again = io.StringIO(newline="")  # lines that were read, and put back
        self._lines: list[str] = []  # of the row under way
        self._size, self._allowance = 0, CHUNK_BYTES
        self._has_ended = False

    @property
    def is_at_open_end(self) -> bool:
        return not self._lines[-1].endswith(("\n", "\r"))

    def __iter__(self) -> Iterator[tuple[int, list[str]] | None]:
        line, above = 1, self._layout.above + 1
        while True:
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
        line = self._again.readline()
        if not line.endswith(("\n", "\r")):
            line += self._file.readline(max(self._allowance - self._size - len(line), 0) + 1)
        self._lines += [line] * bool(line)
        self._has_ended = not line
        self._size += len(line)
        if self._size > self._allowance:
            raise _TooLong
        return line

    def _put_back(self, kept: int) -> None:
        if rest := "".join(self._lines[kept:]):
            self._again = io.StringIO(rest + self._again.read(), newline="")
        del self._lines[kept:]

    def _grow(self, place: str) -> None:
        """A row cannot be passed over without reading it, so one that is too large is an error."""
        reading = self._reading
        if self._allowance > reading.options.max_record and not reading.options.skip_bad:
            reading.too_large(place)
        self._allowance *= 2
        reading.reserve(f"{place} (if its quotes pair up)", _MEMORY_A_CHARACTER * self._allowance)
        self._put_back(0)
