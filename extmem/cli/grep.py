"""extmem grep"""

import argparse
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import Any

import extmem
from extmem.cli.common import (
    Commands,
    add_query,
    not_negative,
    read_pattern_lines,
    suggest_normal_form,
)
from extmem.cli.grep_output import GrepPrinter, print_json
from extmem.cli.output import Output, note


def add_commands(commands: Commands) -> None:
    add = add_query(
        commands, "grep", "print the lines that match an expression", _grep
    ).add_argument
    add("pattern", nargs="?", metavar="PATTERN", help="a regular expression, in RE2's syntax")
    for short, long, metavar, summary in (
        ("-e", "--regexp", "PATTERN", "a pattern; repeat it for more"),
        ("-f", "--file", "FILE", "a pattern a line"),
        ("-g", "--glob", "GLOB", "only documents with such a name; !GLOB leaves them out"),
    ):
        add(short, long, action="append", default=[], metavar=metavar, help=summary)
    for short, long, summary in (
        ("-F", "--fixed-strings", "patterns are plain text"),
        ("-i", "--ignore-case", "by Unicode's simple case folding"),
        ("-w", "--word-regexp", "only matches that are whole words"),
        ("-n", "--line-number", "print line numbers"),
        ("-b", "--byte-offset", "print each line's offset, or with -o each match's"),
        ("-c", "--count", "print the number of matching lines in each document"),
        ("-l", "--files-with-matches", "print only the names of the documents"),
        ("-o", "--only-matching", "print each match on a line of its own"),
    ):
        add(short, long, action="store_true", help=summary)
    for short, long, summary in (
        ("-m", "--max-count", "at most N matching lines of each document"),
        ("-A", "--after-context", "print N lines after each match"),
        ("-B", "--before-context", "print N lines before each match"),
        ("-C", "--context", "both"),
    ):
        add(short, long, type=not_negative, metavar="N", help=summary)
    add("--color", choices=("auto", "always", "never"), default="auto")


def _grep(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    r"""Examples:
    extmem grep corpus.idx -n 'kvm_\w+_fpu'
    extmem grep corpus.idx -F -f words.txt -g '*.c' -l
    """
    if (arguments.pattern is None) != bool(arguments.regexp or arguments.file):
        raise extmem.UsageError("give either a PATTERN, or -e and -f")
    given = arguments.regexp or [arguments.pattern] * (arguments.pattern is not None)
    patterns = [line for pattern in given for line in os.fsencode(pattern).split(b"\n")]
    patterns += [line for path in arguments.file for line in read_pattern_lines(path)]
    summed = arguments.count or arguments.files_with_matches
    if summed and output.as_json:
        raise extmem.UsageError("--json prints the lines; leave out -c and -l")
    before, after = (
        0 if summed else (arguments.context or 0) if lines is None else lines
        for lines in (arguments.before_context, arguments.after_context)
    )
    matching: dict[str, Any] = {
        "fixed": arguments.fixed_strings,
        "ignore_case": arguments.ignore_case,
        "word": arguments.word_regexp,
        "globs": arguments.glob,
    }
    first_only = arguments.files_with_matches and arguments.max_count != 0
    printer = GrepPrinter(arguments, output, before + after > 0)
    lines = index.grep(
        patterns,
        **matching,
        max_count=1 if first_only else arguments.max_count,
        before=before,
        after=after,
        line_numbers=output.as_json or (arguments.line_number and not summed),
        every_match=output.as_json or printer.shows_matches,
    )
    if lines.scans:
        note("extmem: the pattern has no literal that is rare enough, so all the text is scanned")
    documents = (group for _, group in groupby(lines, itemgetter(0)))
    with _seldom_collecting():
        found = print_json(documents, output) if output.as_json else printer.print(documents)
    if not arguments.fixed_strings:
        from extmem.query.grep.syntax import misreadings

        output.flush()
        texts = (
            os.fsdecode(pattern) for pattern in patterns if b"\\" in pattern or b"[:" in pattern
        )
        for message in dict.fromkeys(m for text in texts for m in misreadings(text, found)):
            note(f"extmem: {message}")
    if not found and not lines.scans:
        suggest_normal_form(
            patterns,
            lambda forms: (any(index.grep(form, **matching, max_count=1)) for form in forms),
        )
    return 0 if found else 1


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Lines and matches form no cycles, yet looking for cycles among them takes half the time."""
    usual = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
