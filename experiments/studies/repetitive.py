"""Size, build, locate and extract of the kinds on repetitive texts, warm and in one run."""

import random
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import extmem
from experiments.artificial import ARTIFICIAL, mutated
from experiments.lab import MIB, Lab, Row, isolated, sample, size_of, timed
from experiments.peers import FMIndex

T = TypeVar("T")
_PASSAGE = 4096
_SECONDS_A_MEASURE = 10


def run(
    lab: Lab,
    texts: dict[str, list[str]],
    indexes: dict[str, dict[str, Any]],
    size: int,
    patterns: int,
    most_hits: int,
) -> None:
    """`texts` names the indexes for each text. The first of them counts, to choose the patterns.

    A text is a corpus, an artificial text of `size` bytes, or as many bytes of copies of a corpus's
    first MiB: `dna 0.001 first` changes that share of the first copy, and `last` of the one before.
    """

    def measured() -> Iterator[Row]:
        for name, chosen in texts.items():
            text, located = _text(lab, name, size), list[bytes]()
            for index in chosen:
                if index == "FM-index":
                    yield {"text": name, "index": index, **_fm_index(lab, text, located)}
                    continue
                path, build = lab.build(text, **indexes[index])
                with extmem.open(path, "4GiB") as opened:
                    located = located or _patterns(opened, text, patterns, most_hits)
                    yield {
                        "text": name,
                        "index": index,
                        **_build_costs(text, path, build.seconds, build.peak_bytes),
                        **_query_costs(opened, text, located, patterns),
                    }

    lab.report("repetitive", measured())


def _text(lab: Lab, name: str, size: int) -> Path:
    path = lab.scratch / f"{name}.txt"
    if name in ARTIFICIAL:
        path.write_bytes(ARTIFICIAL[name](size))
    elif name.endswith((" first", " last")):
        corpus, rate, scheme = name.split()
        with lab.corpus(corpus).open("rb") as base, path.open("wb") as file:
            file.writelines(
                mutated(base.read(min(MIB, size // 10)), size, float(rate), scheme == "last")
            )
    else:
        return lab.corpus(name)
    return path


def _patterns(index: extmem.Index, text: Path, count: int, most_hits: int) -> list[bytes]:
    """Of 10 bytes, as in the thesis. Of an artificial text, which has no rare one, a single one."""
    drawn = sample(text, 10, count)
    counts = zip(drawn, index.count_many(drawn), strict=True)
    return [pattern for pattern, hits in counts if hits <= most_hits] or drawn[:1]


def _build_costs(text: Path, index: Path, seconds: float, peak_bytes: int) -> Row:
    size = text.stat().st_size
    return {
        "size over text": size_of(index) / size,
        "build MB/s": size / seconds / 1e6,
        "build RAM over text": peak_bytes / size,
    }


def _query_costs(index: extmem.Index, text: Path, located: list[bytes], count: int) -> Row:
    starts = random.Random(1).sample(range(text.stat().st_size - _PASSAGE), count)
    return {
        "locate, ns a hit": 1e9 * _seconds_a_unit(lambda p: len(index.locate(p)), located),
        "extract 4 KiB, µs": 1e6
        * _seconds_a_unit(lambda at: bool(index.extract(0, at, at + _PASSAGE)), starts),
        "count 1,000 bytes, µs": 1e6
        * _seconds_a_unit(lambda p: bool(index.count(p)), sample(text, 1000, count)),
    }


def _fm_index(lab: Lab, text: Path, located: list[bytes]) -> Row:
    home = lab.scratch / "fm-index"
    home.mkdir()
    build = isolated(FMIndex.build, text, home)
    index, row = FMIndex(home), _build_costs(text, home, build.seconds, build.peak_bytes)
    shutil.rmtree(home)
    seconds = _seconds_a_unit(lambda pattern: len(index.locate(pattern)), located)
    return row | {
        "locate, ns a hit": 1e9 * seconds,
        "extract 4 KiB, µs": None,
        "count 1,000 bytes, µs": None,
    }


def _seconds_a_unit(ask: Callable[[T], int], queries: Sequence[T]) -> float:
    """A first pass warms the cache, and ends early only where a query is very slow."""
    spent, asked = 0.0, 0
    while asked < len(queries) and spent < _SECONDS_A_MEASURE:
        spent, asked = spent + timed(ask, queries[asked])[1], asked + 1
    results = [timed(ask, query) for query in queries[:asked]]
    return float(sum(seconds for _, seconds in results) / sum(units for units, _ in results))
