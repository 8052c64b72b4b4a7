"""extmem next and overlap"""

import argparse
import os

import extmem
from extmem.cli.common import Commands, add_query, not_negative, positive, read_text
from extmem.cli.output import Output, counted, note
from extmem.printable import printable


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
    overlap.add_argument(
        "--min-words", type=positive, default=8, metavar="N", help="of a span (default: 8)"
    )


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
    extmem overlap words.idx essay.txt --min-words 6
    """
    text = read_text(arguments.file, "text")
    if text.decode(errors="ignore").encode() != text:
        note(f"extmem: {arguments.file} is not UTF-8, so its other bytes separate words")
    found = index.overlap(text, arguments.min_words)
    if found.words < arguments.min_words:
        note(f"extmem: {arguments.file} has fewer words than a span needs; lower --min-words")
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
        output.record(
            {"words": found.words, "covered_words": found.covered_words, "share": found.share}
        )
    else:
        output.line(
            f"{found.share:.1%} covered: {found.covered_words:,} of {counted(found.words, 'word')}"
        )
    return 0 if found.spans else 1
