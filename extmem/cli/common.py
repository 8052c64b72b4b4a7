"""What the commands share."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import extmem
from extmem.cli.output import Output, counted, note
from extmem.index import DEFAULT_CACHE

if TYPE_CHECKING:
    Commands: TypeAlias = argparse._SubParsersAction[argparse.ArgumentParser]

Run: TypeAlias = Callable[[argparse.Namespace, Output], int]
Query: TypeAlias = Callable[[extmem.Index, argparse.Namespace, Output], int]


def add_command(commands: "Commands", name: str, summary: str, run: Run) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.add_argument("index", metavar="INDEX", help="the index's directory")
    parser.add_argument("--json", action="store_true", help="print JSON Lines")
    parser.set_defaults(run=run)
    return parser


def add_query(
    commands: "Commands", name: str, summary: str, query: Query
) -> argparse.ArgumentParser:
    """A command that opens the index, and can report what it read."""

    def run(arguments: argparse.Namespace, output: Output) -> int:
        with extmem.open(arguments.index, arguments.cache) as index, index.measure(False) as io:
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
    return parser
