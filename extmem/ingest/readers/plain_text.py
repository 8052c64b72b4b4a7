"""Decide whether a stream is indexed as it is, or turned into UTF-8."""

import codecs
import hashlib
from collections.abc import Iterable

from extmem._util.text_encodings import Encoding, encoding_of, extends_ascii, is_plainly_utf8
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.pieces import Utf8Check
from extmem.ingest.reader_context import Arrivals, Incoming, Reading
from extmem.ingest.streams import HEAD_BYTES, Chunks, Spool

UTF8_WITH_MARK = Encoding("utf-8", True)


def read_text(file: IncomingFile, reading: Reading) -> Arrivals:
    chunks, encoding = decoded(file, reading)
    yield Incoming(file.name, chunks, {**file.extras, "encoding": encoding}, b"\0" not in file.head)


def start_as_utf8(file: IncomingFile, reading: Reading, size: int = HEAD_BYTES) -> bytes:
    """So much of the start, converted well enough to tell the format."""
    start = file.head if size == HEAD_BYTES else file.start(size)
    encoding = suspected_encoding(file.head, reading.options.encoding)
    if encoding is None or (
        extends_ascii(encoding.name) and not encoding.marked and Utf8Check().accepts(start, False)
    ):
        return start
    try:
        text = codecs.getincrementaldecoder(encoding.name)("replace").decode(start)
    except UnicodeError:
        return start
    return text[encoding.marked :].encode(errors="replace")


def suspected_encoding(head: bytes, named: str) -> Encoding | None:
    """A mark wins over an encoding that is named, which leaves binary files and UTF-8 alone."""
    found = encoding_of(head)
    if found is not None and (found.marked or not named or extends_ascii(named)):
        return found
    if not named or (b"\0" in head and extends_ascii(named)):
        return None
    if "a".encode(named) != b"a" and is_plainly_utf8(head):
        return None
    return Encoding(named, False)


def decoded(
    file: IncomingFile, reading: Reading, named: str = ""
) -> tuple[Chunks, Encoding | None]:
    """Text is converted only if the same bytes can be made from it again."""
    chunks, encoding = file.chunks, suspected_encoding(file.head, named or reading.options.encoding)
    if encoding is None:
        return chunks, None
    if encoding == UTF8_WITH_MARK:
        return encoding.to_utf8(chunks), encoding
    spool = Spool(reading.directory, chunks)
    try:
        already = extends_ascii(encoding.name) and is_utf8(spool.chunks())
        again = encoding.from_utf8(encoding.to_utf8(spool.chunks()))
        if not already and _digest(again) == _digest(spool.chunks()):
            return encoding.to_utf8(spool.chunks()), encoding
    except UnicodeError:
        pass
    if not named and encoding.name.startswith(("iso2022", "hz", "utf-7")):  # it passes for UTF-8
        reading.note(
            "not converted",
            f"{file.name} was kept as bytes, since {encoding.name} would not give them back",
        )
    return spool.chunks(), None


def is_utf8(chunks: Chunks) -> bool:
    check = Utf8Check()
    return all(check.accepts(chunk, False) for chunk in chunks) and check.accepts(b"", True)


def _digest(chunks: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.digest()
