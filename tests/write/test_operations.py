"""add, remove and compact."""

import os
import random
import time
from pathlib import Path

import pytest

import extmem
from extmem import Document, options
from extmem.ingest.pieces import Piece
from support.oracle import occurrences, patterns_for
from support.terminal import run
from support.texts import cut_up, prose

TEXTS = cut_up(prose(60_000), 60)


def check_holds(index, texts_by_id):
    index.verify()
    assert [document.id for document in index.documents()] == list(texts_by_id)
    assert index.info()["documents"] == len(texts_by_id)
    assert index.info()["text_bytes"] == sum(map(len, texts_by_id.values()))
    ids, texts = list(texts_by_id), list(texts_by_id.values())
    for pattern in patterns_for(TEXTS, random.Random(0), count=8):
        expected = [(ids[number], at) for number, at in occurrences(texts, pattern)]
        assert index.count(pattern) == index.explain(pattern).hits == len(expected)
        if index.info().get("variant") != "count-only":
            assert list(index.locate(pattern)) == expected
            assert len(index.locate(pattern, 5)) == min(5, len(expected))


@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"backend": "lmdb"},
        {"kind": "classic"},
        {"kind": "classic", "variant": "count-only"},
        {"kind": "lz77", "tau": 2},
        {"kind": "lzend", "backend": "lmdb"},
    ],
    ids=str,
)
def test_counts_stay_exact_and_ids_never_change(build, kind, monkeypatch):
    first = build(
        TEXTS, page_size=512, segment_memory=3_000 if "kind" not in kind else 200_000, **kind
    )
    path, held = first.path, dict(enumerate(TEXTS))
    monkeypatch.setattr(options.BuildOptions, "segment_memory", 300_000)
    cut = next(n for n in range(99) if first._snapshot.is_cut(n))
    for doomed in ([3, "58"], [cut], set(range(20, 50)) - {cut}):
        for document in doomed:
            del held[int(document)]
        check_holds(extmem.remove(path, doomed), held)
    del held[0]
    held |= {60: b"new", 61: TEXTS[3]}
    check_holds(extmem.add(path, [Document("0", b"new"), Document("3", TEXTS[3])]), held)
    compacted = extmem.compact(path)
    check_holds(compacted, held)
    assert compacted.info()["deleted_documents"] == 0
    assert compacted.document("0").id == 60
    check_holds(first, dict(enumerate(TEXTS)))


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_compaction_gives_back_the_space_and_drops_the_text(build, backend):
    secret = random.Random(0).randbytes(30_000)
    path = Path(build([prose(400_000), secret, b"after"], backend=backend, page_size=4096).path)

    def stored():
        return b"".join(file.read_bytes() for file in path.rglob("*") if file.is_file())

    with extmem.Store(path) as store:
        store["unsealed"] = secret[::-1]
        del store["1"], store["unsealed"]
    before = stored()
    assert secret[-40:] in before
    assert secret[::-1][:40] in before
    assert extmem.compact(path).extract("2") == b"after"
    assert secret[-40:] not in stored()
    assert secret[::-1][:40] not in stored()
    assert len(stored()) < len(before) - 100_000


def test_an_id_is_not_used_twice(build):
    path = build([b"a", b"b"]).path
    extmem.remove(path, [0, 1])
    assert extmem.compact(path).info()["segments"] == 0
    assert extmem.add(path, Document("c", "c")).document("c").id == 2


def test_unchanged_files_are_skipped_without_being_read(tmp_path, monkeypatch):
    (tmp_path / "tree").mkdir()
    for number, text in enumerate(TEXTS[:9]):
        (tmp_path / "tree" / str(number)).write_bytes(text)
    time.sleep(0.05)
    generation = extmem.build(tmp_path / "index", tmp_path / "tree").info()["generation"]
    with monkeypatch.context() as patch:
        patch.setattr(Piece, "read", None)
        again = extmem.add(tmp_path / "index", tmp_path / "tree")
    assert (again.summary.unchanged, again.info()["generation"]) == (9, generation)

    (tmp_path / "tree" / "1").touch()
    status = (tmp_path / "tree" / "2").stat()
    (tmp_path / "tree" / "2").write_bytes(TEXTS[2].upper())
    os.utime(tmp_path / "tree" / "2", ns=(status.st_atime_ns, status.st_mtime_ns))
    (tmp_path / "tree" / "new").write_bytes(b"new")
    added = run("add", tmp_path / "index", tmp_path / "tree")
    assert added.stderr.startswith(b"added 1, replaced 1, unchanged 8\n")
    assert again.refresh()
    assert again.extract(str(tmp_path / "tree" / "2")) == TEXTS[2].upper()


def test_new_metadata_is_a_change_and_survives_compaction(tmp_path):
    extmem.build(tmp_path / "index", [Document("a", "text", {"v": 1}), Document("b", "b" * 99)])
    assert extmem.add(tmp_path / "index", Document("a", "text", {"v": 1})).summary.unchanged == 1
    assert extmem.add(tmp_path / "index", Document("a", "text", {"v": 2})).summary.replaced == 1
    assert extmem.compact(tmp_path / "index").document("a") == (2, "a", 4, {"v": 2})


def test_a_failed_update_changes_nothing(build, tmp_path):
    index = build(TEXTS)
    before = sorted(os.listdir(index.path))
    with pytest.raises(extmem.InputError):
        extmem.add(index.path, iter([Document("0", "replaced"), tmp_path / "missing"]))
    with pytest.raises(extmem.DocumentNotFoundError):
        extmem.remove(index.path, ["0", "missing"])
    with pytest.raises(TypeError):
        extmem.remove(index.path, b"\1\2")
    with pytest.raises(extmem.OptionError, match="only a new index"):
        extmem.add(index.path, [], kind="classic")
    with pytest.raises(extmem.UsageError, match="source itself"):
        extmem.copy(index.path, index.path, overwrite=True)
    with pytest.raises(extmem.NotAnIndexError):
        extmem.add(tmp_path / "nothing", Document("a", "b"))
    assert not index.refresh()
    assert sorted(os.listdir(index.path)) == before


def test_the_commands(build, tmp_path):
    path = build([b"one needle", b"two needles", b"no" * 50]).path
    run("remove", path, "0")
    run("remove", path, "--id", "2")
    assert b"no document '0'" in run("remove", path, "0", status=2).stderr
    run("compact", path)
    run("copy", path, tmp_path / "copy", "--backend", "lmdb")
    assert b"--overwrite" in run("copy", path, tmp_path / "copy", status=2).stderr
    assert run("locate", tmp_path / "copy", "needle").stdout == b"1\t4\n"


def test_a_document_that_got_a_suffix_does_not_replace_its_namesake(tmp_path):
    one, other = Document("seq", "AAAA"), Document("seq", "CCCC")
    extmem.build(tmp_path / "index", [one, other])
    assert extmem.add(tmp_path / "index", other).summary.unchanged == 1
    assert extmem.add(tmp_path / "index", [one, other]).count_many(["AAAA", "CCCC"]) == [1, 1]


def test_standard_input_never_replaces_what_came_from_there_before(tmp_path):
    run("build", tmp_path / "index", "-", stdin=b"one")
    for text in (b"two", b"two"):
        run("add", tmp_path / "index", "-", stdin=text)
    for text in (b'{"text": "three"}', b'{"text": "four"}'):
        run("add", tmp_path / "index", "-", "--format", "jsonl", stdin=text)
    index = extmem.add(tmp_path / "index", Document("-@2", "five"))
    held = {document.name: index.extract(document.id) for document in index.documents()}
    assert held == {"-": b"one", "-@1": b"two", "-:1": b"three", "-:1@4": b"four", "-@2": b"five"}
