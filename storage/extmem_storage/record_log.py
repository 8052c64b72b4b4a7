"""A durable list of records in an LMDB file.

A record's key is its number from 0, big-endian in 8 bytes. Its value is the key, the record, and
the CRC32C of both: LMDB does not notice a flipped bit.
"""

import os
from contextlib import closing

from extmem_storage import disk
from extmem_storage.checksums import CHECKSUM_BYTES, is_intact, with_checksum
from extmem_storage.lmdb_file import Appender, Tree, read_tree

_KEY_BYTES = 8


def create_log(path: str, records: list[bytes]) -> None:
    with closing(Appender(path)) as log:
        log.put(_item(number, record) for number, record in enumerate(records))
    disk.sync_file(path)
    disk.sync_directory(os.path.dirname(path))


def append_record(log: Appender, number: int, record: bytes) -> bool:
    """It returns False if another writer has used that number, or has removed the log."""
    return log.put([_item(number, record)], replace=False)


def read_records(path: str, after: int = 0) -> list[bytes]:
    def read(tree: Tree) -> list[bytes]:
        records, values = [], tree.values()
        for number in range(tree.entries - 1, after - 1, -1):
            key, value = number.to_bytes(_KEY_BYTES), next(values, None)
            data = tree.read(value) if value is not None and value.key == key else b""
            if not data.startswith(key) or not is_intact([data]):
                raise tree.damaged(f"its record {number} is missing or fails its checksum")
            records.append(data[_KEY_BYTES:-CHECKSUM_BYTES])
        if tree.entries < after or (not after and next(values, None)):
            raise tree.damaged("its number of records is wrong")
        return records[::-1]

    return read_tree(path, read)


def _item(number: int, record: bytes) -> tuple[bytes, bytes]:
    key = number.to_bytes(_KEY_BYTES)
    return key, with_checksum(key + record)
