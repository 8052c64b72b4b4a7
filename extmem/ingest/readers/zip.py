"""A zip archive, as the files in it."""

import copy
import stat
import zipfile
import zlib
from contextlib import suppress
from itertools import chain
from typing import IO

from extmem._util.text_encodings import extends_ascii
from extmem.errors import InputError
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import Reading
from extmem.ingest.readers import compression
from extmem.ingest.readers.archives import LINKS, Members, content_of, naming
from extmem.ingest.streams import Chunks, PastAllowance, peek

# Python holds each entry of a zip's list of members, of 46 bytes or more, as an object.
_MEMORY_A_LISTED_BYTE = 12
# The end of a zip is searched for its list in one read of at most this size.
_ZIP_END_BYTES = 1 << 17
_NAME_IS_UTF8, _MADE_ON_UNIX = 0x800, 3


def read_zip(file: IncomingFile, reading: Reading) -> Members:
    name, stored = file.name, file.as_file(reading.directory)
    with (
        naming(name, zipfile.BadZipFile),
        reading.holding(name, _MEMORY_A_LISTED_BYTE * _list_bytes(stored)),
    ):
        yield None
        with zipfile.ZipFile(stored) as archive:
            first = min((member.header_offset for member in archive.infolist()), default=0)
            if first < 0:
                raise zipfile.BadZipFile("a member lies before its start")
            if first > 0:
                raise InputError(f"{name}: it is several zip archives joined; give them one by one")
            for member in archive.infolist():
                path = _path_of(member, reading.options.encoding)
                if path.endswith("/") or not reading.wants(path):
                    continue
                if stat.S_ISLNK(member.external_attr >> 16):
                    reading.skipped[LINKS] += 1
                else:
                    yield from _zip_member(file, path, archive, member, reading)


def _path_of(member: zipfile.ZipInfo, named: str) -> str:
    """The standard has unflagged names in cp437, but tools write UTF-8 or their own code page."""
    path = member.filename
    if not member.flag_bits & _NAME_IS_UTF8:
        for encoding in ["utf-8", *filter(extends_ascii, filter(None, [named]))]:
            with suppress(UnicodeError):
                path = member.filename.encode("cp437").decode(encoding)
                break
    is_windows_path = member.create_system != _MADE_ON_UNIX or "/" not in path
    return path.replace("\\", "/") if is_windows_path else path


def _list_bytes(file: IO[bytes]) -> int:
    """The size of a zip's list of members, if it is large. `zipfile` asks for it in one read."""

    class Measuring:
        seek, tell = file.seek, file.tell

        def read(self, size: int = -1) -> bytes:
            if size > _ZIP_END_BYTES:
                raise PastAllowance(size)
            return file.read(size)

    try:
        zipfile.ZipFile(Measuring()).close()
    except PastAllowance as large:
        return int(large.args[0])
    return 0


def _zip_member(
    file: IncomingFile,
    path: str,
    archive: zipfile.ZipFile,
    member: zipfile.ZipInfo,
    reading: Reading,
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
            f"{file.name}: {path} is encrypted, or packed by an unknown method; "
            "unpack the archive first"
        ) from None
    with content:
        chunks, place = content_of(file.name, content, zipfile.BadZipFile), f"{file.name}/{path}"
        if not method:
            yield file.member(path, chunks)
            return
        if method == "lzma":  # zip puts 4 bytes before the settings, and leaves out the size
            start = next(chunks, b"")
            size = b"\xff" * 8 if member.flag_bits & 2 else member.file_size.to_bytes(8, "little")
            chunks = chain([start[4:9] + size + start[9:]], chunks)
        head, chunks = peek(chunks)
        with reading.holding(place, window := compression.memory_needed(method, head)):
            yield None
            unpacked = compression.decompressed(place, method, chunks, reading, window)
            yield file.member(path, _with_checksum(place, unpacked, member.CRC))


def _with_checksum(name: str, chunks: Chunks, expected: int) -> Chunks:
    found = 0
    for chunk in chunks:
        found = zlib.crc32(chunk, found)
        yield chunk
    if found != expected:
        raise InputError(f"{name}: it fails its checksum; get the archive again")
