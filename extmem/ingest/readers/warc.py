"""WARC, WET and ARC: a document for each page or text, named by its URL."""

from typing import Any

from warcio.archiveiterator import ARCIterator, WARCIterator
from warcio.exceptions import ArchiveLoadFailed
from warcio.timeutils import timestamp_to_iso_date

from extmem.errors import InputError
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import Arrivals, Incoming, Reading
from extmem.ingest.readers.archives import naming
from extmem.ingest.readers.charsets import in_utf8
from extmem.ingest.readers.http_replies import MOST_HEADER_BYTES, BadReply, Reply, reply_in
from extmem.ingest.streams import CHUNK_BYTES, ForwardFile, PastAllowance, Spool, chunks_of

_WITH_CONTENT = ("response", "resource", "conversion")
_METADATA = {
    "url": "WARC-Target-URI",
    "date": "WARC-Date",
    "record_id": "WARC-Record-ID",
    "language": "WARC-Identified-Content-Language",
}


def read_warc(file: IncomingFile, reading: Reading) -> Arrivals:
    stream, origin, number = ForwardFile(file.chunks), reading.origin_of(file.name), 0
    with naming(file.name, ArchiveLoadFailed):
        iterator = ARCIterator if file.head.startswith(b"filedesc://") else WARCIterator
        records = iterator(stream, no_record_parse=True)
        records.INC_RECORD = ""  # the library would print this warning; `_next` raises an error
        while record := _next(records, stream, file.name):
            place, metadata = f"{file.name}: record {(number := number + 1)}", _metadata(record)
            block = None
            if record.rec_type not in _WITH_CONTENT or "url" not in metadata:
                reading.skipped[f"WARC records of type {str(record.rec_type)[:20]}"] += 1
            elif record.length > reading.options.max_record:
                reading.too_large(place)
            else:
                block = Spool(reading.directory, chunks_of(record.raw_stream))
            for _ in chunks_of(record.raw_stream):
                pass
            if record.raw_stream.limit:
                raise EOFError(f"record {number} ends early")
            if block is not None:
                yield None
                if document := _document(record, block, metadata, place, reading):
                    reading.good_records += 1
                    yield document._replace(origin=origin)


def _next(records: Any, stream: ForwardFile, name: str) -> Any:
    stream.allowance = MOST_HEADER_BYTES
    try:
        record = next(records, None)
    except PastAllowance:
        raise InputError(f"{name}: a record's headers take more than 1 MiB; correct it") from None
    stream.allowance = None
    length = record and record.rec_headers.get_header(
        "length" if record.format == "arc" else "Content-Length"
    )
    if records.err_count or (record and not str(length).isdigit()):
        raise ValueError("a record's length is wrong")
    return record


def _metadata(record: Any) -> dict[str, str]:
    header = record.rec_headers.get_header
    if record.format == "arc":
        return {"url": header("uri"), "date": timestamp_to_iso_date(header("archive-date"))}
    return {name: value for name, key in _METADATA.items() if (value := header(key))}


def _document(
    record: Any, block: Spool, metadata: dict[str, str], place: str, reading: Reading
) -> Incoming | None:
    """None for a bad page that is to be passed over."""
    url, reply = metadata["url"], Reply(block, record.content_type)
    if record.rec_type == "response" and url.lower().startswith(("http:", "https:")):
        try:
            is_truncated = bool(record.rec_headers.get_header("WARC-Truncated"))
            reply = reply_in(url, block, is_truncated, reading)
        except BadReply as bad:
            reading.bad_record(place, *bad.args)
            return None
    body = IncomingFile(url, reply.body.chunks())
    chunks, encoding = in_utf8(body, reply.body, reply.content_type or "", reading)
    more = {"content_type": reply.content_type, "status": reply.status}
    extras = {"metadata": metadata | {k: v for k, v in more.items() if v}, "encoding": encoding}
    text = b"".join(chunks) if reply.body.size <= CHUNK_BYTES else Spool(reading.directory, chunks)
    return Incoming(url, text, extras, b"\0" not in body.head)
