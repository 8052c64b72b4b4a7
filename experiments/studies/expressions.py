"""grep's plan beside its own scan, and beside ripgrep, on expressions that people use."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from unittest.mock import patch

import extmem
from experiments.lab import Lab, Row, alternating, mapped, timed
from extmem.search.grep import line_search

_RIPGREP = ("rg", "-a", "--no-config", "--include-zero", "-c", "-e")


def run(
    lab: Lab, corpora: list[str], expressions: dict[str, str], documents: int, repeats: int
) -> None:
    """Each text is also cut into so many documents."""
    rows = (row for name in corpora for row in _rows(lab, name, expressions, documents, repeats))
    lab.report("expressions", rows)


def _rows(
    lab: Lab, corpus: str, expressions: dict[str, str], documents: int, repeats: int
) -> Iterator[Row]:
    path, _ = lab.build(text := lab.corpus(corpus))
    whole = extmem.open(path)
    parts = extmem.build(lab.scratch / "parts", _cut(text, documents), overwrite=True)
    for name, expression in expressions.items():
        ways: dict[str, Callable[[], int]] = {
            "plan": partial(_count, whole, expression),
            "scan": partial(_count_by_scan, whole, expression),
            "documents": partial(_count, parts, expression),
        }
        (found, plan), (scanned, scan), (in_parts, cut) = alternating(ways, repeats)
        commands = (
            (sys.executable, "-m", "extmem", "grep", "-Ic", path, "-e", expression),
            (*_RIPGREP, expression, text),
        )
        runs = [[timed(_output, *command) for command in commands] for _ in range(repeats)]
        ours, theirs = (median(seconds for _, seconds in own) for own in zip(*runs, strict=True))
        assert {scanned, in_parts, *(int(output or 0) for output, _ in runs[0])} == {found}, name
        yield {
            "text": corpus,
            "expression": name,
            "lines": found,
            "by": "scan" if whole.grep(expression).scans else "index",
            "ms": 1000 * plan["seconds"],
            "over its scan": 1 / scan["times as long"],
            "as documents": cut["times as long"],
            "command, s": ours,
            "ripgrep, s": theirs,
        }


def _cut(text: Path, count: int) -> Iterator[extmem.Document]:
    with mapped(text) as data:
        start = 0
        while start < len(data):
            stop = data.find(b"\n", start + len(data) // count) + 1 or len(data)
            yield extmem.Document(str(start), data[start:stop])
            start = stop


def _count(index: extmem.Index, expression: str) -> int:
    return sum(1 for _ in index.grep(expression, every_match=False))


def _count_by_scan(index: extmem.Index, expression: str) -> int:
    with patch.object(line_search, "rarest_literals", return_value=None):
        return _count(index, expression)


def _output(*command: str | Path) -> bytes:
    return subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL).stdout
