"""A file of patterns: one on each line, or FASTA or FASTQ."""

import re
from codecs import BOM_UTF8
from collections.abc import Callable
from typing import TypeAlias

from extmem._util.text_encodings import from_hex
from extmem.errors import InputError
from extmem.ingest.whole_file import whole_text

Named: TypeAlias = tuple[bytes, str, int]  # a pattern, its label, and its line

_FASTA_NAME = re.compile(r"\.(fa|fasta|fna|fas|faa)(\.(gz|zst|xz|bz2|lz4))?\Z", re.IGNORECASE)
_FASTQ_NAME = re.compile(r"\.(fq|fastq)(\.\w+)?\Z", re.IGNORECASE)
_FIRST_READ = re.compile(rb"\s*@.*\n\s*(?:[ACGTUNacgtun]+\s+)+\+")


def patterns_in(
    path: str, as_hex: bool, dna: bool, fasta: bool, note: Callable[[str], object]
) -> list[Named]:
    data = whole_text(path, "patterns")
    if data.decode(errors="ignore").encode() != data:
        note(f"{path} is not UTF-8, so its patterns are searched as they are, as bytes")
    lines = data.splitlines()
    # Elsewhere a line that starts with ">" is a pattern like any other.
    may_be_fasta = dna or fasta or _FASTA_NAME.search(path)
    first = next((line for line in map(bytes.strip, lines) if line[:1] not in b";"), b"")
    if may_be_fasta and first.startswith(b">") and not as_hex:
        return _sequences(lines, path)
    if first.startswith(b"@") and not as_hex:
        data = b"\n".join([*lines, b""])
        if dna or _FASTQ_NAME.search(path) or _FIRST_READ.match(data):
            return _reads(data, path)
    lines = list(map(bytes.strip, lines)) if dna else lines
    while lines and not lines[-1]:
        lines.pop()
    if as_hex:
        lines = [from_hex(line, f"{path}: line {n}") for n, line in enumerate(lines, 1)]
    if b"" in lines:  # skipping it would put the counts beside the wrong lines
        raise InputError(f"{path}: line {lines.index(b'') + 1} is empty; remove it")
    return [_labelled(line, number, as_hex) for number, line in enumerate(lines, 1)]


def _labelled(pattern: bytes, line: int, as_hex: bool) -> Named:
    return (pattern, pattern.hex() if as_hex else pattern.decode(errors="surrogateescape"), line)


def _sequences(lines: list[bytes], path: str) -> list[Named]:
    records: list[tuple[str, int, list[bytes]]] = []
    for number, line in enumerate(map(bytes.strip, lines), 1):
        if line[:1] not in b";":
            row, is_header, header = line.partition(b">")  # `cat` may have glued them together
            if row := row.removesuffix(BOM_UTF8):
                records[-1][2].extend(row.split())
            if is_header:
                records.append((_id_in(header.decode(errors="surrogateescape")), number, []))
    for _, number, parts in records:
        if not parts:
            raise InputError(f"{path}: line {number}: no sequence follows this header")
    return [(b"".join(p), name or f"line{number}", number) for name, number, p in records]


def _reads(data: bytes, path: str) -> list[Named]:
    from extmem.ingest.readers.sequences import reads_in

    return [
        (bases, _id_in(header) or f"line{line}", line)
        for line, header, bases in reads_in(path, data)
    ]


def _id_in(header: str) -> str:
    return "".join(header.split()[:1])
