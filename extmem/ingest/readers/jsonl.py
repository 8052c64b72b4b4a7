"""Records in JSON: one on each line, or as the items of an array."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby
from typing import Any

from extmem._util.deep_json import DECODER
from extmem.ingest.incoming_file import PLAIN_ENDINGS, IncomingFile, Resemblance
from extmem.ingest.reader_context import HALF_WRITTEN, Arrivals, Group, Incoming, Reading
from extmem.ingest.readers._json_records import RecordParter
from extmem.ingest.readers._json_values import RecordSplitter
from extmem.ingest.readers.dotted_paths import take
from extmem.ingest.readers.line_cutter import runs_of_lines
from extmem.ingest.readers.plain_text import decoded, start_as_utf8
from extmem.ingest.readers.records import AS_IT_IS, TOO_DEEP, Records, fields_shown
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool
from extmem.options import BuildOptions

# A file is judged by at most so many of its records, as far as they start within so many bytes.
_JUDGED_RECORDS, _JUDGED_BYTES = 8, 256 << 10
_OBJECT, _ARRAY = re.compile(rb'\s*\{\s*["}]'), re.compile(rb'\s*\[\s*\{\s*["}]')
_TOKEN = re.compile(rb'("(?:[^"\\]++|\\.)*+")(\s*:)?|"(?:.*)|[\[{]|[\]}]', re.DOTALL)
# What Python takes for a value besides its characters: at most an object and its place in another.
_BYTES_A_VALUE = 100
# Metadata is encoded, hashed, compressed and buffered.
_METADATA_COPIES = 8
_MOST_FIELDS = 64  # the kernel has a bit for each
_BEYOND_16_BITS = re.compile(rb"[\xf0-\xf7]|\\u[dD][89abAB]")


def is_jsonl(file: IncomingFile, reading: Reading) -> bool | Resemblance:
    if not _OBJECT.match(file.legible_head):
        return False
    lines = start_as_utf8(file, reading, _JUDGED_BYTES).splitlines()
    records = _first_records(lines, len(file.start(_JUDGED_BYTES)) == _JUDGED_BYTES)
    # Logs in JSON are often searched whole, and a record that lacked the field would stop a build.
    return _verdict("JSON Lines", records, file, reading, file.ending not in PLAIN_ENDINGS)


def is_json(file: IncomingFile, reading: Reading) -> bool | Resemblance:
    head = file.legible_head
    if not (is_array := bool(_ARRAY.match(head))) and not _OBJECT.match(head):
        return False
    lines = RecordSplitter().split(start_as_utf8(file, reading, _JUDGED_BYTES)).splitlines()
    records = _first_records(lines, len(file.start(_JUDGED_BYTES)) == _JUDGED_BYTES)
    if records and is_array and file.ending in (".jsonl", ".ndjson"):
        return True
    # In a tree of source code, an array of objects with a field `text` is an ordinary file.
    is_data = file.is_singled_out and file.ending not in PLAIN_ENDINGS
    is_data &= is_array or len(records) > 1
    return _verdict("records in JSON", records, file, reading, is_data)


def _first_records(lines: Iterable[bytes], is_cut: bool) -> list[Any]:
    """None, unless most of the first lines are objects. Of one that is cut, only its fields."""
    lines, records = list(filter(bytes.strip, lines)), []
    whole = lines[: len(lines) - is_cut][:_JUDGED_RECORDS]
    for line in whole:
        with suppress(ValueError, RecursionError):
            record = json.loads(line.decode(errors="replace").lstrip("\ufeff"), strict=False)
            records += [record] * isinstance(record, dict)
    if lines and not whole:
        return [dict.fromkeys(_outer_fields(lines[0]), "")]
    return records if 2 * len(records) >= len(whole) else []


def _outer_fields(record: bytes) -> Iterable[str]:
    depth = 0
    for token in _TOKEN.finditer(record):
        depth += (token[0] in b"[{") - (token[0] in b"]}")
        if token[2] and depth == 1:
            yield token[1][1:-1].decode(errors="replace")


def _verdict(
    what: str, records: list[Any], file: IncomingFile, reading: Reading, is_data: bool
) -> bool | Resemblance:
    """`is_data` says whether records with the default field are read without being asked for."""
    if not records:
        return False
    options, found = reading.options, list[Any]()
    paths = {path for field in options.text_fields for path in (field, field.removesuffix("?"))}
    for path in paths:
        with suppress(RecursionError):
            take(records, path, found)
    if options.wants_records:
        is_cut = len(records) == 1 and not any(
            records[0].values()
        )  # its fields' insides are unknown
        has_the_start = is_cut and any(p.split(".")[0] in records[0] for p in paths)
        if found or has_the_start or (file.is_singled_out and (len(records) > 1 or is_cut)):
            return True
    elif is_data and 2 * sum(isinstance(value, str) for value in found) >= len(records):
        return True
    if len(records) < 2 and not (file.is_singled_out and "compression" in file.extras):
        return False
    remedy = f"to index a field, give --text-field (its fields: {fields_shown(records[0])})"
    return Resemblance(what, remedy)


def read_jsonl(file: IncomingFile, reading: Reading) -> Arrivals:
    if _ARRAY.match(start_as_utf8(file, reading)):
        return _refuse_array(file, reading)
    return _records(file, decoded(file, reading)[0], "line", reading)


def _refuse_array(file: IncomingFile, reading: Reading) -> Arrivals:
    reading.bad_record(file.name, "it is a JSON array, not JSON Lines", "give --format json")
    yield None


def read_json(file: IncomingFile, reading: Reading) -> Arrivals:
    splitter, waiting = RecordSplitter(), reading.skipped[HALF_WRITTEN]
    yield from _records(file, map(splitter.split, decoded(file, reading)[0]), "record", reading)
    if splitter.is_inside and waiting == reading.skipped[HALF_WRITTEN]:
        reading.cut_record(file.name, "it is cut short, or a quote is not closed", "get it again")


def _records(file: IncomingFile, chunks: Chunks, unit: str, reading: Reading) -> Arrivals:
    records, parter = Records(file.name, unit, reading), _parter(reading.options)

    def each(number: int, lines: list[bytes]) -> Arrivals:
        at = 0
        while at < len(lines):
            if parter and len(lines[at]) <= CHUNK_BYTES and (parts := parter.part(lines, at))[0]:
                start, at = number + at, at + len(parts[0])
                yield records.group(range(start, number + at), *parts)
            else:
                yield from _record(number + at, lines, at, records, reading)
                at += 1

    for run in runs_of_lines(file.name, chunks, reading, _memory_to_parse, unit, file.first_line):
        if run is None:
            yield None
        else:  # where there are several lines, none of them is long
            yield from _in_groups(each(*run)) if len(run[1]) > 1 else each(*run)
    met = parter.ever_met if parter else 0
    fields = reading.options.text_fields
    reading.found_text_fields.update(field for at, field in enumerate(fields) if met >> at & 1)


def _parter(options: BuildOptions) -> RecordParter | None:
    fields = [field.encode(errors="surrogatepass") for field in options.text_fields]
    if not len(fields) == len({field.removesuffix(b"?") for field in fields}) < _MOST_FIELDS:
        return None
    return RecordParter(fields, (options.name_field or "").encode(errors="surrogatepass"))


def _in_groups(arrivals: Arrivals) -> Arrivals:
    def kind_of(found: Incoming | Group | None) -> tuple[object, ...] | None:
        if not isinstance(found, Incoming):
            return None
        return found.unknown_encoding, *map(type, found.extras.get("named", {}).values())

    for kind, alike in groupby(arrivals, kind_of):
        some: list[Any] = list(alike)
        is_plain = kind and {*kind[1:]} <= {int, type(None)}
        yield from [Group.of(some)] if is_plain else some


def _record(
    number: int, lines: list[bytes], at: int, records: Records, reading: Reading
) -> Arrivals:
    """It takes the line out of the list, since a long one is held in as few forms as can be."""
    line, lines[at] = lines[at], b""
    size, is_ascii = len(line), line.isascii()
    try:
        text, legacy = line.decode(), False
    except UnicodeDecodeError:
        text, legacy = line.decode(errors="surrogateescape"), True
    del line
    if text.startswith("\0"):  # a crash leaves them where a block was never written
        reading.note("zeros", f"{records.place(number)} starts with zero bytes, which were skipped")
    if not (text := text.lstrip("\0\ufeff").strip()):  # files joined by `cat` keep their marks
        return
    try:
        fields = DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        refuse = reading.cut_record if reading.is_at_open_end else reading.bad_record
        return refuse(records.place(number), *_cause(error, legacy))
    del text
    document = records.document(number, fields)
    del fields
    if document is None:
        return
    if size > CHUNK_BYTES and isinstance(document.content, bytes):
        rest = (size - len(document.content)) * bool(document.extras["metadata"])
        needed = _METADATA_COPIES * rest * (1 if is_ascii else 3)
        if not reading.has_room_for_record(records.place(number), needed):
            return
        yield None
    yield document._replace(unknown_encoding=legacy)


def _cause(error: Exception, is_legacy: bool) -> tuple[str, str]:
    """With its remedy. In cp932 and Big5 the second byte of a character can be a backslash."""
    if is_legacy:
        return "it is not UTF-8, and so not JSON", "give its --encoding, such as cp932"
    remedy = f"correct it, or give {AS_IT_IS}"
    if isinstance(error, RecursionError):
        return f"it is not JSON, or {TOO_DEEP}", remedy
    if isinstance(error, json.JSONDecodeError):
        return f"it is not JSON ({error.msg} at column {error.colno})", remedy
    return f"it is not JSON ({error})", remedy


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
