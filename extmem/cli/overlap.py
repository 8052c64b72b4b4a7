"""extmem overlap"""

import argparse

import extmem
from extmem._util.printable import printable
from extmem.cli.command import Commands, add_query, positive
from extmem.cli.output import Output, counted, note
from extmem.searchable.comparing import MIN_BYTES, MIN_WORDS

_OF_OTHER_BYTES = {
    "bytes": "it is searched as bytes",
    "words": "its other bytes separate words",
    "tokens": "its other bytes are tokenized as U+FFFD",
}


def add_commands(commands: Commands) -> None:
    overlap = add_query(
        commands, "overlap", "print the spans of a file that occur", _overlap, False
    )
    overlap.add_argument(
        "file", metavar="FILE", help="a text, or - for stdin; offsets are in its UTF-8"
    )
    for flag, summary in (
        ("--min-bytes", f"of a span (default: {MIN_BYTES})"),
        ("--min-words", f"the same, with --kind words or tokens (default: {MIN_WORDS})"),
    ):
        overlap.add_argument(flag, type=positive, metavar="N", help=summary)


def _overlap(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem overlap corpus.idx essay.txt --min-bytes 80
    extmem overlap words.idx essay.txt --min-words 6
    """
    text = extmem.read_text(arguments.file)
    of_bytes = index.unit == "bytes"
    if text.decode(errors="ignore").encode() != text:
        effect = _OF_OTHER_BYTES[index.unit]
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
        flag = "--min-bytes" if of_bytes else "--min-words"
        note(f"extmem: {arguments.file} has fewer {found.unit} than a span needs; lower {flag}")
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
