"""Write a ledger. It is apart from the reader, which a search imports as it starts."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import zstandard

from extmem._util.id_ranges import count_of
from extmem.format.ledger import Heading, Ledger
from extmem.format.manifest import LEDGER_PAGE
from extmem.ingest.streams import Spool
from extmem_storage import disk
from extmem_storage.backends import Group
from extmem_storage.backends.zarr_layout import PAGES
from extmem_storage.page_file_writer import PageFileWriter, finish_group

_RECORDS_A_LINE = 1024


def copy_ledger(ledger: Ledger, directory: str, heading: Heading) -> Group | None:
    """Write its records again as a new group, under this heading."""
    if ledger.group is None:
        return None if heading.is_empty else LedgerWriter(directory).finish(heading)
    return _written(directory, ledger.packed(), heading)


class LedgerWriter:
    """Nothing but a nameless file is in the directory before `finish`."""

    def __init__(self, directory: str) -> None:
        self._directory, self._packed = directory, Spool(directory)
        self._packer = zstandard.ZstdCompressor(1, write_checksum=True).compressobj()
        self._line: list[Any] = []
        self.documents = 0

    def add(self, record: Any) -> None:
        self._line.append(record)
        if len(self._line) == _RECORDS_A_LINE:
            self._end_line()

    def extend(self, records: Iterator[Any]) -> None:
        while more := list(islice(records, _RECORDS_A_LINE - len(self._line))):
            self._line += more[:-1]
            self.add(more[-1])

    def count(self) -> int:
        self._end_line()
        return self.documents

    def finish(self, heading: Heading) -> Group:
        heading = heading._replace(documents=self.count())
        self._packed.add(self._packer.flush())
        return _written(self._directory, self._packed.chunks(), heading)

    def _end_line(self) -> None:
        self.documents += count_of([bound for record in self._line for bound in record[3]])
        line, self._line = json.dumps(self._line, separators=(",", ":")), []
        self._packed.add(self._packer.compress(f"{line}\n".encode()))


def _written(directory: str, chunks: Iterable[bytes], heading: Heading) -> Group:
    name, size = f"files-{os.urandom(8).hex()}", 0
    disk.make_directory(path := os.path.join(directory, name))
    with closing(PageFileWriter(os.path.join(path, PAGES), LEDGER_PAGE)) as pages:
        for chunk in chunks:
            pages.add_bytes(chunk)
            size += len(chunk)
        pages.end_component("files")
        pages.finish()
    blob = json.dumps(heading._replace(packed_bytes=size)._asdict(), separators=(",", ":")).encode()
    finish_group(path, blob)
    return Group(name, pages.page_count, LEDGER_PAGE, len(blob))
