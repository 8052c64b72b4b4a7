"""JSONL and Parquet: a document a record."""

import json
from collections.abc import Iterator
from typing import IO, Any

from extmem.errors import InputError
from extmem.extras import require
from extmem.ingest.document import to_bytes
from extmem.ingest.reading import Incoming, Reading
from extmem.ingest.streams import Chunks, Spool, with_plain_newlines

_PYARROW_BYTES = 160 << 20
_BATCH_BYTES = 2 << 20
_FIELDS_SHOWN = 30


def numbered_lines(name: str, chunks: Chunks, reading: Reading) -> Iterator[tuple[int, bytes]]:
    """A line past the limit is refused as soon as it gets there, and is never in memory."""
    number, limit = 1, reading.options.max_record
    start: Spool | None = Spool(reading.directory)  # of a line; None while one is passed over
    for chunk in with_plain_newlines(chunks):
        first, *lines = chunk.split(b"\n")
        if start is not None:
            start.add(first)
            if start.size > limit:
                reading.too_large(f"{name}: line {number}")
                start = None
        if not lines:
            continue
        if start is not None:
            yield number, start.file().read()
        start = Spool(reading.directory, [lines.pop()])
        for offset, line in enumerate(lines, 1):
            if len(line) > limit:
                reading.too_large(f"{name}: line {number + offset}")
            else:
                yield number + offset, line
        number += len(lines) + 1
    if start is not None and start.size > limit:
        reading.too_large(f"{name}: line {number}")
    elif start is not None and start.size:
        yield number, start.file().read()


def read_jsonl(name: str, chunks: Chunks, reading: Reading) -> Iterator[Incoming]:
    for number, line in numbered_lines(name, chunks, reading):
        try:
            text, legacy = line.decode(), False
        except UnicodeDecodeError:
            text, legacy = line.decode(errors="surrogateescape"), True
        if not (text := text.lstrip("\ufeff").strip()):  # files joined by `cat` keep their marks
            continue
        try:
            fields = json.loads(text, strict=False)
        except (ValueError, RecursionError) as error:
            cause = (
                f"{error.msg} at column {error.colno}"
                if isinstance(error, json.JSONDecodeError)
                else error
            )
            reading.bad_record(f"{name}: line {number}", f"it is not JSON ({cause})")
            continue
        if document := _document(name, "line", number, fields, reading):
            yield document._replace(unknown_encoding=legacy)


def read_parquet(name: str, file: IO[bytes], reading: Reading) -> Iterator[Incoming]:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    reading.reserve(name, _PYARROW_BYTES)
    try:
        table, number = parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False), 0
        for group in range(table.num_row_groups):
            size, rows = (
                getattr(table.metadata.row_group(group), n) for n in ("total_byte_size", "num_rows")
            )
            if size > rows * (reading.options.max_record + 1024) > 0:
                for row in range(number + 1, number + rows + 1):
                    reading.too_large(f"{name}: row {row}")
                number += rows
                continue
            batch_rows = min(max(_BATCH_BYTES * rows // max(size, 1), 1), 1024)
            for batch in table.iter_batches(batch_rows, [group], use_threads=False):
                columns = [_as_python(column, arrow) for column in batch.columns]
                for values in zip(*columns, strict=True):
                    fields, number = dict(zip(batch.schema.names, values, strict=True)), number + 1
                    if document := _document(name, "row", number, fields, reading):
                        yield document
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: it cannot be read as Parquet ({error}); get it again") from None


def _as_python(column: Any, arrow: Any) -> list[Any]:
    """Python's own times have no nanoseconds, and JSON has no times."""
    if arrow.types.is_timestamp(column.type) or arrow.types.is_time(column.type):
        column = column.cast(arrow.string())
    return list(column.to_pylist())


def _document(
    name: str, unit: str, number: int, fields: object, reading: Reading
) -> Incoming | None:
    text_field, name_field = reading.options.text_field, reading.options.name_field
    place = f"{name}: {unit} {number}"
    if not isinstance(fields, dict):
        reading.bad_record(place, "it is not a JSON object")
        return None
    for wanted, option, types in (
        (text_field, "--text-field", str | bytes),
        (name_field, "--name-field", str | int | float),
    ):
        if wanted and wanted not in fields:
            there = ", ".join(list(fields)[:_FIELDS_SHOWN]) or "none"
            reading.bad_record(
                place, f"it has no field {wanted!r} (its fields: {there})", f"give {option}"
            )
            return None
        if wanted and not isinstance(fields[wanted], types):
            found = "null" if fields[wanted] is None else f"of type {type(fields[wanted]).__name__}"
            reading.bad_record(place, f"its field {wanted!r} is {found}, not text")
            return None
    text = to_bytes(fields[text_field])
    if len(text) > reading.options.max_record:
        reading.too_large(place)
        return None
    metadata = {key: value for key, value in fields.items() if key not in (text_field, name_field)}
    if unit == "row":
        metadata = json.loads(json.dumps(metadata, default=_as_json))
    title = str(fields[name_field]) if name_field else f"{name}:{number}"
    return Incoming(title, text, {"metadata": metadata})


def _as_json(value: object) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)
