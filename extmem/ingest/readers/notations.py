"""Work out how each column of a table writes its numbers and dates, as `ingest/cells.py` needs it.

A row takes the notations with it into a segment. So once a cell has come that could be read in two
ways, the rows wait on the disk until enough other cells settle that, or the file ends.
"""

import pickle
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, compress
from operator import itemgetter
from typing import NamedTuple

from extmem.ingest.cells import COMMA, DAY_FIRST, LONGEST, MONTH_FIRST, POINT, UNSURE, readings_of
from extmem.ingest.pieces import as_json
from extmem.ingest.reader_context import MOST_IN_A_GROUP, Arrivals, Group, Incoming, Reading
from extmem.ingest.readers.table_slips import TableSlips
from extmem.ingest.streams import CHUNK_BYTES, Spool

_OPTIONS = {"decimal": frozenset((POINT, COMMA)), "date_order": frozenset((DAY_FIRST, MONTH_FIRST))}
# What can show a notation: the start of a date, and a number that has a point or a comma.
_TELLING = re.compile(
    r" *(?P<day>\d\d?[/.-] ?\d\d?[/.-] ?\d{2,4})(?=$|[ ,T])|[^\w]{0,9}\d[^.,:/a-z]{0,40}[.,]"
)
_ENOUGH = 100  # rows that show one notation, after which the others need not wait for more
_SLIPS = 1 / 20  # so small a share of the cells may be typing errors, and does not count
_ALIKE = bytes.maketrans(b"23456789", b"1" * 8)


class Rows(NamedTuple):
    documents: Group | Incoming  # a large row comes alone
    columns: dict[str, list[str]]  # the cells of each, but for the text
    size: int  # about its bytes


def with_notations(
    rows: Iterator[Rows | None], name: str, separator: str, reading: Reading
) -> Arrivals:
    """The same rows, each with the notations of its file. Small ones come in groups."""
    evidence, held, count = _Evidence(separator, reading), Spool(reading.directory), 0
    slips = TableSlips()

    def released() -> Arrivals:
        file = held.file()
        return (evidence.marked(pickle.load(file)) for _ in range(count))

    for batch in _batches(rows):
        if batch is None:
            yield None
            continue
        evidence.add(columns := _columns_of(batch))
        for column in sorted(columns):
            slips.add(column, columns[column])
        last_row = (cell for cells in batch[-1].columns.values() for cell in cells[-1:])
        slips.last_row = [cell for cell in last_row if len(cell) <= LONGEST]
        documents = _joined(batch)
        del columns, batch
        if evidence.is_open:
            held.add(pickle.dumps(documents))
            count += 1
        else:
            yield from released()
            held, count = Spool(reading.directory), 0
            yield evidence.marked(documents)
        del documents
    yield from released()
    for subject, message in chain(evidence.doubts(), slips.notes()):
        reading.note(subject, f"{name}: {message}")


def _batches(parts: Iterator[Rows | None]) -> Iterator[list[Rows] | None]:
    batch, size, count = list[Rows](), 0, 0
    for part in parts:
        own = len(part.documents.names) if part and isinstance(part.documents, Group) else 1
        if batch and (not part or size + part.size > CHUNK_BYTES or count + own > MOST_IN_A_GROUP):
            yield batch
            batch, size, count = [], 0, 0
        if part is None:
            yield None
            continue
        batch.append(part)
        size, count = size + part.size, count + own
        del part
        if size > CHUNK_BYTES:
            yield batch
            batch, size, count = [], 0, 0
    yield from [batch] if batch else ()


def _columns_of(batch: list[Rows]) -> dict[str, list[str]]:
    columns = defaultdict[str, list[str]](list)
    for part in batch:
        for name, cells in part.columns.items():
            columns[name] += cells
    return columns


def _joined(batch: list[Rows]) -> Group | Incoming:
    groups = [part.documents for part in batch if isinstance(part.documents, Group)]
    if len(groups) < 2:
        return batch[0].documents
    each = zip(*(group.lists for group in groups), strict=True)
    return groups[0].with_lists(list(chain.from_iterable(parts)) for parts in each)


def _telling(cells: list[str]) -> Iterator[tuple[str, int]]:
    """The cells that may show a notation, each with the number of rows that it stands for."""
    joined = "\0".join(cells).encode(errors="surrogatepass")
    if not any(mark in joined for mark in b".,/-"):
        return
    # Which digits a number has says nothing, and there are few ways to place its marks.
    forms = joined.translate(_ALIKE).decode(errors="surrogatepass").split("\0")
    if len(forms) > len(cells):
        yield from _telling([cell for cell in cells if "\0" not in cell])
        return
    rows = Counter(forms)
    found = [it for it in filter(None, map(_TELLING.match, rows)) if len(it.string) <= LONGEST]
    examples = dict(zip(reversed(forms), reversed(cells), strict=True)) if found else {}
    yield from ((examples[it.string], rows[it.string]) for it in found if not it["day"])
    if of_days := {it.string for it in found if it["day"]}:
        dates = filter(None, map(_TELLING.match, compress(cells, map(of_days.__contains__, forms))))
        yield from Counter(map(itemgetter("day"), dates)).items()


class _Evidence:
    def __init__(self, separator: str, reading: Reading) -> None:
        self._separator, self._options = separator, reading.options
        # By column: a cell for each set of notations in which some of its cells can be read.
        self._examples = defaultdict[str, dict[frozenset[str], str]](dict)
        self._shown = set[frozenset[str]]()  # in any column
        self._rows = Counter[tuple[str, frozenset[str]]]()  # that have such a cell

    @property
    def is_open(self) -> bool:
        """Whether further cells could still change what one that has come is taken to mean."""
        return any(
            getattr(self._options, option) == "auto"
            and (len(ways) != 1 or self._rows[name, frozenset(ways)] < _ENOUGH)
            for name, option, _, ways in self._choices()
        )

    def add(self, columns: dict[str, list[str]]) -> None:
        for name in sorted(columns):
            for cell, count in _telling(columns[name]):
                if "" not in (ways := frozenset(readings_of(cell))):
                    self._examples[name].setdefault(ways, cell)
                    self._rows[name, ways] += count
                    self._shown.add(ways)

    def marked(self, documents: Group | Incoming) -> Group | Incoming:
        words = defaultdict[str, list[str]](list)
        for name, option, _, ways in self._choices():
            if len(ways) == 1:
                words[name] += ways
            elif ways or (option == "decimal" and self._may_have_commas):
                words[name].append(UNSURE)
        cells = as_json({name: " ".join(words[name]) for name in sorted(words)}).decode(
            errors="surrogatepass"
        )
        if isinstance(documents, Group):
            return documents._replace(cells=cells)
        return documents._replace(extras=documents.extras | {"cells": cells})

    def doubts(self) -> Iterator[tuple[str, str]]:
        for name, option, cell, ways in self._choices():
            others = (
                self._examples[name].get(frozenset([way])) for way in _OPTIONS[option] - {*ways}
            )
            if len(ways) == 1 and (odd := next(others)):
                taken = f"{cell!r} was read as {readings_of(cell)[ways[0]]}"
                yield (
                    "odd",
                    f"in the column {name!r}, {taken}, but {odd!r} is written the other way",
                )
            is_usual = "." in cell and not (option == "decimal" and self._may_have_commas)
            if len(ways) > 1 or not (ways or is_usual):
                flags = " or ".join(sorted(_OPTIONS[option]))
                remedy = f"to compare such cells, give --{option.replace('_', '-')} {flags}"
                yield option, f"{cell!r} in the column {name!r} can be read in two ways; {remedy}"

    @property
    def _may_have_commas(self) -> bool:
        """Spreadsheets part cells by semicolons where decimals follow a comma."""
        return frozenset([COMMA]) in self._shown or (
            self._separator == ";" and frozenset([POINT]) not in self._shown
        )

    def _choices(self) -> Iterator[tuple[str, str, str, list[str]]]:
        """For a cell with two readings: its column, the option, itself, and the ways shown."""
        for name, examples in self._examples.items():
            for option, both in _OPTIONS.items():
                if both in examples:
                    given = getattr(self._options, option)
                    weights = {way: self._rows[name, frozenset([way])] for way in sorted(both)}
                    shown = [
                        way for way, own in weights.items() if own > _SLIPS * sum(weights.values())
                    ]
                    yield name, option, examples[both], [given] if given != "auto" else shown
