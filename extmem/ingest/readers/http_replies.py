"""The body of an HTTP reply as a crawler has stored it, without the codings of its transfer.

Many crawlers store a body unpacked and leave its headers as they were. So a coding is undone only
if the body looks like it.
"""

import re
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import brotli
from warcio.limitreader import LimitReader
from warcio.statusandheaders import StatusAndHeadersParser
from zlib_ng import zlib_ng

from extmem.errors import CutShortError, InputError
from extmem.ingest.reader_context import Reading
from extmem.ingest.readers import compression
from extmem.ingest.streams import CHUNK_BYTES, HEAD_BYTES, Chunks, Spool, chunks_of
from extmem_storage.sizes import format_size

MOST_HEADER_BYTES = 1 << 20
_PARSER = StatusAndHeadersParser(["HTTP/1.0", "HTTP/1.1"], verify=False)
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,15})[ \t]*(;.*)?\r?\n")
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1a\x1c-\x1f]")
_DAMAGE: tuple[Any, ...] = (InputError, zlib_ng.error, brotli.error)
_MAGIC = {"gzip": b"\x1f\x8b", "zstd": b"\x28\xb5\x2f\xfd"}


class Reply(NamedTuple):
    body: Spool
    content_type: str | None = None
    status: str | None = None


class BadReply(Exception):
    """Its arguments are the cause, and perhaps a remedy."""


def reply_in(url: str, block: Spool, is_truncated: bool, reading: Reading) -> Reply:
    """Of a reply that the crawler has truncated, it gives as much as can be unpacked."""
    file, head = block.file(), None
    # An interim reply, such as 100 Continue, has no body and comes before the real one.
    while _starts_with(file, b"HTTP/") and (head is None or head.get_statuscode()[:1] == "1"):
        head = _PARSER.parse(limited := LimitReader(file, MOST_HEADER_BYTES))
        if not limited.limit:
            raise BadReply("its HTTP headers take more than 1 MiB")
    if head is None:
        return Reply(block)
    codings = [
        coding.strip().removeprefix("x-")
        for wanted in ("content-encoding", "transfer-encoding")
        for name, value in head.headers
        if name.lower() == wanted
        for coding in value.lower().split(",")
    ]
    body = Spool(reading.directory, _unchunked(file) if "chunked" in codings else chunks_of(file))
    for coding in reversed(codings):
        if coding in ("gzip", "zstd", "deflate", "br"):
            body = _unpacked(body, coding, is_truncated, reading)
        elif coding not in ("", "chunked", "identity") and not _is_text(body):
            reading.note_likeness(url, "a packed reply", f"extmem cannot unpack {coding[:20]}")
    return Reply(body, head.get_header("Content-Type"), head.get_statuscode())


def _starts_with(file: IO[bytes], start: bytes) -> bool:
    found = file.read(len(start))
    file.seek(-len(found), 1)
    return found == start


def _is_text(body: Spool) -> bool:
    return not _CONTROL.search(body.read(0, HEAD_BYTES))


def _unchunked(file: IO[bytes]) -> Chunks:
    """warcio's reader would give the trailers as text. What is no chunk is given as it is."""
    while size := _CHUNK_SIZE.fullmatch(line := file.readline(HEAD_BYTES)):
        if not (left := int(size[1], 16)):
            return
        while left and (data := file.read(min(left, CHUNK_BYTES))):
            left -= len(data)
            yield data
        if (line := file.readline(2)).strip(b"\r\n"):
            break
    yield line
    yield from chunks_of(file)


def _unpacked(body: Spool, coding: str, is_truncated: bool, reading: Reading) -> Spool:
    head, result, limit = body.read(0, 4), Spool(reading.directory), reading.options.max_record
    if not head or not head.startswith(_MAGIC.get(coding, b"")):
        return body
    try:
        for chunk in _UNPACKERS[coding](body, reading):
            result.add(chunk)
            if result.size > limit:
                cause = f"the record is larger than {format_size(limit)}"
                raise BadReply(cause, "raise --max-record")
    except _DAMAGE as error:
        if coding not in _MAGIC and _is_text(body):
            return body
        if "--memory" in str(error):
            raise BadReply(
                f"its {coding} data takes more memory to unpack", "raise --memory"
            ) from None
        if not (is_truncated and isinstance(error, CutShortError)):
            raise BadReply(f"its {coding} data is cut short or damaged") from None
    return result


def _members(coding: str) -> Callable[[Spool, Reading], Chunks]:
    """As browsers do, it ignores whatever follows the last member."""
    return lambda body, reading: compression.decompressed(
        coding, coding, body.chunks(), reading, 0, goes_on=_MAGIC[coding]
    )


def _inflated(body: Spool, _: Reading) -> Chunks:
    """Servers send `deflate` with zlib's header, as they should, or without it."""
    first, second = body.read(0, 2).ljust(2)
    has_header = first & 0x8F == 8 and (256 * first + second) % 31 == 0
    stream = zlib_ng.decompressobj(15 if has_header else -15)
    for data in body.chunks():
        yield from compression.inflate(stream, data)
    if not stream.eof:
        raise CutShortError


def _unbrotlied(body: Spool, _: Reading) -> Chunks:
    stream: Any = brotli.Decompressor()
    for data in _with_the_end_apart(body):
        while not stream.is_finished() and (
            output := stream.process(data, output_buffer_limit=CHUNK_BYTES)
        ):
            yield output
            data = b""
    if not stream.is_finished():
        raise CutShortError


def _with_the_end_apart(body: Spool) -> Iterator[bytes]:
    """The library refuses input that goes past the stream's end, as a last line end would."""
    cut = max(body.size - 4, 0)
    yield from body.chunks_in(range(cut))
    yield from (body.read(at, 1) for at in range(cut, body.size))


_UNPACKERS = {
    "gzip": _members("gzip"),
    "zstd": _members("zstd"),
    "deflate": _inflated,
    "br": _unbrotlied,
}
