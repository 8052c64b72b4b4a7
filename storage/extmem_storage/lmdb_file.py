"""An LMDB file that only grows: written through the lmdb package, and read without it.

The library trusts its file, so damage ends in a signal; it reads all of a value to hand out any of
it; and an environment cannot be opened twice or cross a fork. Finding where the values lie takes
only the few lines below, which check every bound and need no lock, so also no right to write.

A commit rewrites the tree's rightmost path, and later commits reuse its pages. A reader starts with
that path, and checks what it finds; if that is wrong and a commit has happened, it starts again.

The file has two headers, for the last two commits, and the one with the higher transaction number
counts. They have no checksum, so the reader confirms that choice by the trees that they lead to.
"""

import os
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from extmem_storage import disk
from extmem_storage._lmdb_leaf import values_in
from extmem_storage.errors import CorruptIndexError, StorageError, damaged
from extmem_storage.scheduler import T
from extmem_storage.traffic import LOG, count_written
from extmem_storage.witness import Witness

# The 64-bit layout of LMDB 0.9.
_HEADER = struct.Struct("<Q2xHH2x")  # page number, kind, end of the node offsets
_META = struct.Struct("<16xII16xIH34xQ32xQQQQ")  # the fields of a `_Meta`
_NODE = struct.Struct("<IHH")  # size, or a branch's page number; flags, or more of it; key size
_MAGIC = (0xBEEFC0DE, 1)
_PAGE_SIZES = {1 << bits for bits in range(9, 17)}
_BRANCH, _LEAF = 1, 2
_NO_PAGE = (1 << 64) - 1
_DEEPEST = 32
_ATTEMPTS = 100


class _Meta(NamedTuple):
    magic: int
    version: int
    page_size: int
    flags: int  # the library aborts the process on some wrong ones
    free_root: int  # of the tree in which each transaction lists the pages that it has freed
    entries: int
    root: int
    last_page: int
    transaction: int


class Value(NamedTuple):
    key: bytes
    offset: int
    size: int
    inline: bytes | None  # a small value lies in the tree itself, and so may move


class Tree:
    def __init__(self, path: str, descriptor: int) -> None:
        self.descriptor, self._path = descriptor, path
        self.metas = self._read_metas()

    def open(self) -> None:
        newer, older = sorted(self.metas, key=lambda meta: -meta.transaction)
        self._page_size, self.entries, self._root = newer.page_size, newer.entries, newer.root
        self.size = (newer.last_page + 1) * self._page_size
        if newer[:4] != older[:4]:
            raise self.damaged("its two headers disagree")
        if (found := os.fstat(self.descriptor).st_size) < self.size:
            raise self.damaged(f"it is cut short: it has {found} bytes instead of {self.size}")
        # Entries are never deleted, so more of them prove a later commit without a further read.
        if newer.entries <= older.entries and not all(map(self._is_numbered_truly, self.metas)):
            raise self.damaged("a header has the wrong transaction number")

    def values(self) -> Iterator[Value]:
        """From the last key to the first."""
        return self._values(self._root) if self.entries or self._root != _NO_PAGE else iter(())

    def read(self, value: Value, last: int | None = None) -> bytes:
        """All of a value, or only its `last` bytes."""
        start = 0 if last is None else max(value.size - last, 0)
        if value.inline is not None:
            return value.inline[start:]
        return os.pread(self.descriptor, value.size - start, value.offset + start)

    def has_changed(self) -> bool:
        return self._read_metas() != self.metas

    def witness(self, value: Value | None, last: int | None = None) -> Witness:
        """It holds until the next commit, in a file that has these bytes of this value."""
        headers = os.pread(self.descriptor, self._page_size + _META.size, 0)
        parts = [(0, len(headers), headers)]
        if value is not None:
            data = self.read(value, last)
            parts.append((value.offset + value.size - len(data), len(data), data))
        if self.has_changed():
            raise self.damaged("it changed while it was read")
        return Witness(self._path, parts)

    def damaged(self, cause: str) -> CorruptIndexError:
        return damaged(self._path, cause)

    def _read_metas(self) -> list[_Meta]:
        def at(offset: int) -> _Meta:
            return _Meta._make(_META.unpack(os.pread(self.descriptor, _META.size, offset)))

        try:
            if (first := at(0))[:2] == _MAGIC and first.page_size in _PAGE_SIZES:
                return [first, at(first.page_size)]
        except struct.error:
            pass
        raise self.damaged("it is cut short, or is not an LMDB file")

    def _is_numbered_truly(self, meta: _Meta) -> bool:
        """Each commit but the first frees pages, and lists them under its own number."""
        if meta.free_root == _NO_PAGE:
            return meta.transaction == (meta.root != _NO_PAGE)
        latest = next(self._values(meta.free_root), None)
        return latest is not None and int.from_bytes(latest.key, "little") == meta.transaction

    def _values(self, root: int) -> Iterator[Value]:
        return chain.from_iterable(self._leaves(root, _DEEPEST, set()))

    def _leaves(self, number: int, depth: int, seen: set[int]) -> Iterator[list[Value]]:
        if not depth or number in seen or number * self._page_size >= self.size:
            raise self.damaged("its tree refers to a page that it lacks")
        seen.add(number)
        page = os.pread(self.descriptor, self._page_size, number * self._page_size)
        try:
            found, kind, end = _HEADER.unpack_from(page)
            if found != number or kind not in (_BRANCH, _LEAF) or end < _HEADER.size:
                raise struct.error
            count = (end - _HEADER.size) // 2
            if kind == _LEAF:
                yield values_in(page, number, count, self.size, Value)
                return
            for at in reversed(struct.unpack_from(f"<{count}H", page, _HEADER.size)):
                low, high, _ = _NODE.unpack_from(page, at)
                yield from self._leaves(high << 32 | low, depth - 1, seen)
        except struct.error:
            raise self.damaged("a page of its tree is malformed") from None


def read_tree(path: str, reader: Callable[[Tree], T]) -> T:
    """`reader` raises `CorruptIndexError` if what it finds is not whole."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        raise damaged(path, "the file is missing") from None
    try:
        for _ in range(_ATTEMPTS):
            tree = Tree(path, descriptor)
            try:
                tree.open()
                return reader(tree)
            except CorruptIndexError:
                if not tree.has_changed():
                    raise
        raise StorageError(f"{path}: it changes too fast to be read; try again")
    finally:
        os.close(descriptor)


class Appender:
    """The caller sees to it that a file has one at a time. `close` may be repeated."""

    def __init__(self, path: str, kind: str = LOG) -> None:
        """`kind` is what its bytes are counted as."""
        import lmdb.verify

        self._path, self._kind, self._process = path, kind, os.getpid()
        self._environment: lmdb.Environment | None = None
        self._file: tuple[int, int] | None = None
        # The library refuses to open a file twice. Another appender of this one was inherited
        # through a fork, is held by the traceback of an interrupted write, or has had its turn.
        for other in filter(None, (held() for held in _appenders.valuerefs())):
            if other._process != self._process or _same_file(other._path, path):
                other.close()
        if before := _identity(path):
            try:
                problems = lmdb.verify.verify(path, subdir=False)
            except lmdb.verify.VerifyError as error:
                problems = [str(error)]
            if problems:
                raise damaged(path, f"LMDB cannot safely write to it: {problems[0]}")
        _appenders[id(self)] = self
        self._environment = self._attempt(
            lambda: lmdb.open(path, subdir=False, lock=False, mode=0o666, lib_version=0)
        )
        self._file = before or _identity(path)

    def put(self, items: Iterable[tuple[bytes, bytes]], replace: bool = True) -> bool:
        """One transaction, durable on return.

        It returns False, and has stored nothing that counts, if the path no longer leads to this
        file, or if without `replace` another writer has used one of the keys.
        """
        items, environment = list(items), self._environment
        if environment is None or not self.is_open_on(self._path):
            return False
        needed = os.path.getsize(self._path) + 2 * sum(len(value) + (1 << 16) for _, value in items)
        if environment.info()["map_size"] < needed + (1 << 20):
            self._attempt(lambda: environment.set_mapsize(2 * needed + (2 << 20) >> 20 << 20))
        stored = self._attempt(lambda: disk.commit_to_lmdb(environment, items, replace))
        if stored:
            count_written(self._kind, _bytes_of_a_commit(environment.stat(), items))
        return stored and self.is_open_on(self._path)

    def is_open_on(self, path: str) -> bool:
        """While this file is open, no other can have its inode."""
        is_open = self._environment is not None and self._file is not None
        return is_open and _identity(path) == self._file

    def close(self) -> None:
        if (environment := self._environment) is not None:
            environment.close()
            self._environment = None
        _appenders.pop(id(self), None)

    def _attempt(self, step: Callable[[], T]) -> T:
        import lmdb

        try:
            return step()
        except lmdb.Error as error:
            cause = _why_it_cannot_grow(self._path) or error
            raise StorageError(
                f"{self._path}: LMDB cannot write it: {cause}; mend that and try again"
            ) from error


# Unlike a weak set, this can be listed while another thread changes it.
_appenders: WeakValueDictionary[int, Appender] = WeakValueDictionary()


def _bytes_of_a_commit(tree: Mapping[str, Any], items: list[tuple[bytes, bytes]]) -> int:
    """LMDB does not say what it writes, so this works it out, but for the rare split of a page.

    A value of over half a page has pages of its own. A commit also writes the tree's path to the
    new keys, a page of the list of free pages, and the header.
    """
    size: int = tree["psize"]
    large = [len(value) for key, value in items if len(key) + len(value) > size // 2 - _HEADER.size]
    own_pages = sum(-(-(_HEADER.size + length) // size) for length in large)
    return (own_pages + int(tree["depth"]) + 1) * size + _META.size


def _identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


def _same_file(path: str, other: str) -> bool:
    return os.path.realpath(path) == os.path.realpath(other)


def _why_it_cannot_grow(path: str) -> str | None:
    """LMDB reports a short write as an I/O error. A write of our own meets the real cause."""
    import tempfile

    try:
        with tempfile.TemporaryFile(dir=os.path.dirname(path)) as probe:
            probe.seek(os.path.getsize(path) if os.path.exists(path) else 0)
            probe.write(os.urandom(1 << 20))  # zeros would take no room where files are compressed
    except OSError as error:
        return error.strerror
    return None
