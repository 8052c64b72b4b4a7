"""One text under several memory budgets, beside a suffix array built with no budget."""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import extmem
from experiments.lab import MIB, Lab, Row, isolated, sample


def run(lab: Lab, corpus: str, budgets: list[str], patterns: int) -> None:
    text = lab.corpus(corpus)
    size = text.stat().st_size

    def rows() -> Iterator[Row]:
        sorting = isolated(_sort_suffixes, text)
        print(f"pydivsufsort: {sorting.seconds:.1f} s, {sorting.peak_bytes / MIB:,.0f} MiB\n")
        for memory in budgets:
            path, build = lab.build(text, memory=memory)
            counting = isolated(_count, path, text, patterns)
            yield {
                "memory": memory,
                "peak MiB": build.peak_bytes / MIB,
                "segments": build.result["segments"],
                "MB/s": size / build.seconds / 1e6,
                "speed over pydivsufsort": sorting.seconds / build.seconds,
                "size over text": build.result["index_bytes"] / size,
                "resident MB": build.result["resident_bytes"] / 1e6,
                **counting.result,
                "peak MiB counting": counting.peak_bytes / MIB,
            }

    lab.report("budgets", rows())


def _sort_suffixes(text: Path) -> None:
    import pydivsufsort

    pydivsufsort.divsufsort(text.read_bytes())


def _count(path: Path, text: Path, count: int) -> Row:
    """All the patterns through one small cache, then a tenth of them from an empty one."""
    patterns, costs = sample(text, 15, count), []
    with extmem.open(path, cache="32MiB") as index:
        for pattern in patterns:
            index.count(pattern)
        for pattern in patterns[::10]:
            with index.measure() as io:
                index.count(pattern)
            costs.append(io)
    return {"pages": mean(io.pages for io in costs), "rounds": mean(io.rounds for io in costs)}
