"""The document table, in columns. Each part is opened when it is first needed: a count needs none.

documents     where each document starts
names         a column of the names, by id
sorted_names  the same in order, each with its id less the segment's first
records       the columns of the extras, as `records.py` says
"""

from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property
from itertools import takewhile
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from extmem.format.documents import MOST_NAMESAKES, PHASE, DocumentTable, Extras, Row, id_length
from extmem.format.name_range import Listed, NameRange, as_utf8
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search

if TYPE_CHECKING:
    from extmem.format.field_values import Column, Values
    from extmem.format.records import Records
    from extmem.structures.columns._sorted import Tree
    from extmem.structures.columns.columns import Columns, Found
    from extmem.structures.columns.sorted_texts import SortedTexts
    from extmem.structures.columns.starts import Starts

STARTS, NAMES, SORTED_NAMES = "documents", "names", "sorted_names"
# All that `str.split` takes for white space, ascending.
_SPACES = "\t\n\v\f\r\x1c\x1d\x1e\x1f \x85\xa0\u1680" + "".join(map(chr, range(0x2000, 0x200B)))
_SPACES += "\u2028\u2029\u202f\u205f\u3000"


class ColumnTable(DocumentTable):
    def row(self, document: int) -> Search[Row | None]:
        if document == self.first.id or document == self.last.id:
            return self.first if document == self.first.id else self.last
        span = yield from self._rows.span(document, PHASE)
        return span and self._row(span[0], document, 0, span[1], 0, 0)

    @cached_property
    def name_tree(self) -> "Tree":  # type: ignore[override]
        return self._sorted.tree(self.first.id)

    def names(self, ids: Sequence[int]) -> Search[dict[int, str]]:
        places, _, texts = yield from self._names_at(ids := _packed(ids))
        present = ids if len(places) == len(ids) else map(ids.__getitem__, places)
        return dict(zip(present, texts, strict=True))

    def extras(self, ids: Sequence[int]) -> Search[dict[int, Extras]]:
        return (yield from self._records.whole(_packed(ids)))

    def spelled(self, ids: Sequence[int]) -> Search[list[bytes]]:
        return self._records.spelled(_packed(ids))

    def find_names(self, names: list[str]) -> Search[dict[str, int]]:
        found = yield from self._sorted.find(names)
        return {name: self.first.id + number for name, number in found.items()}

    def find_id(self, word: str, is_deleted: Callable[[int], bool]) -> Search[dict[int, str]]:
        """Such a name is the word, white space, and more. Other names that start so are skipped."""
        names, spaces = dict[int, str](), [as_utf8(word + space) for space in _SPACES]
        key = spaces[0] if word else None
        while key is not None and len(names) < MOST_NAMESAKES:
            found, key = yield from self._starting_with(word, key)
            live = {
                n: name
                for name, n in found
                if name[len(word) :][:1].isspace() and not is_deleted(n)
            }
            for batch in (yield from self.batches(sorted(live))) if live else ():
                extras = yield from self.extras(batch)
                names.update((n, live[n]) for n in extras if id_length(extras[n]) == len(word))
            if key is not None and not key.startswith(tuple(spaces)):
                key = next((later for later in spaces if later > key), None)
        return names

    def sorted_names(
        self, wanted: NameRange, run: Callable[[Search[Any]], Any]
    ) -> Iterator[Listed]:
        def leaf() -> Search[tuple[list[str], list[int], bytes | None]]:
            tree = self._sorted  # opened inside a search, where the pager names any damage
            return (yield from tree.leaf_before(high) if wanted.reverse else tree.leaf_from(low))

        low, high = wanted.low, wanted.high
        while low < high:
            names, numbers, further = run(leaf())
            yield wanted.among(list(zip(names, map(self.first.id.__add__, numbers), strict=True)))
            if further is None:
                break
            low, high = (low, further) if wanted.reverse else (further, high)

    def positions_taken(self, ids: Sequence[int]) -> Search[memoryview | None]:
        return self._rows.positions_taken(ids)

    def ids_under(self, prefix: str, most: int) -> Search[list[int] | None]:
        ids: list[int] = []
        key: bytes | None = as_utf8(prefix)
        while key is not None and len(ids) <= most:
            found, key = yield from self._starting_with(prefix, key)
            ids += map(itemgetter(1), found)
        return ids if key is None else None

    @property
    def fields_in_lists(self) -> Collection[str]:
        return self._records.in_lists

    def columns_of(self, field: str) -> "list[Column] | None":
        columns = self._records.columns_of(field)
        is_unknown = self.fields is None and not columns
        return None if is_unknown or field in self._records.inlined_fields else columns

    def edges_of(self, columns: "list[Column]") -> Search[Sequence[int]]:
        return self._records.edges(columns)

    def values_of(self, field: str, ids: Sequence[int]) -> "Search[list[Values]]":
        """Only a record that has a value in its shape is read whole."""
        if self.columns_of(field) is not None:
            return (yield from self._from_columns(field, ids))
        whole = yield from self._records.with_inlined(ids)
        rest = array("q", sorted({*range(len(ids))}.difference(whole)))
        from_columns = yield from self._from_columns(field, _picked(ids, rest))
        from_records = yield from super().values_of(field, _picked(ids, whole))
        return [
            values._replace(places=memoryview(_picked(places, values.places)))
            for places, parts in ((rest, from_columns), (whole, from_records))
            for values in parts
        ]

    def _from_columns(self, field: str, ids: Sequence[int]) -> "Search[list[Values]]":
        from extmem.format.field_values import Values, by_notation

        columns, parts = self._records.columns_of(field), []
        found = yield from self._records.values(columns, ids)
        rows = found[-1] if columns and columns[-1].type == "cells" else None
        for column, values in zip(columns, found[: -1 if rows else None], strict=False):
            if column.type == "name":
                own = ids if len(values.places) == len(ids) else _picked(ids, values.places)
                values = Values(values.places, *(yield from self._names_at(own))[1:])
                if len(values.codes) != len(values.places):
                    raise MalformedData("its names are not one for each document")
            is_text = column.type in ("text", "name")
            parts += by_notation(values, rows, field) if rows and is_text else [values]
        return parts

    def _names_at(self, ids: Sequence[int]) -> "Search[Found]":
        found = yield from self._names.texts(0, ids)
        if not len(found.places) == len(found.codes) == len(found.texts):
            raise MalformedData("its names are not one for each document")
        return found

    def _heavy(self, ids: Sequence[int]) -> Search[dict[int, int]]:
        return (yield from self._records.heavy(_packed(ids)))

    def _starting_with(
        self, prefix: str, key: bytes
    ) -> Search[tuple[list[tuple[str, int]], bytes | None]]:
        """Those of one leaf, from this key on; and the key to go on from, if more may follow."""
        names, numbers, following = yield from self._sorted.leaf_from(key)
        ids = (self.first.id + number for number in numbers)
        found = list(
            takewhile(lambda pair: pair[0].startswith(prefix), zip(names, ids, strict=True))
        )
        goes_on = following and following.startswith(as_utf8(prefix))
        return found, following if goes_on else None

    @cached_property
    def _rows(self) -> "Starts":  # type: ignore[override]
        from extmem.structures.columns.starts import Starts

        return self._moved(Starts(self._parts, STARTS, PHASE))

    @cached_property
    def _names(self) -> "Columns":
        from extmem.structures.columns.columns import Columns

        return Columns(self._parts, NAMES, PHASE, self.first.id)

    @cached_property
    def _sorted(self) -> "SortedTexts":
        from extmem.structures.columns.sorted_texts import SortedTexts

        return SortedTexts(self._parts, SORTED_NAMES, PHASE)

    @cached_property
    def _records(self) -> "Records":
        from extmem.format.records import Records

        return Records(self._parts, self.first.id)


def _packed(ids: Sequence[int]) -> Sequence[int]:
    return ids if isinstance(ids, memoryview | array) else array("q", ids)


def _picked(numbers: Sequence[int], places: Sequence[int]) -> "array[int]":
    return array("q", map(numbers.__getitem__, places))
