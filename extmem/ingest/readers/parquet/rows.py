"""Read a Parquet file's rows. pyarrow reads every column but those of strings in huge pages."""

import errno
import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice, repeat
from operator import attrgetter
from typing import IO, Any, TypeAlias
from urllib.parse import unquote

from extmem.errors import CutShortError
from extmem.ingest.holes import as_members, in_columns, spelled
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import MOST_IN_A_GROUP, Arrivals, Group, Reading
from extmem.ingest.readers.parquet.arrow_json import Speller, as_text
from extmem.ingest.readers.parquet.arrow_values import Values, as_uuid, most_exact
from extmem.ingest.readers.parquet.column_chunk import Column, Stored, read_all
from extmem.ingest.readers.parquet.column_types import types_in
from extmem.ingest.readers.records import Records
from extmem_storage.extras import require

# The library itself, and what its allocator keeps.
_PYARROW_BYTES = 128 << 20
_BATCH_BYTES = 2 << 20
# Streaming a page is slower, so a large budget lets pyarrow have pages a few times as large.
_HUGE_PAGE, _SPARE_A_HUGE_PAGE = 8 << 20, 128 << 20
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
        self._records.types = types_in(self.table.schema_arrow, reading.options.text_fields, arrow)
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
        huge_page = _HUGE_PAGE * min(max(reading.spare_bytes // _SPARE_A_HUGE_PAGE, 1), 4)
        huge = [
            c
            for c in columns
            if c.largest_page > huge_page and c.can_stream and self._is_alone(c.name)
        ]
        others = [column for column in columns if column not in huge]
        row_bytes = sum(column.bytes_a_row(rows) for column in others)
        widest = row_bytes + 2 * sum(column.bytes_a_row(rows) for column in huge)
        batch_rows = int(min(max(_BATCH_BYTES // max(widest, 1), 1), MOST_IN_A_GROUP))
        batch_bytes = max(
            min(widest * batch_rows, max(row_bytes * batch_rows, _BATCH_BYTES)),
            min(max((c.largest_page for c in others), default=0), huge_page),
        )
        with reading.holding(
            self._name, sum(c.memory for c in others) + int(_COPIES * batch_bytes)
        ):
            yield None
            names = [name for name in self._fields if name not in {column.name for column in huge}]
            streams = [column.values() for column in huge]
            for batch, some in self._batches(group, batch_rows, names if huge else None):
                stored = [list(islice(values, len(batch))) for values in streams]
                if any(len(values) != len(batch) for values in stored):
                    raise ValueError("its columns have different lengths")
                if found := self._as_group(batch, huge, stored):
                    self._number += len(batch)
                    yield found
                else:
                    yield from self._one_by_one(some, huge, stored)

    def _as_group(
        self, batch: Any, huge: list[Column], stored: list[list[Stored | None]]
    ) -> Group | None:
        """None unless its texts and names are plain strings, and all of it is sound."""
        arrow, fields = self._arrow, self._records.plain_fields
        if (
            fields is None
            or self._uuids
            or self._old_times
            or len({*self._fields}) < len(self._fields)
        ):
            return None
        (text_field, name_field), columns = (
            fields,
            dict(zip(batch.schema.names, batch.columns, strict=True)),
        )
        if [column.name for column in huge] not in ([], [text_field]):
            return None
        try:
            batch.validate(full=True)
            if huge:
                texts = _small_texts(stored[0], huge[0].is_text)
            else:
                texts = self._plain(columns.pop(text_field, None), arrow.large_binary())
            names = (
                self._plain(columns.pop(name_field, None), arrow.large_string())
                if name_field
                else []
            )
        except (arrow.ArrowInvalid, UnicodeDecodeError):
            return None
        if not texts or (name_field and not names):
            return None
        if max(map(len, texts)) > self._reading.options.max_record:
            return None
        has_numbers = bool(name_field) and arrow.types.is_integer(
            batch.schema.field(name_field).type
        )
        partition = json.dumps(self._partition).encode() if self._partition else b""
        metadata = [partition] * len(texts)
        if columns:
            end = b"," + partition[1:] if partition else b"}"
            objects = Speller(arrow).objects([*columns], [*columns.values()], end)
            metadata = objects.cast("binary").to_pylist()
        numbers = range(self._number + 1, self._number + 1 + len(texts))
        holes = spelled(in_columns(self._fields, [text_field], name_field))
        members = [as_members({"holes": holes, "types": self._records.types})] * len(texts)
        return self._records.group(numbers, texts, names, metadata, members, has_numbers)

    def _plain(self, column: Any, as_type: Any) -> list[Any]:
        """Empty unless the column is there and all strings; or for names, all integers."""
        types = self._arrow.types
        tests = [types.is_string, types.is_large_string]
        tests += [types.is_integer] * types.is_large_string(as_type)
        if column is None or column.null_count or not any(test(column.type) for test in tests):
            return []
        return list(column.cast(as_type).to_pylist())

    def _one_by_one(
        self, rows: Iterable[_Row | None], huge: list[Column], streamed: list[list[Stored | None]]
    ) -> Arrivals:
        reading = self._reading
        for fields, *stored in zip(rows, *streamed, strict=True):
            self._number += 1
            if huge:
                size = sum(value.size for value in stored if value)
                if not reading.has_room_for_record(
                    self._records.place(self._number), _COPIES * size
                ):
                    continue
                yield None
                fields = fields if fields is None else self._with_huge(fields, huge, stored)
            if fields is None:
                reading.bad_record(self._records.place(self._number), "a string is not UTF-8")
            elif document := self._records.document(self._number, fields | self._partition):
                metadata = json.loads(json.dumps(document.extras["metadata"], default=as_text))
                yield document._replace(extras=document.extras | {"metadata": metadata})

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

    def _batches(
        self, group: int, size: int, names: list[str] | None
    ) -> Iterator[tuple[Any, Iterator[_Row | None]]]:
        """Each batch, and its rows, which are made only if they are asked for.

        None stands for a row with a string that is not UTF-8.
        """

        def of(table: Any, names: list[str] | None) -> Any:
            return table.iter_batches(size, [group], names, use_threads=False)

        def rows_in(batch: Any) -> Iterator[_Row | None]:
            for row in self._rows_in(batch) if batch.num_columns else repeat({}, len(batch)):
                if self._old_times:
                    times = next(exact)
                    row = row and times and row | {n: most_exact(row[n], times[n]) for n in times}
                yield row

        if self._old_times:
            batches = of(self._in_microseconds, self._old_times)
            exact = chain.from_iterable(map(self._rows_in, batches))
        return ((batch, rows_in(batch)) for batch in of(self.table, names))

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


def _small_texts(stored: list[Stored | None], is_text: bool) -> list[bytes]:
    """Empty if there is a null, or they are too many bytes to hold together."""
    values = list(filter(None, stored))
    if len(values) < len(stored) or sum(map(attrgetter("size"), values)) > _BATCH_BYTES:
        return []
    texts = read_all(values)
    if is_text:
        b"\n".join(texts).decode()
    return texts
