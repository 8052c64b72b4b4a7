"""What the commands share."""

import argparse
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from itertools import compress
from typing import Literal, TypeAlias

import extmem
from extmem._util.text_encodings import from_hex
from extmem._util.token_ids import parse_ids
from extmem.cli.output import Output, counted, note
from extmem.searchable import DEFAULT_CACHE

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Run: TypeAlias = Callable[[argparse.Namespace, Output], int]
Query: TypeAlias = Callable[[extmem.Index, argparse.Namespace, Output], int]

_INDEX = "INDEX", "a directory; if it is only read, also a URL or a directory of indexes"
_NORMAL_FORMS: tuple[Literal["NFC", "NFD"], ...] = ("NFC", "NFD")


def add_command(
    commands: Commands, name: str, summary: str, run: Run, subject: tuple[str, str] = _INDEX
) -> argparse.ArgumentParser:
    """The docstring of `run` ends the command's help. `subject` names its first argument."""
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.epilog = "\n  ".join(map(str.strip, (run.__doc__ or "").strip().splitlines()))
    parser.add_argument(subject[0].lower(), metavar=subject[0], help=subject[1])
    parser.add_argument("--json", action="store_true", help="print JSON Lines")
    parser.set_defaults(run=run, parser=parser)
    return parser


def add_query(
    commands: Commands, name: str, summary: str, query: Query, searches: bool = True
) -> argparse.ArgumentParser:
    """A command that opens the index, and can report what it read. A cluster runs `searches`."""

    @wraps(query)
    def run(arguments: argparse.Namespace, output: Output) -> int:
        if arguments.scheduler:
            _quieten_dask()
        with (
            extmem.open(arguments.index, arguments.cache, scheduler=arguments.scheduler) as index,
            traced(arguments) as trace,
            index.measure(False, trace=trace and (lambda page: trace(arguments.query, page))) as io,
        ):
            status = query(index, arguments, output)
        if arguments.io:
            output.flush()
            parts = ", ".join(f"{name} {pages}" for name, pages in io.by_component.items())
            read = f"{counted(io.pages, 'page')} in {counted(io.rounds, 'round')}"
            note(f"{read} ({parts})" if parts else read)
        return status

    parser = add_command(commands, name, summary, run)
    parser.add_argument(
        "--cache",
        default=DEFAULT_CACHE,
        metavar="SIZE",
        help="memory for pages (default: %(default)s)",
    )
    parser.add_argument("--io", action="store_true", help="report pages and rounds on stderr")
    parser.add_argument("--trace", metavar="FILE", help="save every page access as CSV")
    if searches:
        parser.add_argument("--scheduler", metavar="ADDRESS", help="ask this Dask cluster")
    parser.set_defaults(scheduler=None)
    parser.set_defaults(query=0)  # the number of the pattern that is being searched, for a trace
    return parser


def _quieten_dask() -> None:
    """It logs a traceback for a scheduler that has gone, which the command reports in a line."""
    import logging

    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)


@contextmanager
def traced(
    arguments: argparse.Namespace,
) -> Iterator[Callable[[int, extmem.Access], object] | None]:
    """Give a function that saves an access, with the number of its query."""
    if (path := arguments.trace) is None:
        yield None
        return
    import csv

    def save(step: Callable[..., object], *row: object) -> None:
        try:
            step(*row)
        except OSError as error:
            raise extmem.StorageError(f"{path}: cannot save the trace: {error.strerror}") from None

    file = open(outside_the_index(path, arguments, "--trace"), "w", encoding="utf-8")  # noqa: SIM115
    try:
        add = csv.writer(file, lineterminator="\n").writerow
        save(add, ["query", "round", "segment", "page", "component", "phase", "cached"])
        yield lambda query, access: save(add, [query, *access[:-1], int(access.cached)])
    finally:
        save(file.close)


def outside_the_index(path: str, arguments: argparse.Namespace, flag: str) -> str:
    for index in (arguments.index, *getattr(arguments, "others", ())):
        if os.path.realpath(path).startswith(os.path.join(os.path.realpath(index), "")):
            raise extmem.UsageError(f"{path}: it lies in the index; give {flag} another place")
    return path


def add_pattern(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "pattern",
        nargs="?" if optional else None,
        metavar="PATTERN",
        help="the text to find; put -- before one that starts with a dash",
    )
    add_spellings(parser)


def add_spellings(parser: argparse._ActionsContainer) -> None:
    spelling = parser.add_mutually_exclusive_group()
    spelling.add_argument("--hex", action="store_true", help="patterns are hexadecimal bytes")
    add_ids(spelling)


def add_ids(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--ids", action="store_true", help="of --kind tokens: patterns are ids, as in '464 3290'"
    )


def text_or_ids(pattern: str, arguments: argparse.Namespace) -> bytes:
    return parse_ids(pattern) if arguments.ids else os.fsencode(pattern)


def pattern_of(arguments: argparse.Namespace) -> bytes:
    pattern = text_or_ids(arguments.pattern, arguments)
    return from_hex(pattern, "the pattern") if arguments.hex else pattern


def document_of(name: str, is_id: bool) -> int | str:
    if is_id and not (name.isdecimal() and len(name) < 30):
        raise extmem.UsageError(f"{name!r} is not an id; leave out --id for a name")
    return int(name) if is_id else name


def described(document: extmem.DocumentInfo) -> dict[str, object]:
    return document._asdict() | origin_of(document)


def origin_of(document: extmem.DocumentInfo) -> dict[str, object]:
    index = {} if document.index_path is None else {"index": document.index_path}
    return {"source": document.source, **index}


def not_negative(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at most 18 digits")
    return int(text)


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def suggest_normal_form(
    patterns: Iterable[bytes], occur: Callable[[list[str]], Iterable[bool]]
) -> None:
    """For patterns without a hit: é is one character in NFC, and two in NFD."""
    if texts := [p.decode(errors="surrogateescape") for p in patterns if not p.isascii()]:
        from unicodedata import normalize

        forms = [(text, form, normalize(form, text)) for text in texts for form in _NORMAL_FORMS]
        forms = [(text, form, other) for text, form, other in forms if other != text]
        for text, form, other in compress(forms, occur([other for _, _, other in forms])):
            note(f"extmem: {text} has no hit, but its Unicode normal form {form} has: {other}")
