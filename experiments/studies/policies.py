"""The misses of cache policies on four workloads, from replayed traces."""

import random
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import extmem
from experiments.figures import panels
from experiments.lab import Lab, Row, sample
from extmem.bench.curves import draw_curves
from extmem_storage import Replayed, replay

Workload = Callable[[extmem.Index], object]
_MOST_HITS = 100_000


def run(lab: Lab, corpora: list[str], queries: int, caches: list[str], live: list[str]) -> None:
    """Each workload is also run with the caches of `live`, and must miss what its replay does."""
    curves: dict[tuple[str, str], list[Replayed]] = {}

    def rows() -> Iterator[Row]:
        for corpus in corpora:
            path, _ = lab.build(text := lab.corpus(corpus))
            for name, workload in _workloads(path, text, queries).items():
                found = curves[corpus, name] = _replayed(lab, path, workload, caches, live)
                for size in dict.fromkeys(row.cache for row in found):
                    misses = {row.policy: row.misses for row in found if row.cache == size}
                    yield {"corpus": corpus, "workload": name, "cache MiB": size / 2**20, **misses}

    lab.report("policies", rows())
    names = list(dict.fromkeys(name for _, name in curves))
    with panels(lab, "policies", len(names), len(corpora)) as axes:
        for panel, (name, corpus) in zip(axes, product(names, corpora), strict=True):
            draw_curves(panel, curves[corpus, name])
            panel.set_title(f"{Path(corpus).name}: {name}")


def _replayed(
    lab: Lab, path: Path, workload: Workload, caches: list[str], live: list[str]
) -> list[Replayed]:
    trace, misses = lab.scratch / "policies.trace", []
    for size in live:
        with extmem.open(path, size) as index, index.measure(False, replay_trace=trace) as io:
            workload(index)
        misses.append(io.pages)
    assert [row.misses for row in replay(trace, live, ["current"])] == misses
    return replay(trace, caches, ["current", "lru", "clock", "opt"])


def _workloads(path: Path, text: Path, queries: int) -> dict[str, Workload]:
    counted, rng = sample(text, 15, queries), random.Random(1)
    with extmem.open(path) as index:
        located = [p for p in sample(text, 10, queries // 10) if index.count(p) <= _MOST_HITS]
    # By Zipf's law, the pattern of rank r is asked for in proportion to 1 / r.
    skewed = rng.choices(counted, [1 / rank for rank in range(1, queries + 1)], k=queries)
    kinds = rng.choices(range(3), [7, 2, 1], k=queries)

    def counts(index: extmem.Index, patterns: list[bytes] = counted) -> object:
        return list(map(index.count, patterns))

    def scan_among_counts(index: extmem.Index) -> None:
        counts(index, skewed[: queries // 2])
        next(iter(index.grep("[qxz]{40}")), None)  # it has no literal, and so reads all the text
        counts(index, skewed[queries // 2 :])

    def mix(index: extmem.Index) -> None:
        for pattern, kind in zip(skewed, kinds, strict=True):
            if kind == 0:
                index.count(pattern)
            elif kind == 1:
                index.display(pattern, limit=10)
            else:
                index.locate(pattern, limit=1000)

    return {
        "counts": counts,
        "locates": lambda index: [len(index.locate(pattern)) for pattern in located],
        "a scan among counts": scan_among_counts,
        "a skewed mix": mix,
    }
