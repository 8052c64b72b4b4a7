"""The pages of an `lz78` count against page size, cache size, text size and number of segments."""

from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import extmem
from experiments.figures import distinct, draw, logarithmic, panels
from experiments.lab import MIB, Lab, Row, sample
from extmem.bench.runs import run_queries
from extmem.options import BuildOptions


def run(
    lab: Lab,
    corpus: str,
    lengths: list[int],
    patterns: int,
    page_kib: list[int],
    cache_mib: list[int],
    text_mb: list[float],
    segment_kib: list[int],
    base_mb: float,
) -> None:
    """All but the text's size vary on the corpus's first `base_mb`.

    No budget that a user can give cuts so little text, so `segment_kib` sets a builder's memory.
    """
    text = lab.corpus(corpus)

    def prefix(megabytes: float) -> Path:
        size = int(megabytes * 1e6)
        return text if size >= text.stat().st_size else lab.prefix(text, size)

    def measure(
        sweep: str, value: float, source: Path, index: Path, cache: int = 0
    ) -> Iterator[Row]:
        for length in lengths:
            with extmem.open(index, cache or "4GiB") as opened:
                chosen = sample(source, length, patterns * (10 if cache else 1))
                costs = run_queries(opened, "count", chosen, cold=not cache)
            found = {"pages a count": costs["pages_mean"], "rounds": costs["rounds_mean"]}
            yield {"sweep": sweep, "value": value, "length": f"m = {length}", **found}

    def measured() -> Iterator[Row]:
        base = prefix(base_mb)
        for kib in page_kib:
            options = {} if kib == 32 else {"page_size": kib << 10}
            yield from measure("page size (KiB)", kib, base, lab.build(base, **options)[0])
        for mib in cache_mib:
            yield from measure("cache size (MiB)", mib, base, lab.build(base)[0], mib * MIB)
        for part in map(prefix, text_mb):
            yield from measure(
                "text size (MB)", part.stat().st_size / 1e6, part, lab.build(part)[0]
            )
        for kib in segment_kib:
            with patch.object(BuildOptions, "segment_memory", kib << 10):
                index = extmem.build(lab.scratch / f"segments-{kib}", base, format="bytes")
            yield from measure("segments", index.info()["segments"], base, Path(index.path))

    rows = lab.report("sweeps", measured())
    with panels(lab, "sweeps", 2, 2) as axes:
        for panel, sweep in zip(axes, distinct(rows, "sweep"), strict=True):
            chosen = [row for row in rows if row["sweep"] == sweep]
            draw(panel, chosen, "value", "pages a count", "length", distinct(rows, "length"))
            if sweep != "segments":
                logarithmic(panel, "x")
            values = sorted({row["value"] for row in chosen})
            panel.set_xticks(values, [f"{value:,.4g}" for value in values])
            panel.set(xlabel=sweep, ylim=(0, None))
