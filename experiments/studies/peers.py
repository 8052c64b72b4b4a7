"""extmem beside its peers, on one text in one run."""

import random
import shutil
from collections.abc import Callable
from pathlib import Path
from statistics import median

from experiments.lab import Lab, Row, isolated, sample, size_of, timed
from experiments.peers import PEERS, Peer
from extmem.bench.running import evict_files

_PASSAGE = 200
# A slow peer is asked fewer queries: as many as it answers in this time.
_SECONDS_A_MEASURE = 5


def run(lab: Lab, corpus: str, peers: list[str], patterns: int, most_hits: int) -> None:
    """Patterns are 15 printable bytes, which every peer takes. Locate skips the most frequent."""
    text = lab.corpus(corpus)
    size, drawn = text.stat().st_size, sample(text, 15, 3 * patterns)
    chosen = [pattern for pattern in drawn if pattern.isascii() and pattern.decode().isprintable()]
    chosen, rare = chosen[:patterns], list[bytes]()

    def measured(name: str) -> Row:
        home = lab.scratch / f"peer-{name}"
        home.mkdir()
        build = isolated(PEERS[name].build, text, home)
        if not rare:
            first = PEERS[name](home)
            rare.extend(pattern for pattern in chosen if first.count(pattern) <= most_hits)
            del first
        scans = name == "ripgrep"
        row = {
            "": name,
            "size over text": size_of(home) / size,
            "build MB/s": None if scans else size / build.seconds / 1e6,
            "build RAM over text": None if scans else build.peak_bytes / size,
            **isolated(_query, name, home, chosen, rare, size).result,
        }
        shutil.rmtree(home)
        return row

    lab.report("peers", map(measured, peers))


def _query(name: str, home: Path, patterns: list[bytes], rare: list[bytes], size: int) -> Row:
    starts = random.Random(1).sample(range(size - _PASSAGE), len(patterns))
    operations: dict[str, tuple[Callable[[Peer, int], object], int]] = {
        "count": (lambda peer, n: peer.count(patterns[n]), len(patterns)),
        "locate": (lambda peer, n: peer.locate(rare[n]), len(rare)),
        "extract": (lambda peer, n: peer.extract(starts[n], starts[n] + _PASSAGE), len(starts)),
    }
    PEERS[name](home).locate(rare[0])  # its imports
    evict_files(home)
    peer, opening = timed(PEERS[name], home)
    row: Row = {"open, cold, ms": 1e3 * opening}
    extracts = peer.extract(0, 1) is not None
    for operation, (ask, number) in operations.items():
        if operation == "extract" and not extracts:
            row |= {"extract, warm, µs": None, "extract, cold, µs": None}
            continue
        cold: list[float] = []
        while len(cold) < min(number, 60) and sum(cold) + len(cold) * opening < _SECONDS_A_MEASURE:
            del peer  # what is mapped cannot be evicted
            evict_files(home)
            peer = PEERS[name](home)
            cold.append(timed(ask, peer, len(cold))[1])
        spent, asked = 0.0, 0
        while asked < number and spent < _SECONDS_A_MEASURE:
            spent, asked = spent + timed(ask, peer, asked)[1], asked + 1
        warm = [timed(ask, peer, n) for n in range(asked)]
        row[f"{operation}, warm, µs"] = 1e6 * median(seconds for _, seconds in warm)
        row[f"{operation}, cold, µs"] = 1e6 * median(cold)
        if operation == "locate":
            hits = sum(len(found) for found, _ in warm)
            row["locate, a hit, ns"] = 1e9 * sum(seconds for _, seconds in warm) / hits
    return row
