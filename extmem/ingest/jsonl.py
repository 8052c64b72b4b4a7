"""JSON Lines: a document a line."""

import json
import re

from extmem.ingest.lines import numbered_lines
from extmem.ingest.reading import Arrivals, Reading
from extmem.ingest.records import TOO_DEEP, Records
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool

# What Python takes for a value besides its characters: at most an object and its place in another.
_BYTES_A_VALUE = 100
# Metadata is written out as JSON again, hashed, and buffered.
_METADATA_COPIES = 8
_BEYOND_16_BITS = re.compile(rb"[\xf0-\xf7]|\\u[dD][89abAB]")


def read_jsonl(name: str, chunks: Chunks, reading: Reading) -> Arrivals:
    records = Records(name, "line", reading)
    for found in numbered_lines(name, chunks, reading, _memory_to_parse):
        if found is None:
            yield None
            continue
        # A long record is held in as few forms at once as can be.
        number, size, is_ascii = found[0], len(found[1]), found[1].isascii()
        try:
            text, legacy = found[1].decode(), False
        except UnicodeDecodeError:
            text, legacy = found[1].decode(errors="surrogateescape"), True
        del found
        if not (text := text.lstrip("\ufeff").strip()):  # files joined by `cat` keep their marks
            continue
        try:
            fields = json.loads(text, strict=False)
        except (ValueError, RecursionError) as error:
            reading.bad_record(records.place(number), _cause(error))
            continue
        del text
        document = records.document(number, fields)
        del fields
        if document is None:
            continue
        if size > CHUNK_BYTES and isinstance(document.content, bytes):
            rest = (
                (size - len(document.content))
                * (1 if is_ascii else 3)
                * bool(document.extras["metadata"])
            )
            if not reading.has_room_for_record(records.place(number), _METADATA_COPIES * rest):
                continue
            yield None
        yield document._replace(unknown_encoding=legacy)
        del document


def _cause(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return f"it is not JSON, or {TOO_DEEP}"
    if isinstance(error, json.JSONDecodeError):
        return f"it is not JSON ({error.msg} at column {error.colno})"
    return f"it is not JSON ({error})"


def _memory_to_parse(line: Spool) -> int:
    """Python makes a string's characters as wide as its widest, and each value an object."""
    width, values, in_string, carried = 1, 0, False, b""
    for chunk in line.chunks():
        chunk = carried + chunk
        if not chunk.isascii() or b"\\u" in chunk:
            width = max(width, 4 if _BEYOND_16_BITS.search(chunk) else 2)
        chunk = chunk.replace(b"\\\\", b"").replace(b'\\"', b"")
        carried = b"\\" if chunk.endswith(b"\\") else b""
        parts = chunk.split(b'"')
        outside = b"".join(parts[in_string::2])
        values += sum(map(outside.count, b"[{,:"))
        in_string ^= len(parts) % 2 == 0
    return int(line.size * (1.5 + 2.25 * width)) + _BYTES_A_VALUE * values
