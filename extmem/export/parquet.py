"""Documents as Parquet. They are read twice, since a file's types are fixed before its first row.

Both passes take the lines of JSON that an export in that format writes, so the two formats agree.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from itertools import accumulate
from typing import Any

from extmem._util.workers import Workers
from extmem.errors import UsageError
from extmem.export.batches import Batches, Spelling
from extmem.export.destination import Destination
from extmem.export.json_lines import NOT_UTF8, JsonLines
from extmem.export.parquet_types import MOST_KEYS, Place, arrow
from extmem.export.shards import in_shards
from extmem.ingest.pieces import from_json
from extmem.results.hits import Int64s
from extmem_storage.extras import require

_ROW_GROUP_BYTES = 16 << 20
_LONGEST_RECORD = (1 << 31) - (1 << 20)


def write_parquet(
    batches: Batches, to: Destination, shard_size: int | None, counted: Counter[str], jobs: int
) -> list[str]:
    """It returns its notes on the fields, and adds those on documents to `counted`."""
    records = Place([], {})
    for seen in batches.spelled(Spelling(JsonLines, _seen), counted):
        records.merge(seen)
        if records.is_json:
            raise UsageError(
                f"{to.path}: the records have over {MOST_KEYS:,} fields, or one whose name is not "
                "UTF-8, and so make no table; export them as jsonl"
            )
    del counted[NOT_UTF8]
    rows = batches.spelled(Spelling(JsonLines, partial(_as_rows, records)), Counter())
    _write(_row_groups(in_shards(rows, shard_size)), to, jobs)
    return list(records.notes())


class _Rows:
    """Arrow's rows. They are measured and sliced in the bytes of their lines, as shards are."""

    def __init__(self, batch: Any, ends: Sequence[int]) -> None:
        self._batch, self._ends = batch, ends

    def __len__(self) -> int:
        return self._ends[-1]

    def __getitem__(self, span: slice) -> Any:
        bounds = span.indices(len(self))[:2]
        return self._batch[slice(*(bisect_right(self._ends, at) for at in bounds))]


def _seen(speller: JsonLines, ids: Int64s) -> list[Place]:
    """Of two types that a field had, the first is tried."""
    speller.types.clear()
    records, declared = _parsed(speller, ids)[0], dict[str, str]()
    for spelled in sorted(speller.types - {b""}):
        with suppress(ValueError, TypeError, AttributeError):  # the values are right without it
            declared = from_json(from_json(spelled).encode()) | declared
    return [Place(records, declared)]


def _as_rows(place: Place, speller: JsonLines, ids: Int64s) -> list[tuple[_Rows, list[int]]]:
    records, ends = _parsed(speller, ids)
    return [(_Rows(arrow.RecordBatch.from_struct_array(place.array(records)), ends), ends)]


def _parsed(speller: JsonLines, ids: Int64s) -> tuple[list[Any], list[int]]:
    """The records, and where their lines end."""
    data = bytearray()
    for spelled in speller.spell(ids):
        data += spelled.data
        if len(data) > _LONGEST_RECORD:
            raise UsageError(f"document {ids[0]}: Parquet holds no record of 2 GiB; use jsonl")
    lines = data.splitlines(keepends=True)
    return from_json(b"[%s]" % b",".join(lines)), list(accumulate(map(len, lines)))


def _row_groups(runs: Iterable[tuple[bool, Any]]) -> Iterator[tuple[bool, Any]]:
    starts_one, held, size = True, list[Any](), 0
    for is_new, batch in runs:
        if held and (is_new or size >= _ROW_GROUP_BYTES):
            yield starts_one, arrow.Table.from_batches(held)
            starts_one, held, size = is_new, [], 0
        held.append(batch)
        size += batch.nbytes
    empty = arrow.schema({"name": "string", "text": "string"}).empty_table
    yield starts_one, arrow.Table.from_batches(held) if held else empty()


def _write(row_groups: Iterable[tuple[bool, Any]], to: Destination, jobs: int) -> None:
    """One row group is compressed while the next is made."""
    parquet, writing = require("pyarrow.parquet", "parquet"), None
    with to.failures(), ExitStack() as shard, Workers(min(jobs, 2)) as workers:
        for is_new, table in row_groups:
            if writing:
                writing.result()
            if is_new:
                shard.close()
                how = {"compression": "zstd", "write_page_checksum": True}
                file = parquet.ParquetWriter(to.start_a_file(), table.schema, **how)
                shard.enter_context(file)
            writing = workers.submit(file.write_table, table)
        if writing:
            writing.result()
