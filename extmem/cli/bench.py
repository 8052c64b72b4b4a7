"""extmem bench and replay"""

import argparse
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, nullcontext, suppress
from itertools import product
from statistics import fmean
from typing import TYPE_CHECKING, Any

import extmem
from extmem.bench.devices import DEVICES, device_of
from extmem.cli.command import Commands, add_command, outside_the_index, positive, traced
from extmem.cli.output import Output
from extmem.searchable import DEFAULT_CACHE
from extmem_storage import ReplayTrace, replay
from extmem_storage.errors import without_credentials
from extmem_storage.sizes import parse_size
from extmem_storage.traces.simulator import POLICIES

if TYPE_CHECKING:
    from extmem.bench.workloads import Passage

Rows = list[dict[str, Any]]
_SIZES = "1MiB,4MiB,16MiB,64MiB,256MiB"
_IN_A_SECOND = {"ns": 1e9, "us": 1e6, "µs": 1e6, "ms": 1e3, "s": 1}


def add_commands(commands: Commands) -> None:
    bench = add_command(commands, "bench", "measure pages, rounds and time of many queries", _bench)
    add = bench.add_argument
    add("others", nargs="*", metavar="OTHER", help="further indexes, to be asked the same")
    add("--operation", choices=("count", "locate", "extract", "grep"), help="(default: count)")
    source = bench.add_mutually_exclusive_group().add_argument
    source("--length", type=_lengths, metavar="M,...", help="of samples (default: 5,15,50)")
    source("--patterns", metavar="FILE", help="a pattern a line, or a Pizza&Chili file")
    source("--intervals", metavar="FILE", help="a Pizza&Chili interval file, to extract")
    add("--number", type=positive, default=1000, metavar="N", help="samples (default: 1000)")
    add("--seed", type=int, default=1, metavar="N", help="(default: 1)")
    add(
        "--cache",
        type=_parts,
        metavar="SIZE,...",
        help="keep such a cache between queries (default: each is cold)",
    )
    add("--evict", action="store_true", help="also empty the system's cache before each query")
    add(
        "--device", choices=list(DEVICES), help="add the time that the reads would take, by a model"
    )
    add("--latency", type=_seconds, metavar="TIME", help="the device's, such as 80us or 2ms")
    add("--bandwidth", type=_bandwidth, metavar="SIZE", help="its bytes a second, such as 500MB")
    add("--queue-depth", type=positive, metavar="N", help="the requests that it serves at once")
    add("--per-query", action="store_true", help="print a row for each query")
    add("--csv", action="store_true", help="print CSV")
    add("--trace", metavar="FILE", help="save every page access as CSV")
    add("--replay-trace", metavar="FILE", help="save every fetch, for `extmem replay`")

    summary = "count a trace's misses under other cache sizes and policies"
    trace = ("FILE", "a trace from `extmem bench --replay-trace`")
    add = add_command(commands, "replay", summary, _replay, trace).add_argument
    add("--cache", type=_parts, default=_SIZES, metavar="SIZE,...", help="(default: %(default)s)")
    add(
        "--policy",
        type=_parts,
        default=",".join(POLICIES),
        metavar="NAME,...",
        help="(default: %(default)s)",
    )
    add("--csv", action="store_true", help="print CSV")
    add("--plot", metavar="FILE", help="also draw the miss ratios, as .png, .svg or .pdf")


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _seconds(text: str) -> float:
    if not (match := re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) ?(ns|us|µs|ms|s)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time with its unit, such as 2ms")
    return float(match[1]) / _IN_A_SECOND[match[2]]


def _bandwidth(text: str) -> int:
    """A bare number could be meant as MB/s, and would then be far off without a sign of it."""
    with suppress(extmem.OptionError):
        if text[-1:].isalpha() and (size := parse_size(text.removesuffix("/s"), "bandwidth")):
            return size
    raise argparse.ArgumentTypeError(f"{text!r} is not a size above 0 with its unit, such as 500MB")


def _lengths(text: str) -> list[int]:
    return list(map(positive, _parts(text)))


def _bench(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem bench corpus.idx --length 5,15 --number 200 --csv
    extmem bench small.idx fast.idx --patterns wanted.txt --per-query --device hdd
    extmem bench corpus.idx --cache 1MiB,64MiB --latency 2ms --bandwidth 200MB --queue-depth 4
    """
    from extmem.bench import printouts

    as_table = printouts.queries_as_table if arguments.per_query else printouts.summaries_as_table
    print_rows = _printer(arguments, output, as_table)
    operation = arguments.operation or ("extract" if arguments.intervals else "count")
    if arguments.patterns if operation == "extract" else arguments.intervals:
        raise extmem.UsageError("extract takes --intervals, and the others take --patterns")
    if arguments.replay_trace and len(arguments.cache or ()) > 1:
        raise extmem.UsageError(
            "--replay-trace records one run; give one --cache, and replay it at others"
        )
    print_rows(list(_rows(operation, arguments)))
    return 0


def _replay(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem replay counts.trace --cache 1MiB,4MiB,64MiB --policy current,lru,clock,s3fifo,opt
    extmem replay counts.trace --plot curves.png
    """
    from extmem.bench import printouts
    from extmem.bench.curves import draw_curves
    from extmem.results.pictures import picture

    print_rows = _printer(arguments, output, printouts.replays_as_table)
    if arguments.plot is not None:
        _check_apart(arguments.plot, "--plot", arguments.file)
    with nullcontext() if arguments.plot is None else picture(arguments.plot, 7, 4.2) as axes:
        rows = replay(arguments.file, arguments.cache, arguments.policy)
        print_rows([row._asdict() for row in rows])
        if axes is not None:
            draw_curves(axes, rows)
            axes.legend(frameon=False)
    return 0


def _printer(
    arguments: argparse.Namespace, output: Output, as_table: Callable[[Rows], str]
) -> Callable[[Rows], None]:
    from extmem.bench.printouts import as_csv

    if arguments.csv and output.as_json:
        raise extmem.UsageError("give either --csv or --json")

    def print_rows(rows: Rows) -> None:
        for row in rows if output.as_json else ():
            output.record(row)
        if not output.as_json:
            output.text((as_csv if arguments.csv else as_table)(rows))

    return print_rows


def _check_apart(path: str, flag: str, *others: str | None) -> None:
    if os.path.realpath(path) in map(os.path.realpath, filter(None, others)):
        raise extmem.UsageError(f"{path}: this command uses it already; give {flag} another file")


def _rows(operation: str, arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Each workload is put to each index in turn, so that their rows stand side by side."""
    from extmem.bench.runs import costs_of, summed_up

    device = device_of(
        arguments.device, arguments.latency, arguments.bandwidth, arguments.queue_depth
    )
    caches, done = [parse_size(size, "cache") for size in arguments.cache or [DEFAULT_CACHE]], 0
    how: dict[str, Any] = {
        "cold": arguments.cache is None,
        "evict": arguments.evict,
        "device": device,
    }
    paths, model = [arguments.index, *arguments.others], {"model": str(device)} if device else {}
    with ExitStack() as held:
        sources = [held.enter_context(extmem.open(path)) for path in paths]
        workloads = list(_workloads(sources, operation, arguments))  # before a file is replaced
        trace = held.enter_context(traced(arguments))
        if (file := arguments.replay_trace) is not None:
            _check_apart(
                file, "--replay-trace", arguments.trace, arguments.patterns, arguments.intervals
            )
            file = outside_the_index(file, arguments, "--replay-trace")
            how["replay_trace"] = held.enter_context(ReplayTrace(file))
        for length, queries in workloads:
            for cache, path in product(caches, paths):
                with extmem.open(path, cache) as index:
                    costs = list(
                        costs_of(index, operation, queries, trace=trace, first_number=done, **how)
                    )
                rows = [{"length": length, **summed_up(costs)}]
                if arguments.per_query:
                    rows = [
                        {"query": n, **_described(query), "results": cost.results, **cost.measures}
                        for n, (query, cost) in enumerate(zip(queries, costs, strict=True), done)
                    ]
                named: dict[str, Any] = (
                    {"index": without_credentials(path)} if arguments.others else {}
                )
                named |= {"cache": cache} if len(caches) > 1 else {}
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
    from extmem.bench.workloads import Text, expression_for, read_patterns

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
                continue
            drawn = map(text.pattern, passages)
            patterns = list(
                filter(None, map(expression_for, drawn) if operation == "grep" else drawn)
            )
            if not patterns:
                raise extmem.UsageError("no sample has a word in it; give --patterns")
            yield length, patterns
