"""The patterns of count and locate: one, a list of them, or a FASTA or FASTQ file."""

import argparse
import re
from codecs import BOM_UTF8
from typing import NamedTuple

import extmem
from extmem.cli.command import from_hex, pattern_of, read_pattern_lines
from extmem.cli.output import note

_FASTA_NAME = re.compile(r"\.(fa|fasta|fna|fas|faa)(\.(gz|zst|xz|bz2|lz4))?\Z", re.IGNORECASE)
_FASTQ_NAME = re.compile(r"\.(fq|fastq)(\.\w+)?\Z", re.IGNORECASE)
_FIRST_READ = re.compile(rb"\s*@.*\n\s*(?:[ACGTUNacgtun]+\s+)+\+")


class Given(NamedTuple):
    pattern: bytes
    label: str  # a sequence's name, or the pattern as it was written
    line: int  # in its file


def patterns_of(arguments: argparse.Namespace) -> list[Given]:
    if (arguments.pattern is None) == ((path := arguments.file) is None):
        raise extmem.UsageError("give either a PATTERN or -f FILE")
    if path is None:
        if arguments.jobs is not None:
            note("extmem: --jobs has no effect without -f")
        return [_labelled(pattern_of(arguments), 1, arguments.hex)]
    lines = read_pattern_lines(path)
    # Elsewhere a line that starts with ">" is a pattern like any other.
    may_be_fasta = arguments.dna or arguments.bed or _FASTA_NAME.search(path)
    first = next((line for line in map(bytes.strip, lines) if line[:1] not in b";"), b"")
    if may_be_fasta and first.startswith(b">") and not arguments.hex:
        return _sequences(lines, path)
    if first.startswith(b"@") and not arguments.hex:
        data = b"\n".join([*lines, b""])
        if arguments.dna or _FASTQ_NAME.search(path) or _FIRST_READ.match(data):
            return _reads(data, path)
    lines = list(map(bytes.strip, lines)) if arguments.dna else lines
    while lines and not lines[-1]:
        lines.pop()
    if arguments.hex:
        lines = [from_hex(line, f"{path}: line {n}") for n, line in enumerate(lines, 1)]
    if b"" in lines:  # skipping it would put the counts beside the wrong lines
        raise extmem.InputError(f"{path}: line {lines.index(b'') + 1} is empty; remove it")
    return [_labelled(line, number, arguments.hex) for number, line in enumerate(lines, 1)]


def blamed(cause: str, given: Given, arguments: argparse.Namespace) -> extmem.UsageError:
    place = "" if arguments.file is None else f"{arguments.file}: line {given.line}: "
    return extmem.UsageError(place + cause)


def _labelled(pattern: bytes, line: int, as_hex: bool) -> Given:
    return Given(
        pattern, pattern.hex() if as_hex else pattern.decode(errors="surrogateescape"), line
    )


def _sequences(lines: list[bytes], path: str) -> list[Given]:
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
            raise extmem.InputError(f"{path}: line {number}: no sequence follows this header")
    return [Given(b"".join(p), name or f"line{number}", number) for name, number, p in records]


def _reads(data: bytes, path: str) -> list[Given]:
    from extmem.ingest.readers.sequences import reads_in

    return [
        Given(bases, _id_in(header) or f"line{line}", line)
        for line, header, bases in reads_in(path, data)
    ]


def _id_in(header: str) -> str:
    return "".join(header.split()[:1])
