"""Stores that share an index, or only follow it; metadata; and names in order."""

import multiprocessing
import os
import random
import threading
from functools import partial
from pathlib import Path

import pytest

import extmem
from extmem.structures.columns import sorted_texts, sorted_texts_writer
from support.stores import settle
from support.texts import prose

FORK = multiprocessing.get_context("fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def count_up(store, times):
    for _ in range(times):
        with store.transaction():
            number = int(store.get("counter", 0)) + 1
            store.update({"counter": b"%d" % number, f"{number:04}": b"%d" % os.getpid()})
        assert int(store["counter"]) >= number
    store.close()


def in_processes(count, function):
    processes = [FORK.Process(target=function) for _ in range(count)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0] * count


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_three_processes_create_a_store_and_count_together(tmp_path, backend):
    keywords = {"shared": True, "seal_at": "30KB", "backend": backend}
    in_processes(3, lambda: count_up(extmem.Store(tmp_path / "store", **keywords), 60))
    with extmem.Store(tmp_path / "store") as store:
        store.verify()
        assert (store["counter"], len(store)) == (b"180", 181)
        assert store.info()["segments"] > 0


def test_children_write_through_a_store_that_was_opened_before_the_fork(tmp_path):
    with extmem.Store(tmp_path / "store", shared=True) as store:
        store["counter"] = b"100"
        in_processes(2, lambda: count_up(store, 10))
        count_up(store, 1)
    assert extmem.open(tmp_path / "store").extract("counter") == b"121"
    assert not any(name.startswith("extmem") for name in os.listdir(tmp_path / "store"))


def test_shared_stores_and_other_writers_exclude_each_other(tmp_path, monkeypatch):
    monkeypatch.setattr("extmem.write.store.store_writer._SHARED_OPENING_SECONDS", 0)
    first, second = (extmem.Store(tmp_path / "store", shared=True) for _ in range(2))
    first.close()
    for writer in (extmem.Store, extmem.compact):
        with pytest.raises(extmem.IndexLockedError, match="shared=True"):
            writer(second.path)
    second.close()
    with extmem.Store(first.path), pytest.raises(extmem.IndexLockedError):
        extmem.Store(first.path, shared=True)


def test_a_turn_is_waited_for_only_so_long(tmp_path):
    def write():
        with pytest.raises(extmem.IndexLockedError, match=r"over 0\.05 s"):
            second["b"] = b"refused"
        outcome.append(dict(second))

    first, second = (extmem.Store(tmp_path / "store", shared=True, wait=0.05) for _ in range(2))
    with first, second:
        with first.transaction():
            first["a"], outcome = b"1", []
            (thread := threading.Thread(target=write)).start()
            thread.join()
            with pytest.raises(extmem.UsageError, match="another Store"):
                second["b"] = b"refused"
        second["b"] = second["a"]
        assert (outcome, dict(first)) == ([{}], {"a": b"1", "b": b"1"})


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_a_read_only_store_follows_every_writer_and_writes_nothing(tmp_path, backend):
    with pytest.raises(extmem.NotAnIndexError):
        extmem.Store(tmp_path / "store", readonly=True)
    extmem.build(path := tmp_path / "store", extmem.Document("a", "one"), backend=backend)
    before, reader = os.listdir(path), extmem.Store(path, readonly=True)
    assert (dict(reader), os.listdir(path)) == ({"a": b"one"}, before)
    extmem.add(path, extmem.Document("b", "one more"))
    assert reader.count("one") == 2
    with extmem.Store(path) as writer:
        for step in (writer.popitem, writer.compact, lambda: writer.put("c", "one", {"n": 1})):
            step()
            assert list(reader.documents()) == list(writer.documents())
    for change in (reader.clear, reader.seal, reader.transaction, lambda: reader.pop("c")):
        with pytest.raises(extmem.UsageError, match="read-only"):
            change()
    reader.close()
    with pytest.raises(extmem.UsageError, match="closed"):
        len(reader)


@pytest.mark.parametrize("option", ["shared", "wait", "seal_at", "jobs"])
def test_a_writers_option_is_refused_with_readonly(tmp_path, option):
    with pytest.raises(extmem.OptionError, match=f"^{option}: it has no effect"):
        extmem.Store(tmp_path, readonly=True, **{option: 1})


def test_a_snapshot_and_a_pass_over_the_items_keep_their_state(tmp_path):
    with extmem.Store(tmp_path / "store") as store:
        store.update(a=b"1", b=b"2")
        snapshot, items = store.snapshot(), iter(store.items())
        store.clear()
        with store.transaction():
            store["c"] = b"3"
            assert (list(snapshot.names()), list(items)) == (["a", "b"], [("a", b"1"), ("b", b"2")])
            assert snapshot.refresh()
            assert list(snapshot.names()) == []
        assert dict(store) == {"c": b"3"}


def test_metadata_lasts_and_is_replaced_with_its_value(tmp_path):
    metadata = {"tags": ["é", None], "more": {"n": 1.5}}
    with extmem.Store(tmp_path / "store", seal_at="10KB") as store:
        store.put("kept", "text", metadata), store.put("lost", "text", metadata)
        store["lost"] = "text"
        for bad in ({"set": {1}}, 7, "text"):
            with pytest.raises(extmem.InputError, match=r"'kept'.*JSON object"):
                store.put("kept", "other", bad)
        found = [extmem.copy(store.path, tmp_path / "copy")]
        for number in range(5):
            store[str(number)] = prose(10_000)
            settle(store)
            found.append(extmem.open(store.path))
    for index in found:
        assert [index.document(key).metadata for key in ("kept", "lost")] == [metadata, {}]


@pytest.mark.parametrize("segment_memory", [None, 3000])
def test_names_come_sorted_from_any_prefix(tmp_path, build, monkeypatch, segment_memory):
    monkeypatch.setattr(sorted_texts_writer, "RUN_BYTES", 3000)
    monkeypatch.setattr(sorted_texts_writer, "SLICE_BYTES", 500)
    monkeypatch.setattr(sorted_texts_writer, "RUNS_A_MERGE", 3)
    monkeypatch.setattr(sorted_texts, "NODE_BYTES", 200)
    if segment_memory:
        monkeypatch.setattr(extmem.options.BuildOptions, "segment_memory", segment_memory)
    rng, letters = random.Random(0), ["a", "b", "\0", "\udcff", "\uffff", "\U0001f600", "z" * 300]
    names = {"".join(rng.choices(letters, k=rng.randrange(6))): 0 for _ in range(1500)}
    documents = [extmem.Document(name, rng.randbytes(30)) for name in names]
    extmem.build(tmp_path / "index", documents, page_size=256)
    index = extmem.remove(tmp_path / "index", gone := list(names)[::7])
    left = sorted(names.keys() - gone)
    for prefix in ["", "c", *letters, *(name[:3] for name in left[::40]), *gone[:5]]:
        assert list(index.names(prefix)) == [name for name in left if name.startswith(prefix)]
    ids = [document.id for document in index.documents()]
    assert [index.document(name).id for name in list(names)[1::7]] == list(range(len(names)))[1::7]
    assert index.names_of(ids[::-1] * 2) == [list(names)[n] for n in ids[::-1] * 2]
    for absent in (0, -1, len(names), 1 << 70):
        with pytest.raises(extmem.DocumentNotFoundError, match=str(absent)):
            index.names_of([1, absent])


def test_names_read_pages_in_proportion_and_ids_share_rounds(tmp_path):
    rng = random.Random(0)
    names = [f"user/{n % 500:03}/{rng.randbytes(8).hex()}" for n in range(20_000)]
    index = extmem.build(tmp_path / "i", [extmem.Document(n, "") for n in names], page_size=4096)

    def reads(query):
        with index.measure() as io:
            return len(list(query())), io.pages, io.rounds

    found = [reads(partial(index.names, prefix)) for prefix in ("user/123/", "user/12", "")]
    found.append(reads(lambda: index.names_of(range(0, 20_000, 1000))))
    assert found == [(40, 2, 1), (400, 3, 2), (20_000, 58, 58), (20, 36, 1)]


def test_the_names_of_format_1_are_sorted_too():
    index = extmem.open(Path(__file__).parents[2] / "frozen/format-1/store")
    assert list(index.names()) == sorted(document.name for document in index.documents())
