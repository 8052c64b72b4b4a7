"""Decide whether a stream is indexed as it is, or turned into UTF-8."""

import hashlib
from collections.abc import Iterable

from extmem.ingest.pieces import Utf8Check
from extmem.ingest.reading import Reading
from extmem.ingest.streams import Chunks, Spool
from extmem.text_encodings import Encoding, encoding_of, extends_ascii, is_plainly_utf8

UTF8_WITH_MARK = Encoding("utf-8", True)


def suspected_encoding(head: bytes, reading: Reading) -> Encoding | None:
    """A mark wins over `--encoding`, which leaves binary files and UTF-8 alone."""
    found, named = encoding_of(head), reading.options.encoding
    if found is not None and (found.marked or not named or extends_ascii(named)):
        return found
    if not named or (b"\0" in head and extends_ascii(named)):
        return None
    if "a".encode(named) != b"a" and is_plainly_utf8(head):
        return None
    return Encoding(named, False)


def decoded(head: bytes, chunks: Chunks, reading: Reading) -> tuple[Chunks, Encoding | None]:
    """Text is converted only if the same bytes can be made from it again."""
    encoding = suspected_encoding(head, reading)
    if encoding is None:
        return chunks, None
    if encoding == UTF8_WITH_MARK:
        return encoding.to_utf8(chunks), encoding
    spool = Spool(reading.directory, chunks)
    try:
        already = extends_ascii(encoding.name) and _is_utf8(spool.chunks())
        again = encoding.from_utf8(encoding.to_utf8(spool.chunks()))
        if not already and _digest(again) == _digest(spool.chunks()):
            return encoding.to_utf8(spool.chunks()), encoding
    except UnicodeError:
        pass
    return spool.chunks(), None


def _is_utf8(chunks: Chunks) -> bool:
    check = Utf8Check()
    return all(check.accepts(chunk, False) for chunk in chunks) and check.accepts(b"", True)


def _digest(chunks: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.digest()
