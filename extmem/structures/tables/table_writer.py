"""Write a `Table`, each page as full as it can be."""

from array import array
from collections.abc import Callable, Iterable, Iterator

from extmem._util.whole_numpy import np
from extmem.structures.arrays import Array
from extmem.structures.parts import NewParts
from extmem.structures.tables._table_writer import pack_page

_ROWS_A_STEP = 1 << 16


def steps(count: int) -> Iterator[slice]:
    """Rows are worked on so many at a time, so that no temporary array is large."""
    return (slice(at, min(at + _ROWS_A_STEP, count)) for at in range(0, count, _ROWS_A_STEP))


class TableWriter:
    """`on_page` is shown the columns of each page."""

    def __init__(
        self,
        parts: NewParts,
        name: str,
        columns: int,
        on_page: Callable[[Array], None] | None = None,
    ) -> None:
        self._parts, self._name, self._on_page = parts, name, on_page
        self._pending: Array = np.empty((columns, 0), np.uint32)
        self.first_rows, self._first_keys = array("I", [0]), array("I")

    def add(self, *columns: Array) -> None:
        rows = np.array(columns, np.uint32)
        self._pending = np.ascontiguousarray(np.concatenate([self._pending, rows], axis=1))
        self._write(spare=1)

    def end_page(self) -> None:
        self._write(spare=0)

    def finish(self, closing_key: int = 0) -> None:
        self.end_page()
        self._on_page = None  # it may refer back to this writer, and to large arrays
        parts, name = self._parts, self._name
        parts.pages.end_component(name)
        parts.facts[name] = len(self._pending)
        parts.resident[name] = (
            self.first_rows + self._first_keys + array("I", [closing_key])
        ).tobytes()

    def _write(self, spare: int) -> None:
        """A page is known to be full once a row is left over."""
        while self._pending.size:
            payload, count = pack_page(self._pending, self._parts.pages.payload_size)
            if self._pending.shape[1] - count < spare:
                return
            self._parts.pages.add_page(payload)
            if self._on_page:
                self._on_page(self._pending[:, :count])
            self._first_keys.append(self._pending[0, 0])
            self.first_rows.append(self.first_rows[-1] + count)
            self._pending = self._pending[:, count:]


def write_separators(parts: NewParts, name: str, separators: Iterable[tuple[bytes, int]]) -> None:
    """Make a table a `Patricia`. Each page's separator is some bytes and its length in bits."""
    spans, spelled = array("Q"), bytearray()
    for data, length in separators:
        spans.extend((8 * len(spelled), length))
        spelled += data[: -(-length // 8)]
    parts.resident[f"{name}_separators"] = spans.tobytes() + spelled + bytes(8)
