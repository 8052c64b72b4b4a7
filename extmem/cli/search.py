"""extmem count, locate, display and search"""

import argparse
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import compress, groupby

import extmem
from extmem._util.printable import printable
from extmem.cli.change_notes import MOST_DOCUMENTS, tell_of_changes
from extmem.cli.command import (
    Commands,
    add_ids,
    add_pattern,
    add_query,
    described,
    not_negative,
    origin_of,
    pattern_of,
    text_or_ids,
)
from extmem.cli.counts_by import add_by, grouping, print_counts
from extmem.cli.locate_output import STRANDS, BedPrinter, HitPrinter
from extmem.cli.output import Output, note
from extmem.cli.patterns import Given, blamed, patterns_of
from extmem.cli.progress import progress_bar
from extmem.cli.query_flags import (
    add_query_flags,
    is_approximate,
    is_plain,
    matching,
    tell_of_slips,
    tell_of_spellings,
    tell_of_units,
    telling_of_scans,
)
from extmem.errors import PatternError
from extmem.results.hits import rows_of
from extmem_storage.scheduler import T, in_parts

_LOCATED_AT_ONCE, _NAMED_AT_ONCE = 64, 4096
_HIGHLIGHT = "\x1b[1;31m{}\x1b[0m"


def add_commands(commands: Commands) -> None:
    count = add_query(commands, "count", "print the number of occurrences", _count)
    locate = add_query(commands, "locate", "print NAME<tab>OFFSET for each occurrence", _locate)
    display = add_query(commands, "display", "print occurrences in their context", _display)
    for parser in (count, locate, display):
        add_pattern(parser, optional=parser is not display)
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
        add_query_flags(parser)
    search.add_argument("--limit", type=not_negative, metavar="N", help="only the first N")
    add_ids(search)
    add_by(count, "occurrences")
    add_by(search, "documents")
    count.set_defaults(bed=False)
    count.add_argument("-f", "--file", help="a pattern a line, or - for stdin; a count a line")
    locate.add_argument(
        "-f", "--file", help="a pattern a line, FASTA, FASTQ or -; a hit ends in <tab>PATTERN"
    )
    for parser in (count, locate):
        parser.add_argument(
            "--jobs", type=not_negative, metavar="N", help="cores for -f (default: all)"
        )
    locate.add_argument("--limit", type=int, metavar="N", help="any N occurrences of a pattern")
    locate.add_argument("--unsorted", action="store_true", help="print them as they are found")
    locate.add_argument("--bed", action="store_true", help="print BED6, with the cost as the score")
    for parser in (locate, display):
        parser.add_argument(
            "--strand", action="store_true", help="with --dna: add a column, + or -"
        )
        parser.add_argument("--ordered", action="store_true", help="--limit takes the first")
        parser.add_argument(
            "--after", type=_place, metavar="ID:OFFSET", help="go on from this document and offset"
        )
    size = display.add_mutually_exclusive_group().add_argument
    size("--limit", type=int, default=10, metavar="N", help="any N: no sample (default: 10)")
    size("--sample", type=not_negative, metavar="N", help="N that are drawn at random")
    display.add_argument("--seed", type=int, metavar="S", help="makes --sample repeatable")
    display.add_argument(
        "--context", type=int, default=40, metavar="BYTES", help="on each side (default: 40)"
    )


def _place(text: str) -> tuple[int, int]:
    document, colon, offset = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"{text!r} is not ID:OFFSET; --json prints both")
    return not_negative(document), not_negative(offset)


def _count(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem count corpus.idx 'a needle' --io
    extmem count corpus.idx -f patterns.txt
    extmem count corpus.idx 'a needle' --where meta.lang=en --by meta.source
    extmem count corpus.idx 'a needle' --by date:year --by meta.source --rates
    """
    patterns = patterns_of(arguments)
    tell_of_units(arguments, (given.pattern for given in patterns))
    with telling_of_scans(index, arguments):
        if grouping(arguments):
            return _count_by(index, patterns, arguments, output)
        counts = _in_a_batch(index.count_many, patterns, arguments)
    absent = [given.pattern for given, count in zip(patterns, counts, strict=True) if not count]
    tell_of_spellings(index, arguments, absent)
    tell_of_slips(index, arguments, any(counts))
    for given, count in zip(patterns, counts, strict=True):
        if output.as_json:
            output.record({"pattern": given.label, "count": count})
        else:
            output.line(str(count))
    return 0


def _count_by(
    index: extmem.Index, patterns: list[Given], arguments: argparse.Namespace, output: Output
) -> int:
    each = _one_by_one(partial(index.count_by, **grouping(arguments) or {}), patterns, arguments)
    tell_of_slips(index, arguments, any(any(counts.values()) for counts in each))
    for given, counts in zip(patterns, each, strict=True):
        print_counts(counts, output, given.label, arguments.file is not None)
    return 0


def _locate(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem locate corpus.idx 'a needle' --limit 20
    extmem locate corpus.idx --hex 00ff
    extmem locate corpus.idx -f patterns.txt
    extmem locate genomes.idx -f primers.fa --dna --mismatches 2 --bed
    """
    if arguments.bed and output.as_json:
        raise extmem.UsageError("give either --bed or --json")
    if arguments.unsorted and (arguments.ordered or arguments.after):
        raise extmem.UsageError("--unsorted has no order; leave out --ordered and --after")
    _mind_the_strand(arguments, output, arguments.bed)
    printer: BedPrinter | HitPrinter = (
        BedPrinter(index, output)
        if arguments.bed
        else HitPrinter(index, output, is_approximate(arguments), arguments.strand)
    )
    patterns, absent = patterns_of(arguments), []
    tell_of_units(arguments, (given.pattern for given in patterns))
    may_occur, firsts = set(patterns), dict[tuple[bytes, str], tuple[int, Given]]()
    if arguments.file is not None and not is_approximate(arguments):
        # Most of a long list is often absent, which one pass can tell.
        occur = _in_a_batch(index.contains_many, patterns, arguments, where=None, under=None)
        may_occur = set(compress(patterns, occur))
    for number, given in enumerate(patterns):
        firsts.setdefault((given.pattern, given.label), (number, given))
    distinct = [given for _, given in firsts.values()]
    is_whole = arguments.limit is None and arguments.after is None
    shares = is_whole and is_approximate(arguments) and distinct[1:] and arguments.trace is None
    together = _located_together(index, distinct, arguments) if shares else None
    with telling_of_scans(index, arguments):
        for arguments.query, given in firsts.values():
            batches: Iterable[extmem.Hits] = [next(together)] if together else []
            if not together and given in may_occur:
                with _blaming(given, arguments):
                    batches = _batches(index, given.pattern, arguments)
            label = given.label if arguments.bed or arguments.file is not None else None
            if not sum(printer.print(hits, label) for hits in batches):
                absent.append(given.pattern)
    tell_of_spellings(index, arguments, absent)
    output.flush()
    tell_of_changes(index, printer.documents)
    tell_of_slips(index, arguments, len(absent) < len(firsts))
    return 0 if len(absent) < len(firsts) else 1


def _mind_the_strand(arguments: argparse.Namespace, output: Output, is_bed: bool) -> None:
    if arguments.strand and not arguments.dna:
        note("extmem: without --dna only one strand is searched, so --strand is always +")
    elif arguments.strand and (is_bed or output.as_json):
        note("extmem: --strand has no effect on BED and JSON, which have the strand anyway")


def _batches(
    index: extmem.Index, pattern: bytes, arguments: argparse.Namespace
) -> Iterable[extmem.Hits]:
    how = matching(arguments)
    if arguments.limit is None and arguments.after is None:
        return index.locate_batches(pattern, ordered=not arguments.unsorted, **how)
    how |= {"ordered": arguments.ordered, "after": arguments.after}
    return [index.locate(pattern, arguments.limit, **how)]


def _display(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem display corpus.idx -i needle --context 60
    extmem display corpus.idx needle --sample 20 --seed 1
    extmem display corpus.idx 'a quotation, more or less' --edits 3
    """
    pattern = pattern_of(arguments)
    tell_of_units(arguments, [pattern])
    _mind_the_strand(arguments, output, False)
    how = {
        name: getattr(arguments, name) for name in ("limit", "ordered", "after", "sample", "seed")
    }
    with telling_of_scans(index, arguments):
        snippets = index.display(pattern, arguments.context, **how, **matching(arguments))
    tell_of_spellings(index, arguments, [] if snippets else [pattern])
    tell_of_slips(index, arguments, bool(snippets))
    coloured = output.is_terminal and not os.environ.get("NO_COLOR")
    infos, info = index.documents(n for n, _ in groupby(s.document for s in snippets)), None
    for snippet, (*_, cost, strand) in zip(snippets, rows_of(snippets.hits), strict=True):
        before, match, after = snippet.as_text()
        if output.as_json:
            info = info if info and info.id == snippet.document else next(infos)
            texts = {"before": before, "match": match, "after": after}
            near = {"cost": cost, "strand": strand} if is_approximate(arguments) else {}
            origin = origin_of(info) | {"metadata": info.metadata}
            output.record(snippet._asdict() | texts | origin | near)
            continue
        match = _HIGHLIGHT.format(printable(match)) if coloured else printable(match)
        place = f"{printable(snippet.name)}\t{snippet.offset}"
        place += f"\t{STRANDS[strand]}" * arguments.strand
        output.line(f"{place}\t{printable(before)}{match}{printable(after)}")
    output.flush()
    tell_of_changes(index, (snippet.document for snippet in snippets))
    return 0 if snippets else 1


def _search(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem search corpus.idx --all lock unlock --none test --within 200
    extmem search corpus.idx --any lock mutex --by meta.source
    """
    if (by := grouping(arguments)) and arguments.limit is not None:
        raise extmem.UsageError("--by counts all the documents; leave out --limit")
    every, some, none = (
        [text_or_ids(pattern, arguments) for pattern in patterns]
        for patterns in (arguments.all, arguments.any, arguments.none)
    )
    tell_of_units(arguments, every + some + none)
    with telling_of_scans(index, arguments):
        how = matching(arguments)
        found = index.search(every, some, none, arguments.within, limit=arguments.limit, **how)
    if by:
        listing = index.documents(found, where=arguments.where, under=arguments.under)
        print_counts(listing.count_by(**by), output)
    elif output.as_json:
        for document in index.documents(found):
            output.record(described(document))
    else:
        for ids in in_parts(found, _NAMED_AT_ONCE):
            output.line("\n".join(map(printable, index.names_of(ids))))
    if not found and is_plain(arguments):
        absent = [pattern for pattern in every + some if not index.contains(pattern, **how)]
        tell_of_spellings(index, arguments, absent)
    output.flush()
    tell_of_changes(index, found[:MOST_DOCUMENTS])
    tell_of_slips(index, arguments, bool(found))
    return 0 if found else 1


def _in_a_batch(
    query: Callable[..., list[T]],
    given: list[Given],
    arguments: argparse.Namespace,
    **instead: None,
) -> list[T]:
    """Patterns that share their rounds cannot be told apart, so a trace takes them one by one."""
    patterns = [each.pattern for each in given]
    is_apart, found = arguments.trace is not None and len(patterns) > 1, list[T]()
    if is_apart:
        note("extmem: for --trace the patterns are searched one by one, and share no rounds")
    try:
        with progress_bar(of_bytes=False) as progress:
            how = matching(arguments) | {"jobs": arguments.jobs} | instead
            for batch in [[pattern] for pattern in patterns] if is_apart else [patterns]:
                arguments.query = len(found)
                found += query(batch, progress=None if is_apart else progress, **how)
        return found
    except PatternError as error:
        raise blamed(error.cause, given[len(found) + error.place], arguments) from None


def _located_together(
    index: extmem.Index, patterns: list[Given], arguments: argparse.Namespace
) -> Iterator[extmem.Hits]:
    if arguments.jobs is not None:
        note("extmem: --jobs has no effect on an approximate search")
    with progress_bar(of_bytes=False) as progress:
        for start in range(0, len(patterns), _LOCATED_AT_ONCE):
            part = patterns[start : start + _LOCATED_AT_ONCE]
            try:
                yield from index.locate_many([p.pattern for p in part], **matching(arguments))
            except PatternError as error:
                raise blamed(error.cause, part[error.place], arguments) from None
            if progress:
                progress(start + len(part), len(patterns))


def _one_by_one(
    query: Callable[..., T], patterns: list[Given], arguments: argparse.Namespace
) -> list[T]:
    if arguments.jobs is not None and arguments.file is not None:
        note("extmem: --jobs has no effect here, since the patterns are searched one by one")
    found = []
    with progress_bar(of_bytes=False) as progress:
        for arguments.query, given in enumerate(patterns):
            with _blaming(given, arguments):
                found.append(query(given.pattern, **matching(arguments)))
            if progress:
                progress(len(found), len(patterns))
    return found


@contextmanager
def _blaming(given: Given, arguments: argparse.Namespace) -> Iterator[None]:
    try:
        yield
    except extmem.UsageError as error:
        raise blamed(str(error), given, arguments) from None
