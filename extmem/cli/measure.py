"""extmem explain and bench"""

import argparse
import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import extmem
from extmem.cli.common import (
    Commands,
    add_command,
    add_pattern,
    add_query,
    pattern_of,
    positive,
    traced,
)
from extmem.cli.output import Output
from extmem.searchable import DEFAULT_CACHE

if TYPE_CHECKING:
    from extmem.bench.workloads import Passage

_STATISTICS = ("mean", "median", "p99")


def add_commands(commands: Commands) -> None:
    explain = add_query(commands, "explain", "print what a query reads, round by round", _explain)
    add_pattern(explain)
    explain.add_argument("--operation", choices=("count", "locate"), default="count")

    bench = add_command(commands, "bench", "measure pages, rounds and time of many queries", _bench)
    add = bench.add_argument
    add("--operation", choices=("count", "locate", "extract"), help="(default: count)")
    source = bench.add_mutually_exclusive_group().add_argument
    source("--length", type=_lengths, metavar="M,...", help="of samples (default: 5,15,50)")
    source("--patterns", metavar="FILE", help="a Pizza&Chili pattern file, in place of samples")
    source("--intervals", metavar="FILE", help="a Pizza&Chili interval file, to extract")
    add("--number", type=positive, default=1000, metavar="N", help="samples (default: 1000)")
    add("--seed", type=int, default=1, metavar="N", help="(default: 1)")
    add("--cache", metavar="SIZE", help="keep this cache between queries (default: each is cold)")
    add("--evict", action="store_true", help="also empty the system's cache before each query")
    add("--csv", action="store_true", help="print CSV")
    add("--trace", metavar="FILE", help="save every page access as CSV")


def _lengths(text: str) -> list[int]:
    return [positive(part.strip()) for part in text.split(",")]


def _explain(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem explain corpus.idx 'a needle' --operation locate
    """
    explanation = index.explain(pattern_of(arguments), arguments.operation)
    if output.as_json:
        reads = [read._asdict() for read in explanation.reads]
        output.record({**explanation._asdict(), "reads": reads})
    else:
        output.line(str(explanation))
    return 0


def _bench(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem bench corpus.idx --length 5,15 --number 200 --csv
    """
    from extmem.bench.running import run_queries

    if arguments.csv and output.as_json:
        raise extmem.UsageError("give either --csv or --json")
    operation = arguments.operation or ("extract" if arguments.intervals else "count")
    if arguments.patterns if operation == "extract" else arguments.intervals:
        raise extmem.UsageError("extract takes --intervals, and count and locate take --patterns")
    rows: list[dict[str, Any]] = []
    with extmem.open(arguments.index) as source, traced(arguments) as trace:
        for length, queries in _workloads(source, operation, arguments):
            done = sum(row["queries"] for row in rows)
            with extmem.open(arguments.index, arguments.cache or DEFAULT_CACHE) as index:
                summary = run_queries(
                    index,
                    operation,
                    queries,
                    cold=arguments.cache is None,
                    evict=arguments.evict,
                    trace=trace,
                    first_number=done,
                )
            rows.append({"operation": operation, "length": length, **summary})
    if output.as_json:
        for row in rows:
            output.record(row)
    else:
        output.text(_as_csv(rows) if arguments.csv else _as_table(rows))
    return 0


def _workloads(
    index: extmem.Index, operation: str, arguments: argparse.Namespace
) -> Iterator[tuple[int, "list[bytes] | list[Passage]"]]:
    from extmem.bench.workloads import Text, read_patterns

    if arguments.patterns:
        patterns = read_patterns(arguments.patterns)
        yield len(patterns[0]), patterns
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


def _as_csv(rows: list[dict[str, Any]]) -> str:
    import csv

    names = [name for name in rows[0] if name != "pages_by_phase"]
    writer = csv.DictWriter(
        text := io.StringIO(), names, extrasaction="ignore", lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _as_table(rows: list[dict[str, Any]]) -> str:
    measures = ("pages", "rounds", "microseconds")
    lines = [
        f"{rows[0]['operation']:<29}" + "".join(f"{name:>30}" for name in measures),
        f"{'length':>7}{'queries':>9}{'results':>13}"
        + "".join(f"{s:>10}" for s in _STATISTICS) * 3,
    ]
    for row in rows:
        cells = [row[f"{name}_{statistic}"] for name in measures for statistic in _STATISTICS]
        start = f"{row['length']:>7,}{row['queries']:>9,}{row['results_mean']:>13,.1f}"
        lines.append(start + "".join(f" {cell:>9,.{int(cell < 1000)}f}" for cell in cells))
    return "\n".join(lines) + "\n"
