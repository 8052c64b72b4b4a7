"""tar and zip archives, as the files in them."""

import copy
import io
import lzma
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any, Self, TypeAlias

from extmem.errors import InputError
from extmem.ingest import compression
from extmem.ingest.reading import Reading
from extmem.ingest.streams import ChunkReader, Chunks, chunks_of, peek

# A member's name and bytes; or None, just before the archive takes more memory.
Members: TypeAlias = Iterator[tuple[str, Chunks] | None]

_ERRORS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError)
# For all that comes before a tar member's bytes: long names, attributes and the map of its holes.
_MOST_HEADER_BYTES = 1 << 20
# Python holds each entry of a zip's list of members, of 46 bytes or more, as an object.
_MEMORY_A_LISTED_BYTE = 12
# The end of a zip is searched for its list in one read of at most this size.
_ZIP_END_BYTES = 1 << 17


def tar_members(name: str, chunks: Chunks, reading: Reading) -> Members:
    with _naming(name), _Tar(name, chunks) as archive:
        while member := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # it would keep them all
            if member.isdir() or not reading.wants(member.name):
                continue
            if member.isfile() and (content := archive.extractfile(member)):
                yield member.name, _content(name, content)
            else:
                reading.skipped["links and devices in archives"] += 1


class _StrictHeader(tarfile.TarInfo):
    """`tarfile` takes a missing or damaged header for the end. Only a block of zeros is one."""

    @classmethod
    def fromtarfile(cls, archive: Any) -> Self:
        ended, archive.ended = archive.ended, False
        try:
            with archive.reading_header():
                return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            archive.ended = type(error).__name__ == "EOFHeaderError"
            if archive.ended or (ended and type(error).__name__ == "EmptyHeaderError"):
                raise
            raise tarfile.ReadError(error) from None


class _Tar(tarfile.TarFile):
    """A tar that is read from start to end. `tarfile` would hold a header of any size."""

    tarinfo = _StrictHeader

    def __init__(self, name: str, chunks: Chunks) -> None:
        self.ended = False
        self._shown, self._depth, self._stream = name, 0, _Forward(chunks)
        super().__init__(fileobj=self._stream, ignore_zeros=True)  # type: ignore[arg-type]

    @contextmanager
    def reading_header(self) -> Iterator[None]:
        if not self._depth:  # global attributes stay for all later members, so they count too
            kept = sum(len(key) + len(value) + 64 for key, value in self.pax_headers.items())
            self._stream.allowance = _MOST_HEADER_BYTES - kept
        self._depth += 1
        try:
            yield
        except (_PastAllowance, RecursionError):  # each header of a chain is read by recursion
            raise InputError(
                f"{self._shown}: a member's name and attributes take more than 1 MiB, or "
                "hundreds of headers; unpack the archive first, or give --format bytes"
            ) from None
        finally:
            self._depth -= 1
            if not self._depth:
                self._stream.allowance = None


class _PastAllowance(Exception):
    pass


class _Forward:
    """A file that can only seek ahead, and that refuses to read more than its `allowance`."""

    def __init__(self, chunks: Chunks) -> None:
        self.allowance: int | None = None
        self._file, self._position = io.BufferedReader(ChunkReader(chunks)), 0

    def read(self, size: int) -> bytes:
        if self.allowance is not None:
            self.allowance -= size
            if size < 0 or self.allowance < 0:
                raise _PastAllowance
        data = self._file.read(size)
        self._position += len(data)
        return data

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._position:
            raise tarfile.StreamError("a header points backwards")
        while self._position < position and self.read(min(position - self._position, 1 << 18)):
            pass

    def seekable(self) -> bool:
        return False


def zip_members(name: str, file: IO[bytes], reading: Reading) -> Members:
    with _naming(name), reading.holding(name, _MEMORY_A_LISTED_BYTE * _list_bytes(file)):
        yield None
        with zipfile.ZipFile(file) as archive:
            if min((member.header_offset for member in archive.infolist()), default=0) > 0:
                raise InputError(f"{name}: it is several zip archives joined; give them one by one")
            for member in archive.infolist():
                if member.is_dir() or not reading.wants(member.filename):
                    continue
                if stat.S_ISLNK(member.external_attr >> 16):
                    reading.skipped["links and devices in archives"] += 1
                else:
                    yield from _zip_member(name, archive, member, reading)


def _list_bytes(file: IO[bytes]) -> int:
    """The size of a zip's list of members, if it is large. `zipfile` asks for it in one read."""

    class Measuring:
        seek, tell = file.seek, file.tell

        def read(self, size: int = -1) -> bytes:
            if size > _ZIP_END_BYTES:
                raise _PastAllowance(size)
            return file.read(size)

    try:
        zipfile.ZipFile(Measuring()).close()
    except _PastAllowance as large:
        return int(large.args[0])
    return 0


def _zip_member(
    name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo, reading: Reading
) -> Members:
    """`zipfile` would unpack bzip2 and LZMA in steps of any size, so it is asked for them raw."""
    method = {zipfile.ZIP_BZIP2: "bzip2", zipfile.ZIP_LZMA: "lzma"}.get(member.compress_type)
    raw = copy.copy(member)
    if method:
        raw.compress_type, raw.file_size = zipfile.ZIP_STORED, member.compress_size
        del raw.CRC
    try:
        content = archive.open(raw)
    except RuntimeError:
        raise InputError(
            f"{name}: {member.filename} is encrypted, or packed by an unknown method; "
            "unpack the archive first"
        ) from None
    with content:
        chunks, place = _content(name, content), f"{name}/{member.filename}"
        if not method:
            yield member.filename, chunks
            return
        if method == "lzma":  # zip puts 4 bytes before the settings, and leaves out the size
            start = next(chunks, b"")
            size = b"\xff" * 8 if member.flag_bits & 2 else member.file_size.to_bytes(8, "little")
            chunks = chain([start[4:9] + size + start[9:]], chunks)
        head, chunks = peek(chunks)
        with reading.holding(place, window := compression.memory_needed(method, head)):
            yield None
            unpacked = compression.decompressed(place, method, chunks, reading, window)
            yield member.filename, _with_checksum(place, unpacked, member.CRC)


def _with_checksum(name: str, chunks: Chunks, expected: int) -> Chunks:
    found = 0
    for chunk in chunks:
        found = zlib.crc32(chunk, found)
        yield chunk
    if found != expected:
        raise InputError(f"{name}: it fails its checksum; get the archive again")


def _content(name: str, file: IO[bytes]) -> Chunks:
    with _naming(name):
        yield from chunks_of(file)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except (*_ERRORS, NotImplementedError) as error:
        raise InputError(
            f"{name}: the archive is cut short or damaged ({error}); get it again, "
            "or index it as it is with --format bytes"
        ) from None
