"""The flags --by and --rates, and the table that they print."""

import argparse
import json
from typing import Any

import extmem
from extmem._util.printable import printable
from extmem.cli.output import Output, note

_PERIODS = ("year", "month", "day", "hour")


def add_by(parser: argparse.ArgumentParser, counted: str) -> None:
    parser.add_argument(
        "--by",
        action="append",
        metavar="FIELD",
        help=f"print COUNT<tab>VALUE for each of its values, counting {counted}; repeat it for "
        "more, and group times by FIELD:year, :month, :day or :hour",
    )
    parser.add_argument(
        "--rates",
        action="store_true",
        help="after each COUNT of --by, print the slice's matching documents, all its documents "
        "and bytes, and the count for each million bytes",
    )


def grouping(arguments: argparse.Namespace) -> dict[str, Any] | None:
    """The keywords of `count_by`, if it is asked for."""
    if arguments.rates and not arguments.by:
        raise extmem.UsageError("--rates has no effect without --by; give the field of the slices")
    return arguments.by and {"field": arguments.by, "rates": arguments.rates}


def print_counts(
    counts: "extmem.Counts", output: Output, pattern: str | None = None, is_labelled: bool = False
) -> None:
    """With `is_labelled`, each line of text ends in the pattern."""
    columns = list(zip(*counts, strict=True))
    # A text that reads as another of its column's values is put in quotes.
    taken = [{json.dumps(v) for v in set(column) if not isinstance(v, str)} for column in columns]
    for key, count in counts.items():
        rate = counts.rates[key]._asdict() if counts.rates else {}
        if output.as_json:
            start = {} if pattern is None else {"pattern": pattern}
            output.record(start | {"value": key if key[1:] else key[0], "count": count} | rate)
            continue
        shown = (
            v if isinstance(v, str) and v not in own else json.dumps(v)
            for v, own in zip(key, taken, strict=True)
        )
        numbers = (f"{n:.6g}" if isinstance(n, float) else str(n) for n in (count, *rate.values()))
        output.line(
            "\t".join([*numbers, *map(printable, [*shown, *[pattern or ""] * is_labelled])])
        )
    for name, column in zip(counts.field, columns, strict=False):
        field, _, period = name.rpartition(":")
        if field and period in _PERIODS and set(column) == {None}:
            note(f"extmem: {name}: none of these documents has a time in {field}")
