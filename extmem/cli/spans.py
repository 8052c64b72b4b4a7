"""extmem next and overlap"""

import argparse
import os

import extmem
from extmem._util.printable import printable
from extmem.cli.command import Commands, add_query, not_negative, positive
from extmem.cli.output import Output, counted, note
from extmem.searchable.comparing import MIN_BYTES, MIN_WORDS


def add_commands(commands: Commands) -> None:
    following = add_query(commands, "next", "print the words that follow a phrase", _next, False)
    following.add_argument("phrase", metavar="PHRASE")
    following.add_argument(
        "--top", type=not_negative, default=10, metavar="N", help="(default: 10)"
    )
    following.add_argument(
        "--back-off", action="store_true", help="use the longest suffix of the phrase that occurs"
    )
    overlap = add_query(
        commands, "overlap", "print the spans of a file that occur", _overlap, False
    )
    overlap.add_argument(
        "file", metavar="FILE", help="a text, or - for stdin; offsets are in its UTF-8"
    )
    for flag, summary in (
        ("--min-bytes", f"of a span (default: {MIN_BYTES})"),
        ("--min-words", f"the same, with --kind words (default: {MIN_WORDS})"),
    ):
        overlap.add_argument(flag, type=positive, metavar="N", help=summary)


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
