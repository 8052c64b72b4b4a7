"""A log's records, and what tells a reader that there are no new ones."""

import json
import random

import pytest

import extmem
from extmem.format.log import Mark, Writes
from extmem.snapshot import follower
from extmem_storage.errors import MalformedData
from extmem_storage.witness import Witness

LETTERS = ["a", " ", '"', "\\", "]", ",", "\0", "\n", "é", "\udc80", "\U0010ffff"]


def state_of(writes):
    marks = [writes.mark_after(n) for n in range(writes.mark.log.records + 1)]
    texts = [writes.text_of(n) for n in range(writes.mark.documents)]
    latest = [writes.latest(name, len(texts)) for name in writes.names]
    sizes = writes.name_bytes, writes.deleted_bytes
    return marks, texts, latest, sizes, writes.names, writes.extras, writes.deleted


@pytest.mark.parametrize("seed", range(5))
def test_records_give_back_the_writes_in_batches_of_any_size(seed):
    rng, written, records = random.Random(seed), Writes(100), []
    for _ in range(40):
        before = written.mark
        for _ in range(rng.choice([0, 1, 1, 5])):
            name = "".join(rng.choices(LETTERS, k=rng.randint(0, 2)))
            extras = rng.choice(["", json.dumps({"metadata": {name: [1]}})])
            written.put(name, rng.randbytes(rng.choice([0, 3, 300])), extras)
        if rng.random() < 0.3:
            written.deleted_texts[document := len(written.deleted)] = text = rng.randbytes(5)
            written.delete(document, len(text))
        records.append(written.record(before, written.mark))
        written.end_record(records[-1])
    replayed = Writes(100)
    while batch := records[: rng.randint(1, 9)]:
        replayed.replay(batch)
        del records[: len(batch)]
    assert state_of(replayed) == state_of(written)
    assert replayed.deleted_texts == written.deleted_texts != {}


@pytest.mark.parametrize(
    "header",
    ["", "[]", '[[["a"]],[]]', '[[["a",-1]],[]]', '[[["a",9]],[]]', '[[["a",0,"7"]],[]]', '[[["a'],
)
def test_a_malformed_record_changes_nothing(header):
    writes = Writes(0)
    with pytest.raises(MalformedData):
        writes.replay([len(header).to_bytes(4, "little") + header.encode()])
    assert writes.mark == Mark()


def test_a_witness_sees_a_change_a_new_end_and_a_missing_file(tmp_path):
    (path := tmp_path / "file").write_bytes(b"abcd")
    witness, answers = Witness(str(path), [(0, 1, b"a"), (2, 3, b"cd")]), []
    for content in (b"aXcd", b"Xbcd", b"abcde", b"abc"):
        path.write_bytes(content)
        answers.append(witness.holds())
    path.unlink()
    assert [*answers, witness.holds()] == [True, False, False, False, False]


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_a_settled_reader_opens_nothing_and_misses_no_change(tmp_path, monkeypatch, backend):
    opened, open_snapshot = [], follower.open_snapshot
    monkeypatch.setattr(follower, "open_snapshot", lambda *a: opened.append(1) or open_snapshot(*a))
    with (
        extmem.Store(tmp_path / "s", backend=backend) as store,
        extmem.Store(tmp_path / "s", readonly=True) as reader,
    ):
        for step in range(6):
            store["key"] = str(step)
            if step % 3 == 2:
                store.compact()
            assert [reader["key"] for _ in range(3)] == [b"%d" % step] * 3
            opened.clear()
            assert (reader["key"], opened) == (b"%d" % step, [])


def test_a_new_store_has_small_frames_and_keeps_the_size_that_it_was_given(tmp_path):
    for name, given, size in (("usual", {}, 2048), ("large", {"frame_size": "16KiB"}, 16384)):
        extmem.Store(tmp_path / name, **given).close()
        with extmem.Store(tmp_path / name) as store:
            store["key"] = b"text " * 9000
            store.compact()
            frames = store._snapshot.sealed.segments[0].searcher.frames
            assert (store.info()["frame_size"], frames.frame_size) == (size, size)
            assert store["key"] == b"text " * 9000
