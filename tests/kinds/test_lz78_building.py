"""The `lz78` builder: its parse, its ghosts, and the limits of a segment."""

import gzip
import random
import threading
from pathlib import Path

import pytest

import extmem
from extmem.kinds.lz78.builder import Builder
from extmem.kinds.lz78.stages import memory_limits, parse
from extmem.kinds.lz78.stages._parse import PhraseFilter
from extmem.options import BuildOptions
from support.oracle import check_search, patterns_for
from support.shapes import with_many_buckets, with_many_ghosts, with_paged_directory
from support.texts import cut_up, letters, prose


def naive_phrase_count(texts):
    """LZ78, but the end of a document ends a phrase."""
    known, count = set(), len(texts)
    for text in texts:
        start = 0
        for stop in range(1, len(text) + 1):
            if text[start:stop] not in known:
                known.add(text[start:stop])
                start, count = stop, count + 1
    return count


def facts_of(index):
    (segment,) = index._snapshot.segments
    return segment.parts.facts.stored


def ghost_share(index):
    return 1 - facts_of(index)["phrases"] / facts_of(index)["nodes"]


def check(index, texts):
    for pattern in patterns_for(texts, random.Random(0), count=10):
        check_search(index, texts, pattern)


@pytest.mark.parametrize("texts", [[b"alabar_a_la_alabarda"], [b""] * 9, cut_up(prose(9000), 70)])
def test_with_a_large_filter_the_phrases_are_those_of_lz78(build, monkeypatch, texts):
    monkeypatch.setattr(memory_limits, "WANTED_BITS", 100_000)
    facts = facts_of(build(texts))
    assert facts["phrases"] == facts["nodes"] == naive_phrase_count(texts)


def test_the_share_of_ghosts_follows_the_filter(build, monkeypatch):
    text = prose(1_000_000, vocabulary=20_000)
    roomy = build([text])
    assert ghost_share(roomy) < 0.01
    assert (
        0.03 < ghost_share(build([text], segment_memory=facts_of(roomy)["phrases"] * 5 // 9)) < 0.08
    )
    with_many_ghosts(monkeypatch)
    assert ghost_share(build([text[:20_000]])) > 0.5


def test_a_segment_holds_many_times_its_memory(build):
    text = prose(2_000_000, vocabulary=3000)
    index = build([text], segment_memory=len(text) // 15)
    assert index.info()["segments"] == 1
    check(index, [text])


@pytest.mark.parametrize(
    "text",
    [prose(150_000), b"a" * 150_000, b"ab\0" * 50_000, b"\xff" * 90_000 + prose(9000) * 9],
    ids=["prose", "one byte", "zeros", "changing"],
)
@pytest.mark.parametrize("documents", [1, 300])
def test_the_files_depend_on_neither_jobs_nor_buckets(build, monkeypatch, text, documents):
    with_many_buckets(monkeypatch)
    with_paged_directory(monkeypatch)
    texts, files = [*cut_up(text, documents), *[b"same"] * 3000, *[b""] * 3000], []
    for jobs, weight in ((1, 8000), (3, 8000), (2, 1 << 30)):
        monkeypatch.setattr(memory_limits, "BUCKET_WEIGHT", weight)
        index = build(texts, page_size=512, jobs=jobs)
        files.append(sorted(file.read_bytes() for file in Path(index.path).rglob("c.0*")))
    assert files[0] == files[1] == files[2]
    check(index, texts)


@pytest.mark.parametrize("period", [b"a", b"ab", letters(1000, b"ab")], ids=len)
def test_lanes_at_most_double_the_nodes_of_a_periodic_text(build, monkeypatch, period):
    texts = [period * (6_000_000 // len(period))]
    in_lanes = build(texts)
    monkeypatch.setattr(parse, "LEAST_STRETCH", 1 << 30)
    assert facts_of(in_lanes)["nodes"] <= 2 * facts_of(build(texts))["nodes"]
    assert in_lanes.count((period * 70)[:70]) == build(texts).count((period * 70)[:70]) > 0


def test_text_of_unknown_size_is_parsed_once_while_its_filter_grows(tmp_path, monkeypatch):
    sizes, parsed = [], []

    class Watched:
        def __init__(self, memory):
            sizes.append(len(memory))
            vars(self)["_own"] = PhraseFilter(memory)

        def __getattr__(self, name):
            return getattr(self._own, name)

        def __setattr__(self, name, value):
            setattr(self._own, name, value)

        def parse(self, *arguments):
            parsed.append(self._own.parse(*arguments))
            return parsed[-1]

    monkeypatch.setattr(parse, "PhraseFilter", Watched)
    monkeypatch.setattr(parse, "_PARSED_AT_ONCE", 1)
    text = prose(200_000) * 20 + random.Random(0).randbytes(1_000_000)
    (tmp_path / "text.gz").write_bytes(gzip.compress(text, 1))
    index = extmem.build(tmp_path / "index", tmp_path / "text.gz", splits=1)
    assert len(sizes) > 2
    assert sum(parsed) == len(text) + 1
    assert ghost_share(index) < 0.03
    check(index, [text])


def test_a_segment_ends_at_the_most_phrases_that_the_format_allows(build, monkeypatch):
    assert BuildOptions(memory=64 << 30).segment_capacity == 9 * ((1 << 32) - 1)
    monkeypatch.setattr(memory_limits, "MOST_PHRASES", 5000)
    texts = [prose(100_000)]
    index = build(texts)
    sizes = [segment.parts.facts["phrases"] for segment in index._snapshot.segments]
    assert 4500 < min(sizes[:-1]) <= max(sizes) <= 5000
    check(index, texts)


def test_memory_beyond_the_largest_segment_builds_others_at_the_same_time(build, monkeypatch):
    assert [BuildOptions(memory=n << 30).segments_at_once for n in (1, 8, 12, 64)] == [1, 1, 2, 4]
    monkeypatch.setattr(memory_limits, "MOST_PHRASES", 5000)
    texts, finish, second_filled = [prose(100_000)], Builder.finish, threading.Event()
    alone = build(texts, jobs=1)

    def waiting_finish(builder, progress):
        order.append(builder)
        if len(order) == 1:
            assert second_filled.wait(60)
        second_filled.set()
        finish(builder, progress)

    order = []
    monkeypatch.setattr(Builder, "finish", waiting_finish)
    together = build(texts, jobs=3)
    assert [e[1:] for e in together._snapshot.manifest.segments] == [
        e[1:] for e in alone._snapshot.manifest.segments
    ]
    check(together, texts)


@pytest.mark.parametrize("failing", [1, 2, 3])
def test_a_failure_among_segments_built_at_once_keeps_the_earlier_ones(
    tmp_path, monkeypatch, failing
):
    monkeypatch.setattr(memory_limits, "MOST_PHRASES", 5000)
    document, finish, made = extmem.Document("0", prose(150_000)), Builder.finish, []
    start = Builder.__init__

    def fail(builder, progress):
        if made.index(builder) == failing:
            raise OSError(28, "No space left on device")
        finish(builder, progress)

    with monkeypatch.context() as patch, pytest.raises(extmem.StorageError, match="No space"):
        patch.setattr(Builder, "__init__", lambda b, *rest: made.append(b) or start(b, *rest))
        patch.setattr(Builder, "finish", fail)
        extmem.build(tmp_path / "index", document, jobs=3)
    assert all(file._file.closed for builder in made for file in builder._parts.scratch._files)
    index = extmem.build(tmp_path / "index", document, jobs=3, resume=True)
    assert index.summary.resumed_segments == failing
    assert len(list(tmp_path.glob("index/segment-*"))) == index.info()["segments"]
    check(index, [document.text])
