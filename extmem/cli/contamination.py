"""extmem contamination"""

import argparse
from collections.abc import Iterable, Sequence
from typing import Any

import extmem
from extmem._util.printable import as_cell, printable
from extmem.cli.command import Commands, add_query, positive
from extmem.cli.counts_by import add_by, grouping, print_counts
from extmem.cli.output import Output, counted, note
from extmem.cli.progress import progress_bar
from extmem.cli.query_flags import add_where, tell_of_slips
from extmem.cli.write import add_flags
from extmem.options import READING
from extmem.searchable.comparing import MAX_DOCUMENTS, NGRAM, WINDOW

_LONGEST_SHOWN, _SET_ASIDE_SHOWN = 60, 5


def add_commands(commands: Commands) -> None:
    summary = "say how much of each record of a benchmark occurs"
    parser = add_query(commands, "contamination", summary, _contamination)
    parser.add_argument("inputs", nargs="+", metavar="FILE", help="in any input format, or -")
    add_windows(parser)
    parser.add_argument(
        "--documents",
        action="store_true",
        help="print RECORD<tab>SHARE<tab>NAME<tab>OFFSET for each document that holds a record's "
        "windows",
    )
    add_where(parser)
    add_by(parser, "the documents that hold any record")
    parser.add_argument("--csv", action="store_true", help="print CSV")
    add_flags(parser, *READING, "jobs")


def add_windows(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--loose",
        action="store_true",
        help="ignore case, spacing, punctuation, accents, Unicode form and HTML entities",
    )
    for flag, summary in (
        ("--window", f"the characters in a window (default: {WINDOW})"),
        ("--ngram", f"its words, with --loose or --kind words (default: {NGRAM})"),
        ("--max-documents", f"a window in more is boilerplate (default: {MAX_DOCUMENTS})"),
    ):
        parser.add_argument(flag, type=positive, metavar="N", help=summary)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The library's keywords for those of these flags, and of `add_windows`, that were given."""
    names += "loose", "window", "ngram", "max_documents"
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _contamination(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem contamination corpus.idx test.jsonl --text-field question
    extmem contamination corpus.idx test.jsonl --text-field question --loose --documents
    extmem contamination corpus.idx test.jsonl --loose --by meta.source --rates
    extmem contamination words.idx questions.txt --format lines --ngram 8 --csv
    """
    if arguments.csv and output.as_json:
        raise extmem.UsageError("give either --csv or --json")
    if (by := grouping(arguments)) and (arguments.documents or arguments.csv):
        raise extmem.UsageError(
            "--by prints a count for each value; leave out --documents and --csv"
        )
    if by:  # a slip in a field's name shows before the long part
        index.documents([]).count_by(by["field"])
    if arguments.max_documents and not (by or arguments.documents):
        note("extmem: --max-documents has no effect on a verdict; give --documents or --by")
    reading = {name: getattr(arguments, name) for name in READING}
    records = extmem.read_documents(arguments.inputs, on_note=note, **reading)
    with progress_bar(of_bytes=False) as progress:
        how = given(arguments, "jobs", "where", "under")
        rows = index.contamination(records, progress=progress, **how)
    if len(rows) == 1 and rows[0].record in arguments.inputs and arguments.format is None:
        note("extmem: the whole file was one record; for a record a line, give --format lines")
    if empty := sum(not row.windows and row.verdict == "clean" for row in rows):
        note(f"extmem: {counted(empty, 'record')} without any word, counted as clean")
    tell_of_slips(index, arguments, any(row.found for row in rows))
    shares = (f"{n:,} {name} ({n / (len(rows) or 1):.1%})" for name, n in rows.totals.items())
    summary = [f"{counted(len(rows), 'record')}: {', '.join(shares)}", rows.rule]
    if by or arguments.documents:
        leaks = rows.documents()
        summary += _summary_of(leaks, arguments.max_documents or MAX_DOCUMENTS)
        if by:
            print_counts(leaks.count_by(**by), output)
        elif not _print_as_asked(extmem.Leak._fields, leaks, arguments, output):
            for record, _, name, offset, _, _, share in leaks:
                output.line(f"{printable(str(record))}\t{share:.3g}\t{printable(name)}\t{offset}")
    elif not _print_as_asked(extmem.Assessment._fields, rows, arguments, output):
        for line in (*_as_table(rows), *summary):
            output.line(line)
        return 0
    output.flush()
    for line in summary:
        note(line)
    return 0


def _print_as_asked(
    fields: Sequence[str], rows: Sequence[Any], arguments: argparse.Namespace, output: Output
) -> bool:
    """Return whether CSV or JSON was asked for."""
    if arguments.csv:
        _write_csv([fields, *rows], output)
    for row in rows if output.as_json else ():
        output.record(row._asdict())
    return arguments.csv or output.as_json


def _summary_of(leaks: extmem.Leaks, most: int) -> Iterable[str]:
    documents, records = (len({leak[at] for leak in leaks}) for at in (1, 0))
    yield f"Windows of {counted(records, 'record')} are in {counted(documents, 'document')}."
    if leaks.set_aside:
        windows = counted(len(leaks.set_aside), "window")
        yield f"Set aside, as each is in over {counted(most, 'document')}: {windows}, such as"
        for text, count in leaks.set_aside.most_common(_SET_ASIDE_SHOWN):
            yield f"  {text[: 2 * _LONGEST_SHOWN]} ({counted(count, 'record')})"


def _as_table(rows: extmem.Contamination) -> Iterable[str]:
    names = [printable(str(row.record)) for row in rows]
    width = min(max(map(len, ["record", *names])), 40)
    yield f"{'record':<{width}}  windows  found  share  verdict     longest match"
    for name, row in zip(names, rows, strict=True):
        numbers = f"{row.windows:>7,}  {row.found:>5,}  {100 * row.found // (row.windows or 1):>4}%"
        shown = row.longest[:_LONGEST_SHOWN] + "…" * (len(row.longest) > _LONGEST_SHOWN)
        source = "" if row.name is None else f"{row.name} at {row.offset}: "
        yield f"{name:<{width}}  {numbers}  {row.verdict:<10}  {printable(source + shown)}".rstrip()


def _write_csv(rows: Iterable[Iterable[Any]], output: Output) -> None:
    import csv
    from types import SimpleNamespace

    writer = csv.writer(SimpleNamespace(write=output.text), lineterminator="\n")
    writer.writerows(map(as_cell, row) for row in rows)
