"""extmem count, locate, display and search"""

import argparse
import json
import os
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from itertools import compress

import extmem
from extmem.cli.common import (
    Commands,
    add_pattern,
    add_query,
    described,
    from_hex,
    not_negative,
    pattern_of,
    read_pattern_lines,
    suggest_normal_form,
)
from extmem.cli.output import Output, note
from extmem.cli.progress import progress_bar
from extmem.errors import PatternError
from extmem.printable import printable
from extmem.query.hits import columns_of
from extmem_storage.scheduler import T

_HIGHLIGHT = "\x1b[1;31m{}\x1b[0m"


def add_commands(commands: Commands) -> None:
    count = add_query(commands, "count", "print the number of occurrences", _count)
    locate = add_query(commands, "locate", "print NAME<tab>OFFSET for each occurrence", _locate)
    display = add_query(commands, "display", "print occurrences in their context", _display)
    for parser in (count, locate, display):
        add_pattern(parser, optional=parser is not display)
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
    locate.add_argument("-f", "--file", help="a pattern a line, or -; a hit ends in <tab>PATTERN")
    for parser in (count, locate):
        parser.add_argument(
            "--jobs", type=not_negative, metavar="N", help="cores for -f (default: all)"
        )
    locate.add_argument("--limit", type=int, metavar="N", help="any N occurrences of a pattern")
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
    patterns = _patterns(arguments)
    counts = _in_a_batch(index.count_many, patterns, arguments)
    _mind_normal_forms(
        index, arguments, [p for p, n in zip(patterns, counts, strict=True) if not n]
    )
    for pattern, count in zip(patterns, counts, strict=True):
        if output.as_json:
            output.record({"pattern": _shown(pattern, arguments), "count": count})
        else:
            output.line(str(count))
    return 0


def _locate(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem locate corpus.idx 'a needle' --limit 20
    extmem locate corpus.idx --hex 00ff
    extmem locate corpus.idx -f patterns.txt
    """
    patterns, matching = list(dict.fromkeys(given := _patterns(arguments))), _matching(arguments)
    printer, absent = _HitPrinter(index, output), []
    may_occur = set(patterns)
    if arguments.file is not None:  # most of a long list is often absent, which one pass can tell
        may_occur = set(compress(given, _in_a_batch(index.contains_many, given, arguments)))
    first_lines = {pattern: line for line, pattern in reversed(list(enumerate(given)))}
    for pattern in patterns:
        arguments.query = first_lines[pattern]
        batches: Iterable[extmem.Hits] = ()
        if pattern in may_occur and arguments.limit is None:
            batches = index.locate_batches(pattern, ordered=not arguments.unsorted, **matching)
        elif pattern in may_occur:
            batches = [index.locate(pattern, arguments.limit, **matching)]
        label = None if arguments.file is None else _shown(pattern, arguments)
        if not sum(printer.print(hits, label) for hits in batches):
            absent.append(pattern)
    _mind_normal_forms(index, arguments, absent)
    return 0 if len(absent) < len(patterns) else 1


class _HitPrinter:
    def __init__(self, index: extmem.Index, output: Output) -> None:
        self._index, self._output = index, output
        self._before_offset = lru_cache(maxsize=4096)(self._start_of_line)

    def print(self, hits: extmem.Hits, label: str | None) -> int:
        """Print a line for each hit, and return their number."""
        (documents, offsets, lengths), at, output = columns_of(hits), 0, self._output
        if output.as_json:
            end = "}" if label is None else f', "pattern": {json.dumps(label)}}}'
        else:
            end = "" if label is None else f"\t{printable(label)}"
        while at < len(hits):
            start = self._before_offset(documents[at])
            # A long name must not multiply a batch.
            step = max(1, (1 << 20) // (len(start) + len(end) + 40))
            stop = bisect_right(documents, documents[at], at, min(at + step, len(hits)))
            middles: Iterable[str] = map(str, offsets[at:stop].tolist())
            if output.as_json:
                middles = map('{}, "length": {}'.format, middles, lengths[at:stop].tolist())
            output.line(start + f"{end}\n{start}".join(middles) + end)
            at = stop
        return len(hits)

    def _start_of_line(self, document: int) -> str:
        info = self._index.document(document)
        if self._output.as_json:
            fields = {"document": document, "name": info.name, "source": info.source}
            return f'{json.dumps(fields)[:-1]}, "offset": '
        return f"{printable(info.name)}\t"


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
            texts = {"before": before, "match": match, "after": after}
            output.record(
                snippet._asdict() | texts | {"source": index.document(snippet.document).source}
            )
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
            output.record(described(document))
        else:
            output.line(printable(document.name))
    if not found:
        absent = [
            p for p in every + some if not index.contains(p, ignore_case=arguments.ignore_case)
        ]
        _mind_normal_forms(index, arguments, absent)
    return 0 if found else 1


def _patterns(arguments: argparse.Namespace) -> list[bytes]:
    if (arguments.pattern is None) == (arguments.file is None):
        raise extmem.UsageError("give either a PATTERN or -f FILE")
    if arguments.file is not None:
        return _read_patterns(arguments.file, arguments.hex)
    if arguments.jobs is not None:
        note("extmem: --jobs has no effect without -f")
    return [pattern_of(arguments)]


def _in_a_batch(
    query: Callable[..., list[T]], patterns: list[bytes], arguments: argparse.Namespace
) -> list[T]:
    """Patterns that share their rounds cannot be told apart, so a trace takes them one by one."""
    is_apart, found = arguments.trace is not None and len(patterns) > 1, list[T]()
    if is_apart:
        note("extmem: for --trace the patterns are searched one by one, and share no rounds")
    try:
        with progress_bar(of_bytes=False) as progress:
            how = _matching(arguments) | {"jobs": arguments.jobs}
            for batch in [[pattern] for pattern in patterns] if is_apart else [patterns]:
                arguments.query = len(found)
                found += query(batch, progress=None if is_apart else progress, **how)
        return found
    except PatternError as error:
        line = len(found) + error.place + 1
        place = "" if arguments.file is None else f"{arguments.file}: line {line}: "
        raise extmem.UsageError(place + error.cause) from None


def _shown(pattern: bytes, arguments: argparse.Namespace) -> str:
    return pattern.hex() if arguments.hex else pattern.decode(errors="surrogateescape")


def _matching(arguments: argparse.Namespace) -> dict[str, bool]:
    return {"ignore_case": arguments.ignore_case, "prefix": arguments.prefix}


def _mind_normal_forms(
    index: extmem.Index, arguments: argparse.Namespace, absent: list[bytes]
) -> None:
    suggest_normal_form(absent, partial(index.contains_many, ignore_case=arguments.ignore_case))


def _read_patterns(path: str, hexadecimal: bool) -> list[bytes]:
    lines = read_pattern_lines(path)
    while lines and not lines[-1]:
        lines.pop()
    if hexadecimal:
        lines = [from_hex(line, f"{path}: line {n}") for n, line in enumerate(lines, 1)]
    if b"" in lines:  # skipping it would put the counts beside the wrong lines
        raise extmem.InputError(f"{path}: line {lines.index(b'') + 1} is empty; remove it")
    return lines
