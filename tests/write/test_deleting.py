"""Deletes at size: tombstones, dead segments, and the budget that an index remembers."""

import json
import random
from pathlib import Path

import pytest

import extmem
from extmem import Document, options
from extmem.write import merge_policy
from support.oracle import occurrences, patterns_for
from support.texts import cut_up, prose


def check_counts(index, held):
    texts = list(held.values())
    for pattern in [b"e", b"e ", *patterns_for(texts, random.Random(0), count=6)]:
        expected = [(list(held)[n], at) for n, at in occurrences(texts, pattern)]
        assert index.count(pattern) == len(expected), pattern
        assert list(index.locate(pattern)) == expected
    assert index.count("E T", ignore_case=True) == len(occurrences(texts, b"e t"))
    assert [document.id for document in index.documents()] == list(held)
    info = index.info()
    assert (info["documents"], info["text_bytes"]) == (len(held), sum(map(len, texts)))


def cost_of(index, pattern):
    with index.measure() as io:
        index.count(pattern)
    return io


@pytest.mark.slow
@pytest.mark.xdist_group("a fifth deleted")
class TestAFifthDeleted:
    """4,000 of 20,000 documents, in pages and documents an eighth of the usual size."""

    doomed = sorted(random.Random(0).sample(range(20_000), 4000))

    @pytest.fixture(scope="class")
    @classmethod
    def built(cls, tmp_path_factory):
        text = prose(10_000_000, vocabulary=30_000)
        cls.texts = [text[at : at + 500] for at in range(0, len(text), 500)]
        documents = [Document(str(n), text) for n, text in enumerate(cls.texts)]
        return extmem.build(tmp_path_factory.mktemp("fifth") / "i", documents, page_size=4096)

    def check(self, index):
        live = [self.texts[n] for n in set(range(20_000)) - set(self.doomed)]
        assert index.count("e t") == len(occurrences(live, b"e t"))
        assert index.info()["deleted_documents"] == 4000
        io = cost_of(index, "e t")
        assert io.pages <= 40
        assert io.rounds <= 6
        assert len(Path(index.path, "zarr.json").read_bytes()) < 2000

    @pytest.mark.parametrize("calls", [1, 20])
    def test_by_remove(self, built, tmp_path, calls):
        path = extmem.copy(built.path, tmp_path / "index").path
        for call in range(calls):
            index = extmem.remove(path, self.doomed[call::calls])
        self.check(index)

    def test_through_a_store_that_is_never_sealed_by_hand(self, built, tmp_path):
        path = extmem.copy(built.path, tmp_path / "index").path
        with extmem.Store(path, seal_at="512KiB") as store:
            for start in range(0, 4000, 50):
                with store.transaction():
                    for document in self.doomed[start : start + 50]:
                        del store[str(document)]
            assert store._snapshot.deleted.loose
            self.check(store)
        self.check(extmem.open(path))


def test_a_segment_is_written_again_for_the_share_that_is_dead_and_not_their_number(build):
    index = build([b"x"] * 10_000 + [prose(50_000), prose(60_000, seed=1)])
    (name,) = (entry.name for entry in index._snapshot.manifest.segments)
    fewer = extmem.remove(index.path, range(10_000))
    assert fewer.info()["deleted_documents"] == 10_000
    assert [entry.name for entry in fewer._snapshot.manifest.segments] == [name]
    assert extmem.remove(index.path, 10_000).info()["deleted_documents"] == 0
    assert [path.name for path in Path(index.path).glob("deleted-*")] == []


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
@pytest.mark.parametrize("kind", ["lz78", "lz77"])
def test_dead_segments_in_tiers_and_with_cuts_of_their_own(
    build, monkeypatch, tmp_path, kind, backend
):
    monkeypatch.setattr(merge_policy, "_SMALLEST_DEAD", 1)
    held = dict(enumerate([*cut_up(prose(60_000), 80), prose(9000, seed=1), b"", prose(30_000)]))
    path = build(list(held.values()), page_size=512, kind=kind, backend=backend).path
    doomed = [[80], [3, 81], *([n] for n in range(10, 20))]
    for step, documents in enumerate(doomed):
        with monkeypatch.context() as patch:
            if not step:  # so small that the one deleted document is cut
                patch.setattr(
                    options.BuildOptions, "segment_memory", 400 if kind == "lz78" else 30_000
                )
            index = extmem.remove(path, documents)
        (dead,) = index._snapshot.sealed.dead.values()
        assert [n for n in range(200) if dead.is_cut(n)] == [80]
        held = {n: text for n, text in held.items() if n not in documents}
        check_counts(index, held)
    assert len(dead.segments) <= len(dead.pager.run(dead.find(80))) + 3
    copy = extmem.copy(path, tmp_path / "copy")
    check_counts(copy, held)
    copy.verify()
    assert copy.info()["components"]["deleted"] > 0


def test_a_deleted_document_that_is_cut_is_buried_in_each_of_its_segments(build):
    held = dict(enumerate(cut_up(prose(100_000), 300)))
    index = build(list(held.values()), page_size=512, segment_memory=3000)
    cuts = list(filter(index._snapshot.is_cut, range(index.info()["documents"])))
    index = extmem.remove(index.path, cuts)
    assert len(index._snapshot.sealed.dead) > index.info()["deleted_documents"] == len(cuts) > 0
    check_counts(index, {n: text for n, text in held.items() if n not in cuts})


def test_an_index_remembers_its_budget(tmp_path, monkeypatch):
    """Here the default budget would cut the one segment into many."""
    monkeypatch.setattr(options.BuildOptions, "segment_memory", property(lambda o: o.memory >> 18))
    documents = [Document(str(n), text) for n, text in enumerate(cut_up(prose(300_000), 4))]
    path = extmem.build(tmp_path / "index", documents, memory="12GiB").path
    largest = max(documents, key=lambda document: len(document.text)).name
    info = extmem.remove(path, largest).info()
    assert (info["segments"], info["deleted_documents"], info["memory"]) == (1, 0, 12 << 30)
    extmem.add(path, Document("new", "text"), memory="128MiB")
    assert extmem.compact(path).info()["segments"] == 1
    extmem.add(path, Document("newer", "text"))
    assert extmem.compact(path, memory="1GiB").info()["segments"] > 1
    manifest = json.loads(Path(path, "zarr.json").read_text())["attributes"]["extmem"]
    assert manifest["memory"] == 1 << 30
