"""Read a Parquet file's rows. pyarrow reads every column but those of strings in huge pages."""

import errno
import json
from collections.abc import Iterator
from itertools import repeat
from typing import IO, Any

from extmem.errors import CutShortError
from extmem.extras import require
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.readers.parquet.columns import Column
from extmem.ingest.readers.records import Records
from extmem.ingest.reading import Arrivals, Reading

# The library itself, and what its allocator keeps.
_PYARROW_BYTES = 128 << 20
_BATCH_BYTES, _MOST_BATCH_ROWS = 2 << 20, 1024
_HUGE_PAGE = 8 << 20
# A value is held by Arrow, as a Python string of up to four bytes a character, and as bytes.
_COPIES = 6
_FOOTER_COPIES = 12


def read_parquet(incoming: IncomingFile, reading: Reading) -> Arrivals:
    name, file = incoming.name, incoming.as_file(reading.directory)
    file.seek(max(file.seek(0, 2) - 8, 0))
    footer = int.from_bytes(file.read(4), "little") * (file.read(4) == b"PAR1")
    with reading.holding(name, _PYARROW_BYTES + _FOOTER_COPIES * min(footer, file.tell())):
        yield None
        arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
        try:
            table = parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
            reader = _Rows(name, file, table, reading, arrow)
            for group in range(table.num_row_groups):
                yield from reader.read_group(group)
        except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):  # of a temporary file
                raise
            raise CutShortError(
                f"{name}: it cannot be read as Parquet ({error}); get it again"
            ) from None


class _Rows:
    def __init__(
        self, name: str, file: IO[bytes], table: Any, reading: Reading, arrow: Any
    ) -> None:
        self._name, self._file, self._table = name, file, table
        self._reading, self._arrow = reading, arrow
        self._records, self._number = Records(name, "row", reading), 0
        self._fields: list[str] = table.schema_arrow.names

    def read_group(self, group: int) -> Arrivals:
        reading, described = self._reading, self._table.metadata.row_group(group)
        rows: int = described.num_rows
        if described.total_byte_size > rows * (reading.options.max_record + 1024) > 0:
            for _ in range(rows):
                self._number += 1
                reading.too_large(self._records.place(self._number))
            return
        columns = [
            Column(
                self._file,
                described.column(n),
                self._table.schema.column(n),
                reading.directory,
                self._arrow,
            )
            for n in range(described.num_columns if rows else 0)
        ]
        huge = [
            c
            for c in columns
            if c.largest_page > _HUGE_PAGE and c.can_stream and self._is_alone(c.name)
        ]
        others = [column for column in columns if column not in huge]
        row_bytes = sum(column.bytes_a_row(rows) for column in others)
        batch_rows = int(min(max(_BATCH_BYTES // max(row_bytes, 1), 1), _MOST_BATCH_ROWS))
        batch_bytes = max(
            row_bytes * batch_rows,
            min(max((c.largest_page for c in others), default=0), _HUGE_PAGE),
        )
        with reading.holding(
            self._name, sum(c.memory for c in others) + int(_COPIES * batch_bytes)
        ):
            yield None
            names = [name for name in self._fields if name not in {column.name for column in huge}]
            small = (
                self._through_pyarrow(group, batch_rows, names if huge else None)
                if others
                else repeat({}, rows)
            )
            for fields, *stored in zip(small, *(column.values() for column in huge), strict=True):
                self._number += 1
                if huge:
                    place, size = (
                        self._records.place(self._number),
                        sum(value.size for value in stored if value),
                    )
                    if not reading.has_room_for_record(place, _COPIES * size):
                        continue
                    yield None
                    fields = dict.fromkeys(self._fields) | fields
                    for column, value in zip(huge, stored, strict=True):
                        if value is not None:
                            fields[column.name] = (
                                value.read().decode() if column.is_text else value.read()
                            )
                if document := self._records.document(self._number, fields):
                    metadata = json.loads(json.dumps(document.extras["metadata"], default=_as_json))
                    yield document._replace(extras={"metadata": metadata})

    def _is_alone(self, name: str) -> bool:
        """pyarrow picks columns by name, and takes a name with a dot for a path."""
        return sum(other.partition(".")[0] == name for other in self._fields) == 1

    def _through_pyarrow(
        self, group: int, batch_rows: int, names: list[str] | None
    ) -> Iterator[dict[str, Any]]:
        for batch in self._table.iter_batches(batch_rows, [group], names, use_threads=False):
            columns = [_as_python(column, self._arrow) for column in batch.columns]
            yield from (
                dict(zip(batch.schema.names, row, strict=True))
                for row in zip(*columns, strict=True)
            )


def _as_python(column: Any, arrow: Any) -> list[Any]:
    """Python's own times have no nanoseconds and end with the year 9999, and JSON has no times."""
    return list(column.cast(_without_times(column.type, arrow)).to_pylist())


def _without_times(kind: Any, arrow: Any) -> Any:
    """The same type, with a string for each date or time at any depth."""
    types = arrow.types

    def inner(field: Any) -> Any:
        return field.with_type(_without_times(field.type, arrow))

    if types.is_struct(kind):
        return arrow.struct(list(map(inner, kind)))
    if types.is_map(kind):
        return arrow.map_(inner(kind.key_field), inner(kind.item_field))
    if types.is_fixed_size_list(kind):
        return arrow.list_(inner(kind.value_field), kind.list_size)
    if types.is_list(kind) or types.is_large_list(kind):
        return (arrow.list_ if types.is_list(kind) else arrow.large_list)(inner(kind.value_field))
    is_time = types.is_timestamp(kind) or types.is_time(kind) or types.is_date(kind)
    return arrow.string() if is_time or kind == arrow.duration("ns") else kind


def _as_json(value: object) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)
