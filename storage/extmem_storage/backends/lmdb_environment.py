"""A whole index in one LMDB environment, its pages used where they lie.

    extmem                 the manifest
    GROUP/resident         the blob and its checksum, after a *label*: the key in 64 bytes
    GROUP/pages/<8 digits> a run of pages, after the zeros that align it with the system's pages
    GROUP/<8 digits>       the same in formats 1 and 2, after a label

A value for each page would waste an eighth of the space. All values but the manifest fill at least
one LMDB page, and are never deleted. So they never move, and a reader needs no transaction.
Space comes back when the file is written anew and renamed, which leaves readers with the old one.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial

from extmem_storage import disk
from extmem_storage._mapping import Mapping
from extmem_storage.backends import Blob, Group, PageFile, Source, State
from extmem_storage.backends.mapped import PREFETCH_BYTES, read_blob, reading
from extmem_storage.checksums import CHECKSUM_BYTES, checked
from extmem_storage.errors import damaged
from extmem_storage.lmdb_file import Appender, Tree, Value, read_tree
from extmem_storage.record_log import Position, read_records, with_log
from extmem_storage.scheduler import Page
from extmem_storage.traffic import INDEX
from extmem_storage.witness import Witness

DATA_FILE = "data.mdb"
_MANIFEST = b"extmem"
_LABEL_BYTES = 64
_RUN_BYTES = 4 << 20
# A value starts after its page's header of 16 bytes. Unaligned, 32 KiB would touch 36 on the disk.
_ALIGNMENT = bytes(4096 - 16)
# The largest page of LMDB. A file keeps the page size of the machine that made it.
_SMALLEST_VALUE = 32 << 10


class LmdbEnvironment:
    """The `Source` of an index in one LMDB file."""

    backend = "lmdb"
    absence = ""

    def __init__(self, directory: str) -> None:
        self.name, self.manifest_name = directory, os.path.join(directory, DATA_FILE)
        self.manifest: bytes | None = None
        self._values: dict[bytes, Value] = {}
        read_tree(self.manifest_name, self._read)

    def _read(self, tree: Tree) -> None:
        self._values = {value.key: value for value in tree.values()}
        self.manifest = tree.read(self._values[_MANIFEST]) if _MANIFEST in self._values else None
        if tree.has_changed() or len(self._values) != tree.entries:
            raise tree.damaged("its number of values is wrong")
        self._witness = tree.witness(self._values.get(_MANIFEST))
        self.mapping = Mapping(tree.descriptor, tree.size)
        self.file_id, self._metas = os.fstat(tree.descriptor).st_ino, tree.metas

    def again(self) -> None:
        return None

    def is_current(self) -> bool:
        """The mapping keeps this file's inode from being given to another."""
        found = read_tree(self.manifest_name, lambda t: (os.fstat(t.descriptor).st_ino, t.metas))
        return found == (self.file_id, self._metas)

    def open(self, groups: Sequence[Group]) -> list[tuple[PageFile, Blob]]:
        return [(_Pages(self, group), self._blob(group)) for group in groups]

    def verify(self, group: Group) -> None:
        self._blob(group)

    def read_log(self, name: str, known: Position) -> list[bytes] | None:
        return read_records(os.path.join(self.name, name), known)

    def witnesses(self, log: str | None, known: Position) -> list[Witness] | None:
        return with_log(self._witness, log and os.path.join(self.name, log), known)

    def size(self, groups: Sequence[Group]) -> int:
        return self.mapping.size

    def holds(self, group: Group) -> bool:
        """The blob is written last."""
        return _key(group, "resident") in self._values

    def offset_of(self, key: bytes, size: int) -> int:
        """Where a value's content starts. The label shows that the tree has not led astray."""
        name, value = self.manifest_name, self._values.get(key)
        if value is not None and value.inline is None and value.size >= _LABEL_BYTES + size:
            label = reading(name, self.mapping.read, value.offset, _LABEL_BYTES)
            if label == key.ljust(_LABEL_BYTES):
                return value.offset + _LABEL_BYTES
        raise damaged(name, f"its value {key.decode()} is missing or damaged")

    def offset_of_run(self, group: Group, run: int, size: int) -> int:
        """An aligned run needs no label, and so no read: each page's stamp shows its place."""
        value = self._values.get(_key(group, f"pages/{run:08}"))
        if value is not None and value.inline is None and value.size >= len(_ALIGNMENT) + size:
            return value.offset + len(_ALIGNMENT)
        return self.offset_of(_key(group, f"{run:08}"), size)

    def _blob(self, group: Group) -> Blob:
        start = self.offset_of(_key(group, "resident"), group.blob_bytes + CHECKSUM_BYTES)
        return read_blob(
            f"{self.manifest_name}, {group.name}", self.mapping, start, group.blob_bytes
        )


class _Pages:
    """The `PageFile` of one group in that file."""

    def __init__(self, environment: LmdbEnvironment, group: Group) -> None:
        self.name, self.page_count = f"{environment.manifest_name}, {group.name}", group.page_count
        self._environment, self._group = environment, group
        self._runs: dict[int, int] = {}

    def fetch(self, numbers: Sequence[int]) -> Callable[[], Sequence[Page]]:
        mapping, size = self._environment.mapping, self._group.page_size
        offsets = [self._offset_of(number) for number in numbers]
        mapping.prefetch_pages(offsets, size, PREFETCH_BYTES)
        return partial(reading, self.name, mapping.view_pages, offsets, size)

    def _offset_of(self, number: int) -> int:
        group, run_pages = self._group, _RUN_BYTES // self._group.page_size
        run, place = divmod(number, run_pages)
        if run not in self._runs:
            size = min(run_pages, group.page_count - run * run_pages) * group.page_size
            self._runs[run] = self._environment.offset_of_run(group, run, size)
        return self._runs[run] + place * group.page_size


def commit(
    directory: str, new: State, fresh: Source, old: LmdbEnvironment | None, rewrite: bool
) -> None:
    """Store the groups that `old` lacks, from `fresh`, and then the manifest.

    The file is written anew on request, and once most of it is no longer used.
    """
    path, groups = os.path.join(directory, DATA_FILE), new.groups
    kept = [group for group in groups if old is not None and old.holds(group)]
    live_bytes = sum(group.page_count * group.page_size + group.blob_bytes for group in kept)
    rewrite = rewrite or old is None or old.mapping.size > 2 * live_bytes + _RUN_BYTES
    with suppress(FileNotFoundError):
        os.unlink(f"{path}.new")
    with closing(Appender(f"{path}.new" if rewrite else path, INDEX)) as file:
        for group in groups:
            if rewrite or group not in kept:
                source = old if old and group in kept else fresh
                for key, value in _items(source, group, is_aligned=not new.is_old_format):
                    file.put([(key, value.ljust(_SMALLEST_VALUE))])
        file.put([(_MANIFEST, new.manifest)])
    if rewrite:
        disk.sync_file(f"{path}.new")
        disk.rename(f"{path}.new", path)
        disk.sync_directory(directory)


def _items(source: Source, group: Group, is_aligned: bool) -> Iterator[tuple[bytes, bytes]]:
    ((pages, blob),), run_pages = source.open([group]), _RUN_BYTES // group.page_size
    for run, first in enumerate(range(0, group.page_count, run_pages)):
        numbers = range(group.page_count)[first : first + run_pages]
        contents = checked(pages.name, numbers, pages.fetch(numbers)())
        key = _key(group, f"pages/{run:08}" if is_aligned else f"{run:08}")
        yield key, b"".join([_ALIGNMENT if is_aligned else key.ljust(_LABEL_BYTES), *contents])
    key, stored_checksum = _key(group, "resident"), blob.checksum.to_bytes(CHECKSUM_BYTES, "little")
    yield key, b"".join([key.ljust(_LABEL_BYTES), blob.data, stored_checksum])


def _key(group: Group, part: str) -> bytes:
    return f"{group.name}/{part}".encode()
