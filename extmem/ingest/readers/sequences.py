"""FASTA and FASTQ: a document a sequence, named by its header, without line breaks."""

import re
from collections.abc import Iterator
from itertools import chain

from extmem.errors import InputError
from extmem.ingest.incoming_file import PLAIN_ENDINGS, IncomingFile, Resemblance
from extmem.ingest.readers.lines import numbered_lines
from extmem.ingest.readers.records import AS_IT_IS
from extmem.ingest.readers.text import decoded, start_as_utf8
from extmem.ingest.reading import Arrivals, Incoming, Reading
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool, with_plain_newlines

FASTA_ENDINGS = (".fasta", ".fna", ".faa", ".ffn", ".frn")
_FIRST_HEADER = re.compile(rb"\s*(?:[;#!].*[\r\n]+){0,20}>")
_ANY_HEADER = re.compile(rb"(?:^|[\r\n])([>@])")
# Nucleotides in either case, or any residues in capitals. Few lines of prose are either.
_RESIDUES = re.compile(rb"[ACGTUNacgtunRYKMSWBDHV.*-]+|[A-Z.*-]+")
_FIRST_READ = re.compile(rb"\s*@.*[\r\n]+(?:[A-Za-z.*-]+[\r\n]+)+\+.*[\r\n]+[!-~]")
_LEAST_RESIDUES, _LONGEST_JUDGED_ROW = 8, 200
_BLANKS = b" \t\n"
_HEADER_OR_COMMENT = re.compile(rb"\n([>;#!])([^\n]*)")
_LONGEST_HEADER = 1 << 20
# A read is held with its qualities, which are written out as JSON, hashed and buffered.
_BYTES_A_BASE = 12
_MISFIT = "the record is cut short, or its qualities do not fit its bases"


def is_fasta(file: IncomingFile, reading: Reading) -> bool | Resemblance:
    head = start_as_utf8(file, reading)
    if file.ending in (".fa", ".fas"):  # these are also the endings of Persian text
        return b">" in _ANY_HEADER.findall(head)
    if not _FIRST_HEADER.match(head.replace(b"\r", b"\n")):
        return False
    rows = [row for line in head.splitlines() if (row := line.strip()) and row[0] not in b">;#!"]
    if sum(map(len, rows)) < _LEAST_RESIDUES or not all(map(_RESIDUES.fullmatch, rows)):
        return False
    return file.ending not in PLAIN_ENDINGS or Resemblance("FASTA", "give --format fasta")


def is_fastq(file: IncomingFile, reading: Reading) -> bool | Resemblance:
    head = start_as_utf8(file, reading)
    if file.ending == ".fq":  # this is also the ending of other programs' files
        return b"@" in _ANY_HEADER.findall(head)
    if not head.lstrip().startswith(b"@"):
        return False
    start = start_as_utf8(file, reading, CHUNK_BYTES).replace(b"\r", b"\n")  # a read may be long
    if not _FIRST_READ.match(start):
        return False
    return file.ending not in PLAIN_ENDINGS or Resemblance("FASTQ", "give --format fastq")


def read_fasta(file: IncomingFile, reading: Reading) -> Arrivals:
    """What comes before the first header is a comment, unless it looks like a sequence."""
    name, chunks = file.name, decoded(file, reading)[0]
    title, place, refused, origin = None, name, False, reading.origin_of(name)
    sequence, has_a_preamble = Spool(reading.directory), False
    for line, header, rows in chain(_fasta_parts(name, chunks), [(0, b"", b"")]):
        if header is not None:
            if title is not None and not refused:
                content = sequence.file().read() if sequence.size <= CHUNK_BYTES else sequence
                reading.good_records += 1
                yield Incoming(title, content, {}, origin=origin, is_sequence=True)
            elif title is None and has_a_preamble and not refused and not line:
                reading.bad_record(name, "it has no >header", f"correct it, or give {AS_IT_IS}")
            title, place, refused = _title(header), f"{name}: line {line}", False
            sequence = Spool(reading.directory)
        elif title is None:
            has_a_preamble |= bool(rows.strip())
            if not refused and (refused := any(map(_RESIDUES.fullmatch, rows.split(b"\n")[1:]))):
                reading.bad_record(f"{name}: line {line}", "a sequence has no >header before it")
        elif not refused:
            sequence.add(rows.translate(None, _BLANKS))
            if refused := sequence.size > reading.options.max_record:
                reading.too_large(place)


def _fasta_parts(name: str, chunks: Chunks) -> Iterator[tuple[int, bytes | None, bytes]]:
    """Headers and runs of rows, each with its first line. A sequence may be one huge row."""
    line, held = 0, b"\n"
    for chunk in chain(with_plain_newlines(chunks), [b"\n"]):
        text = held + chunk
        last = text.rfind(b"\n")
        unfinished = last >= 0 and text[last + 1 : last + 2] in b">;#!"
        # The first rows are judged by their look, so the start of a short one waits for its end.
        unfinished |= last >= 0 and len(text) - last < _LONGEST_JUDGED_ROW
        text, held = (text[:last], text[last:]) if unfinished else (text, b"")
        if len(held) > _LONGEST_HEADER:
            raise InputError(f"{name}: line {line + 1}: a header is longer than 1 MiB; correct it")
        parts = _HEADER_OR_COMMENT.split(text)
        for at in range(0, len(parts), 3):
            blank = len(parts[at]) - len(parts[at].lstrip(_BLANKS))
            yield line + parts[at].count(b"\n", 0, blank), None, parts[at]
            line += parts[at].count(b"\n") + (at + 1 < len(parts))
            if parts[at + 1 : at + 2] == [b">"]:
                yield line, parts[at + 2], b""


def read_fastq(file: IncomingFile, reading: Reading) -> Arrivals:
    """Qualities may be wrapped, and may start with @, so their length tells where they end."""
    name, chunks = file.name, decoded(file, reading)[0]
    origin, lost = reading.origin_of(name), False  # lost after a bad record, until the next header
    header, place, width = b"", name, 0  # of the first row of qualities
    sequence, qualities = bytearray(), None
    for found in numbered_lines(name, chunks, reading, lambda line: _BYTES_A_BASE * line.size):
        if found is None:
            yield None
            continue
        if not (line := found[1].strip()):
            continue
        # A row that is too long to go on with the qualities may be the next header.
        if header and qualities and len(line) > min(width, len(sequence) - len(qualities)):
            reading.bad_record(place, _MISFIT)
            header, lost = b"", True
        if not header:
            place = f"{name}: line {found[0]}"
            if line.startswith(b"@"):
                header, sequence, qualities, lost = line, bytearray(), None, False
            elif not lost:
                reading.bad_record(place, "a record does not start with @")
                lost = True
        elif qualities is not None:
            width = width if qualities else len(line)
            qualities += line
        elif line.startswith(b"+"):
            qualities = bytearray()
        else:
            sequence += line
            if len(sequence) > reading.options.max_record:
                reading.too_large(place)
                header, lost = b"", True
            elif len(sequence) > CHUNK_BYTES:
                if not reading.has_room_for_record(place, _BYTES_A_BASE * len(sequence)):
                    header, lost = b"", True
                yield None
        if header and qualities is not None and len(qualities) >= len(sequence):
            if lost := len(qualities) != len(sequence):
                reading.bad_record(place, _MISFIT)
            else:
                reading.good_records += 1
                extras = {"metadata": {"quality": qualities.decode("latin-1")}}
                yield Incoming(
                    _title(header[1:]), bytes(sequence), extras, origin=origin, is_sequence=True
                )
            header = b""
    if header:
        reading.cut_record(place, _MISFIT)


def _title(header: bytes) -> str:
    return header.strip().decode(errors="surrogateescape")
