"""From a file or a pipe to its documents, through however many layers of packing."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from typing import IO, Any

from extmem.errors import InputError
from extmem.ingest.file_finder import Found
from extmem.ingest.files import FileContent, fingerprint, streamed, unreadable
from extmem.ingest.formats import BYTES, TEXT, Format, format_of
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import Arrivals, Bookmark, Incoming, Reading
from extmem.ingest.readers.plain_text import UTF8_WITH_MARK, suspected_encoding
from extmem.ingest.streams import CHUNK_BYTES, HEAD_BYTES, Chunks, after_zeros, chunks_of
from extmem_storage.checksums import checksum

_MOST_LAYERS = 8


def documents_in(found: Found, reading: Reading, start: Bookmark | None = None) -> Arrivals:
    """`start` must be one that `can_resume`."""
    status, reading.bookmark = found.status, None
    # Files in /proc claim to be empty, so an empty file is read like a pipe.
    if status is not None and stat.S_ISREG(status.st_mode) and status.st_size:
        return _in_regular_file(found, status, reading, start)
    return _in_pipe(found, reading)


def format_on_disk(found: Found, reading: Reading) -> Format:
    assert found.status is not None
    return format_of(_glimpse(found, FileContent.of(found.path, found.status)), reading)


def can_resume(found: Found, bookmark: Bookmark, reading: Reading) -> bool:
    """Whether a file is still the same up to its bookmark."""
    assert found.status is not None
    content = FileContent.of(found.path, found.status)
    return (
        content.size >= bookmark.size
        and format_on_disk(found, reading).name == bookmark.format
        and content.checksum(0, bookmark.size) == bookmark.checksum
    )


def _glimpse(found: Found, content: FileContent) -> IncomingFile:
    """Most files are known by their head, so that is read alone."""
    starts = range(HEAD_BYTES, content.size, CHUNK_BYTES)
    rest = (content.read(at, min(CHUNK_BYTES, content.size - at)) for at in starts)
    head = content.read(0, min(HEAD_BYTES, content.size))
    return IncomingFile(found.name, chain([head], rest), {}, found.is_named)


def _in_pipe(found: Found, reading: Reading) -> Arrivals:
    if found.status is None and sys.stdin is None:
        raise InputError("standard input is closed; name a file instead")
    with _opened(found.path) if found.status else nullcontext(sys.stdin.buffer) as pipe:
        chunks, is_named = _read(found.path, chunks_of(pipe)), found.is_named or not found.status
        yield from _unwrapped(IncomingFile(found.name, chunks, {}, is_named), reading)


def _in_regular_file(
    found: Found, status: os.stat_result, reading: Reading, start: Bookmark | None
) -> Arrivals:
    """A plain file is left for its builder to read."""
    _, name, path, _, is_named = found
    content, extras = FileContent.of(path, status), dict[str, Any](source=fingerprint(status))
    entry, head = format_of(glimpse := _glimpse(found, content), reading), glimpse.head
    encoding = None if entry is BYTES else suspected_encoding(head, reading.options.encoding)
    if entry in (TEXT, BYTES) and encoding in (None, UTF8_WITH_MARK):
        reading.formats[entry.name] += 1
        is_text, mark = entry is TEXT and b"\0" not in head, encoding.mark if encoding else b""
        first = glimpse.skipped_zeros + len(mark)
        yield Incoming(name, content, extras | {"encoding": encoding}, is_text, first, file=name)
        return
    has_zeros = glimpse.skipped_zeros and not (start and start.size)
    del glimpse
    start = start or Bookmark(entry.name)
    with _opened(path) as file:
        listed, reading.file = FileContent.of(path, os.fstat(file.fileno())), file

        def again() -> Chunks:
            file.seek(start.size)
            return _read(path, streamed(file, listed))

        try:
            chunks = _marked(again(), start, reading) if entry.resumes and not encoding else again()
            chunks = after_zeros(chunks)[1] if has_zeros else chunks
            whole = IncomingFile(name, chunks, extras, is_named, file, again, start.lines + 1)
            whole.head = head if start.size else whole.head
            yield from _unwrapped(whole, reading, entry)
        finally:
            reading.file = None
        if reading.bookmark is not None:
            reading.bookmark = reading.bookmark._replace(lines=reading.lines_ended)
        # A file that is read here and there cannot merely have been appended to.
        now = os.fstat(file.fileno())
        if entry.seeks and (now.st_size, now.st_mtime_ns) != listed[1:3]:
            raise listed.rewritten()


def _unwrapped(
    file: IncomingFile, reading: Reading, entry: Format | None = None, layers: int = 0
) -> Arrivals:
    if layers > _MOST_LAYERS:
        raise InputError(
            f"{file.name}: it is packed more than {_MOST_LAYERS} times over; unpack it first"
        )
    entry = entry or format_of(file, reading)
    reading.formats[entry.name] += 1
    for found in entry.read(file, reading):
        if isinstance(found, IncomingFile):
            yield from _unwrapped(found, reading, None, layers + 1)
        else:
            yield found and found._replace(file=file.name)
        del found


def _marked(chunks: Chunks, mark: Bookmark, reading: Reading) -> Chunks:
    """Leave a bookmark after the last line feed, unless a carriage return ends a later line."""
    size, running, has_later_line = mark.size, mark.checksum, False
    for chunk in chunks:
        if cut := chunk.rfind(b"\n") + 1:
            running, has_later_line = checksum(chunk[:cut], running), False
            mark = mark._replace(size=size + cut, checksum=running)
        size, running = size + len(chunk), checksum(chunk[cut:], running)
        has_later_line |= b"\r" in chunk[cut:]
        yield chunk
    reading.bookmark = None if has_later_line else mark


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise unreadable(path, error) from None
    with file:
        yield file


def _read(path: str, chunks: Chunks) -> Chunks:
    try:
        yield from chunks
    except OSError as error:
        raise unreadable(path, error) from None
