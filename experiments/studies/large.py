"""Segments many times the memory: what they take to build, to open and to search."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from statistics import mean
from typing import Any

import extmem
from experiments.lab import MIB, Lab, Row, bytes_read, files_of, isolated, mapped, sample, timed
from extmem.bench.runs import evict_files

_LENGTH = 15
_MOST_HITS = 1_000_000  # of a pattern that is checked against a scan


def run(lab: Lab, builds: list[dict[str, Any]], patterns: int, scanned: int) -> None:
    """Each build names its `corpus`, and may cut that into documents of `document_bytes`."""

    def row(number: int, corpus: str, document_bytes: int = 0, **options: Any) -> Row:
        text, path = lab.corpus(corpus), lab.scratch / f"large-{number}"
        (info, seconds, disk), _, peak = isolated(_build, path, text, document_bytes, options)
        size = text.stat().st_size
        found = {
            "text": corpus,
            "documents": info["documents"],
            "options": " ".join(f"{name}={value}" for name, value in options.items()),
            "seconds": seconds,
            "peak MiB": peak / MIB,
            "segments": info["segments"],
            "size over text": info["index_bytes"] / size,
            "scratch over text": (disk - info["index_bytes"]) / size,
            "Range, %": 100 * info["components"]["range"] / info["index_bytes"],
            **isolated(_search, path, text, patterns).result,
            "hits checked": 0 if document_bytes else isolated(_check, path, text, scanned).result,
        }
        shutil.rmtree(path)
        return found

    lab.report("large", (row(number, **build) for number, build in enumerate(builds)))


def _build(
    path: Path, text: Path, document_bytes: int, options: dict[str, Any]
) -> tuple[dict[str, Any], float, int]:
    """The index's `info`, the seconds, and the most disk that was in use."""
    done, used = threading.Event(), [0]

    def watch() -> None:
        while not done.wait(0.25):
            used.append(_disk_in_use(path))

    threading.Thread(target=watch, daemon=True).start()
    inputs = _documents(text, document_bytes) if document_bytes else text
    index, seconds = timed(lambda: extmem.build(path, inputs, format="bytes", **options))
    done.set()
    return index.info(), seconds, max(*used, _disk_in_use(path))


def _documents(text: Path, size: int) -> Iterator[extmem.Document]:
    with text.open("rb") as file:
        for number, part in enumerate(iter(lambda: file.read(size), b"")):
            yield extmem.Document(f"{text.stem}/part-{number}.c", part, {"offset": number * size})


def _disk_in_use(path: Path) -> int:
    """The index's files, and the nameless ones that this process has open."""
    blocks = 0
    for file in [*files_of(path), *Path("/proc/self/fd").iterdir()]:
        with suppress(OSError):
            status = file.stat()
            blocks += status.st_blocks * (file.is_relative_to(path) or not status.st_nlink)
    return 512 * blocks


def _search(path: Path, text: Path, count: int) -> Row:
    patterns, costs = sample(text, _LENGTH, count), []
    extmem.open(path).count(patterns[1])  # so that the code has been read
    evict_files(path)
    before = bytes_read()
    with extmem.open(path) as index:
        opening = bytes_read() - before
        index.count(patterns[0])
        first = bytes_read() - before
        for pattern in patterns:
            with index.measure() as io:
                index.count(pattern)
            costs.append(io)
    directory = mean(io.by_component.get("directory", 0) for io in costs)
    return {
        "MB to open": opening / 1e6,
        "MB with a count": first / 1e6,
        "pages": mean(io.pages for io in costs) - directory,
        "directory pages": directory,
        "rounds": mean(io.rounds for io in costs),
    }


def _check(path: Path, source: Path, count: int) -> int:
    """Compare with a scan: patterns from anywhere, from the end, and across 2**31 and 2**32."""
    size, checked = os.path.getsize(source), 0
    with extmem.open(path) as index, mapped(source) as text:
        edges = [at for at in (1 << 31, 1 << 32, size - 200) if at < size]
        rare = (p for p in sample(source, _LENGTH, 9 * count, 2) if index.count(p) < _MOST_HITS)
        around = (text[at - reach : at + reach] for at in edges for reach in (8, 200))
        for pattern in [*islice(rare, count), *(p for p in around if index.count(p) < _MOST_HITS)]:
            expected, at = [], -1
            while (at := text.find(pattern, at + 1)) >= 0:
                expected.append(at)
            assert index.count(pattern) == len(expected), pattern
            assert index.locate(pattern).offsets.tolist() == expected, pattern
            checked += len(expected)
    return checked
