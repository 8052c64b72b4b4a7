"""extmem explain"""

import argparse
from typing import Any

import extmem
from extmem.cli import grep
from extmem.cli.command import (
    Commands,
    add_pattern,
    add_query,
    not_negative,
    outside_the_index,
    pattern_of,
)
from extmem.cli.output import Output
from extmem.cli.query_flags import matching, tell_of_spaces, tell_of_units
from extmem.searchable import QUERY_KEYWORDS


def add_commands(commands: Commands) -> None:
    explain = add_query(commands, "explain", "print what a query reads, round by round", _explain)
    add_pattern(explain)
    explain.add_argument("--operation", choices=("count", "locate", "grep"), default="count")
    explain.add_argument(
        "--plot", metavar="FILE", help="also draw the reads, as .png, .svg or .pdf"
    )
    explain.add_argument("--prefix", action="store_true", help="as for count and locate")
    explain.add_argument("--limit", type=not_negative, metavar="N", help="as for locate")
    title = "with --operation grep; but -i, --where, --under and the distances with any"
    grep.add_selection(explain.add_argument_group(title))


def _explain(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem explain corpus.idx 'a needle' --operation locate
    extmem explain corpus.idx 'kvm_\\w+_fpu' --operation grep -i -n --plot reads.png
    """
    if arguments.ids and arguments.operation == "grep":
        arguments.parser.error("--ids has no meaning with --operation grep")
    pattern = pattern_of(arguments)
    tell_of_units(arguments, [pattern])
    explanation = index.explain(pattern, arguments.operation, **_keywords(arguments, pattern))
    if paths := arguments.paths:
        with index.unmeasured():
            grep.require_documents_at(paths, index.grep([], paths=paths), explanation.hits > 0)
    if explanation.tokens and not explanation.hits:
        with index.unmeasured():
            tell_of_spaces(index, [pattern], **matching(arguments))
    if arguments.plot is not None:
        explanation.plot(outside_the_index(arguments.plot, arguments, "--plot"))
    if output.as_json:
        reads = [read._asdict() for read in explanation.reads]
        output.record(
            {
                **explanation._asdict(),
                "reads": reads,
                "meanings": explanation.meanings,
                "filtering": explanation.filtering,
            }
            | (
                {"tokens": [own._asdict() for own in explanation.tokens]}
                if explanation.tokens
                else {}
            )
        )
    else:
        output.line(str(explanation))
    return 0


def _keywords(arguments: argparse.Namespace, pattern: bytes) -> dict[str, Any]:
    """Those of the query. A flag that belongs to another operation is an error."""
    of_grep = grep.selection(arguments, [pattern], arguments.paths)
    given = of_grep | {name: getattr(arguments, name) for name in ("prefix", "limit")}
    of_count = list(QUERY_KEYWORDS)
    taken = {"count": of_count, "locate": [*of_count, "limit"], "grep": list(of_grep)}[
        arguments.operation
    ]
    if any(value for name, value in given.items() if name not in taken):
        arguments.parser.error(
            f"a flag or a PATH has no meaning with --operation {arguments.operation}"
        )
    return {name: given[name] for name in taken}
