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

from extmem.errors import InputError
from extmem.ingest.incoming_file import IncomingFile, Resemblance
from extmem.ingest.pieces import as_json
from extmem.ingest.reader_context import Arrivals, Group, Reading
from extmem.ingest.readers.notations import Rows, with_notations
from extmem.ingest.readers.plain_text import decoded, start_as_utf8
from extmem.ingest.readers.records import AS_IT_IS, Records, fields_shown
from extmem.ingest.readers.table_rows import Layout, Parted, TableRows
from extmem.ingest.streams import CHUNK_BYTES

_ENDINGS = (".csv", ".tsv", ".tab", ".psv")
_SEPARATORS = ",\t;|"
_JUDGED_BYTES, _JUDGED_ROWS = 64 << 10, 40
_AS_IF_QUOTED = re.compile(r' *"(?:[^"]|"")*+" *|[^"]*')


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
    file: IncomingFile, layout: Layout, records: Records, reading: Reading
) -> Iterator[Rows | None]:
    is_unquoted, names = _is_unquoted(file, reading, layout), _names(layout)
    asked = {*_as_headed(reading.options.text_fields, names), reading.options.name_field}
    names = _as_asked(names, asked)
    rows = TableRows(file.name, decoded(file, reading)[0], layout, reading, is_unquoted)
    for path in sorted(asked):
        if path and layout.columns.count(path) > 1:
            raise InputError(f"{file.name}: several columns are called {path!r}; rename them")
    name_field, texts = reading.options.name_field, _text_columns(names, reading)
    present = [f for f in reading.options.text_fields if f in names or f[:-1] in names]
    parter = None
    if texts and name_field in (None, "", *names) and len(set(names)) == len(names):
        keys = [b"" if name in asked else as_json(name) + b":" for name in names]
        parter = rows.parter(names, keys, texts, names.index(name_field) if name_field else -1)
    for found in rows.each(parter):
        if found is None:
            yield None
            continue
        if isinstance(found, Parted):
            reading.found_text_fields.update(present)
            columns = dict(zip(names, found.columns, strict=True))
            titles = columns[name_field] if name_field else []
            group = records.group(
                found.lines, found.texts, titles, found.metadata, found.holes, False
            )
            yield Rows(group._replace(unknown_encoding=True), columns, found.size)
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
                document = document._replace(unknown_encoding=True)
                columns = {name: [cell] for name, cell in document.extras["metadata"].items()}
                columns |= {name_field: [document.name]} if name_field else {}
                size = sum(map(len, cells)) + 64 * len(cells)
                yield Rows(document if size > CHUNK_BYTES else Group.of([document]), columns, size)


def _text_columns(names: list[str], reading: Reading) -> list[tuple[int, bool]]:
    """Each with whether it is optional. None if one is missing, or is asked for twice."""
    fields = reading.options.text_fields
    paths = [field if field in names else field.removesuffix("?") for field in fields]
    found = [(path, path != field) for path, field in zip(paths, fields, strict=True)]
    if len(set(paths)) < len(paths) or not all(optional or p in names for p, optional in found):
        return []
    return [(names.index(path), optional) for path, optional in found if path in names]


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


def _is_unquoted(file: IncomingFile, reading: Reading, layout: Layout) -> bool:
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


def _layout(file: IncomingFile, reading: Reading) -> Layout | None:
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
                layouts.append(Layout(separator, above, columns, fit, is_padded))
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


def _names(layout: Layout) -> list[str]:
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
