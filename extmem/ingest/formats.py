"""The formats that files come in. Each is one entry: how it is known, and how it is read."""

import re
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import NamedTuple, TypeAlias

from extmem._util.text_encodings import encoding_of
from extmem.ingest.incoming_file import IncomingFile, Resemblance
from extmem.ingest.reader_context import Group, Incoming, Reading
from extmem.ingest.readers import compression, delimited, jsonl, sequences
from extmem.ingest.readers.line_cutter import read_lines
from extmem.ingest.readers.plain_text import read_text, start_as_utf8

Recogniser: TypeAlias = Callable[[IncomingFile, Reading], bool | Resemblance]
# A reader gives documents, or the files inside its own; and None before it takes more memory.
Reader: TypeAlias = Callable[
    [IncomingFile, Reading], Iterator[Incoming | Group | IncomingFile | None]
]


class Format(NamedTuple):
    name: str
    read: Reader
    recognise: Recogniser = lambda *_: False  # by the content
    endings: tuple[str, ...] = ()  # for a file whose content no format recognises
    is_wrapping: bool = False  # then it is taken off whatever --format says, but for `bytes`
    seeks: bool = False
    is_sealed: bool = False  # then it has an end of its own, and is no use until that is written
    resumes: bool = False  # then reading can start at any line


def _magic(pattern: bytes) -> Recogniser:
    match = re.compile(pattern, re.DOTALL).match
    return lambda file, _: match(file.head) is not None


def _late(module: str, function: str) -> Reader:
    """A reader whose module is imported only when a file needs it."""

    def read(
        file: IncomingFile, reading: Reading
    ) -> Iterator[Incoming | Group | IncomingFile | None]:
        yield from getattr(import_module(f"extmem.ingest.readers.{module}"), function)(
            file, reading
        )

    return read


def _compressed(name: str, recognise: Recogniser) -> Format:
    return Format(name, compression.reader_of(name), recognise, is_wrapping=True, is_sealed=True)


def _is_tar(file: IncomingFile, _: Reading) -> bool:
    """The oldest form has no magic bytes, but every header has a checksum."""
    header = file.head[:512]
    if header[257:263] in (b"ustar\0", b"ustar ") and b"\0" in header[:257]:
        return True
    stated = re.fullmatch(rb" *([0-7]+)[ \0]+", header[148:156]) if b"\0" in header else None
    return stated is not None and int(stated[1], 8) == sum(header[:148] + b" " * 8 + header[156:])


# What programs put beside the data. Each kind is known by its name and its first bytes.
_SIDECARS = {
    "macOS sidecar files (._*)": (r"\._.*", rb"\0\x05\x16\x07"),
    "summaries of Parquet folders": (r"_(common_)?metadata", rb"PAR1"),
    "Spark's markers and checksums": (r"_SUCCESS|\..+\.crc", rb"\Z|crc\0"),
}


def _sidecar_kind(file: IncomingFile) -> str | None:
    name = file.name.rpartition("/")[2]
    for kind, (names, magic) in _SIDECARS.items() if name.startswith((".", "_")) else ():
        if re.fullmatch(names, name, re.DOTALL) and re.match(magic, file.head):
            return kind
    return None


def _skip_sidecar(file: IncomingFile, reading: Reading) -> Iterator[None]:
    reading.skipped[str(_sidecar_kind(file))] += 1
    yield None


# What we can name but not read. Brotli has no magic bytes.
_FOREIGN = {
    "a 7z archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
    "data packed by compress": rb"\x1f\x9d[\x89-\x90]",
    "lzip data": rb"LZIP\x01",
    "lzop data": rb"\x89LZO\0",
    "the legacy form of lz4": rb"\x02\x21\x4c\x18",
    "Snappy data": rb"\xff\x06\0\0sNaPpY",
    "Arrow data": rb"ARROW1\0\0|\xff{4}..\0\0\x10\0\0\0",
    "Avro data": rb"Obj\x01",
    "ORC data": rb"ORC[\0-\x08\x0e-\x1f\x80-\xff]",
    "BAM or CRAM data": rb"BAM\x01|CRAM[\x02-\x04]",
    "an ARC of version 2": rb"filedesc://[^\n]*\n2 ",
    "a PDF": rb"%PDF-\d",
}
_ANY_FOREIGN = re.compile(b"|".join(b"(%s)" % magic for magic in _FOREIGN.values()), re.DOTALL)


def _foreign(file: IncomingFile, _: Reading) -> bool | Resemblance:
    found = _ANY_FOREIGN.match(file.head)
    if found is None and not (file.ending == ".br" and max(file.head, default=0) > 0xF4):
        return False
    what = list(_FOREIGN)[(found.lastindex or 0) - 1] if found else "Brotli data"
    return Resemblance(what, "extmem cannot read that, so convert it, or --exclude it")


BYTES = Format("bytes", lambda file, _: iter([Incoming(file.name, file.chunks, file.extras)]))
TEXT = Format("text", read_text)
FORMATS = {
    entry.name: entry
    for entry in (
        _compressed("gzip", _magic(rb"\x1f\x8b\x08")),
        _compressed("zstd", _magic(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18")),
        _compressed("xz", _magic(rb"\xfd7zXZ\0")),
        _compressed("bzip2", _magic(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")),
        _compressed("lz4", _magic(rb"\x04\x22\x4d\x18")),
        _compressed("lzma", compression.is_lzma),
        Format("tar", _late("tar", "read_tar"), _is_tar, is_wrapping=True, is_sealed=True),
        Format(
            "zip",
            _late("zip", "read_zip"),
            _magic(rb"PK\x03\x04|PK\x05\x06"),
            is_wrapping=True,
            seeks=True,
            is_sealed=True,
        ),
        Format("sidecar", _skip_sidecar, lambda f, _: bool(_sidecar_kind(f)), is_wrapping=True),
        Format("foreign", read_text, _foreign, is_wrapping=True),
        Format(
            "parquet",
            _late("parquet", "read_parquet"),
            _magic(rb"PAR1\x15"),
            (".parquet",),
            seeks=True,
            is_sealed=True,
        ),
        Format(
            "warc",
            _late("warc", "read_warc"),
            _magic(rb"WARC/\d\.\d+\r?\n|filedesc://[^\n]*\n1 "),
            is_sealed=True,
        ),
        Format("jsonl", jsonl.read_jsonl, jsonl.is_jsonl, (".jsonl", ".ndjson"), resumes=True),
        Format("json", jsonl.read_json, jsonl.is_json),
        Format("fastq", sequences.read_fastq, sequences.is_fastq, (".fastq",)),
        Format("fasta", sequences.read_fasta, sequences.is_fasta, sequences.FASTA_ENDINGS),
        Format("csv", delimited.read_table, delimited.is_table),
        Format("lines", read_lines, resumes=True),
        TEXT,
        BYTES,
    )
}
_LOG = re.compile(
    r"\.(log|out|err)([.-][\d-]+)?(\.\w{2,4})?$|/(syslog|messages)[^/]*$", re.IGNORECASE
)
_BY_ENDING = {ending: entry for entry in FORMATS.values() for ending in entry.endings}


def format_of(file: IncomingFile, reading: Reading) -> Format:
    """The content decides before the ending does. A likeness that decides nothing is noted.

    A log that is emptied under its writer, as by `copytruncate`, goes on after as many zero bytes
    as it had. Those are skipped.
    """
    if reading.options.format == BYTES.name:
        return BYTES
    if file.head.startswith(b"\0") and not encoding_of(file.head):
        file.skip_zeros()
        found = None if b"\0" in file.head else _judged(file, reading)[0]
        if found and (found.resumes or (found is TEXT and _LOG.search(file.name))):
            zeros = f"{file.skipped_zeros:,} zero bytes"
            reading.note("zeros", f"{file.name} starts with {zeros}, which were skipped")
        else:
            file.restore_zeros()
    found, likeness = _judged(file, reading)
    if found is TEXT and likeness:
        reading.note_likeness(file.name, *likeness)
    return found


def _judged(file: IncomingFile, reading: Reading) -> tuple[Format, Resemblance | None]:
    chosen, likeness = reading.options.format, None
    file.legible_head = start_as_utf8(file, reading)
    for entry in FORMATS.values():
        if entry.is_wrapping or chosen == "auto":
            if (verdict := entry.recognise(file, reading)) is True:
                return entry, None
            likeness = likeness or verdict or None
    return FORMATS[chosen] if chosen != "auto" else _BY_ENDING.get(file.ending, TEXT), likeness
