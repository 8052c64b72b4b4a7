"""A store's promises, tried on real processes.

Transaction n puts `key n % KEYS`, deletes the key after it, and sets `latest` to n. So n alone says
what the whole store must hold, and anything else is a lost write or a torn snapshot.
"""

import itertools
import multiprocessing
import os
import random
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import extmem

KEYS = 50
_SPAWN = multiprocessing.get_context("spawn")


def kill_writers(path: Path, kills: int, backend: str = "zarr") -> int:
    """Return the transactions that were acknowledged."""
    rng, acknowledged = random.Random(1), _SPAWN.Value("q", 0, lock=False)
    extmem.Store(path, backend=backend).close()
    for _ in range(kills):
        before = acknowledged.value
        writer = _SPAWN.Process(target=_write, args=(path, acknowledged, float("inf")))
        writer.start()
        while rng.random() < 0.999 and acknowledged.value == before and writer.is_alive():
            time.sleep(0.001)
        time.sleep(rng.random() / 5)
        assert writer.is_alive(), "the writer failed"
        writer.kill()
        writer.join()
        with extmem.open(path) as index:
            index.verify()
            assert _check(index) >= acknowledged.value, "an acknowledged write was lost"
    return int(acknowledged.value)


def read_beside_a_writer(path: Path, readers: int, seconds: float) -> tuple[int, int]:
    """Return the transactions written, and the snapshots checked."""
    acknowledged = _SPAWN.Value("q", 0, lock=False)
    extmem.Store(path).close()
    writer = _SPAWN.Process(target=_write, args=(path, acknowledged, seconds))
    writer.start()
    try:
        with ProcessPoolExecutor(readers, _SPAWN) as pool:
            checked = sum(pool.map(_read, [path] * readers, [seconds] * readers))
    finally:
        writer.join()
    assert writer.exitcode == 0
    return acknowledged.value, checked


def _value(number: int) -> bytes:
    return b"<%d>" % number + random.Random(number).randbytes(number % 7 * 400).hex().encode()


def _write(path: Path, acknowledged: Any, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    with extmem.Store(path, seal_at="48KiB", jobs=1) as store:
        for number in itertools.count(int(store.get("latest", b"0")) + 1):
            with store.transaction():
                store[f"key {number % KEYS}"], store["latest"] = _value(number), b"%d" % number
                store.pop(f"key {(number + 1) % KEYS}", None)
            acknowledged.value = number
            if number % 97 == 0:
                store.compact()
            if time.monotonic() > deadline:
                break


def _read(path: Path, seconds: float) -> int:
    rng, deadline = random.Random(os.getpid()), time.monotonic() + seconds
    index, latest, checked = extmem.open(path), 0, 0
    while time.monotonic() < deadline:
        if rng.random() < 0.5:
            index = extmem.open(path)
        else:
            index.refresh()
        before, latest, checked = latest, _check(index), checked + 1
        assert latest >= before, "a snapshot went back in time"
    return checked


def _check(index: extmem.Index) -> int:
    held = {document.name: index.extract(document.id) for document in index.documents()}
    latest = int(held.pop("latest", 0))
    numbers = range(max(1, latest - KEYS + 2), latest + 1)
    assert held == {f"key {number % KEYS}": _value(number) for number in numbers}, "a torn snapshot"
    assert index.count("<") == len(index.locate(">")) == len(numbers)
    return latest
