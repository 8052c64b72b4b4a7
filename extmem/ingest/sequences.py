"""FASTA and FASTQ: a document a sequence, named by its header, without line breaks."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from extmem.errors import InputError
from extmem.ingest.reading import Incoming, Reading
from extmem.ingest.records import numbered_lines
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool, with_plain_newlines

_BLANKS = b" \t\n"
_HEADER_OR_COMMENT = re.compile(rb"\n([>;])([^\n]*)")
_LONGEST_HEADER = 1 << 20


def read_fasta(name: str, chunks: Chunks, reading: Reading) -> Iterator[Incoming]:
    title, place, refused = None, name, False
    sequence = Spool(reading.directory)
    for line, header, bases in chain(_fasta_parts(name, chunks), [(0, b"", b"")]):
        if header is not None:
            if title is not None and not refused:
                small = sequence.size <= CHUNK_BYTES
                yield Incoming(title, sequence.file().read() if small else sequence.chunks(), {})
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


def read_fastq(name: str, chunks: Chunks, reading: Reading) -> Iterator[Incoming]:
    """Qualities may be wrapped, and may start with @, so their length tells where they end."""
    lines = ((n, line.strip()) for n, line in numbered_lines(name, chunks, reading) if line.strip())
    lost = False  # after a bad record, until the next header
    for number, header in lines:
        place = f"{name}: line {number}"
        sequence = bytearray()
        qualities = bytearray()
        whole = False
        if not header.startswith(b"@"):
            if not lost:
                reading.bad_record(place, "a record does not start with @")
            lost = True
            continue
        rows = 0
        for _, line in lines:
            if (whole := line.startswith(b"+")) or len(sequence) > reading.options.max_record:
                break
            sequence += line
            rows += 1
        lost = len(sequence) > reading.options.max_record
        if lost:
            reading.too_large(place)
            continue
        for _, line in islice(lines, rows):
            qualities += line
            if len(qualities) >= len(sequence):
                break
        if lost := not whole or len(qualities) != len(sequence):
            reading.bad_record(
                place, "the record is cut short, or its qualities do not fit its bases"
            )
        else:
            extras = {"metadata": {"quality": qualities.decode("latin-1")}}
            yield Incoming(_title(header[1:]), bytes(sequence), extras)


def _title(header: bytes) -> str:
    return header.strip().decode(errors="surrogateescape")
