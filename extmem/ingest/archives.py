"""tar and zip archives, as the files in them."""

import io
import lzma
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Self

from extmem.errors import InputError
from extmem.ingest.reading import Reading
from extmem.ingest.streams import ChunkReader, Chunks, chunks_of

_ERRORS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError)


def tar_members(name: str, chunks: Chunks, reading: Reading) -> Iterator[tuple[str, Chunks]]:
    file = io.BufferedReader(ChunkReader(chunks))
    with (
        _naming(name),
        tarfile.open(fileobj=file, mode="r|", ignore_zeros=True, tarinfo=_StrictHeader) as archive,
    ):
        while member := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # it would keep them all
            if member.isdir() or not reading.wants(member.name):
                continue
            if member.isfile() and (content := archive.extractfile(member)):
                yield member.name, _content(name, content)
            else:
                reading.skipped["links and devices in archives"] += 1


def zip_members(name: str, file: IO[bytes], reading: Reading) -> Iterator[tuple[str, Chunks]]:
    with _naming(name), zipfile.ZipFile(file) as archive:
        if min((member.header_offset for member in archive.infolist()), default=0) > 0:
            raise InputError(f"{name}: it is several zip archives joined; give them one by one")
        for member in archive.infolist():
            if member.is_dir() or not reading.wants(member.filename):
                continue
            if stat.S_ISLNK(member.external_attr >> 16):
                reading.skipped["links and devices in archives"] += 1
                continue
            try:
                content = archive.open(member)
            except RuntimeError:
                raise InputError(
                    f"{name}: {member.filename} is encrypted, or packed by an unknown method; "
                    "unpack the archive first"
                ) from None
            with content:
                yield member.filename, _content(name, content)


class _StrictHeader(tarfile.TarInfo):
    """`tarfile` takes a missing or damaged header for the end. Only a block of zeros is one."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        ended, archive.__dict__["ended"] = archive.__dict__.get("ended"), False
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            archive.__dict__["ended"] = type(error).__name__ == "EOFHeaderError"
            if archive.__dict__["ended"] or (ended and type(error).__name__ == "EmptyHeaderError"):
                raise
            raise tarfile.ReadError(error) from None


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
