"""The paper's Figure 3: the pages of a locate by phase, against the pattern's length."""

from collections.abc import Iterator
from pathlib import Path

import extmem
from experiments.figures import draw, logarithmic, panels
from experiments.lab import Lab, Row, sample
from extmem.bench.runs import run_queries

PHASES = ("total", "tries", "type 1", "type 2", "type 3")
LENGTH, PAGES = "pattern length m (bytes)", "pages a locate"


def run(lab: Lab, corpus: str, lengths: list[int], patterns: int, kinds: list[str]) -> None:
    text = lab.corpus(corpus)

    def measured() -> Iterator[Row]:
        for kind in kinds:
            with extmem.open(lab.build(text, kind=kind)[0], cache="4GiB") as index:
                for length in lengths:
                    costs = run_queries(index, "locate", sample(text, length, patterns))
                    pages = {"total": costs["pages_mean"], **costs["pages_by_phase"]}
                    yield {"kind": kind, "m": length, **{name: pages.get(name) for name in PHASES}}

    rows = lab.report("phases", measured())
    with panels(lab, "phases", 1, len(kinds)) as axes:
        for panel, kind in zip(axes, kinds, strict=True):
            chosen = [row for row in rows if row["kind"] == kind]
            points = [
                {"phase": p, LENGTH: row["m"], PAGES: row[p]} for row in chosen for p in PHASES
            ]
            draw(panel, points, LENGTH, PAGES, "phase", PHASES)
            top = 1.5 * max(row["total"] for row in rows)
            panel.set(title=f"{kind} on {Path(corpus).name}", ylim=(0.1, top))
            logarithmic(panel, "y")
