"""The paper's Figures 1 and 2: the cost of count and of locate against space."""

from collections.abc import Iterator
from importlib import import_module
from itertools import product
from pathlib import Path
from runpy import run_path
from statistics import fmean
from tempfile import mkdtemp
from typing import Any

import extmem
from experiments import baselines
from experiments.figures import distinct, draw, logarithmic, panels
from experiments.lab import Lab, Row, sample
from extmem.bench.runs import run_queries

SIZE, COUNT, LOCATE, YIELD = "size over text", "pages a count", "pages a locate", "hits a page"


def run(
    lab: Lab, corpora: list[str], lengths: list[int], patterns: int, indexes: dict[str, Row]
) -> None:
    """An index may have `patterns` of its own, and `corpora` and `lengths` to which it is limited.

    A list of values for `splits` makes it a curve. With `structure`, it is a class of the user's,
    as docs/how-to/own-structure.md describes.
    """
    rows = lab.report(
        "tradeoffs",
        (row for corpus in corpora for row in _rows(lab, corpus, lengths, patterns, indexes)),
    )
    for name, measure in (("count_against_space", COUNT), ("locate_against_space", YIELD)):
        cells = list(product(corpora, [m for m in lengths if m <= 15] or lengths))
        with panels(lab, name, len(corpora), len(cells) // len(corpora)) as axes:
            for panel, (corpus, length) in zip(axes, cells, strict=True):
                chosen = [row for row in rows if (row["corpus"], row["m"]) == (corpus, length)]
                draw(panel, chosen, SIZE, measure, "index", distinct(rows, "index"))
                panel.set(title=f"{Path(corpus).name}, m = {length}", xlim=(0, None))
                logarithmic(panel, "y")


def _rows(
    lab: Lab, corpus: str, lengths: list[int], patterns: int, indexes: dict[str, Row]
) -> Iterator[Row]:
    text = lab.corpus(corpus)
    samples = {length: sample(text, length, patterns) for length in lengths}

    def row(name: str, length: int, hits: float, *costs: Any, speed: float | None = None) -> Row:
        size, count, locate = costs
        measures = {SIZE: size, COUNT: count, LOCATE: locate, YIELD: locate and hits / locate}
        rest = {"build MB/s": speed, "splits left": None}
        return {"corpus": corpus, "m": length, "index": name, **measures, **rest}

    array, length_of_text = _built(lab, text, baselines.TwoLevelSuffixArray), text.stat().st_size
    counts = {}
    for length, chosen in samples.items():
        for block in (8191, 512, 64):
            size = (array.pages.stored_bytes + array.sample(block, length)) / length_of_text
            counts[length] = list(map(array.count, chosen))
            costs = (_mean_pages(array, query, chosen) for query in (array.count, array.locate))
            yield row("two-level suffix array", length, fmean(counts[length]), size, *costs)
        hits = fmean(counts[length])
        for k in (2, 4, 8, 16, 32):
            model = baselines.string_b_tree(k, length, counts[length])
            yield row("String B-tree (model)", length, hits, *model)
        for size in (4, 5):
            model = baselines.compact_pat_tree(size, counts[length])
            yield row("Compact PAT Tree (model)", length, hits, *model)
    del array

    for name, settings in _each_point(indexes):
        options = dict(settings)
        number, own_lengths = options.pop("patterns", patterns), options.pop("lengths", lengths)
        if corpus not in options.pop("corpora", [corpus]):
            continue
        if "structure" in options:
            own = _built(lab, text, _named(options.pop("structure")), **options)
            for length, chosen in ((m, samples[m][:number]) for m in own_lengths):
                expected = counts[length][:number]
                if list(map(own.count, chosen)) != expected:
                    raise SystemExit(f"{name}: its counts differ from the suffix array's")
                costs = (_mean_pages(own, query, chosen) for query in (own.count, own.locate))
                size = own.pages.stored_bytes / length_of_text
                yield row(name, length, fmean(expected), size, *costs)
            continue
        path, build = lab.build(text, **options)
        size = build.result["index_bytes"] / text.stat().st_size
        speed = text.stat().st_size / build.seconds / 1e6
        with extmem.open(path, cache="4GiB") as index:
            for length, chosen in ((m, samples[m]) for m in own_lengths):
                count = run_queries(index, "count", chosen[:number])
                hits = fmean(counts[length][:number])
                assert abs(count["results_mean"] - hits) < 1e-6, (
                    "it disagrees with the suffix array"
                )
                locate = None
                if options.get("variant") != "count-only":
                    locate = run_queries(index, "locate", chosen[:number])["pages_mean"]
                point = row(name, length, hits, size, count["pages_mean"], locate, speed=speed)
                yield point | {"splits left": build.result.get("splits_left")}


def _each_point(indexes: dict[str, Row]) -> Iterator[tuple[str, Row]]:
    for name, settings in indexes.items():
        shares = [{"splits": share} for share in settings.get("splits", ())]
        yield from ((name, settings | share) for share in shares or [{}])


def _named(name: str) -> Any:
    """The class that `FILE.py:CLASS` or `MODULE:CLASS` names."""
    place, _, attribute = name.rpartition(":")
    try:
        return (run_path(place) if place.endswith(".py") else vars(import_module(place)))[attribute]
    except (OSError, ImportError, KeyError, ValueError) as error:
        raise SystemExit(f"{name}: it names no FILE.py:CLASS or MODULE:CLASS ({error!r})") from None


def _built(lab: Lab, text: Path, structure: Any, **options: Any) -> Any:
    structure.build(text.read_bytes(), path := Path(mkdtemp(dir=lab.scratch), "pages"), **options)
    return structure(path)


def _mean_pages(structure: Any, query: Any, patterns: list[bytes]) -> float:
    pages = 0
    for pattern in patterns:
        with structure.pages.pager.measure() as io:
            query(pattern)
        pages += io.pages
    return pages / len(patterns)
