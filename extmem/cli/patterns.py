"""The patterns of count and locate: one, a list of them, or a FASTA or FASTQ file."""

import argparse
import os
from typing import NamedTuple

import extmem
from extmem._util.token_ids import parse_ids
from extmem.cli.command import pattern_of
from extmem.cli.output import note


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
        pattern = pattern_of(arguments)
        text = os.fsencode(arguments.pattern).decode(errors="surrogateescape")
        label = pattern.hex() if arguments.hex else text
        return [Given(pattern, label, 1)]
    how = {"hex": arguments.hex, "dna": arguments.dna, "fasta": arguments.bed}
    found = extmem.read_patterns(path, **how, on_note=lambda message: note(f"extmem: {message}"))
    listed = list(map(Given._make, found))
    return (
        [_as_ids(own, arguments) for own in listed if own.label.strip()]
        if arguments.ids
        else listed
    )


def _as_ids(given: Given, arguments: argparse.Namespace) -> Given:
    try:
        return given._replace(pattern=parse_ids(given.label))
    except extmem.UsageError as error:
        raise blamed(str(error), given, arguments) from None


def blamed(cause: str, given: Given, arguments: argparse.Namespace) -> extmem.UsageError:
    place = "" if arguments.file is None else f"{arguments.file}: line {given.line}: "
    return extmem.UsageError(place + cause)
