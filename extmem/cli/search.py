"""extmem count, locate and display"""

import argparse
import json
import os
import sys
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

import extmem
from extmem.cli.common import add_pattern, add_query, from_hex, pattern_of
from extmem.cli.output import Output
from extmem.ingest.encodings import as_utf8
from extmem.printable import printable

if TYPE_CHECKING:
    from extmem.cli.common import Commands

_HIGHLIGHT = "\x1b[1;31m{}\x1b[0m"


def add_commands(commands: "Commands") -> None:
    count = add_query(commands, "count", "print the number of occurrences", _count)
    locate = add_query(commands, "locate", "print NAME<tab>OFFSET for each occurrence", _locate)
    display = add_query(commands, "display", "print occurrences in their context", _display)
    for parser in (count, locate, display):
        add_pattern(parser, optional=parser is count)
    count.add_argument("-f", "--file", help="a pattern a line, or - for stdin; a count a line")
    locate.add_argument("--limit", type=int, metavar="N", help="stop at any N occurrences")
    locate.add_argument("--unsorted", action="store_true", help="print them as they are found")
    display.add_argument("--limit", type=int, default=10, metavar="N", help="(default: 10)")
    display.add_argument(
        "--context", type=int, default=40, metavar="BYTES", help="on each side (default: 40)"
    )


def _count(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    if (arguments.pattern is None) == (arguments.file is None):
        raise extmem.UsageError("give either a PATTERN or -f FILE")
    if arguments.file is None:
        patterns = [pattern_of(arguments)]
    else:
        patterns = _read_patterns(arguments.file, arguments.hex)
    for pattern, count in zip(patterns, index.count_many(patterns), strict=True):
        if output.as_json:
            shown = pattern.hex() if arguments.hex else pattern.decode(errors="surrogateescape")
            output.record({"pattern": shown, "count": count})
        else:
            output.line(str(count))
    return 0


def _locate(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    pattern = pattern_of(arguments)
    batches: Iterable[extmem.Hits]
    if arguments.limit is None:
        batches = index.locate_batches(pattern, ordered=not arguments.unsorted)
    else:
        batches = [index.locate(pattern, arguments.limit)]

    @lru_cache(maxsize=4096)
    def around_offset(document: int) -> tuple[str, str]:
        name = index.document(document).name
        if output.as_json:
            start = f'{{"document": {document}, "name": {json.dumps(name)}, "offset": '
            return start, f', "length": {len(pattern)}}}\n'
        return f"{printable(name)}\t", "\n"

    found = False
    for hits in batches:
        for document, offsets in hits.by_document():
            found = True
            start, end = around_offset(document)
            step = max(1, (1 << 20) // len(start + end))  # a long name must not multiply a batch
            for at in range(0, len(offsets), step):
                numbers = map(str, offsets[at : at + step].tolist())
                output.text(start + (end + start).join(numbers) + end)
    return 0 if found else 1


def _display(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    snippets = index.display(pattern_of(arguments), arguments.context, arguments.limit)
    coloured = output.is_terminal and not os.environ.get("NO_COLOR")
    for snippet in snippets:
        before, match, after = snippet.as_text()
        if output.as_json:
            output.record({**snippet._asdict(), "before": before, "match": match, "after": after})
            continue
        match = _HIGHLIGHT.format(printable(match)) if coloured else printable(match)
        place = f"{printable(snippet.name)}\t{snippet.offset}"
        output.line(f"{place}\t{printable(before)}{match}{printable(after)}")
    return 0 if snippets else 1


def _read_patterns(path: str, hexadecimal: bool) -> list[bytes]:
    try:
        with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
            lines = as_utf8(file.read(), path).rstrip(b"\r\n").splitlines()
    except OSError as error:
        raise extmem.InputError(f"{path}: cannot read the patterns: {error.strerror}") from None
    if hexadecimal:
        lines = [from_hex(line, f"{path}: line {n}") for n, line in enumerate(lines, 1)]
    if b"" in lines:  # skipping it would put the counts beside the wrong lines
        raise extmem.InputError(f"{path}: line {lines.index(b'') + 1} is empty; remove it")
    return lines
