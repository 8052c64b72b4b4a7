"""FASTA and FASTQ: a document a sequence, named by its header, without line breaks."""

import re
from collections.abc import Iterator
from itertools import chain

from extmem.errors import InputError
from extmem.ingest.lines import numbered_lines
from extmem.ingest.reading import Arrivals, Incoming, Reading
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool, with_plain_newlines

_BLANKS = b" \t\n"
_HEADER_OR_COMMENT = re.compile(rb"\n([>;])([^\n]*)")
_LONGEST_HEADER = 1 << 20
# A read is held with its qualities, which are written out as JSON, hashed and buffered.
_BYTES_A_BASE = 12
_MISFIT = "the record is cut short, or its qualities do not fit its bases"


def read_fasta(name: str, chunks: Chunks, reading: Reading) -> Arrivals:
    title, place, refused, origin = None, name, False, reading.origin_of(name)
    sequence = Spool(reading.directory)
    for line, header, bases in chain(_fasta_parts(name, chunks), [(0, b"", b"")]):
        if header is not None:
            if title is not None and not refused:
                content = sequence.file().read() if sequence.size <= CHUNK_BYTES else sequence
                yield Incoming(title, content, {}, origin=origin, is_sequence=True)
            title, place, refused = _title(header), f"{name}: line {line}", False
            sequence = Spool(reading.directory)
        elif bases and not refused:
            sequence.add(bases)
            refused = title is None or sequence.size > reading.options.max_record
            if title is None:
                reading.bad_record(f"{name}: line {line}", "a sequence has no >header before it")
            elif refused:
                reading.too_large(place)


def _fasta_parts(name: str, chunks: Chunks) -> Iterator[tuple[int, bytes | None, bytes]]:
    """Headers and runs of bases, each with its first line. A sequence may be one huge line."""
    line, held = 0, b"\n"
    for chunk in chain(with_plain_newlines(chunks), [b"\n"]):
        text = held + chunk
        last = text.rfind(b"\n")
        unfinished = last >= 0 and text[last + 1 : last + 2] in (b"", b">", b";")
        text, held = (text[:last], text[last:]) if unfinished else (text, b"")
        if len(held) > _LONGEST_HEADER:
            raise InputError(f"{name}: line {line + 1}: a header is longer than 1 MiB; correct it")
        parts = _HEADER_OR_COMMENT.split(text)
        for at in range(0, len(parts), 3):
            blank = len(parts[at]) - len(parts[at].lstrip(_BLANKS))
            yield line + parts[at].count(b"\n", 0, blank), None, parts[at].translate(None, _BLANKS)
            line += parts[at].count(b"\n") + (at + 1 < len(parts))
            if parts[at + 1 : at + 2] == [b">"]:
                yield line, parts[at + 2], b""


def read_fastq(name: str, chunks: Chunks, reading: Reading) -> Arrivals:
    """Qualities may be wrapped, and may start with @, so their length tells where they end."""
    origin, lost = reading.origin_of(name), False  # lost after a bad record, until the next header
    header, place, rows = b"", name, 0
    sequence, qualities = bytearray(), None
    for found in numbered_lines(name, chunks, reading, lambda line: _BYTES_A_BASE * line.size):
        if found is None:
            yield None
            continue
        if not (line := found[1].strip()):
            continue
        if not header:
            place = f"{name}: line {found[0]}"
            if line.startswith(b"@"):
                header, rows, sequence, qualities, lost = line, 0, bytearray(), None, False
            elif not lost:
                reading.bad_record(place, "a record does not start with @")
                lost = True
        elif qualities is not None:
            qualities += line
            rows -= 1
        elif line.startswith(b"+"):
            qualities = bytearray()
        else:
            sequence += line
            rows += 1
            if len(sequence) > reading.options.max_record:
                reading.too_large(place)
                header, lost = b"", True
            elif len(sequence) > CHUNK_BYTES:
                if not reading.has_room_for_record(place, _BYTES_A_BASE * len(sequence)):
                    header, lost = b"", True
                yield None
        if header and qualities is not None and (not rows or len(qualities) >= len(sequence)):
            if lost := len(qualities) != len(sequence):
                reading.bad_record(place, _MISFIT)
            else:
                extras = {"metadata": {"quality": qualities.decode("latin-1")}}
                yield Incoming(
                    _title(header[1:]), bytes(sequence), extras, origin=origin, is_sequence=True
                )
            header = b""
    if header:
        reading.bad_record(place, _MISFIT)


def _title(header: bytes) -> str:
    return header.strip().decode(errors="surrogateescape")
