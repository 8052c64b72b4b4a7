"""Seals and merges run beside the writes, and nothing that happens meanwhile loses one."""

import errno
import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

import extmem
from experiments.interrupting import held_by
from extmem import options
from extmem.write import drafter
from extmem.write.store import upkeep
from extmem_storage import disk
from support.oracle import occurrences
from support.stores import settle
from support.texts import prose

SEAL_AT = 20_000


@pytest.fixture(autouse=True)
def without_syncs(monkeypatch):
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)


@pytest.fixture
def store(tmp_path):
    with extmem.Store(tmp_path / "store", seal_at=SEAL_AT, page_size=4096) as store:
        yield store


@contextmanager
def paused(owner, name):
    """The first call stops when it has done its work, until the block ends."""
    original, reached, resume = getattr(owner, name), threading.Event(), threading.Event()

    def pausing(*arguments):
        result = original(*arguments)
        if not reached.is_set():
            reached.set()
            assert resume.wait(20)
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, pausing)
        try:
            yield reached
        finally:
            resume.set()


@contextmanager
def during_a_seal(store, model):
    with paused(drafter.Drafter, "sealed") as reached:
        store["first"] = model["first"] = prose(SEAL_AT)
        assert reached.wait(20)
        yield


@contextmanager
def during_a_merge(store, model):
    with paused(drafter.Merge, "__init__") as reached:
        for part in range(4):
            new = {f"{part}/{n}": prose(2000, seed=10 * part + n) for n in range(10)}
            store.update(new), model.update(new)
            store._writer.upkeep._sealer.wait()
        assert reached.wait(20)
        yield


def check(store, model):
    for index in (store, extmem.open(store.path)):
        assert held_by(index) == model
        assert len(list(index.documents())) == index.info()["documents"] == len(model)
        for pattern in (b"e", b"the ", prose(SEAL_AT)[50:70]):
            assert index.count(pattern) == len(occurrences(model.values(), pattern))
    store.verify()


def test_writes_go_on_during_a_seal_and_move_to_its_new_log(store):
    model = {}
    with during_a_seal(store, model):
        store.put("later", b"the end", {"n": 1})
        store["first"] = model["first"] = b"the replacement"
        model["later"] = b"the end"
        assert store.info()["segments"] == 0
        check(store, model)
    settle(store)
    assert store.info()["segments"] >= 1
    assert store.document("later").metadata == {"n": 1}
    check(store, model)


def test_seals_go_on_during_a_merge_and_their_deletions_hold(store):
    model = {}
    with during_a_merge(store, model):
        for key in ("0/1", "3/9", "2/0"):
            del store[key], model[key]
        store["new"] = model["new"] = prose(SEAL_AT, seed=99)
        store._writer.upkeep._sealer.wait()
        del store["1/1"], model["1/1"]
        assert store.info()["segments"] == 5
        check(store, model)
    settle(store)
    assert (store.info()["segments"], store.info()["deleted_documents"]) == (2, 4)
    check(store, model)


def test_a_merge_may_cut_a_document_whose_deletion_is_in_the_log(store, monkeypatch):
    model = {str(n): prose(4000, seed=n) for n in range(4)}
    for key in model:
        store[key] = model[key]
        store.seal()
    store["last"] = model["last"] = b"the end"
    monkeypatch.setattr(options.BuildOptions, "segment_memory", 300)
    with paused(drafter.Merge, "__init__") as reached:
        (compacting := threading.Thread(target=store.compact)).start()
        assert reached.wait(20)
        del store["1"], model["1"]
    compacting.join()
    assert store.info()["segments"] > 8
    check(store, model)


def test_a_writer_waits_once_it_is_a_whole_backlog_ahead(store):
    model, written = {}, []

    def write():
        for number in range(6):
            store[str(number)] = model[str(number)] = prose(SEAL_AT, seed=number)
            written.append(number)

    with during_a_seal(store, model):
        (writer := threading.Thread(target=write)).start()
        while len(written) < upkeep.SEAL_BACKLOG - 1:
            writer.join(0.01)
        writer.join(0.1)
        assert len(written) == upkeep.SEAL_BACKLOG - 1
    writer.join()
    check(store, model)


def test_a_writer_waits_once_too_many_segments_are_due_for_a_merge(store, monkeypatch):
    monkeypatch.setattr(upkeep, "MERGE_BACKLOG", 4)
    with during_a_merge(store, model := {}):
        store["fifth"] = model["fifth"] = prose(SEAL_AT)
        store._writer.upkeep._sealer.wait()
        (writer := threading.Thread(target=store.put, args=("late", b"x"))).start()
        writer.join(0.1)
        assert "late" not in store
    writer.join()
    check(store, model | {"late": b"x"})


def test_a_transaction_larger_than_the_backlog_overtakes_a_seal(store):
    with during_a_seal(store, model := {}):
        store["large"] = model["large"] = prose(upkeep.SEAL_BACKLOG * SEAL_AT, seed=1)
        assert store.info()["components"]["unsealed"] == 0
    settle(store)
    assert store.info()["segments"] == 1
    check(store, model)


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), MemoryError()])
def test_a_failure_is_reported_by_the_next_write_and_loses_nothing(store, monkeypatch, error):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(drafter, "write_segments", fail)
        store["a"] = prose(SEAL_AT)
        settle(store)
    with pytest.raises(extmem.StorageError, match=r"(No space|MemoryError).*in the background"):
        store["refused"] = b"x"
    store["b"] = b"y"
    settle(store)
    assert store.info()["segments"] == 1
    check(store, {"a": prose(SEAL_AT), "b": b"y"})


def test_a_failure_after_the_last_write_is_a_warning_at_close(store, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left")

    with monkeypatch.context() as patch:
        patch.setattr(drafter, "write_segments", fail)
        store["a"] = prose(SEAL_AT)
        with pytest.warns(RuntimeWarning, match="No space.*stopped a seal.*every write is stored"):
            store.close()
    with extmem.Store(store.path) as again:
        check(again, {"a": prose(SEAL_AT)})


@pytest.mark.parametrize("during", [during_a_seal, during_a_merge])
def test_close_waits_for_the_work_and_leaves_only_the_index(store, during):
    with during(store, model := {}):
        (closing := threading.Thread(target=store.close)).start()
        closing.join(0.05)
        assert closing.is_alive()
    closing.join()
    assert {name.split("-")[0] for name in os.listdir(store.path)} == {
        *("segment", "writes", "zarr.json")
    }
    with extmem.Store(store.path) as again:
        assert again.info()["segments"] == 1
        check(again, model)


def test_close_inside_a_transaction_stops_the_work(store):
    with during_a_seal(store, model := {}):
        transaction = store.transaction()
        transaction.__enter__()
    store.close()
    with extmem.Store(store.path) as again:
        check(again, model)


def test_a_dropped_store_frees_its_lock_at_once(tmp_path):
    for number in range(3):
        extmem.Store(tmp_path / "store", seal_at=SEAL_AT)[str(number)] = prose(SEAL_AT)
    assert extmem.open(tmp_path / "store").info()["segments"] == 3


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("during", [during_a_seal, during_a_merge])
def test_a_child_forked_meanwhile_reads_and_closes(store, during):
    with during(store, model := {}):
        if (child := os.fork()) == 0:
            try:
                is_whole = dict(store) == model
                store.close()
                os._exit(not is_whole)
            finally:
                os._exit(2)
        assert os.waitpid(child, 0)[1] == 0
    settle(store)
    store["after"] = model["after"] = b"the fork"
    check(store, model)


@pytest.mark.slow
def test_the_interpreter_ends_quietly_and_finishes_the_work(tmp_path):
    program = """if True:
        import atexit, random, sys
        atexit.register(lambda: store.put("late", bytes(200_000)))
        import extmem
        store = extmem.Store(sys.argv[1], seal_at=100_000)
        store["early"] = random.randbytes(300_000)
    """
    command = [sys.executable, "-X", "dev", "-c", program, tmp_path / "store"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    index = extmem.open(tmp_path / "store")
    assert (list(index.names()), index.info()["segments"]) == (["early", "late"], 2)


@pytest.mark.slow
def test_a_failure_is_a_warning_at_the_interpreters_end_too(tmp_path):
    code = """if True:
        import sys, extmem
        from extmem.write import drafter

        def fail(*_):
            raise OSError(28, "No space left")

        store = extmem.Store(sys.argv[1], seal_at=1000)
        drafter.write_segments = fail
        store["a"] = bytes(2000)
    """
    ended = subprocess.run([sys.executable, "-c", code, tmp_path / "s"], capture_output=True)
    assert re.search(rb"RuntimeWarning.*No space.*every write is stored", ended.stderr)
    assert ended.returncode == 0 and b"Traceback" not in ended.stderr


@pytest.mark.slow
def test_a_copy_made_beside_a_writer_is_one_state(store, tmp_path):
    def write():
        for number in range(150):
            store.update({key: b"%d " % number + prose(1500) for key in ("a", "b", str(number))})

    (writer := threading.Thread(target=write)).start()
    numbers = []
    while writer.is_alive():
        with extmem.copy(store.path, tmp_path / "copy", overwrite=True) as copy:
            copy.verify()
            if held := held_by(copy):
                numbers.append(int(held["a"].split()[0]))
                assert held.pop("a") == held.pop("b")
                assert set(held) == set(map(str, range(numbers[-1] + 1)))
    assert numbers == sorted(numbers) != []
