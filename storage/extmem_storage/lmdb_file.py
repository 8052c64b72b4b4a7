"""An LMDB file that only grows: written through the lmdb package, and read without it.

The library trusts its file, so damage ends in a signal; it reads all of a value to hand out any of
it; and an environment cannot be opened twice or cross a fork. Finding where the values lie takes
only the few lines below, which check every bound and need no lock, so also no right to write.

A commit rewrites the tree's rightmost path, and later commits reuse its pages. A reader starts with
that path, and checks what it finds; if that is wrong and a commit has happened, it starts again.
"""

import os
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple
from weakref import WeakValueDictionary

from extmem_storage import disk
from extmem_storage.errors import CorruptIndexError, StorageError, damaged
from extmem_storage.scheduler import T

# The 64-bit layout of LMDB 0.9.
_HEADER = struct.Struct("<Q2xHH2x")  # page number, kind, end of the node offsets
_META = struct.Struct("<16xII16xI44x32xQQQQ")  # magic, version, page size; entries, root, last, txn
_NODE = struct.Struct("<IHH")  # size, or a branch's page number; flags, or more of it; key size
_MAGIC = (0xBEEFC0DE, 1)
_BRANCH, _LEAF, _ON_OVERFLOW_PAGES = 1, 2, 1
_DEEPEST = 32
_ATTEMPTS = 100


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
        newest = max(self.metas, key=lambda meta: meta[-1])
        _, _, self._page_size, self.entries, self._root, last, _ = newest
        self.size = (last + 1) * self._page_size
        if len({meta[:3] for meta in self.metas}) > 1:
            raise self.damaged("its two headers disagree")
        if (found := os.fstat(self.descriptor).st_size) < self.size:
            raise self.damaged(f"it is cut short: it has {found} bytes instead of {self.size}")

    def values(self) -> Iterator[Value]:
        """From the last key to the first."""
        try:
            if self.entries or self._root != (1 << 64) - 1:
                yield from self._below(self._root, _DEEPEST, set())
        except struct.error:
            raise self.damaged("a page of its tree is malformed") from None

    def read(self, value: Value) -> bytes:
        if value.inline is not None:
            return value.inline
        return os.pread(self.descriptor, value.size, value.offset)

    def has_changed(self) -> bool:
        return self._read_metas() != self.metas

    def damaged(self, cause: str) -> CorruptIndexError:
        return damaged(self._path, cause)

    def _read_metas(self) -> list[tuple[int, ...]]:
        try:
            first = _META.unpack(os.pread(self.descriptor, _META.size, 0))
            if first[:2] == _MAGIC and first[2] in {1 << bits for bits in range(9, 17)}:
                return [first, _META.unpack(os.pread(self.descriptor, _META.size, first[2]))]
        except struct.error:
            pass
        raise self.damaged("it is cut short, or is not an LMDB file")

    def _below(self, number: int, depth: int, seen: set[int]) -> Iterator[Value]:
        if not depth or number in seen or number * self._page_size >= self.size:
            raise self.damaged("its tree refers to a page that it lacks")
        seen.add(number)
        page = os.pread(self.descriptor, self._page_size, number * self._page_size)
        found, kind, end = _HEADER.unpack_from(page)
        if found != number or kind not in (_BRANCH, _LEAF):
            raise struct.error
        for (at,) in reversed(list(struct.iter_unpack("<H", page[_HEADER.size : end]))):
            size, flags, key_size = _NODE.unpack_from(page, at)
            if kind == _BRANCH:
                yield from self._below(flags << 32 | size, depth - 1, seen)
                continue
            at += _NODE.size + key_size
            key = page[at - key_size : at]
            if flags != _ON_OVERFLOW_PAGES:
                yield Value(key, 0, size, struct.unpack_from(f"{size}s", page, at)[0])
                continue
            offset = struct.unpack_from("<Q", page, at)[0] * self._page_size + _HEADER.size
            if offset + size > self.size:
                raise self.damaged("a value lies past its end")
            yield Value(key, offset, size, None)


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

    def __init__(self, path: str) -> None:
        import lmdb.verify

        self._path, self._process = path, os.getpid()
        self._environment: lmdb.Environment | None = None
        # The library refuses to open a file twice. Another appender of this one was inherited
        # through a fork, is held by the traceback of an interrupted write, or has had its turn.
        for other in filter(None, (held() for held in _appenders.valuerefs())):
            if other._process != self._process or _same_file(other._path, path):
                other.close()
        if os.path.exists(path):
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

    def put(self, items: Iterable[tuple[bytes, bytes]], replace: bool = True) -> bool:
        """One transaction, durable on return.

        It returns False, and has stored nothing that counts, if another writer has removed the
        file, or without `replace` has used one of the keys.
        """
        items, environment = list(items), self._environment
        if environment is None or not os.path.exists(self._path):
            return False
        needed = os.path.getsize(self._path) + 2 * sum(len(value) + (1 << 16) for _, value in items)
        if environment.info()["map_size"] < needed + (1 << 20):
            self._attempt(lambda: environment.set_mapsize(2 * needed + (2 << 20) >> 20 << 20))
        stored = self._attempt(lambda: disk.commit_to_lmdb(environment, items, replace))
        return stored and os.path.exists(self._path)

    def is_open_on(self, path: str) -> bool:
        return self._environment is not None and path == self._path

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
