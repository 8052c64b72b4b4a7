"""A store's promises, tried on real processes.

Each transaction adds one to the counter `latest`. Transaction n also puts `key n % KEYS`, and
deletes the key after it. So n alone says what the whole store must hold, and anything else is a
lost write or a torn snapshot.
"""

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


def kill_writers(path: Path, kills: int, backend: str = "zarr", writers: int = 1) -> int:
    """Kill one of the writers at a time, and start another. Return the counter's last value."""
    rng, is_shared = random.Random(1), writers > 1
    acknowledged = [_SPAWN.Array("q", 2, lock=False) for _ in range(writers)]
    extmem.Store(path, backend=backend).close()

    def start(number: int) -> Any:
        arguments = path, acknowledged[number], float("inf"), is_shared
        (writer := _SPAWN.Process(target=_write, args=arguments)).start()
        return writer

    running = list(map(start, range(writers)))
    try:
        for kill in range(1, kills + 1):
            victim = rng.randrange(writers)
            writer, before = running[victim], acknowledged[victim][0]
            while rng.random() < 0.999 and acknowledged[victim][0] == before and writer.is_alive():
                time.sleep(0.001)
            time.sleep(rng.random() / 5)
            assert all(each.is_alive() for each in running), "a writer failed"
            writer.kill()
            writer.join()
            highest, returned = max(a[0] for a in acknowledged), sum(a[1] for a in acknowledged)
            with extmem.open(path) as index:
                index.verify()
                latest = _check(index)
            assert latest >= max(highest, returned), "an acknowledged write was lost"
            if kill < kills:
                running[victim] = start(victim)
    finally:
        for writer in running:
            writer.kill()
            writer.join()
    return latest


def read_beside_a_writer(path: Path, readers: int, seconds: float) -> tuple[int, int]:
    """Return the transactions written, and the snapshots checked."""
    acknowledged = _SPAWN.Array("q", 2, lock=False)
    extmem.Store(path).close()
    writer = _SPAWN.Process(target=_write, args=(path, acknowledged, seconds, False))
    writer.start()
    try:
        with ProcessPoolExecutor(readers, _SPAWN) as pool:
            checked = sum(pool.map(_read, [path] * readers, [seconds] * readers))
    finally:
        writer.join()
    assert writer.exitcode == 0
    return acknowledged[0], checked


def _value(number: int) -> bytes:
    return b"<%d>" % number + random.Random(number).randbytes(number % 7 * 400).hex().encode()


def _write(path: Path, acknowledged: Any, seconds: float, shared: bool) -> None:
    """`acknowledged` gets the counter's last value, and how many transactions have returned."""
    deadline = time.monotonic() + seconds
    with extmem.Store(path, seal_at="48KiB", jobs=1, shared=shared) as store:
        while time.monotonic() < deadline:
            with store.transaction():
                number = int(store.get("latest", b"0")) + 1
                store[f"key {number % KEYS}"], store["latest"] = _value(number), b"%d" % number
                store.pop(f"key {(number + 1) % KEYS}", None)
            acknowledged[:] = number, acknowledged[1] + 1
            if number % 397 == 0:
                store.compact()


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
