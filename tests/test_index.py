"""The library's interface, beyond the answers themselves."""

import multiprocessing
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import extmem
from extmem import Document
from support.oracle import occurrences
from support.texts import prose


def test_text_and_bytes_patterns_agree(build):
    index = build(["naïve café", b"caf\xc3\xa9 \xff"])
    assert index.count("café") == index.count(bytearray("café".encode())) == 2
    assert index.count(os.fsdecode(b"\xff")) == 1
    hits = index.locate("é")
    assert {array.dtype for array in (hits.documents, hits.offsets, hits.lengths)} == {
        np.dtype("int64")
    }
    assert list(hits) == [(0, 10), (1, 3)]


@pytest.mark.parametrize("query", ["count", "contains", "locate", "locate_batches", "display"])
def test_an_empty_pattern_is_a_value_error(build, query):
    with pytest.raises(ValueError, match="empty"):
        getattr(build([b"abc"]), query)("")


def test_wrong_arguments(build):
    index = build([b"abc"])
    with pytest.raises(TypeError):
        index.count(5)
    with pytest.raises(TypeError, match="iterable of patterns"):
        index.count_many("abc")
    with pytest.raises(ValueError, match="negative"):
        index.locate("a", limit=-1)
    for missing in (1, -1, "b"):
        with pytest.raises(extmem.DocumentNotFoundError, match="no document"):
            index.extract(missing)
    index.close()
    with pytest.raises(extmem.UsageError, match="closed"):
        index.count("a")


def test_names_metadata_and_repeated_names(tmp_path):
    names = ["a", "a", "a#2", "a", "\udcff\n", ""]
    documents = [Document(name, "x" * n, {"n": n} if n else None) for n, name in enumerate(names)]
    index = extmem.build(tmp_path / "index", documents)
    assert index.summary.renamed == 3
    assert [d.name for d in index.documents()] == ["a", "a#2", "a#2#2", "a#3", "\udcff\n", ""]
    assert index.document("a#3") == index.document(3) == (3, "a#3", 3, {"n": 3})
    assert index.document("a").metadata == {}


def test_info_adds_up_to_the_files(build):
    index = build([prose(50_000), b"x"], segment_memory=2_000)
    info = index.info()
    on_disk = sum(file.stat().st_size for file in Path(index.path).rglob("*") if file.is_file())
    assert info["index_bytes"] == sum(info["components"].values()) == on_disk
    assert (info["kind"], info["documents"], info["text_bytes"]) == ("lz78", 2, 50_001)
    assert info["resident_bytes"] == info["components"]["resident"]


def test_threads_share_an_index_and_its_small_cache(build):
    text = prose(100_000)
    index = build([text], page_size=1024, cache=8192)
    patterns = [text[at : at + 4 + at % 30] for at in range(0, 99_000, 331)]

    def measured(pattern):
        with index.measure() as io:
            count = index.count(pattern)
        return count, len(index.locate(pattern)), io.pages

    alone = list(map(measured, patterns))
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(measured, patterns)) == alone
    assert [found[:2] for found in alone] == [(len(occurrences([text], p)),) * 2 for p in patterns]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_an_index_survives_a_fork(build):
    index = build([b"abcabc" * 999])
    assert index.extract(0, 3000, 3003) == b"abc"
    child = os.fork()
    if child == 0:
        os._exit(index.count("cab") != 1997 or index.extract(0, 3000, 3003) != b"abc")
    assert os.waitpid(child, 0)[1] == 0


def test_an_index_pickles_as_its_path_and_generation(tmp_path):
    index = extmem.build(tmp_path / "index", Document("a", prose(50_000)))
    pickled = pickle.dumps(index)
    assert len(pickled) < 400
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(index.count, ("e",)) == index.count("e")
    extmem.build(tmp_path / "index", Document("a", "other"), overwrite=True)
    with pytest.raises(extmem.NotAnIndexError, match="has changed"):
        pickle.loads(pickled)


def test_a_reader_keeps_its_snapshot(tmp_path):
    text = prose(200_000)
    old = extmem.build(tmp_path / "index", Document("a", text))
    new = extmem.build(tmp_path / "index", Document("b", "new"), overwrite=True)
    assert (old.extract("a"), new.extract("b")) == (text, b"new")
    old.verify()


@given(st.text("aé€😀\x1b\n", min_size=1), st.data())
def test_a_snippet_never_cuts_a_character(text, data):
    encoded = text.encode()
    first, start, stop, last = sorted(data.draw(st.integers(0, len(encoded))) for _ in range(4))
    parts = encoded[first:start], encoded[start:stop], encoded[stop:last]
    snippet = extmem.Snippet(0, "name", start, *parts)
    # Only where the context ends inside the match's own character is there nothing to complete it.
    if (first == 0 or start - first >= 3) and (last == len(encoded) or last - stop >= 3):
        assert all(part in text for part in snippet.as_text())
    assert str(snippet).isprintable()
