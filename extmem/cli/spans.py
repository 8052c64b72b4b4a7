"""extmem next, overlap and contamination"""

import argparse
import os
from collections.abc import Iterable
from typing import Any

import extmem
from extmem._util.printable import as_cell, printable
from extmem.cli.command import Commands, add_query, not_negative, positive
from extmem.cli.output import Output, counted, note
from extmem.cli.progress import progress_bar
from extmem.cli.write import add_flags
from extmem.options import READING
from extmem.searchable import MIN_BYTES, MIN_WORDS, NGRAM, WINDOW

_LONGEST_SHOWN = 60


def add_commands(commands: Commands) -> None:
    following = add_query(commands, "next", "print the words that follow a phrase", _next)
    following.add_argument("phrase", metavar="PHRASE")
    following.add_argument(
        "--top", type=not_negative, default=10, metavar="N", help="(default: 10)"
    )
    following.add_argument(
        "--back-off", action="store_true", help="use the longest suffix of the phrase that occurs"
    )
    overlap = add_query(commands, "overlap", "print the spans of a file that occur", _overlap)
    overlap.add_argument(
        "file", metavar="FILE", help="a text, or - for stdin; offsets are in its UTF-8"
    )
    check = add_query(
        commands,
        "contamination",
        "say how much of each record of a benchmark occurs",
        _contamination,
    )
    check.add_argument("inputs", nargs="+", metavar="FILE", help="in any input format, or -")
    for parser, flag, summary in (
        (overlap, "--min-bytes", f"of a span (default: {MIN_BYTES})"),
        (overlap, "--min-words", f"the same, with --kind words (default: {MIN_WORDS})"),
        (check, "--window", f"the characters in a window (default: {WINDOW})"),
        (check, "--ngram", f"its words, with --kind words (default: {NGRAM})"),
    ):
        parser.add_argument(flag, type=positive, metavar="N", help=summary)
    check.add_argument("--csv", action="store_true", help="print CSV")
    add_flags(check, *READING, "jobs")


def _next(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem next words.idx 'to be or' --top 5 --back-off
    """
    found = index.next_words(
        os.fsencode(arguments.phrase), arguments.top, back_off=arguments.back_off
    )
    for word, count in found:
        if output.as_json:
            output.record(
                {"context": found.context, "total": found.total, "word": word, "count": count}
            )
        else:
            output.line(f"{count}\t{printable(word)}")
    if arguments.back_off and found.total and not output.as_json:
        output.flush()
        note(f'after "{found.context}", which occurs {counted(found.total, "time")}')
    return 0 if found else 1


def _overlap(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem overlap corpus.idx essay.txt --min-bytes 80
    extmem overlap words.idx essay.txt --min-words 6
    """
    text = extmem.read_text(arguments.file)
    of_bytes = index.unit == "bytes"
    if text.decode(errors="ignore").encode() != text:
        effect = "it is searched as bytes" if of_bytes else "its other bytes separate words"
        note(f"extmem: {arguments.file} is not UTF-8, so {effect}")
    if of_bytes and arguments.min_words:
        raise extmem.UsageError(
            f"{index.path}: --min-words needs an index of words; "
            "give --min-bytes, or build it with --kind words"
        )
    found = index.overlap(text, arguments.min_words or MIN_WORDS, min_bytes=arguments.min_bytes)
    covered, size, least = (
        (found.covered_bytes, found.size, arguments.min_bytes or MIN_BYTES)
        if of_bytes
        else (found.covered_words, found.words, arguments.min_words or MIN_WORDS)
    )
    if size < least:
        unit = found.unit
        note(f"extmem: {arguments.file} has fewer {unit} than a span needs; lower --min-{unit}")
    for span in found.spans:
        shown = text[span.start : span.stop].decode(errors="surrogateescape")
        if output.as_json:
            output.record({**span._asdict(), "text": shown})
        else:
            source = f"{printable(span.name)}\t{span.offset}"
            output.line(
                f"{span.start}:{span.stop}\t{span.occurrences}\t{source}\t{printable(shown)}"
            )
    if output.as_json:
        totals = {"words": found.words, "covered_words": found.covered_words, "share": found.share}
        output.record(totals | ({"size": size, "covered_bytes": covered} if of_bytes else {}))
    else:
        output.line(f"{found.share:.1%} covered: {covered:,} of {counted(size, found.unit[:-1])}")
    return 0 if found.spans else 1


def _contamination(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem contamination corpus.idx test.jsonl --text-field question
    extmem contamination words.idx questions.txt --format lines --ngram 8 --csv
    """
    if arguments.csv and output.as_json:
        raise extmem.UsageError("give either --csv or --json")
    reading = {name: getattr(arguments, name) for name in READING}
    records = extmem.read_documents(arguments.inputs, on_note=note, **reading)
    how = {name: getattr(arguments, name) for name in ("window", "ngram", "jobs")}
    with progress_bar(of_bytes=False) as progress:
        rows = index.contamination(records, progress=progress, **how)
    if len(rows) == 1 and rows[0].record in arguments.inputs and arguments.format is None:
        note("extmem: the whole file was one record; for a record a line, give --format lines")
    if empty := sum(not row.windows and row.verdict == "clean" for row in rows):
        note(f"extmem: {counted(empty, 'record')} without any word, counted as clean")
    shares = (f"{n:,} {name} ({n / (len(rows) or 1):.1%})" for name, n in rows.totals.items())
    summary = [f"{counted(len(rows), 'record')}: {', '.join(shares)}", rows.rule]
    if not (output.as_json or arguments.csv):
        for line in (*_as_table(rows), *summary):
            output.line(line)
        return 0
    if arguments.csv:
        _write_csv([extmem.Assessment._fields, *rows], output)
    for row in rows if output.as_json else ():
        output.record(row._asdict())
    output.flush()
    for line in summary:
        note(line)
    return 0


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
