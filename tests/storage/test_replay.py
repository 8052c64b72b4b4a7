import os
import pickle
import random
import subprocess
import sys
import threading
from array import array

import pytest

from extmem_storage import ReplayTrace, StorageError, UsageError, open_pages, replay
from extmem_storage.checksums import checksum
from extmem_storage.traces.trace_file import MAGIC
from support.naive_caches import Lru, Optimal, misses_of, numbered_pages, skewed_fetches

PAGE = 256


@pytest.fixture(scope="module")
def numbers(tmp_path_factory):
    return numbered_pages(tmp_path_factory.mktemp("replay") / "numbers", 2000)


def live(path, fetches, capacity=0, trace=None):
    pages = open_pages(path, capacity * PAGE)
    with pages.pager.measure(False, replay_trace=trace) as io:
        for fetch in fetches:
            pages.pager.run(pages["numbers"].pages(fetch))
    return io


def misses(trace, capacity, policy):
    return replay(trace, [capacity * PAGE], [policy])[0].misses


@pytest.mark.parametrize("seed", range(4))
def test_each_policy_misses_what_naive_code_or_the_live_cache_does(numbers, tmp_path, seed):
    fetches, trace = skewed_fetches(random.Random(seed), 250, 150), tmp_path / "trace"
    io = live(numbers, fetches, trace=trace)
    assert replay(trace, 0, "lru") == [(0, "lru", io.pages, io.pages, 1)]
    for capacity in (0, 1, 2, 9, 40, 1000):
        assert misses(trace, capacity, "current") == live(numbers, fetches, capacity).pages
        assert misses(trace, capacity, "lru") == misses_of(Lru(capacity), fetches)
        assert misses(trace, capacity, "opt") == misses_of(Optimal(capacity), fetches)
        assert misses(trace, capacity, "opt") == min(
            r.misses for r in replay(trace, capacity * PAGE)
        )


@pytest.mark.skipif(sys.platform != "linux", reason="it has wheels only for Linux")
@pytest.mark.parametrize("capacity", [20, 57, 400])
def test_the_policies_are_those_of_libcachesim(numbers, tmp_path, capacity):
    """It takes one page at a time."""
    import libcachesim

    fetches = skewed_fetches(random.Random(capacity), 8000, 2000, [1])
    live(numbers, fetches, trace=tmp_path / "trace")
    requests, later = [], {}
    for at, (page,) in reversed(list(enumerate(fetches))):
        request = libcachesim.Request()
        request.obj_id, request.obj_size = page + 1, 1
        request.next_access_vtime, later[page] = later.get(page, (1 << 63) - 1), at
        requests.append(request)
    names = {"lru": "LRU", "clock": "Clock", "s3fifo": "S3FIFO", "opt": "Belady"}
    for policy, name in names.items():
        cache = getattr(libcachesim, name)(capacity, hashpower=12)
        expected = sum(not cache.get(request) for request in reversed(requests))
        assert misses(tmp_path / "trace", capacity, policy) == expected, policy


def test_cold_blocks_and_threads_have_caches_of_their_own(numbers, tmp_path):
    pages, counted = open_pages(numbers, 30 * PAGE), []

    def work(seed):
        rng = random.Random(seed)
        with pages.pager.measure(replay_trace=trace) as io:
            for fetch in skewed_fetches(rng, 300, 100):
                pages.pager.run(pages["numbers"].pages(fetch))
                with pages.pager.measure(rng.random() < 0.5, replay_trace=trace):
                    pages.pager.run(pages["numbers"].pages(fetch[:2]))
        counted.append(io)

    with ReplayTrace(tmp_path / "trace") as trace:
        threads = [threading.Thread(target=work, args=(seed,)) for seed in range(3)]
        [thread.start() for thread in threads], [thread.join() for thread in threads]
    (row,) = replay(tmp_path / "trace", [30 * PAGE], ["current"])
    assert row.misses == sum(io.pages for io in counted)
    assert row.accesses == row.misses + sum(io.cache_hits for io in counted)
    assert pickle.loads(pickle.dumps(row)) == row
    with pytest.raises(UsageError, match="the trace is closed"):
        work(0)


def test_a_trace_that_is_cut_or_changed_anywhere_is_refused(numbers, tmp_path):
    live(numbers, [[1, 2], [1]], trace=(trace := tmp_path / "trace"))
    whole = trace.read_bytes()
    for at in range(len(whole)):
        for bad in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], whole * 2):
            trace.write_bytes(bad)
            with pytest.raises(UsageError, match=r"not a replay trace|cut short or damaged"):
                replay(trace, ["1KiB"])


def test_a_run_that_failed_leaves_no_whole_trace(numbers, tmp_path):
    with pytest.raises(UsageError, match="and no 2000"):
        live(numbers, [[1], [2000]], trace=tmp_path / "trace")
    with pytest.raises(UsageError, match="its run failed"):
        replay(tmp_path / "trace", ["1KiB"])
    assert pickle.loads(pickle.dumps(live(numbers, [[1]], trace=tmp_path / "trace"))).pages == 1


def test_another_process_cannot_add_to_a_trace(numbers, tmp_path, monkeypatch):
    with ReplayTrace(tmp_path / "trace") as trace, monkeypatch.context() as patch:
        patch.setattr(os, "getpid", lambda: 0)
        with pytest.raises(UsageError, match="record one in each"):
            live(numbers, [[1]], trace=trace)


def test_what_is_wrong_is_named(tmp_path):
    with pytest.raises(UsageError, match="'arc' is none of current, lru"):
        replay(tmp_path / "absent", ["1MiB"], ["arc"])
    with pytest.raises(StorageError, match="absent: cannot read the trace"):
        replay(tmp_path / "absent", ["1MiB"])
    with pytest.raises(StorageError, match="cannot save the trace: No such"):
        ReplayTrace(tmp_path / "absent" / "trace")
    if os.path.exists("/dev/full"):
        with pytest.raises(StorageError, match="cannot save the trace: No space"):
            ReplayTrace("/dev/full").close()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_ten_million_accesses_take_no_more_memory_than_one_million(tmp_path):
    script = """
import sys, extmem_storage
rows = extmem_storage.replay(sys.argv[1], ["1MiB", "64MiB"], ["current", "lru", "clock", "s3fifo"])
print(*{row.misses for row in rows}, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    peaks = []
    for accesses in (1_000_000, 10_000_000):  # each of another page, in fetches of four
        words = array("Q", range(0, 10 * accesses, 8))
        words[4::5] = array("Q", [1]) * (accesses // 4)
        data = MAGIC + array("Q", [32768 << 3 | 2]).tobytes() + words.tobytes()
        (tmp_path / "trace").write_bytes(data + array("Q", [checksum(data) << 3 | 5]).tobytes())
        printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "trace"])
        missed, peak = map(int, printed.split())
        assert missed == accesses
        peaks.append(peak)
    assert peaks[1] < peaks[0] + 2048
