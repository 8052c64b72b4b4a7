"""From a file or a stream to its documents: unpack it, decode it, and cut it into records."""

import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from extmem.errors import InputError
from extmem.ingest import compression
from extmem.ingest.files import FileContent, fingerprint, streamed, unreadable
from extmem.ingest.jsonl import read_jsonl
from extmem.ingest.reading import Arrivals, Incoming, Reading
from extmem.ingest.sequences import read_fasta, read_fastq
from extmem.ingest.streams import HEAD_BYTES, Chunks, Spool, chunks_of, peek
from extmem.ingest.text import UTF8_WITH_MARK, decoded, suspected_encoding

_BY_SUFFIX = {
    **dict.fromkeys([".jsonl", ".ndjson"], "jsonl"),
    **dict.fromkeys([".fa", ".fasta", ".fna", ".faa", ".ffn", ".frn", ".fas"], "fasta"),
    **dict.fromkeys([".fq", ".fastq"], "fastq"),
    ".parquet": "parquet",
}
_RECORD_READERS = {"jsonl": read_jsonl, "fasta": read_fasta, "fastq": read_fastq}
_HEADER = re.compile(rb"(^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?|[\r\n])[>@]")
_MOST_LAYERS = 8
_NEED_SEEKING = ("parquet", "zip")


def documents_in(path: str, status: os.stat_result | None, reading: Reading) -> Arrivals:
    """`status` is None for standard input. A plain file is left for its builder to read."""
    if status is None:
        if sys.stdin is None:
            raise InputError("standard input is closed; name a file instead")
        yield from _unwrap(path, _read(path, chunks_of(sys.stdin.buffer)), reading, {})
        return
    # Files in /proc claim to be empty, so an empty file is read like a pipe.
    regular = stat.S_ISREG(status.st_mode) and status.st_size > 0
    extras: dict[str, Any] = {"source": fingerprint(status)} if regular else {}
    if regular:
        content = FileContent.of(path, status)
        if reading.options.format == "bytes":
            yield Incoming(path, content, extras)
            return
        head = content.read(0, min(HEAD_BYTES, status.st_size))
        encoding = suspected_encoding(head, reading)
        if _format_of(path, head, reading) == "text" and encoding in (None, UTF8_WITH_MARK):
            start = len(encoding.mark) if encoding else 0
            yield Incoming(
                path, content, {**extras, "encoding": encoding}, b"\0" not in head, start
            )
            return
    with _opened(path) as file:
        if not regular:
            yield from _unwrap(path, _read(path, chunks_of(file)), reading, extras)
            return
        listed, reading.file = FileContent.of(path, os.fstat(file.fileno())), file
        try:
            yield from _unwrap(path, _read(path, streamed(file, listed)), reading, extras, file)
        finally:
            reading.file = None
        # A zip or a Parquet file is read here and there, and cannot merely have been appended to.
        now = os.fstat(file.fileno())
        if (
            _format_of(path, head, reading) in _NEED_SEEKING
            and (now.st_size, now.st_mtime_ns) != listed[1:3]
        ):
            raise listed.rewritten()


def _unwrap(
    name: str,
    chunks: Chunks,
    reading: Reading,
    extras: dict[str, Any],
    seekable: IO[bytes] | None = None,
    layers: int = 0,
) -> Arrivals:
    head, chunks = peek(chunks)
    form = _format_of(name, head, reading)
    if layers > _MOST_LAYERS:
        raise InputError(
            f"{name}: it is packed more than {_MOST_LAYERS} times over; unpack it first"
        )
    if form == "bytes":
        yield Incoming(name, chunks, extras)
    elif form in _NEED_SEEKING and seekable is None:
        spool = Spool(reading.directory, chunks)
        yield from _unwrap(name, iter([head]), reading, extras, spool.file(), layers)
    elif form == "parquet" and seekable is not None:
        from extmem.ingest.parquet import read_parquet

        yield from read_parquet(name, seekable, reading)
    elif form in ("tar", "zip"):
        from extmem.ingest.archives import tar_members, zip_members

        if form == "zip" and seekable is not None:
            members = zip_members(name, seekable, reading)
        else:
            members = tar_members(name, chunks, reading)
        for found in members:
            if found is None:
                yield None
                continue
            member, content = found
            inner = f"{name}/{member.removeprefix('./').lstrip('/')}"
            yield from _unwrap(
                inner, content, reading, {"source": extras.get("source")}, None, layers + 1
            )
    elif form == "text" or form in _RECORD_READERS:
        chunks, encoding = decoded(head, chunks, reading)
        if form == "text":
            yield Incoming(name, chunks, {**extras, "encoding": encoding}, b"\0" not in head)
        else:
            yield from _RECORD_READERS[form](name, chunks, reading)
    else:
        with reading.holding(name, window := compression.memory_needed(form, head)):
            yield None
            inside = compression.decompressed(name, form, chunks, reading, window)
            extras = {**extras, "compression": form}
            yield from _unwrap(name, inside, reading, extras, None, layers + 1)


def _format_of(name: str, head: bytes, reading: Reading) -> str:
    chosen = reading.options.format
    if chosen == "bytes":
        return chosen
    if packed := compression.compression_of(head):
        return packed
    if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]:
        return "tar"
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return "zip"
    if chosen != "auto":
        return chosen
    if head.startswith(b"PAR1\x15"):
        return "parquet"
    suffix = os.path.splitext(compression.SUFFIX.sub("", name))[1].lower()
    form = _BY_SUFFIX.get(suffix, "text")
    # These endings are also those of Persian text and of other programs' files.
    if suffix in (".fa", ".fas", ".fq") and not _HEADER.search(head.replace(b"\0", b"")):
        return "text"
    return form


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
