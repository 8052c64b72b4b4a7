"""extmem beside its peers, on each text in one run."""

import gc
import random
import resource
import shutil
from collections.abc import Iterator
from contextlib import closing
from math import inf
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from experiments.lab import Lab, Row, bytes_read, peak_bytes, sample, size_of, timed
from experiments.limited import StoppedError, each_within
from experiments.peers import PEERS, is_installed
from extmem.bench.runs import evict_files

_PASSAGE = 200
# A slow peer is asked fewer queries: as many as it answers in this time, but at least so many.
_SECONDS_A_MEASURE, _FEWEST, _MOST_COLD = 3, 5, 40
_FIRST = ("first answer, ms", "first answer, MB read")
_TIMES = (
    "count, warm, µs",
    "count, cold, µs",
    "locate, warm, µs",
    "extract, warm, µs",
    "extract, cold, µs",
)
_COLUMNS = ("size over text", "build MB/s", "build RAM over text", *_FIRST, *_TIMES, "time-outs")


class _Answer(NamedTuple):
    seconds: float
    opening: float = 0
    read: float = 0  # bytes, the opening's included
    is_able: bool = True  # whether the peer can do this at all


def run(
    lab: Lab,
    corpora: list[str],
    peers: list[str],
    patterns: int,
    most_hits: int,
    build_limit: float,
    query_limit: float,
    left_out: dict[str, list[str]] | None = None,
) -> None:
    """Patterns are 15 printable bytes, which every peer takes. Locate skips the most frequent.

    The first peer must count exactly. The limits are in seconds, and `left_out` is by corpus.
    """
    for name in (name for name in peers if not is_installed(PEERS[name])):
        print(f"{name} is left out, since {PEERS[name].needs} is not installed")

    def rows(corpus: str) -> Iterator[Row]:
        text = lab.corpus(corpus)
        size, drawn = text.stat().st_size, sample(text, 15, 5 * patterns)
        chosen = [p for p in drawn if p.isascii() and p.decode().isprintable()][:patterns]
        starts = random.Random(1).sample(range(size - _PASSAGE), len(chosen))
        asked: dict[str, list[Any]] = {
            "count": [(pattern,) for pattern in chosen],
            "extract": [(start, start + _PASSAGE) for start in starts],
        }
        for name in peers:
            if not is_installed(PEERS[name]) or name in (left_out or {}).get(corpus, ()):
                continue
            row: Row = {"text": Path(corpus).name, "peer": name, **dict.fromkeys(_COLUMNS)}
            (home := lab.scratch / f"peer-{PEERS[name].__name__}").mkdir()
            try:
                ((seconds, peak),) = each_within(build_limit, _build, name, text, home)
            except StoppedError as error:
                yield row | {"build MB/s": str(error)}
            else:
                if "locate" not in asked:
                    counts = map(PEERS[name](home).count, chosen)
                    asked["locate"] = [
                        (p,) for p, n in zip(chosen, counts, strict=True) if n <= most_hits
                    ]
                    del counts
                row["size over text"] = size_of(home) / size
                if name != "ripgrep":
                    row |= {"build MB/s": size / seconds / 1e6, "build RAM over text": peak / size}
                yield row | _measured(name, home, asked, query_limit)
            shutil.rmtree(home)

    lab.report("peers", (row for corpus in corpora for row in rows(corpus)))


def _measured(name: str, home: Path, asked: dict[str, list[Any]], limit: float) -> Row:
    """Medians, in which a time-out counts as the longest."""
    row, every = dict[str, Any](), list[_Answer]()
    for column in _TIMES:
        operation, state, _ = column.split(", ")
        every += (
            answers := _answers(name, home, operation, asked[operation], state == "cold", limit)
        )
        if answers[0].is_able:
            row[column] = 1e6 * median(answer.seconds for answer in answers)
        if column == "count, cold, µs":
            row[_FIRST[0]] = 1e3 * median(answer.opening + answer.seconds for answer in answers)
            row[_FIRST[1]] = median(answer.read for answer in answers) / 1e6
    row = {column: "time-out" if value == inf else value for column, value in row.items()}
    return row | {"time-outs": f"{sum(a.seconds == inf for a in every)} of {len(every)}"}


def _answers(
    name: str, home: Path, operation: str, queries: list[Any], is_cold: bool, limit: float
) -> list[_Answer]:
    answers, queries = list[_Answer](), queries[:_MOST_COLD] if is_cold else queries

    def is_enough() -> bool:
        spent = sum(answer.opening + answer.seconds for answer in answers)
        return len(answers) == len(queries) or (
            len(answers) >= _FEWEST and spent > _SECONDS_A_MEASURE
        )

    while not is_enough():
        rest = queries[len(answers) :]
        with closing(each_within(limit, _ask, name, home, operation, rest, is_cold)) as coming:
            try:
                for answer in filter(None, coming):
                    answers.append(answer)
                    if is_enough():
                        break
            except StoppedError:
                answers.append(_Answer(inf, read=inf))
    return answers


def _build(name: str, text: Path, home: Path) -> Iterator[tuple[float, int]]:
    seconds = timed(PEERS[name].build, text, home)[1]
    yield seconds, max(peak_bytes(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss << 10)


def _ask(
    name: str, home: Path, operation: str, queries: list[Any], is_cold: bool
) -> Iterator[_Answer | None]:
    """None only shows that it is alive, so that each step has the whole time limit."""
    peer = PEERS[name](home)
    yield None
    for number, query in enumerate(queries):
        if not is_cold or not number:  # a first answer from cold leaves out the imports
            getattr(peer, operation)(*query)
            yield None
        opening, before = 0.0, 0
        if is_cold:
            del peer  # what is mapped cannot be evicted
            gc.collect()
            evict_files(home)
            before = bytes_read()
            peer, opening = timed(PEERS[name], home)
        found, seconds = timed(getattr(peer, operation), *query)
        yield _Answer(seconds, opening, bytes_read() - before, found is not None)
