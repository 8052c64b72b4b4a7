"""Two single-threaded Dask workers beside one, on loopback; and a union of many small indexes."""

import gzip
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster

import extmem
from experiments.lab import Lab, Row, alternating, mapped, sample

_FEW_DESCRIPTORS = 256


def run(
    lab: Lab, corpus: str, shards: int, expression: str, members: list[int], repeats: int
) -> None:
    text = lab.corpus(corpus)
    with ExitStack() as stack:
        two, one = (_client(stack, lab.scratch, workers) for workers in (2, 1))
        rows = _on_clusters(lab, text, _shards(lab, text, shards), two, one, expression, repeats)
        lab.report("cluster", rows)
    lab.report("unions", _unions(lab, text, members, repeats))


def _client(stack: ExitStack, scratch: Path, workers: int) -> Client:
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(scratch),
    )
    client = Client(stack.enter_context(cluster), set_as_default=False)
    stack.enter_context(client)
    return client


def _shards(lab: Lab, text: Path, count: int) -> Path:
    def pack(number: int, bounds: tuple[int, int]) -> None:
        (home / f"{number:02}.txt.gz").write_bytes(gzip.compress(data[slice(*bounds)], 3))

    (home := lab.scratch / "shards").mkdir()
    with mapped(text) as data, ThreadPoolExecutor(2) as pool:
        cuts = (data.find(b"\n", len(data) * n // count) + 1 for n in range(1, count))
        list(pool.map(pack, range(count), pairwise([0, *cuts, len(data)])))
    return home


def _on_clusters(
    lab: Lab, text: Path, shards: Path, two: Client, one: Client, expression: str, repeats: int
) -> Iterator[Row]:
    def build(name: str, client: Client) -> int:
        how: dict[str, Any] = {"spread": True, "overwrite": True, "client": client}
        with extmem.build(lab.scratch / name, shards, **how) as built:
            return int(built.info()["text_bytes"])

    def compared(job: str, ways: dict[str, Callable[[], Any]], times: int = 1) -> Iterator[Row]:
        found = alternating(ways, repeats)
        assert all(result in (found[0][0], None) for result, _ in found[1:]) or not found[0][0], job
        return ({"job": job} | row | {"seconds": row["seconds"] / times} for _, row in found)

    def empty_tasks() -> None:
        for _ in patterns:
            two.gather([two.submit(int, workers=[own], pure=False) for own in workers])

    clients = {"two workers": two, "one worker": one}
    yield from compared("a build", {name: partial(build, name, c) for name, c in clients.items()})
    path, patterns, workers = lab.scratch / "two workers", sample(text, 15, 100), [*two.nthreads()]
    indexes = {name: extmem.open(path, client=client) for name, client in clients.items()}
    scans: dict[str, Callable[[], Any]] = {
        name: partial(_matching_lines, own, expression) for name, own in indexes.items()
    }
    for scan in scans.values():
        scan()
    yield from compared("a scan", scans)
    index, here = indexes["two workers"], extmem.open(path)
    assert list(map(index.count, patterns)) == list(map(here.count, patterns))
    counts: dict[str, Callable[[], Any]] = {
        "an empty task on each": empty_tasks,
        "two workers": lambda: list(map(index.count, patterns)),
        "no cluster": lambda: list(map(here.count, patterns)),
    }
    yield from compared("a warm count", counts, len(patterns))


def _matching_lines(index: extmem.Index, expression: str) -> int:
    lines = index.grep(expression)
    assert lines.scans
    return sum(count for _, _, count in lines.counts())


def _unions(lab: Lab, text: Path, counts: list[int], repeats: int) -> Iterator[Row]:
    def ask(count: int) -> None:
        script = f"ulimit -n {_FEW_DESCRIPTORS}; exec $0 -m extmem count $1 e"
        printed = subprocess.check_output(["sh", "-c", script, sys.executable, home / str(count)])
        assert int(printed) == count * passage.count(b"e")

    (home := lab.scratch / "unions").mkdir()
    (passage,) = sample(text, 100_000, 1)
    extmem.build(home / "one", extmem.Document("text", passage)).close()
    for count in counts:
        for number in range(count):
            shutil.copytree(home / "one", home / str(count) / str(number))
    for _, row in alternating({f"{n:,} indexes": partial(ask, n) for n in counts}, repeats):
        yield row
