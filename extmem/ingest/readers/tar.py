"""A tar archive, as the files in it.

It is read as a stream, so the file that a hard link names has gone by when the link comes. An
archive with hard links is therefore read a second time, for those alone.
"""

import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from posixpath import normpath
from typing import Any, Self

from extmem.errors import InputError
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import Reading
from extmem.ingest.readers.archives import LINKS, Members, content_of, naming
from extmem.ingest.streams import Chunks, ForwardFile, PastAllowance, Spool

# For all that comes before a member's bytes: long names, attributes and the map of its holes.
_MOST_HEADER_BYTES = 1 << 20
_MEMORY_A_LINK = 400


def read_tar(file: IncomingFile, reading: Reading) -> Members:
    kept = Spool(reading.directory)  # of a pipe, or of a member of another archive
    chunks = file.chunks if file.again else (kept.add(chunk) or chunk for chunk in file.chunks)  # type: ignore[func-returns-value]
    links: dict[int, str] = {}  # each one's target, by its own offset
    with naming(file.name, tarfile.TarError), _Tar(file.name, chunks) as archive:
        for member in archive.streamed():
            if member.isdir() or not reading.wants(member.name):
                continue
            if member.isfile():
                yield file.member(member.name, archive.content(member))
            elif member.islnk():
                links[member.offset] = normpath(member.linkname)
                reading.reserve(file.name, _MEMORY_A_LINK * len(links))
                yield None
            else:
                reading.skipped[LINKS] += 1
        if archive.has_junk:
            reading.skipped["tails after the end of a tar"] += 1
    if links:
        yield from _linked(file, (file.again or kept.chunks)(), links, reading)


def _linked(file: IncomingFile, chunks: Chunks, links: dict[int, str], reading: Reading) -> Members:
    targets, spool, places = set(links.values()), Spool(reading.directory), dict[str, range]()
    with naming(file.name, tarfile.TarError), _Tar(file.name, chunks) as archive:
        for member in archive.streamed():
            if member.isfile() and (name := normpath(member.name)) in targets:
                start = spool.size
                for chunk in archive.content(member):
                    spool.add(chunk)
                places[name] = range(start, spool.size)
            elif (target := links.pop(member.offset, None)) in places:
                place = places[normpath(member.name)] = places[target or ""]
                yield file.member(member.name, spool.chunks_in(place))
            elif target is not None:
                reading.skipped[LINKS] += 1


class _StrictHeader(tarfile.TarInfo):
    """`tarfile` takes a missing or damaged header for the end. Only blocks of zeros are one.

    Another archive may follow two of them, or any padding; but not both, which is damage.
    """

    @classmethod
    def fromtarfile(cls, archive: Any) -> Self:
        try:
            with archive.reading_header():
                member = super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            kind = type(error).__name__
            archive.zero_blocks += kind == "EOFHeaderError"
            is_junk = kind == "InvalidHeaderError"
            if archive.zero_blocks < 1 + is_junk or kind == "SubsequentHeaderError":
                raise tarfile.ReadError(error) from None
            archive.has_junk |= is_junk
            raise
        if archive.has_junk:
            raise tarfile.ReadError("a header is missing")
        archive.zero_blocks = 0
        return member


class _Tar(tarfile.TarFile):
    """A tar that is read from start to end. `tarfile` would hold a header of any size."""

    tarinfo = _StrictHeader

    def __init__(self, name: str, chunks: Chunks) -> None:
        self.zero_blocks, self.has_junk = 0, False
        self._shown, self._depth, self._stream = name, 0, ForwardFile(chunks)
        super().__init__(fileobj=self._stream, ignore_zeros=True)  # type: ignore[arg-type]

    def streamed(self) -> Iterator[tarfile.TarInfo]:
        while member := self.next():
            self.members.clear()  # type: ignore[attr-defined]  # it would keep them all
            yield member

    def content(self, member: tarfile.TarInfo) -> Chunks:
        file = self.extractfile(member)
        assert file is not None, "it is a regular file"
        return content_of(self._shown, file, tarfile.TarError)

    @contextmanager
    def reading_header(self) -> Iterator[None]:
        if not self._depth:  # global attributes stay for all later members, so they count too
            kept = sum(len(key) + len(value) + 64 for key, value in self.pax_headers.items())
            self._stream.allowance = _MOST_HEADER_BYTES - kept
        self._depth += 1
        try:
            yield
        except (PastAllowance, RecursionError):  # each header of a chain is read by recursion
            raise InputError(
                f"{self._shown}: a member's name and attributes take more than 1 MiB, or "
                "hundreds of headers; unpack the archive first, or give --format bytes"
            ) from None
        finally:
            self._depth -= 1
            if not self._depth:
                self._stream.allowance = None
