"""Documents as Parquet. They are read twice, since a file's types are fixed before its first row.

Both passes take the lines of JSON that an export in that format writes, so the two formats agree.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from extmem._util.workers import Workers
from extmem.errors import UsageError
from extmem.export.destination import Destination
from extmem.export.json_lines import JsonLines
from extmem.export.parquet_types import MOST_KEYS, Place
from extmem.ingest.pieces import from_json
from extmem_storage.extras import require

_ROW_GROUP_BYTES = 16 << 20
_LONGEST_VALUE = (1 << 31) - (1 << 20)


class ParquetWriter:
    def __init__(self) -> None:
        self._arrow = require("pyarrow", "parquet")
        self._parquet = require("pyarrow.parquet", "parquet")
        self.records = Place(self._arrow)
        self._declared, self._known = dict[str, str](), set[bytes]()

    def see(self, runs: Iterable[tuple[bool, bytes]], speller: JsonLines, path: str) -> None:
        """The first pass. Of two types that a field had, the first is tried."""
        for _, records in _parsed(runs, path):
            for spelled in sorted(speller.types - self._known - {b""}):
                self._declared = from_json(from_json(spelled).encode()) | self._declared
            self._known |= speller.types
            self.records.see(records, self._declared)
            if self.records.is_json:
                raise UsageError(
                    f"{path}: the records have over {MOST_KEYS:,} fields, or one whose name is not "
                    "UTF-8, and so make no table; export them as jsonl"
                )

    def write(self, runs: Iterable[tuple[bool, bytes]], to: Destination, jobs: int) -> None:
        with to.failures(), ExitStack() as shard, Workers(min(jobs, 2)) as workers:
            writing = None
            for is_new, table in self._row_groups(runs, to.path):
                if writing:
                    writing.result()
                if is_new:
                    shard.close()
                    how = {"compression": "zstd", "write_page_checksum": True}
                    file = self._parquet.ParquetWriter(to.start_a_file(), table.schema, **how)
                    shard.enter_context(file)
                writing = workers.submit(file.write_table, table)
            if writing:
                writing.result()

    def _row_groups(
        self, runs: Iterable[tuple[bool, bytes]], path: str
    ) -> Iterator[tuple[bool, Any]]:
        arrow, starts_one, held, size = self._arrow, True, list[Any](), 0
        for is_new, records in _parsed(runs, path):
            if held and (is_new or size >= _ROW_GROUP_BYTES):
                yield starts_one, arrow.Table.from_batches(held)
                starts_one, held, size = is_new, [], 0
            held.append(arrow.RecordBatch.from_struct_array(self.records.array(records)))
            size += held[-1].nbytes
        empty = arrow.schema({"name": "string", "text": "string"}).empty_table()
        yield starts_one, arrow.Table.from_batches(held) if held else empty


def _parsed(runs: Iterable[tuple[bool, bytes]], path: str) -> Iterator[tuple[bool, list[Any]]]:
    """A long record comes in several runs."""
    starts_one, held, size = False, list[bytes](), 0
    for is_new, data in runs:
        starts_one, size = starts_one or is_new, size + len(data)
        held.append(data)
        if size > _LONGEST_VALUE:
            raise UsageError(f"{path}: Parquet holds no record of 2 GiB; export it as jsonl")
        if data.endswith(b"\n"):
            yield starts_one, from_json(b"[%s]" % b"".join(held)[:-1].replace(b"\n", b","))
            starts_one, held, size = False, [], 0
