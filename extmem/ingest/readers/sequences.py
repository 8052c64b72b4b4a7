"""FASTA and FASTQ: a document a sequence, named by its header, without line breaks."""

import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from itertools import chain, islice
from tempfile import gettempdir

from extmem.errors import InputError
from extmem.ingest.incoming_file import PLAIN_ENDINGS, IncomingFile, Resemblance
from extmem.ingest.reader_context import Arrivals, Incoming, Reading
from extmem.ingest.readers.line_cutter import numbered_lines
from extmem.ingest.readers.plain_text import decoded, start_as_utf8
from extmem.ingest.readers.records import AS_IT_IS
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool, with_plain_newlines
from extmem.options import BuildOptions

FASTA_ENDINGS = (".fasta", ".fna", ".faa", ".ffn", ".frn")
_FIRST_HEADER = re.compile(rb"\s*(?:[;#!].*[\r\n]+){0,20}>")
_ANY_HEADER = re.compile(rb"(?:^|[\r\n])([>@])")
# Nucleotides in either case, or any residues in capitals. Few lines of prose are either.
_RESIDUES = re.compile(rb"[ACGTUNacgtunRYKMSWBDHV.*-]+|[A-Z.*-]+")
_LETTERS = re.compile(rb"[A-Za-z.*-]+")
_BASES = re.compile(rb"[ACGTUNacgtun]+")
_FIRST_READ = re.compile(rb"\s*@.*[\r\n]+(?:[A-Za-z.*-]+[\r\n]+)+\+.*[\r\n]+[!-~]")
_LEAST_RESIDUES, _LONGEST_JUDGED_ROW = 8, 200
_BLANKS = b" \t\n"
_HEADER_OR_COMMENT = re.compile(rb"(\n[>;#!])([^\n]*)")
# `cat` glues a header to the row before it, if that has no line end. A mark may come between.
_ALSO_GLUED = re.compile(rb"(\n[>;#!]|(?:\xef\xbb\xbf)?>)([^\n]*)")
_LONGEST_HEADER = 1 << 20
# A read is held with its qualities, which are written out as JSON, hashed and buffered.
_BYTES_A_BASE = 12
_MISFIT = "the record is cut short, or its qualities do not fit its bases"


def is_fasta(file: IncomingFile, reading: Reading) -> bool | Resemblance:
    head = file.legible_head
    if file.ending in (".fa", ".fas"):  # these are also the endings of Persian text
        return b">" in _ANY_HEADER.findall(head)
    if not _FIRST_HEADER.match(head.replace(b"\r", b"\n")):
        return False
    starts = (line.partition(b">")[0].removesuffix(BOM_UTF8).strip() for line in head.splitlines())
    rows = [row for row in starts if row and row[0] not in b";#!"]
    if sum(map(len, rows)) < _LEAST_RESIDUES or not all(map(_RESIDUES.fullmatch, rows)):
        return False
    return file.ending not in PLAIN_ENDINGS or Resemblance("FASTA", "give --format fasta")


def is_fastq(file: IncomingFile, reading: Reading) -> bool | Resemblance:
    head = file.legible_head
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
    line, held, has_begun = 0, b"\n", False
    for chunk in chain(with_plain_newlines(chunks), [b"\n"]):
        text = held + chunk
        last = text.rfind(b"\n")
        unfinished = last >= 0 and text[last + 1 : last + 2] in b">;#!"
        # The first rows are judged by their look, so the start of a short one waits for its end.
        unfinished |= last >= 0 and len(text) - last < _LONGEST_JUDGED_ROW
        if not unfinished:  # a glued header waits too, and so does what may be its mark
            glued = text.find(b">", last + 1)
            last = len(text[: glued if glued >= 0 else None].rstrip(BOM_UTF8))
        text, held = text[:last], text[last:]
        if len(held) > _LONGEST_HEADER:
            raise InputError(f"{name}: line {line + 1}: a header is longer than 1 MiB; correct it")
        parts = _HEADER_OR_COMMENT.split(text)
        if any(b">" in rows for rows in parts[::3]):
            parts = _ALSO_GLUED.split(text)
        for at in range(0, len(parts), 3):
            blank = len(parts[at]) - len(parts[at].lstrip(_BLANKS))
            yield line + parts[at].count(b"\n", 0, blank), None, parts[at]
            mark = b"".join(parts[at + 1 : at + 2])
            line += parts[at].count(b"\n") + mark.count(b"\n")
            # Before the first header, a sign in the middle of a line is part of a comment.
            if mark == b"\n>" or (has_begun and mark.endswith(b">")):
                has_begun = True
                yield line, parts[at + 2], b""


def read_fastq(file: IncomingFile, reading: Reading) -> Arrivals:
    return (found and found[1] for found in _numbered_reads(file, reading))


def reads_in(name: str, data: bytes) -> Iterator[tuple[int, str, bytes]]:
    """The line, header and bases of each read of a file that is no input of a build."""
    reads = _numbered_reads(IncomingFile(name, iter([data])), Reading(BuildOptions(), gettempdir()))
    try:
        for line, read in filter(None, reads):
            assert isinstance(read.content, bytes)
            yield line, read.name, read.content
    except InputError as error:  # the remedies of a build are none here
        raise InputError(f"{str(error).rpartition(';')[0]}; correct it") from None


def _numbered_reads(file: IncomingFile, reading: Reading) -> Iterator[tuple[int, Incoming] | None]:
    """Qualities may be wrapped, and may start with @, so their length tells where they end."""
    name, chunks = file.name, decoded(file, reading)[0]
    origin, lost = reading.origin_of(name), False  # lost after a bad record, until the next header
    header, place, width = b"", name, 0  # of the first row of qualities
    sequence, qualities = bytearray(), None
    lines = numbered_lines(name, chunks, reading, lambda line: _BYTES_A_BASE * line.size)
    ahead: list[tuple[int, bytes]] = []

    def is_a_header(row: bytes) -> bool:
        """For a row where qualities are due. One as wide as the first is taken for more of them."""
        if not row.startswith(b"@") or len(row) == width:
            return False
        ahead.extend(islice(filter(None, lines), 2 - len(ahead)))
        first, second = [*(text.strip() for _, text in ahead), b"", b""][:2]
        is_read = _LETTERS.fullmatch(first) and second.startswith(b"+")
        return bool(is_read or (len(row) > width and _BASES.fullmatch(first)))

    while (found := ahead.pop(0) if ahead else next(lines, ())) != ():
        if not found:
            yield None
            continue
        if not (line := found[1].strip()):
            continue
        # A record may lack some of its qualities, and then this row is the next one's header.
        if (
            header
            and qualities
            and (len(line) > len(sequence) - len(qualities) or is_a_header(line))
        ):
            reading.bad_record(place, _MISFIT)
            header, lost = b"", True
        if not header:
            number, place = found[0], f"{name}: line {found[0]}"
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
                title, bases = _title(header[1:]), bytes(sequence)
                yield number, Incoming(title, bases, extras, origin=origin, is_sequence=True)
            header = b""
    if header:
        reading.cut_record(place, _MISFIT)


def _title(header: bytes) -> str:
    return header.strip().decode(errors="surrogateescape")
