"""A durable list of records in an LMDB file.

A record's key is its number from 0, big-endian in 8 bytes. Its value is the key, the record, and
the CRC32C of both: LMDB does not notice a flipped bit.
"""

import os
from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

from extmem_storage import disk
from extmem_storage.checksums import CHECKSUM_BYTES, checksum, is_intact, with_checksum
from extmem_storage.traffic import LOG, count_read

if TYPE_CHECKING:  # an index without a log needs only `Position`
    from extmem_storage.lmdb_file import Appender, Tree

_KEY_BYTES = 8


class Position(NamedTuple):
    """How far a log has been read. The checksum tells it from a copy that went on differently."""

    records: int = 0
    checksum: int = 0  # of the last of them

    def after(self, record: bytes) -> "Position":
        return Position(self.records + 1, checksum(record, checksum(_key(self.records))))


START = Position()


def create_log(path: str, records: list[bytes]) -> None:
    from extmem_storage.lmdb_file import Appender

    with closing(Appender(path)) as log:
        log.put(_item(number, record) for number, record in enumerate(records))
    disk.sync_file(path)
    disk.sync_directory(os.path.dirname(path))


def append_record(log: "Appender", number: int, record: bytes) -> bool:
    """It returns False if another writer has used that number, or if the log has been replaced."""
    return log.put([_item(number, record)], replace=False)


def read_records(path: str, known: Position = START) -> list[bytes] | None:
    """The records that follow the known ones; or None if the log does not start with those."""
    from extmem_storage.lmdb_file import read_tree

    def read(tree: "Tree") -> list[bytes] | None:
        records, values = [], tree.values()
        for number in range(tree.entries - 1, known.records - 1, -1):
            value = next(values, None)
            data = tree.read(value) if value is not None and value.key == _key(number) else b""
            if not data.startswith(_key(number)) or not is_intact([data]):
                raise tree.damaged(f"its record {number} is missing or fails its checksum")
            count_read(LOG, len(data))
            records.append(data[_KEY_BYTES:-CHECKSUM_BYTES])
        last = next(values, None)
        if not known.records:
            if last is not None:
                raise tree.damaged("its number of records is wrong")
        elif tree.entries < known.records:
            return None
        elif last is None or last.key != _key(known.records - 1):
            raise tree.damaged(f"its record {known.records - 1} is missing")
        elif tree.read(last, CHECKSUM_BYTES) != known.checksum.to_bytes(CHECKSUM_BYTES, "little"):
            if tree.has_changed():  # a commit may have reused the page, so this is read again
                raise tree.damaged("it changed while it was read")
            return None
        return records[::-1]

    return read_tree(path, read)


def _key(number: int) -> bytes:
    return number.to_bytes(_KEY_BYTES)


def _item(number: int, record: bytes) -> tuple[bytes, bytes]:
    return _key(number), with_checksum(_key(number) + record)
