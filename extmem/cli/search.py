"""extmem count, locate, display and search"""

import argparse
import json
import os
from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache, partial

import extmem
from extmem.cli.common import (
    Commands,
    add_pattern,
    add_query,
    from_hex,
    not_negative,
    pattern_of,
    read_pattern_lines,
    suggest_normal_form,
)
from extmem.cli.output import Output
from extmem.errors import PatternError
from extmem.printable import printable
from extmem.query.hits import columns_of

_HIGHLIGHT = "\x1b[1;31m{}\x1b[0m"


def add_commands(commands: Commands) -> None:
    count = add_query(commands, "count", "print the number of occurrences", _count)
    locate = add_query(commands, "locate", "print NAME<tab>OFFSET for each occurrence", _locate)
    display = add_query(commands, "display", "print occurrences in their context", _display)
    for parser in (count, locate, display):
        add_pattern(parser, optional=parser is count)
        parser.add_argument(
            "--prefix", action="store_true", help="of --kind words: the last word may go on"
        )
    search = add_query(commands, "search", "print the documents that hold some patterns", _search)
    for flag, summary in (
        ("all", "each of these"),
        ("any", "one of these"),
        ("none", "none of these"),
    ):
        search.add_argument(
            f"--{flag}", nargs="+", action="extend", default=[], metavar="PATTERN", help=summary
        )
    search.add_argument(
        "--within", type=not_negative, metavar="BYTES", help="at most this far apart"
    )
    for parser in (count, locate, display, search):
        parser.add_argument(
            "-i", "--ignore-case", action="store_true", help="by simple case folding"
        )
    count.add_argument("-f", "--file", help="a pattern a line, or - for stdin; a count a line")
    locate.add_argument("--limit", type=int, metavar="N", help="stop at any N occurrences")
    locate.add_argument("--unsorted", action="store_true", help="print them as they are found")
    display.add_argument("--limit", type=int, default=10, metavar="N", help="(default: 10)")
    display.add_argument(
        "--context", type=int, default=40, metavar="BYTES", help="on each side (default: 40)"
    )


def _count(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem count corpus.idx 'a needle' --io
    extmem count corpus.idx -f patterns.txt
    """
    if (arguments.pattern is None) == (arguments.file is None):
        raise extmem.UsageError("give either a PATTERN or -f FILE")
    if arguments.file is None:
        patterns = [pattern_of(arguments)]
    else:
        patterns = _read_patterns(arguments.file, arguments.hex)
    try:
        counts = _counts(index, patterns, _matching(arguments))
    except PatternError as error:
        place = "" if arguments.file is None else f"{arguments.file}: line {error.place + 1}: "
        raise extmem.UsageError(place + error.cause) from None
    _mind_normal_forms(
        index, arguments, [p for p, n in zip(patterns, counts, strict=True) if not n]
    )
    for pattern, count in zip(patterns, counts, strict=True):
        if output.as_json:
            shown = pattern.hex() if arguments.hex else pattern.decode(errors="surrogateescape")
            output.record({"pattern": shown, "count": count})
        else:
            output.line(str(count))
    return 0


def _counts(index: extmem.Index, patterns: list[bytes], matching: dict[str, bool]) -> list[int]:
    if not any(matching.values()):
        return index.count_many(patterns)
    counts: list[int] = []
    try:
        for pattern in patterns:
            counts.append(index.count(pattern, **matching))
    except extmem.UsageError as error:
        raise PatternError(len(counts), str(error)) from None
    return counts


def _locate(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem locate corpus.idx 'a needle' --limit 20
    extmem locate corpus.idx --hex 00ff
    """
    pattern = pattern_of(arguments)
    ordered, matching = not arguments.unsorted, _matching(arguments)
    batches: Iterable[extmem.Hits]
    if arguments.limit is None:
        batches = index.locate_batches(pattern, ordered=ordered, **matching)
    else:
        batches = [index.locate(pattern, arguments.limit, **matching)]

    @lru_cache(maxsize=4096)
    def before_offset(document: int) -> str:
        name = index.document(document).name
        if output.as_json:
            return f'{{"document": {document}, "name": {json.dumps(name)}, "offset": '
        return f"{printable(name)}\t"

    found = False
    for hits in batches:
        (documents, offsets, lengths), at = columns_of(hits), 0
        while at < len(hits):
            found, start = True, before_offset(documents[at])
            step = max(1, (1 << 20) // (len(start) + 40))  # a long name must not multiply a batch
            stop = bisect_right(documents, documents[at], at, min(at + step, len(hits)))
            ends: Iterable[str] = map(str, offsets[at:stop].tolist())
            if output.as_json:
                ends = map('{}, "length": {}}}'.format, ends, lengths[at:stop].tolist())
            output.line(start + f"\n{start}".join(ends))
            at = stop
    _mind_normal_forms(index, arguments, [] if found else [pattern])
    return 0 if found else 1


def _display(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem display corpus.idx -i needle --context 60
    """
    pattern, matching = pattern_of(arguments), _matching(arguments)
    snippets = index.display(pattern, arguments.context, arguments.limit, **matching)
    _mind_normal_forms(index, arguments, [] if snippets else [pattern])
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


def _search(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem search corpus.idx --all lock unlock --none test --within 200
    """
    every, some, none = (
        list(map(os.fsencode, p)) for p in (arguments.all, arguments.any, arguments.none)
    )
    found = index.search(every, some, none, arguments.within, ignore_case=arguments.ignore_case)
    for document in map(index.document, found):
        if output.as_json:
            output.record(document._asdict())
        else:
            output.line(printable(document.name))
    if not found:
        absent = [
            p for p in every + some if not index.contains(p, ignore_case=arguments.ignore_case)
        ]
        _mind_normal_forms(index, arguments, absent)
    return 0 if found else 1


def _matching(arguments: argparse.Namespace) -> dict[str, bool]:
    return {"ignore_case": arguments.ignore_case, "prefix": arguments.prefix}


def _mind_normal_forms(
    index: extmem.Index, arguments: argparse.Namespace, absent: list[bytes]
) -> None:
    suggest_normal_form(absent, partial(index.contains, ignore_case=arguments.ignore_case))


def _read_patterns(path: str, hexadecimal: bool) -> list[bytes]:
    lines = read_pattern_lines(path)
    while lines and not lines[-1]:
        lines.pop()
    if hexadecimal:
        lines = [from_hex(line, f"{path}: line {n}") for n, line in enumerate(lines, 1)]
    if b"" in lines:  # skipping it would put the counts beside the wrong lines
        raise extmem.InputError(f"{path}: line {lines.index(b'') + 1} is empty; remove it")
    return lines
