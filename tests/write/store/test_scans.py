"""`scan`, `get_many` and `items`, against a dict."""

import random
import threading
from itertools import islice
from pathlib import Path

import pytest

import extmem
from extmem.snapshot import texts
from extmem.snapshot.deleted import Deleted
from extmem_storage import disk
from support.texts import prose

TEXT = prose(50_000)
LETTERS = ["a", "b", "/", "\0", "é", "\udc80", "\uffff", "\U0010ffff"]
FROZEN = Path(__file__).parents[2] / "frozen"


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)


def a_key(rng, longest=5):
    return "".join(rng.choices(LETTERS, k=rng.randint(0, longest)))


def check_reads(index, model, rng):
    for _ in range(6):
        prefix, reverse = a_key(rng, 1), rng.random() < 0.5
        start, stop = (
            rng.choice([None, None, prefix + a_key(rng, 2), *islice(model, 1)]) for _ in "ab"
        )
        keys = [k for k in model if k.startswith(prefix) and k >= (start or "")]
        keys = sorted((k for k in keys if stop is None or k < stop), reverse=reverse)
        assert list(index.scan(prefix, start, stop, reverse)) == [(k, model[k]) for k in keys]
    keys = [a_key(rng, 3) for _ in range(50)] + rng.choices([*model, ""], k=50)
    assert index.get_many(iter(keys)) == list(map(model.get, keys))


@pytest.mark.parametrize(("seed", "kind"), [(0, "lz78"), (1, "lz78"), (2, "lz77")])
def test_against_a_dict(tmp_path, monkeypatch, seed, kind):
    monkeypatch.setattr(texts, "_PART_BYTES", 20_000)
    monkeypatch.setattr(texts, "_PASSAGE_BITS", 12)
    rng, model = random.Random(seed), {}
    with extmem.Store(tmp_path / "s", kind=kind, seal_at="256KiB") as store:
        for step in range(8):
            earlier, unread = dict(model), store.scan()
            with store.transaction():
                for _ in range(rng.choice([3, 900])):
                    if (key := a_key(rng)) in model and rng.random() < 0.5:
                        del store[key], model[key]
                        continue
                    model.pop(key, None)
                    model[key] = TEXT[rng.randrange(20_000) :][: rng.choice([0, 9, 9, 90])]
                    store.put(key, model[key], {"size": len(model[key])})
                check_reads(store, model, rng)
            assert list(unread) == sorted(earlier.items())
            rng.choice([store.seal, store.seal, dict, store.compact if step > 4 else dict])()
            check_reads(store, model, rng)
            assert list(store.items()) == list(model.items())
            chosen = sorted((item for item in model.items() if len(item[1]) == 90), reverse=True)
            assert list(store.scan(reverse=True, where="size>9")) == chosen
    check_reads(extmem.open(tmp_path / "s"), model, rng)


def test_each_read_is_of_one_state_beside_a_writer(tmp_path):
    def write():
        for step in range(1, 40):
            store.update(dict.fromkeys(keys, b"%d" % step))

    keys = [f"{n:03}" for n in range(100)]
    with extmem.Store(tmp_path / "s", seal_at="256KiB") as store:
        store.update(dict.fromkeys(keys, b"0"))
        reader = extmem.Store(tmp_path / "s", readonly=True)
        (writer := threading.Thread(target=write)).start()
        while True:
            is_last = not writer.is_alive()
            for own in (store, reader):
                found = dict(own.scan())
                assert (list(found), len({*found.values()})) == (keys, 1)
                assert len({*own.get_many(keys)} - {None}) == 1
            if is_last:
                break
    assert found["000"] == b"39"


def test_documents_that_are_cut_come_whole(build):
    values = [TEXT[:10], prose(100_000), b"", TEXT, TEXT[:99]]
    index = build(values, segment_memory=8 << 10)
    assert index.info()["segments"] > 1
    check_reads(index, {str(n): value for n, value in enumerate(values)}, random.Random(0))
    assert [value for _, value in index.scan()] == values


@pytest.mark.parametrize("path", ["format-1/store", "format-2/store", "format-2/grown"])
def test_older_formats(path):
    index = extmem.open(FROZEN / path)
    model = {own.name: index.extract(own.id) for own in index.documents()}
    assert list(index.scan()) == sorted(model.items()) == list(index.scan(reverse=True))[::-1]
    check_reads(index, model, random.Random(0))


def test_the_reads_are_shared_and_a_short_scan_is_short(tmp_path):
    rng = random.Random(0)
    keys = [f"{n:06}" for n in rng.sample(range(20_000), 20_000)]
    documents = (extmem.Document(key, rng.randbytes(50).hex()) for key in keys)
    index = extmem.build(tmp_path / "i", documents, page_size="4KiB")
    with index.measure() as io:
        assert None not in index.get_many(keys[::400])
    assert io.rounds <= 6 < 50 <= io.pages
    for reverse, first in ((False, "010000"), (True, "019999")):
        with index.measure() as io:
            assert next(index.scan(start="01", reverse=reverse))[0] == first
        assert io.pages <= 40


def test_a_wrong_type_is_named_at_the_call(tmp_path):
    with extmem.Store(tmp_path / "s") as store:
        for call in (
            lambda: store.get_many("key"),
            lambda: store.get_many([1]),
            lambda: store.scan(stop=b"z"),
        ):
            with pytest.raises(TypeError, match="str"):
                call()
        assert (store.get_many([]), store.get_many(["a"]), list(store.scan())) == ([], [None], [])


@pytest.mark.parametrize("is_sealed", [False, True])
def test_a_queue_passes_each_deleted_key_about_once(tmp_path, monkeypatch, is_sealed):
    keys, asked, contains = list(map(str, range(400))), [], Deleted.__contains__
    with extmem.Store(tmp_path / "s") as store:
        store.update(dict.fromkeys(keys, b"job"))
        is_sealed and store.seal()
        before = store.snapshot()
        with pytest.raises(ZeroDivisionError), store.transaction():
            store.popitem(), store.popitem(), 1 // 0
        store.update(dict.fromkeys(keys[-3:], b"again"))
        monkeypatch.setattr(
            Deleted, "__contains__", lambda *given: asked.append(1) or contains(*given)
        )
        for key in keys:
            assert next(iter(store)) == key
            del store[key]
        assert len(asked) < 20 * len(keys)
        assert [name for _, name in before._snapshot.names()] == keys
