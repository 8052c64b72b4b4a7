"""extmem explain and bench"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from statistics import fmean
from typing import TYPE_CHECKING, Any

import extmem
from extmem.bench.devices import DEVICES
from extmem.cli import grep
from extmem.cli.command import (
    Commands,
    add_command,
    add_pattern,
    add_query,
    not_negative,
    outside_the_index,
    pattern_of,
    positive,
    traced,
)
from extmem.cli.output import Output
from extmem.cli.query_flags import add_dna, tell_of_units
from extmem.searchable import DEFAULT_CACHE, QUERY_KEYWORDS
from extmem_storage.errors import without_credentials

if TYPE_CHECKING:
    from extmem.bench.workloads import Passage


def add_commands(commands: Commands) -> None:
    explain = add_query(commands, "explain", "print what a query reads, round by round", _explain)
    add_pattern(explain)
    explain.add_argument("--operation", choices=("count", "locate", "grep"), default="count")
    explain.add_argument(
        "--plot", metavar="FILE", help="also draw the reads, as .png, .svg or .pdf"
    )
    explain.add_argument("--prefix", action="store_true", help="as for count and locate")
    explain.add_argument("--limit", type=not_negative, metavar="N", help="as for locate")
    add_dna(explain)
    title = "with --operation grep; but -i, --where, --under and the distances with any"
    grep.add_selection(explain.add_argument_group(title))

    bench = add_command(commands, "bench", "measure pages, rounds and time of many queries", _bench)
    add = bench.add_argument
    add("others", nargs="*", metavar="OTHER", help="further indexes, to be asked the same")
    add("--operation", choices=("count", "locate", "extract"), help="(default: count)")
    source = bench.add_mutually_exclusive_group().add_argument
    source("--length", type=_lengths, metavar="M,...", help="of samples (default: 5,15,50)")
    source("--patterns", metavar="FILE", help="a pattern a line, or a Pizza&Chili file")
    source("--intervals", metavar="FILE", help="a Pizza&Chili interval file, to extract")
    add("--number", type=positive, default=1000, metavar="N", help="samples (default: 1000)")
    add("--seed", type=int, default=1, metavar="N", help="(default: 1)")
    add("--cache", metavar="SIZE", help="keep this cache between queries (default: each is cold)")
    add("--evict", action="store_true", help="also empty the system's cache before each query")
    add(
        "--device", choices=list(DEVICES), help="add the time that the reads would take, by a model"
    )
    add("--per-query", action="store_true", help="print a row for each query")
    add("--csv", action="store_true", help="print CSV")
    add("--trace", metavar="FILE", help="save every page access as CSV")


def _lengths(text: str) -> list[int]:
    return [positive(part.strip()) for part in text.split(",")]


def _explain(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem explain corpus.idx 'a needle' --operation locate
    extmem explain corpus.idx 'kvm_\\w+_fpu' --operation grep -i -n --plot reads.png
    """
    pattern = pattern_of(arguments)
    tell_of_units(arguments, [pattern])
    explanation = index.explain(pattern, arguments.operation, **_keywords(arguments, pattern))
    if paths := arguments.paths:
        with index.unmeasured():
            grep.require_documents_at(paths, index.grep([], paths=paths), explanation.hits > 0)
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
        )
    else:
        output.line(str(explanation))
    return 0


def _keywords(arguments: argparse.Namespace, pattern: bytes) -> dict[str, Any]:
    """Those of the query. A flag that belongs to another operation is an error."""
    of_grep = grep.selection(arguments, [pattern], arguments.paths)
    given = of_grep | {name: getattr(arguments, name) for name in ("prefix", "limit", "dna")}
    of_count = list(QUERY_KEYWORDS)
    taken = {"count": of_count, "locate": [*of_count, "limit"], "grep": list(of_grep)}[
        arguments.operation
    ]
    if any(value for name, value in given.items() if name not in taken):
        arguments.parser.error(
            f"a flag or a PATH has no meaning with --operation {arguments.operation}"
        )
    return {name: given[name] for name in taken}


def _bench(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem bench corpus.idx --length 5,15 --number 200 --csv
    extmem bench small.idx fast.idx --patterns wanted.txt --per-query --device hdd
    """
    from extmem.bench import printouts

    if arguments.csv and output.as_json:
        raise extmem.UsageError("give either --csv or --json")
    operation = arguments.operation or ("extract" if arguments.intervals else "count")
    if arguments.patterns if operation == "extract" else arguments.intervals:
        raise extmem.UsageError("extract takes --intervals, and count and locate take --patterns")
    rows = list(_rows(operation, arguments))
    if output.as_json:
        for row in rows:
            output.record(row)
    elif arguments.csv:
        output.text(printouts.as_csv(rows))
    else:
        as_table = (
            printouts.queries_as_table if arguments.per_query else printouts.summaries_as_table
        )
        output.text(as_table(rows))
    return 0


def _rows(operation: str, arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Each workload is put to each index in turn, so that their rows stand side by side."""
    from extmem.bench.runs import costs_of, summed_up

    device, done = DEVICES.get(arguments.device), 0
    how: dict[str, Any] = {
        "cold": arguments.cache is None,
        "evict": arguments.evict,
        "device": device,
    }
    paths, model = [arguments.index, *arguments.others], {"model": str(device)} if device else {}
    with ExitStack() as held:
        sources = [held.enter_context(extmem.open(path)) for path in paths]
        trace = held.enter_context(traced(arguments))
        for length, queries in _workloads(sources, operation, arguments):
            for path in paths:
                with extmem.open(path, arguments.cache or DEFAULT_CACHE) as index:
                    costs = list(
                        costs_of(index, operation, queries, trace=trace, first_number=done, **how)
                    )
                rows = [{"length": length, **summed_up(costs)}]
                if arguments.per_query:
                    rows = [
                        {"query": n, **_described(query), "results": cost.results, **cost.measures}
                        for n, (query, cost) in enumerate(zip(queries, costs, strict=True), done)
                    ]
                named = {"index": without_credentials(path)} if arguments.others else {}
                yield from ({**named, "operation": operation, **row, **model} for row in rows)
                done += len(queries)


def _described(query: Any) -> dict[str, Any]:
    if isinstance(query, bytes):
        return {"length": len(query), "pattern": query.decode(errors="surrogateescape")}
    length = sum(stop - start for _, start, stop in query)
    return {"length": length, "document": query[0][0], "offset": query[0][1]}


def _workloads(
    indexes: list[extmem.Index], operation: str, arguments: argparse.Namespace
) -> Iterator[tuple[int, "list[bytes] | list[Passage]"]]:
    from extmem.bench.workloads import Text, read_patterns

    # Whole words are patterns for every kind, so an index that needs them is the one to sample.
    index = min(indexes, key=lambda each: each.unit == "bytes")
    if operation == "extract" and any(Text(other) != Text(indexes[0]) for other in indexes[1:]):
        raise extmem.UsageError("to extract the same passages, the indexes need the same documents")
    if arguments.patterns:
        patterns = read_patterns(arguments.patterns)
        yield round(fmean(map(len, patterns))), patterns
    elif arguments.intervals:
        passages = Text(index).intervals(arguments.intervals)
        yield sum(stop - start for _, start, stop in passages[0]), passages
    else:
        text = Text(index)
        for length in arguments.length or (5, 15, 50):
            passages = text.sample(length, arguments.number, arguments.seed)
            if operation == "extract":
                yield length, passages
            elif patterns := list(filter(None, map(text.pattern, passages))):
                yield length, patterns
            else:
                raise extmem.UsageError("no sample has a word in it; give --patterns")
