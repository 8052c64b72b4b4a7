"""A durable list of records in an LMDB file.

A record's key is its number from 0, big-endian in 8 bytes. Its value is the key, the record, and
the CRC32C of both: LMDB does not notice a flipped bit.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import count, islice, repeat
from operator import and_, attrgetter, eq, itemgetter
from typing import TYPE_CHECKING, NamedTuple

from extmem_storage import disk
from extmem_storage.checksums import CHECKSUM_BYTES, are_intact, checksums, with_checksum
from extmem_storage.traffic import LOG, count_read
from extmem_storage.witness import Witness

if TYPE_CHECKING:  # an index without a log needs only `Position`
    from extmem_storage.lmdb_file import Appender, Tree, Value

_KEY_BYTES = 8


class Position(NamedTuple):
    """How far a log has been read. The checksum tells it from a copy that went on differently."""

    records: int = 0
    checksum: int = 0  # of the last of them

    def checksums_of(self, records: list[bytes]) -> Iterator[int]:
        """If these records come next."""
        return checksums(records, checksums(_keys(count(self.records)), repeat(0)))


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
        if tree.entries > tree.size:
            raise tree.damaged("its number of records is wrong")
        values, numbers = tree.values(), range(tree.entries - 1, known.records - 1, -1)
        found = list(islice(values, len(numbers)))
        stored = [value.inline or tree.read(value) for value in found]
        keys = list(_keys(numbers[: len(found)]))
        is_placed = map(eq, map(attrgetter("key"), found), keys)
        is_sound = map(and_, map(bytes.startswith, stored, keys), are_intact(stored))
        if (sound := [*map(and_, is_placed, is_sound), False].index(False)) < len(numbers):
            raise tree.damaged(f"its record {numbers[sound]} is missing or fails its checksum")
        count_read(LOG, sum(map(len, stored)))
        if not _is_known(tree, next(values, None), known):
            return None
        return list(map(itemgetter(slice(_KEY_BYTES, -CHECKSUM_BYTES)), reversed(stored)))

    return read_tree(path, read)


def with_log(other: Witness, path: str | None, known: Position) -> list[Witness] | None:
    """Add a witness that the log, if there is one, has only the known records; or give None."""
    if path is None:
        return [other]
    from extmem_storage.lmdb_file import read_tree

    def read(tree: "Tree") -> list[Witness] | None:
        last = next(tree.values(), None)
        is_all = tree.entries == known.records and _is_known(tree, last, known)
        return [other, tree.witness(last, CHECKSUM_BYTES)] if is_all else None

    return read_tree(path, read)


def _is_known(tree: "Tree", last: "Value | None", known: Position) -> bool:
    """Whether the log starts with the known records. `last` should be the last of those."""
    if not known.records:
        if last is not None:
            raise tree.damaged("its number of records is wrong")
    elif tree.entries < known.records:
        return False
    elif last is None or last.key != _key(known.records - 1):
        raise tree.damaged(f"its record {known.records - 1} is missing")
    elif tree.read(last, CHECKSUM_BYTES) != known.checksum.to_bytes(CHECKSUM_BYTES, "little"):
        if tree.has_changed():  # a commit may have reused the page, so this is read again
            raise tree.damaged("it changed while it was read")
        return False
    return True


def _keys(numbers: Iterable[int]) -> Iterator[bytes]:
    return map(int.to_bytes, numbers, repeat(_KEY_BYTES))


def _key(number: int) -> bytes:
    return number.to_bytes(_KEY_BYTES)


def _item(number: int, record: bytes) -> tuple[bytes, bytes]:
    return _key(number), with_checksum(_key(number) + record)
