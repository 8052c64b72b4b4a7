"""Read a Parquet file's rows. pyarrow reads every column but those of strings in huge pages."""

import errno
import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, repeat
from typing import IO, Any, TypeAlias
from urllib.parse import unquote

from extmem._util.extras import require
from extmem.errors import CutShortError
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import Arrivals, Reading
from extmem.ingest.readers.parquet.arrow_values import Values, as_uuid, most_exact
from extmem.ingest.readers.parquet.column_chunk import Column, Stored
from extmem.ingest.readers.records import Records

# The library itself, and what its allocator keeps.
_PYARROW_BYTES = 128 << 20
_BATCH_BYTES, _MOST_BATCH_ROWS = 2 << 20, 1024
_HUGE_PAGE = 8 << 20
# A value is held by Arrow, as a Python string of up to four bytes a character, and as bytes.
_COPIES = 6
_FOOTER_COPIES = 12
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"

_Row: TypeAlias = dict[str, Any]


def read_parquet(incoming: IncomingFile, reading: Reading) -> Arrivals:
    name, file = incoming.name, incoming.as_file(reading.directory)
    file.seek(max(file.seek(0, 2) - 8, 0))
    footer = int.from_bytes(file.read(4), "little") * (file.read(4) == b"PAR1")
    with reading.holding(name, _PYARROW_BYTES + _FOOTER_COPIES * min(footer, file.tell())):
        yield None
        arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
        try:
            how = {"buffer_size": 1 << 20, "pre_buffer": False, "page_checksum_verification": True}
            reader = _Rows(name, file, partial(parquet.ParquetFile, file, **how), reading, arrow)
            for group in range(reader.table.num_row_groups):
                yield from reader.read_group(group)
        except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):  # of a temporary file
                raise
            raise CutShortError(
                f"{name}: it cannot be read as Parquet ({error}); get it again"
            ) from None


class _Rows:
    def __init__(
        self, name: str, file: IO[bytes], opened: Callable[..., Any], reading: Reading, arrow: Any
    ) -> None:
        self._name, self._file, self.table = name, file, opened()
        self._reading, self._arrow, self._values = reading, arrow, Values(arrow)
        self._records, self._number = Records(name, "row", reading), 0
        self._fields: list[str] = self.table.schema_arrow.names
        self._partition = {k: v for k, v in _partition_of(name) if k not in self._fields}
        leaves = [self.table.schema.column(n) for n in range(len(self.table.schema))]
        self._uuids = [leaf.path for leaf in leaves if leaf.logical_type.type == "UUID"]
        old_times = [f"{leaf.path}." for leaf in leaves if leaf.physical_type == "INT96"]
        self._old_times = [f for f in self._fields if any(p.startswith(f"{f}.") for p in old_times)]
        self._in_microseconds = self._old_times and opened(coerce_int96_timestamp_unit="us")

    def read_group(self, group: int) -> Arrivals:
        reading, described = self._reading, self.table.metadata.row_group(group)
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
                self.table.schema.column(n),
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
            small: Iterator[_Row | None] = (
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
                    fields = fields if fields is None else self._with_huge(fields, huge, stored)
                if fields is None:
                    reading.bad_record(self._records.place(self._number), "a string is not UTF-8")
                elif document := self._records.document(self._number, fields | self._partition):
                    metadata = json.loads(json.dumps(document.extras["metadata"], default=_as_json))
                    yield document._replace(extras={"metadata": metadata})

    def _with_huge(
        self, fields: _Row, huge: list[Column], stored: list[Stored | None]
    ) -> _Row | None:
        fields = dict.fromkeys(self._fields) | fields
        try:
            for column, value in zip(huge, stored, strict=True):
                if value is not None:
                    fields[column.name] = value.read().decode() if column.is_text else value.read()
        except UnicodeDecodeError:
            return None
        return fields

    def _is_alone(self, name: str) -> bool:
        """pyarrow picks columns by name, and takes a name with a dot for a path."""
        return sum(other.partition(".")[0] == name for other in self._fields) == 1

    def _through_pyarrow(
        self, group: int, batch_rows: int, names: list[str] | None
    ) -> Iterator[_Row | None]:
        """None stands for a row with a string that is not UTF-8."""

        def rows_of(table: Any, names: list[str] | None) -> Iterator[_Row | None]:
            batches = table.iter_batches(batch_rows, [group], names, use_threads=False)
            return chain.from_iterable(map(self._rows_in, batches))

        rows = rows_of(self.table, names)
        if not self._old_times:
            return rows
        return (
            row and times and row | {name: most_exact(row[name], times[name]) for name in times}
            for row, times in zip(
                rows, rows_of(self._in_microseconds, self._old_times), strict=True
            )
        )

    def _rows_in(self, batch: Any) -> Iterator[_Row | None]:
        names = batch.schema.names
        try:
            columns = [
                map(as_uuid, values) if name in self._uuids else values
                for name, values in zip(names, map(self._values.of, batch.columns), strict=True)
            ]
        except UnicodeDecodeError:
            if (half := len(batch) // 2) == 0:
                return iter([None])
            return chain(self._rows_in(batch.slice(0, half)), self._rows_in(batch.slice(half)))
        return (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))


def _partition_of(path: str) -> Iterator[tuple[str, str | int | None]]:
    """Hive, Spark and pyarrow keep a column's value in a directory's name, as in `lang=en/`."""
    for directory in path.split("/")[:-1]:
        key, _, value = (unquote(part) for part in directory.partition("="))
        if key and "=" in directory:
            is_number = re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value)
            yield key, int(value) if is_number else None if value == _NULL_PARTITION else value


def _as_json(value: object) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)
