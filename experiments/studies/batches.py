"""Large batches of counts: beside a loop over a suffix array, and with one job beside two."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import extmem
from experiments.lab import Lab, Row, sample, timed

_LENGTH = 15


def run(lab: Lab, cases: list[dict[str, Any]], repeats: int) -> None:
    """A case has a `corpus`, numbers of `patterns`, perhaps `memory`, and `suffix_array`."""

    def rows(
        corpus: str, patterns: list[int], suffix_array: bool = False, **options: Any
    ) -> Iterator[Row]:
        text = lab.corpus(corpus)
        path, _ = lab.build(text, **options)
        ways = {"one job": partial(_count, path, 1), "two jobs": partial(_count, path, 2)}
        if suffix_array:
            ways["suffix array"] = _loop_over_a_suffix_array(text)
        for number in patterns:
            batch = sample(text, _LENGTH, number)
            runs = [{name: timed(way, batch) for name, way in ways.items()} for _ in range(repeats)]
            (counts, scans), _ = runs[0]["one job"]
            for name in ways:
                assert all(run[name][0][0] == counts for run in runs), name
                ratios = [run[name][1] / run["two jobs"][1] for run in runs]
                yield {
                    "text": corpus,
                    "patterns": number,
                    "by": name,
                    "scans": scans and name != "suffix array",
                    "seconds": median(run[name][1] for run in runs),
                    "over two jobs": median(ratios),
                    "least": min(ratios),
                    "most": max(ratios),
                }

    lab.report("batches", (row for case in cases for row in rows(**case)))


def _count(path: Path, jobs: int, patterns: list[bytes]) -> tuple[list[int], bool]:
    with extmem.open(path) as index, index.measure(cold=False) as io:
        return index.count_many(patterns, jobs=jobs), "scan" in io.by_phase


def _loop_over_a_suffix_array(source: Path) -> Any:
    import numpy as np
    import pydivsufsort

    text = np.fromfile(source, np.uint8)
    suffixes = pydivsufsort.divsufsort(text)
    return lambda batch: ([pydivsufsort.sa_search(text, suffixes, p)[0] for p in batch], False)
