"""The pages that a sample takes, and the next hits in order, of a frequent pattern."""

import random
from collections.abc import Callable
from statistics import fmean

import extmem
from experiments.lab import Lab, Row


def run(lab: Lab, corpus: str, patterns: list[str], trials: int) -> None:
    path, _ = lab.build(text := lab.corpus(corpus))

    def row(pattern: str) -> Row:
        def pages(query: Callable[[int], object], trial: int) -> int:
            with index.measure() as io:
                query(trial)
            return io.pages

        queries: dict[str, Callable[[int], object]] = {
            "a sample of 10": lambda seed: index.sample(pattern, 10, seed),
            "the next 10": lambda _: index.locate(pattern, 10, after=(0, rng.randrange(size))),
        }
        found: Row = {"pattern": repr(pattern), "hits": index.count(pattern)}
        for name, query in queries.items():
            each = [pages(query, trial) for trial in range(trials)]
            found |= {f"{name}: mean pages": fmean(each), f"{name}: most": max(each)}
        return found

    rng, size = random.Random(1), text.stat().st_size
    with extmem.open(path) as index:
        lab.report("samples", map(row, patterns))
