"""A benchmark's questions against a corpus: in one call, and by loops over their windows."""

import random
import re
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import extmem
from experiments.lab import Lab, Row, alternating, sample
from experiments.peers import InfiniGram
from extmem.search.spans.units import window_starts

_CHARACTERS, _WINDOW = 300, 50


def run(lab: Lab, cases: list[dict[str, Any]], repeats: int) -> None:
    """A case has a `corpus`, a number of `questions`, the `loops` to compare, and build options."""

    def rows(corpus: str, questions: int, loops: list[str], **options: Any) -> Iterator[Row]:
        path, _ = lab.build(text := lab.corpus(corpus), **options)
        asked = questions_from(text, questions)
        ways: dict[str, Callable[[], Any]] = {"contamination": partial(_in_one_call, path, asked)}
        if "contains" in loops:
            ways["a loop of contains"] = partial(_by_contains, path, asked)
        if "infini-gram" in loops and find_spec(InfiniGram.needs):
            (home := lab.scratch / f"infini-gram-{text.stem}").mkdir()
            InfiniGram.build(text, home)
            ways["a loop over infini-gram"] = partial(_by_loop, InfiniGram(home).count, asked)
        results = alternating(ways, repeats)
        for (verdicts, scans), row in results:
            assert verdicts == results[0][0][0], "they disagree"
            case = {"text": corpus, "questions": questions, "dirty": verdicts.count("dirty")}
            yield case | {"scans": scans} | row

    lab.report("contamination", (row for case in cases for row in rows(**case)))


def questions_from(text: Path, count: int) -> list[str]:
    """A tenth are passages of the text. The others are its words, in a random order."""
    passages = [p.decode(errors="surrogateescape") for p in sample(text, 4 * _CHARACTERS, count)]
    words, rng = re.findall(r"\S+", " ".join(passages[:1000])), random.Random(1)
    return [
        (" ".join(rng.choices(words, k=_CHARACTERS)) if number % 10 else passage)[:_CHARACTERS]
        for number, passage in enumerate(passages)
    ]


def _in_one_call(path: Path, questions: list[str]) -> tuple[list[str], bool]:
    with extmem.open(path) as index, index.measure(cold=False) as io:
        return [row.verdict for row in index.contamination(questions)], "scan" in io.by_phase


def _by_contains(path: Path, questions: list[str]) -> tuple[list[str], bool]:
    with extmem.open(path) as index:
        return _by_loop(index.contains, questions)


def _by_loop(occurs: Callable[[bytes], int], questions: list[str]) -> tuple[list[str], bool]:
    def verdict(text: str) -> str:
        starts = window_starts(text := text.strip(), _WINDOW)
        windows = [text[at : at + _WINDOW].encode(errors="surrogateescape") for at in starts or [0]]
        share = sum(bool(occurs(window)) for window in windows) / len(windows)
        return "clean" if share < 0.2 else "suspicious" if share < 0.8 else "dirty"

    return list(map(verdict, questions)), False
