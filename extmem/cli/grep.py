"""extmem grep"""

import argparse
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import extmem
from extmem._util.expression_hints import has_only_lower_case, misreadings
from extmem.cli.change_notes import noting, tell_of_changes
from extmem.cli.command import Commands, add_query, not_negative, suggest_normal_form
from extmem.cli.counts_by import add_by, grouping, print_counts
from extmem.cli.grep_output import GrepPrinter, print_json
from extmem.cli.output import Output, note
from extmem.cli.query_flags import (
    add_distances,
    add_dna,
    add_where,
    tell_of_slips,
    tell_of_units,
    telling_of_scans,
)

if TYPE_CHECKING:
    from extmem.searchable import Lines


# The flags that decide what is read. `explain` takes these too.
_FILTERS = (
    ("-g --glob", "GLOB", "only documents with such a name; !GLOB leaves them out"),
    ("-t --type", "TYPE", "only files of this type, such as py"),
    ("-T --type-not", "TYPE", "no files of this type"),
)
_SWITCHES = (
    ("-F --fixed-strings", "patterns are plain text"),
    ("-v --invert-match", "the lines that do not match"),
    ("--crlf", "a line may end in CRLF, and $ matches before that"),
    ("-n --line-number", "print line numbers"),
    ("-c --count", "print the number of matching lines in each document"),
    ("-l --files-with-matches", "print only the names of the documents"),
)
# Of those that set the same thing, the last one given wins.
_MODES = (
    ("-i --ignore-case", "case", "ignored", "by Unicode's simple case folding"),
    ("-S --smart-case", "case", "smart", "ignore case unless a pattern has a capital"),
    ("-s --case-sensitive", "case", None, "the default"),
    ("-w --word-regexp", "whole", "word", "only matches that are whole words"),
    ("-x --line-regexp", "whole", "line", "only matches that are whole lines"),
)
_NUMBERS = (
    ("-m --max-count", "at most N matching lines of each document"),
    ("-A --after-context", "print N lines after each match"),
    ("-B --before-context", "print N lines before each match"),
    ("-C --context", "both"),
)
# The flags that decide what is printed.
_PRINTING = (
    ("--column", "print line numbers, and the column of the first match"),
    ("--vimgrep", "print NAME:LINE:COLUMN:TEXT for each match"),
    ("-b --byte-offset", "print each line's offset, or with -o each match's"),
    ("-o --only-matching", "print each match on a line of its own"),
    ("--files-without-match", "print only the names of the documents without a match"),
    ("--files", "print the names of the documents that would be searched; it takes no pattern"),
    ("-q --quiet", "print nothing, and stop at the first match"),
    ("-0 --null", "end each name with a zero byte"),
    ("--relative", "print names that open from the current directory"),
)
# Editors and scripts give these to grep or ripgrep.
_ACCEPTED = (
    ("-E --extended-regexp -r -R --recursive -a --text", "accepted, since it is always so"),
    ("--no-heading --no-config --no-messages --hidden --no-require-git --no-follow", "the same"),
    (
        "--no-ignore --no-ignore-vcs --no-ignore-parent --no-ignore-global --no-ignore-dot",
        "accepted; the build has decided that, by --gitignore",
    ),
    ("--follow", "accepted; the build has decided that, by --follow-links"),
)
_NAMING = (
    ("-H --with-filename", "with_names", True, "print names even if the one PATH is a file"),
    ("-I --no-filename", "with_names", False, "print no names before lines"),
    ("-N --no-line-number", "line_number", False, "print no line numbers"),
)
_AS_FOR_COUNT = ("where", "under", "mismatches", "edits", "characters", "dna")
SWITCH_LETTERS = "".join(
    flag[1]
    for flags, *_ in (*_SWITCHES, *_MODES, *_PRINTING, *_ACCEPTED, *_NAMING)
    for flag in flags.split()
    if len(flag) == 2
)


def add_commands(commands: Commands) -> None:
    parser = add_query(commands, "grep", "print the lines that match an expression", _grep)
    add = parser.add_argument
    add("pattern", nargs="?", metavar="PATTERN", help="a regular expression, in RE2's syntax")
    add("-e", "--regexp", action="append", default=[], metavar="PATTERN", help="repeat it for more")
    add("-f", "--file", action="append", default=[], help="a pattern a line")
    add_selection(parser)
    for flags, summary in (*_PRINTING, *_ACCEPTED):
        add(*flags.split(), action="store_true", help=summary)
    for flags, setting, value, summary in _NAMING:
        add(*flags.split(), action="store_const", dest=setting, const=value, help=summary)
    add("-M", "--max-columns", type=not_negative, metavar="N", help="omit lines of over N bytes")
    add_by(parser, "matching lines")
    add("--color", choices=("auto", "always", "ansi", "never"), default="auto")
    parser._has_negative_number_optionals.clear()  # or -0 would make a flag of the pattern -1


def add_selection(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add("paths", nargs="*", default=[], metavar="PATH", help="search only at or below these")
    for flags, metavar, summary in _FILTERS:
        add(*flags.split(), action="append", default=[], metavar=metavar, help=summary)
    for flags, setting, value, summary in _MODES:
        add(*flags.split(), action="store_const", dest=setting, const=value, help=summary)
    for flags, summary in _SWITCHES:
        add(*flags.split(), action="store_true", help=summary)
    for flags, summary in _NUMBERS:
        add(*flags.split(), type=not_negative, metavar="N", help=summary)
    add_where(parser)
    add_distances(parser)
    add_dna(parser)


def selection(
    arguments: argparse.Namespace, patterns: list[bytes], paths: list[str]
) -> dict[str, Any]:
    """The keywords of `Index.grep` that those flags stand for."""
    is_lower = arguments.case == "smart" and has_only_lower_case(
        list(map(os.fsdecode, patterns)), arguments.fixed_strings
    )
    summed, most = arguments.count or arguments.files_with_matches, arguments.max_count
    before, after = (
        0 if summed else (arguments.context or 0) if lines is None else lines
        for lines in (arguments.before_context, arguments.after_context)
    )
    return {
        "fixed": arguments.fixed_strings,
        "ignore_case": arguments.case == "ignored" or is_lower,
        "word": arguments.whole == "word",
        "whole_line": arguments.whole == "line",
        "invert": arguments.invert_match,
        "crlf": arguments.crlf,
        "globs": arguments.glob,
        "paths": paths,
        "types": arguments.type,
        "not_types": arguments.type_not,
        "max_count": 1 if arguments.files_with_matches and most != 0 else most,
        "before": before,
        "after": after,
        "line_numbers": arguments.line_number and not summed,
        **{name: getattr(arguments, name) for name in _AS_FOR_COUNT},
    }


def _grep(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    r"""Examples:
    extmem grep corpus.idx -n 'kvm_\w+_fpu'
    extmem grep corpus.idx -F -f words.txt -g '*.c' -l
    extmem grep corpus.idx -F --edits 2 'conection refused'
    extmem grep corpus.idx --vimgrep --relative -S -t py todo src/
    extmem grep logs.idx 'time[d ]*out' --by host --by time:hour
    """
    patterns, paths = _patterns_and_paths(arguments)
    lists = arguments.files_with_matches or arguments.files_without_match or arguments.files
    others = arguments.files_without_match + arguments.files
    if others and others + (arguments.count or arguments.files_with_matches) > 1:
        raise extmem.UsageError("give only one of -c, -l, --files-without-match and --files")
    if grouping(arguments) and (arguments.count or lists or arguments.quiet):
        raise extmem.UsageError(
            "--by prints a count for each value; leave out -c, -l, -q and --files"
        )
    if (arguments.count or lists) and output.as_json:
        raise extmem.UsageError("--json prints the lines; leave out -c, -l and --files")
    # What needs only to know whether a document matches reads as -l does.
    arguments.files_with_matches = lists or arguments.quiet
    arguments.line_number |= arguments.column or arguments.vimgrep or output.as_json
    arguments.invert_match &= not arguments.files
    arguments.count |= bool(arguments.by)
    matching = selection(arguments, patterns, paths)
    printer = GrepPrinter(arguments, output, matching["before"] + matching["after"] > 0)
    every_match = (output.as_json or printer.shows_matches) and not arguments.by
    lines = index.grep(patterns, **matching, every_match=every_match, relative=arguments.relative)
    tell_of_units(arguments, patterns)
    if lines.scans and not arguments.quiet and not arguments.invert_match:
        note("extmem: the pattern has no literal that is rare enough, so all the text is scanned")
    with _seldom_collecting(), telling_of_scans(index, arguments):
        found = _print(lines, printer, arguments, output, shown := list[int]())
    output.flush()
    require_documents_at(paths, lines, found)
    tell_of_changes(index, shown)
    _tell_of_walking(index, arguments)
    if not arguments.quiet and not arguments.files_without_match:
        _advise(index, patterns, matching, found, found or lines.scans, output)
        tell_of_slips(index, arguments, found)
    return 0 if found else 1


def require_documents_at(paths: list[str], lines: "Lines", has_found: bool) -> None:
    doubted = [path for path in paths if not has_found or not os.path.lexists(path)]
    if empty := [path for path in lines.empty_paths() if path in doubted] if doubted else []:
        raise extmem.UsageError(
            f"{empty[0]}: the index has no document there; `--files` lists them"
        )


def _tell_of_walking(index: extmem.Index, arguments: argparse.Namespace) -> None:
    """These flags would add files to a search, which only a build can do."""
    if arguments.no_ignore or arguments.follow:
        trees = [each["options"] for each in index.inputs() if os.path.isdir(each["path"])]
        if arguments.no_ignore and any(options.get("gitignore") for options in trees):
            note("extmem: --no-ignore has no effect: the index was built with --gitignore")
        if arguments.follow and not all(options.get("follow_links") for options in trees):
            note("extmem: --follow has no effect: the index was built without --follow-links")


def _patterns_and_paths(arguments: argparse.Namespace) -> tuple[list[bytes], list[str]]:
    operands = [arguments.pattern] * (arguments.pattern is not None) + arguments.paths
    if arguments.files:
        return [], operands
    if not (given := arguments.regexp) and not arguments.file:
        if not operands:
            raise extmem.UsageError("give either a PATTERN, or -e and -f")
        given = [operands.pop(0)]
    patterns = [line for pattern in given for line in os.fsencode(pattern).split(b"\n")]
    for path in arguments.file:
        if (data := extmem.read_text(path)).decode(errors="ignore").encode() != data:
            note(f"extmem: {path} is not UTF-8, so its patterns are searched as they are, as bytes")
        patterns += data.splitlines()
    return patterns, operands


def _print(
    lines: "Lines",
    printer: GrepPrinter,
    arguments: argparse.Namespace,
    output: Output,
    shown: list[int],
) -> bool:
    """Return whether there was anything to print. `shown` gets the documents of the lines."""
    if by := grouping(arguments):
        print_counts(counts := lines.count_by(**by), output)
        return any(counts.values())
    if arguments.files or arguments.files_without_match:
        matching = {line.document for line in lines}
        names = (name for document, name in lines.searched() if document not in matching)
        return any(True for _ in names) if arguments.quiet else printer.print_names(names)
    if arguments.quiet:
        return next(lines, None) is not None
    documents = noting(groupby(lines, itemgetter(0)), shown)
    if output.as_json:
        return print_json(documents, output, arguments.invert_match)
    if (with_names := arguments.with_names) is None:
        with_names = arguments.vimgrep or not lines.is_of_one_file
    if arguments.count and not arguments.files_with_matches:
        each = lines.counts(arguments.only_matching and not arguments.invert_match)
        return printer.print_counts(noting(((own[0], own) for own in each), shown), with_names)
    return printer.print(documents, with_names)


def _advise(
    index: extmem.Index,
    patterns: list[bytes],
    matching: dict[str, Any],
    found: bool,
    is_settled: bool,
    output: Output,
) -> None:
    """Say where GNU grep would read a pattern otherwise, and where another normal form occurs."""
    if not matching["fixed"]:
        output.flush()
        texts = (
            os.fsdecode(pattern) for pattern in patterns if b"\\" in pattern or b"[:" in pattern
        )
        for message in dict.fromkeys(m for text in texts for m in misreadings(text, found)):
            note(f"extmem: {message}")
    if not is_settled:
        first_only: dict[str, Any] = matching | {"max_count": 1}
        suggest_normal_form(
            patterns, lambda forms: (any(index.grep(form, **first_only)) for form in forms)
        )


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Lines and matches form no cycles, yet looking for cycles among them takes half the time."""
    usual = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
