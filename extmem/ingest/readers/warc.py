"""WARC and WET: a document for each page or text, named by its URL."""

import codecs
from contextlib import suppress
from email.message import Message
from typing import Any

from warcio.archiveiterator import WARCIterator
from warcio.bufferedreaders import ChunkedDataReader
from warcio.exceptions import ArchiveLoadFailed

from extmem.errors import InputError
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.readers import compression
from extmem.ingest.readers.archives import naming
from extmem.ingest.readers.text import decoded
from extmem.ingest.reading import Arrivals, Incoming, Reading
from extmem.ingest.streams import CHUNK_BYTES, ForwardFile, PastAllowance, Spool, chunks_of
from extmem.text_encodings import extends_ascii

_WITH_CONTENT = ("response", "resource", "conversion")
_MOST_HEADER_BYTES = 1 << 20
_METADATA = {
    "url": "WARC-Target-URI",
    "date": "WARC-Date",
    "record_id": "WARC-Record-ID",
    "language": "WARC-Identified-Content-Language",
}
# The library holds a whole chunk of a chunked reply, a few times over.
_CHUNK_COPIES = 3
_CODINGS = {"gzip": b"\x1f\x8b", "zstd": b"\x28\xb5\x2f\xfd"}


class _Records(WARCIterator):  # type: ignore[misc]
    INC_RECORD = ""  # the library would print this warning; `read_warc` raises an error instead


def read_warc(file: IncomingFile, reading: Reading) -> Arrivals:
    stream, origin, number = ForwardFile(file.chunks), reading.origin_of(file.name), 0
    with naming(file.name, ArchiveLoadFailed):
        records = _Records(stream)
        while record := _next(records, stream, file.name):
            place = f"{file.name}: record {(number := number + 1)}"
            url = record.rec_headers.get_header("WARC-Target-URI")
            if record.rec_type not in _WITH_CONTENT or not url:
                reading.skipped[f"WARC records of type {str(record.rec_type)[:20]}"] += 1
            elif record.length > reading.options.max_record:
                reading.too_large(place)
            elif not _is_chunked(record) or reading.has_room_for_record(
                place, _CHUNK_COPIES * record.length
            ):
                yield None
                if document := _document(record, url, place, reading):
                    reading.good_records += 1
                    yield document._replace(origin=origin)
            for _ in chunks_of(record.raw_stream):
                pass
            if record.raw_stream.limit:
                raise EOFError(f"record {number} ends early")


def _next(records: Any, stream: ForwardFile, name: str) -> Any:
    stream.allowance = _MOST_HEADER_BYTES
    try:
        record = next(records, None)
    except PastAllowance:
        raise InputError(f"{name}: a record's headers take more than 1 MiB; correct it") from None
    except AttributeError:  # the library's answer to a reply without a URL
        raise ValueError("a record lacks its URL") from None
    stream.allowance = None
    if records.err_count or (
        record and not str(record.rec_headers.get_header("Content-Length")).isdigit()
    ):
        raise ValueError("a record's length is wrong")
    return record


def _is_chunked(record: Any) -> bool:
    coding = record.http_headers and record.http_headers.get_header("Transfer-Encoding")
    return "chunked" in str(coding).lower()


def _document(record: Any, url: str, place: str, reading: Reading) -> Incoming | None:
    """A reply's body, without the codings of its transfer, and from its own charset to UTF-8."""
    http, raw = record.http_headers, record.raw_stream
    body = IncomingFile(url, chunks_of(ChunkedDataReader(raw) if _is_chunked(record) else raw))
    coding = str(http and http.get_header("Content-Encoding", "")).lower().removeprefix("x-")
    if coding in _CODINGS and body.head.startswith(_CODINGS[coding]):
        body = IncomingFile(url, compression.decompressed(place, coding, body.chunks, reading, 0))
    elif http and coding not in ("", "identity", *_CODINGS):
        reading.note_likeness(url, "a packed reply", f"extmem cannot unpack {coding[:20]}")
    content, content_type = (
        Spool(reading.directory),
        (http or record.rec_headers).get_header("Content-Type"),
    )
    try:
        for chunk in body.chunks:
            content.add(chunk)
            if content.size > reading.options.max_record:
                reading.too_large(place)
                return None
    except InputError as error:
        if not str(error).startswith(place) or "--skip-bad" in str(error):
            raise
        reading.bad_record(place, f"its {coding} data is cut short or damaged")
        return None
    whole = IncomingFile(url, content.chunks())
    chunks, encoding = decoded(whole, reading, _charset(content_type))
    headers = {name: record.rec_headers.get_header(header) for name, header in _METADATA.items()}
    headers |= {"content_type": content_type, "status": http and http.get_statuscode()}
    extras = {"metadata": {k: value for k, value in headers.items() if value}, "encoding": encoding}
    text = b"".join(chunks) if content.size <= CHUNK_BYTES else Spool(reading.directory, chunks)
    return Incoming(url, text, extras, b"\0" not in whole.head)


def _charset(content_type: str | None) -> str:
    if content_type and "charset" in content_type.lower():
        (message := Message())["Content-Type"] = content_type
        with suppress(LookupError, ValueError, TypeError):
            name = codecs.lookup(message.get_content_charset("")).name
            if name not in ("utf-8", "ascii") and extends_ascii(name):
                return "cp1252" if name == "iso8859-1" else name  # as browsers take it
    return ""
