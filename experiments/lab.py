"""What every study needs: texts, indexes, a clock, a memory gauge and somewhere to report."""

import csv
import mmap
import multiprocessing
import os
import platform
import random
import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, TypeAlias

import extmem
from experiments import corpora

Row: TypeAlias = dict[str, Any]
MIB = 1 << 20


class Run(NamedTuple):
    result: Any
    seconds: float
    peak_bytes: int


class Lab:
    def __init__(self, texts: Path, scratch: Path, results: Path) -> None:
        self.texts, self.scratch, self.results = texts, scratch, results
        self._built: dict[object, tuple[Path, Run]] = {}

    def corpus(self, name: str) -> Path:
        """A corpus of `corpora.py`, made if need be, or the file of this name."""
        if name in corpora.RECIPES:
            return corpora.make(name, self.texts)
        if not Path(name).is_file():
            raise SystemExit(f"{name}: neither a file nor one of {', '.join(corpora.RECIPES)}")
        return Path(name).resolve()

    def prefix(self, text: Path, size: int) -> Path:
        path = self.scratch / f"{text.stem}-{size}.txt"
        with mapped(text) as data, path.open("wb") as file:
            file.writelines(data[at : min(at + MIB, size)] for at in range(0, size, MIB))
        return path

    def build(self, text: Path, **options: Any) -> tuple[Path, Run]:
        """Index a file in a process of its own, once for each set of options."""
        options = {"memory": "12GiB", "format": "bytes", **options}
        key = text, tuple(sorted(options.items()))
        if key not in self._built:
            path = self.scratch / f"{len(self._built)}.idx"
            self._built[key] = path, isolated(_build, path, text, options)
        return self._built[key]

    def report(self, name: str, rows: Iterable[Row]) -> list[Row]:
        """Write NAME.csv, and print the rows as they come, as a Markdown table."""
        print(f"\n## {name}\n", flush=True)
        kept: list[Row] = []
        for row in rows:
            if not kept:
                print(f"| {' | '.join(row)} |\n|{' --- |' * len(row)}")
            print(f"| {' | '.join(map(_shown, row.values()))} |", flush=True)
            kept.append(row)
        with (self.results / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(kept[0]) if kept else [])
            writer.writeheader()
            writer.writerows(kept)
        return kept


def isolated(task: Callable[..., object], *arguments: object) -> Run:
    """Run a function in a fresh interpreter, whose peak RSS is therefore the function's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_gauged, task, *arguments).result()


def timed(task: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    start = time.perf_counter()
    return task(*arguments), time.perf_counter() - start


def alternating(ways: dict[str, Callable[[], Any]], repeats: int) -> list[tuple[Any, Row]]:
    """Each way's result, with its time and how many times as long it took as the first way."""
    runs = [[timed(way) for way in ways.values()] for _ in range(repeats)]
    found = []
    for place, name in enumerate(ways):
        ratios = [run[place][1] / run[0][1] for run in runs]
        row = {"by": name, "seconds": median(run[place][1] for run in runs)}
        row |= {"times as long": median(ratios), "least": min(ratios), "most": max(ratios)}
        found.append((runs[0][place][0], row))
    return found


def mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)


def sample(text: Path, length: int, count: int, seed: int = 1) -> list[bytes]:
    """Patterns drawn from a text. They are read, not mapped, which keeps them out of the RSS."""
    rng, size = random.Random(seed), text.stat().st_size
    with text.open("rb") as file:
        return [os.pread(file.fileno(), length, rng.randrange(size - length)) for _ in range(count)]


def files_of(path: Path) -> list[Path]:
    return [path] if path.is_file() else [file for file in path.rglob("*") if file.is_file()]


def size_of(path: Path) -> int:
    return sum(file.stat().st_size for file in files_of(path))


def peak_bytes() -> int:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) << 10


def bytes_read() -> int:
    """From the disk, by this process and by those that it has waited for."""
    return int(Path("/proc/self/io").read_text().split("read_bytes:")[1].split()[0])


def hardware() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / (1 << 30)
    processor = model[1] if model else platform.machine()
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"
    )


def _build(path: Path, text: Path, options: dict[str, Any]) -> dict[str, Any]:
    return extmem.build(path, text, **options).info()


def _gauged(task: Callable[..., object], *arguments: object) -> Run:
    result, seconds = timed(task, *arguments)
    return Run(result, seconds, peak_bytes())


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else "" if value is None else str(value)
