"""Write amplification: the bytes that a job writes, over the text that it was given."""

import random
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import extmem
from experiments.lab import Lab, Row

_FILE_BYTES, _VALUE_BYTES = 64 << 10, 4096


def run(lab: Lab, corpus: str, changed_files: int, store_values: int, rounds: int) -> None:
    lab.report("amplification", _rows(lab, lab.corpus(corpus), changed_files, store_values, rounds))


def _rows(lab: Lab, text: Path, changed_files: int, values: int, rounds: int) -> Iterator[Row]:
    data, home, rng = text.read_bytes(), lab.scratch / "amplification", random.Random(1)
    (tree := home / "tree").mkdir(parents=True)
    for backend in ("zarr", "lmdb"):
        build = partial(extmem.build, home / backend, text, format="bytes", backend=backend)
        yield _row(f"a build, on {backend}", len(data), partial(_io_of, build))

    for at in range(0, len(data), _FILE_BYTES):
        (tree / f"{at}.txt").write_bytes(data[at : at + _FILE_BYTES])
    extmem.build(home / "synced", tree, format="bytes")
    changed = rng.sample(sorted(tree.iterdir()), changed_files)
    size = sum(file.write_bytes(b"changed\n" + file.read_bytes()) for file in changed)
    sync = partial(extmem.sync, home / "synced")
    yield _row(f"a sync of {changed_files} changed files", size, partial(_io_of, sync))

    for batch in (1, 100):
        steady = partial(_replace_values, home / f"store-{batch}", data, values, batch)
        steady(values, is_filling=True)
        name = f"a steady Store, {batch} to a transaction"
        yield _row(name, rounds * values * _VALUE_BYTES, partial(steady, rounds * values))


def _io_of(job: Callable[[], extmem.Index]) -> extmem.Traffic:
    summary = job().summary
    assert summary is not None
    return summary.io


def _replace_values(
    path: Path, data: bytes, keys: int, batch: int, puts: int, is_filling: bool = False
) -> extmem.Traffic:
    """Once it is full, each put replaces a value at random, so the store keeps its size."""
    rng = random.Random(puts)
    with extmem.Store(path) as store:
        for first in range(0, puts, batch):
            with store.transaction():
                for number in range(first, min(first + batch, puts)):
                    at = rng.randrange(len(data) - _VALUE_BYTES)
                    key = number if is_filling else rng.randrange(keys)
                    store[str(key)] = data[at : at + _VALUE_BYTES]
    return store.io


def _row(name: str, size: int, job: Callable[[], extmem.Traffic]) -> Row:
    before, io, after = _written_by_the_system(), job(), _written_by_the_system()
    total = sum(io.written.values())
    row = {"job": name, "text MB": size / 1e6, **{k: n / size for k, n in io.written.items()}}
    row |= {"all written": total / size, "all read": sum(io.read.values()) / size}
    return row | {f"over {key}": total / max(after[key] - before[key], 1) for key in after}


def _written_by_the_system() -> dict[str, int]:
    """`wchar` is what it was given, and `write_bytes` the pages of its cache that were dirtied."""
    fields = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return {key: int(fields[key]) for key in ("wchar", "write_bytes")}
