"""Readers pass bytes on as iterators of chunks. These are the means that they share."""

import io
import weakref
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import IO, Any, TypeAlias

from extmem_storage.scratch import temporary_file

Chunks: TypeAlias = Iterator[bytes]
CHUNK_BYTES = 256 << 10
HEAD_BYTES = 4096
_HELD_BYTES = 4 << 20


def chunks_of(file: IO[bytes]) -> Chunks:
    return iter(partial(file.read, CHUNK_BYTES), b"")


def peek(chunks: Chunks, size: int = HEAD_BYTES) -> tuple[bytes, Chunks]:
    """The first `size` bytes, and all the chunks."""
    taken, length = [], 0
    while length < size and (chunk := next(chunks, None)) is not None:
        taken.append(chunk)
        length += len(chunk)
    return b"".join(taken)[:size], chain(taken, chunks)


def after_zeros(chunks: Chunks) -> tuple[int, Chunks]:
    """How many zero bytes there are at the start, and the rest."""
    count = 0
    for chunk in chunks:
        rest = b"" if chunk == bytes(len(chunk)) else chunk.lstrip(b"\0")
        count += len(chunk) - len(rest)
        if rest:
            return count, chain([rest], chunks)
    return count, iter(())


def with_plain_newlines(chunks: Chunks) -> Chunks:
    after_return = False
    for chunk in filter(None, chunks):
        rest = chunk[1:] if after_return and chunk.startswith(b"\n") else chunk
        after_return = chunk.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest


def split_at(separator: bytes, chunks: Chunks) -> Iterator[bytes]:
    """The parts that are not empty. They are meant to be short."""
    rest = b""
    for chunk in chunks:
        *parts, rest = (rest + chunk).split(separator)
        yield from filter(None, parts)
        if len(rest) > _HELD_BYTES + HEAD_BYTES:
            break
    yield from filter(None, [rest])


class ChunkReader(io.RawIOBase):
    """Wraps a stream of chunks for a library that wants a file."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks, self._rest = filter(None, chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


class Spool:
    """Bytes that are needed twice, or before their size is known. Many go to a nameless file."""

    def __init__(self, directory: str, chunks: Iterable[bytes] = ()) -> None:
        self._directory, self.size = directory, 0
        self._file: IO[bytes] = io.BytesIO()
        for chunk in chunks:
            self.add(chunk)

    def add(self, chunk: bytes) -> None:
        self.size += len(chunk)
        if self.size > _HELD_BYTES and isinstance(held := self._file, io.BytesIO):
            self._file = temporary_file(self._directory)
            weakref.finalize(self, self._file.close)  # which holds even in a cycle of garbage
            self._file.write(held.getbuffer())
        self._file.write(chunk)

    def file(self) -> IO[bytes]:
        self._file.seek(0)
        return self._file

    def read(self, offset: int, length: int) -> bytes:
        """It leaves the file where more can be added."""
        self._file.seek(offset)
        data = self._file.read(length)
        self._file.seek(self.size)
        return data

    def chunks(self) -> Chunks:
        yield from chunks_of(self.file())  # a generator, which keeps the spool open

    def chunks_in(self, part: range) -> Chunks:
        return (self.read(at, min(CHUNK_BYTES, part.stop - at)) for at in part[::CHUNK_BYTES])


class PastAllowance(Exception):
    pass


class ForwardFile:
    """A file that can only seek ahead, and that refuses to read more than its `allowance`."""

    def __init__(self, chunks: Chunks) -> None:
        self.allowance: int | None = None
        self._file, self._position = io.BufferedReader(ChunkReader(chunks)), 0

    def read(self, size: int) -> bytes:
        if self.allowance is not None:
            self.allowance -= size
            if size < 0 or self.allowance < 0:
                raise PastAllowance
        data = self._file.read(size)
        self._position += len(data)
        return data

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._position:
            raise ValueError("a header points backwards")
        while self._position < position and self.read(min(position - self._position, 1 << 18)):
            pass

    def seekable(self) -> bool:
        return False
