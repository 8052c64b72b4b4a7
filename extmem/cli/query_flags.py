"""The flags that say what counts as a match, and in which documents."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import extmem
from extmem._util.token_ids import notes_on_spaces
from extmem.cli.command import not_negative, suggest_normal_form
from extmem.cli.output import note
from extmem.searchable import QUERY_KEYWORDS

_NEARNESS = ("mismatches", "edits", "dna")


def add_query_flags(parser: argparse._ActionsContainer) -> None:
    """One for each of the library's `QUERY_KEYWORDS`."""
    parser.add_argument("-i", "--ignore-case", action="store_true", help="by simple case folding")
    parser.add_argument(
        "--prefix", action="store_true", help="of --kind words: the last word may go on"
    )
    add_where(parser)
    add_distances(parser)
    add_dna(parser)


def add_where(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--where",
        action="append",
        metavar="CONDITION",
        help="only documents whose metadata fits, such as meta.lang=en,de, 'year>2019', "
        "'url~\\.org/' or 'n between 10,20'",
    )
    parser.add_argument("--under", metavar="PREFIX", help="only documents whose names start so")


def add_distances(parser: argparse._ActionsContainer) -> None:
    for flag, summary in (
        ("--mismatches", "allow K bytes to differ"),
        ("--edits", "allow K bytes to be changed, inserted or deleted"),
    ):
        parser.add_argument(flag, type=not_negative, default=0, metavar="K", help=summary)
    parser.add_argument("--characters", action="store_true", help="K counts characters, not bytes")


def add_dna(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--dna", action="store_true", help="both strands, and IUPAC codes")


def matching(arguments: argparse.Namespace) -> dict[str, Any]:
    """The library's keywords for those of the flags that were given."""
    return {name: value for name in QUERY_KEYWORDS if (value := getattr(arguments, name, None))}


def is_approximate(arguments: argparse.Namespace) -> bool:
    return any(getattr(arguments, name, None) for name in _NEARNESS)


def is_plain(arguments: argparse.Namespace) -> bool:
    return not (arguments.where or arguments.under or is_approximate(arguments))


def tell_of_units(arguments: argparse.Namespace, patterns: Iterable[bytes]) -> None:
    if not (arguments.mismatches or arguments.edits):
        if arguments.characters:
            note("extmem: --characters has no effect without --mismatches or --edits")
    elif not arguments.characters and not all(map(bytes.isascii, patterns)):
        note(
            "extmem: differences are counted in bytes, and a character beyond ASCII has several; "
            "to count characters, give --characters"
        )


def tell_of_spellings(
    index: extmem.Index, arguments: argparse.Namespace, absent: list[bytes]
) -> None:
    """Say which of the patterns that have no hit would have one if they were spelled otherwise."""
    if is_plain(arguments):
        suggest_normal_form(absent, partial(index.contains_many, ignore_case=arguments.ignore_case))
    if index.unit == "tokens":
        tell_of_spaces(index, absent, **matching(arguments))


def tell_of_spaces(index: extmem.Index, absent: list[bytes], **how: Any) -> None:
    for message in notes_on_spaces(absent, partial(index.count_many, **how)):
        note(f"extmem: {message}")


def tell_of_slips(index: extmem.Index, arguments: argparse.Namespace, has_hits: bool) -> None:
    if arguments.where:
        for message in index.check_where(arguments.where, has_hits):
            note(f"extmem: {message}")
    if arguments.under and not has_hits and next(index.names(arguments.under), None) is None:
        note(f"extmem: no document's name starts with {arguments.under!r}")


@contextmanager
def telling_of_scans(index: extmem.Index, arguments: argparse.Namespace) -> Iterator[None]:
    with index.measure(cold=False) as io:
        yield
    if is_approximate(arguments) and "scan" in io.by_phase:
        note("extmem: the pieces of a pattern are too frequent to look up, so the text was scanned")
