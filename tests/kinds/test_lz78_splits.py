"""Contexts after which no phrase ends: what is learned, what it saves, and what it may cost."""

import random
from functools import cache
from statistics import mean

import pytest

import extmem
from extmem.kinds.lz78 import builder
from extmem.kinds.lz78.stages import contexts
from extmem.kinds.lz78.stages._contexts import Runs
from support.oracle import check_search, patterns_for
from support.terminal import run
from support.texts import cut_up, letters, prose

TEXT = prose(1_500_000, vocabulary=20_000)


def forbidden_in(index):
    (segment,) = index._snapshot.segments
    return {n.to_bytes(3, "big") for n in segment.parts.resident.cast("contexts", "I")}


def longest_run(forbidden):
    """By brute force. A cycle would recurse without end."""

    @cache
    def from_pair(pair):
        return max((1 + from_pair(c[1:]) for c in forbidden if c[:2] == pair), default=0)

    return max((from_pair(context[:2]) for context in forbidden), default=0)


def mean_pages(index, text):
    pages = []
    for start in random.Random(0).sample(range(len(text) - 15), 100):
        with index.measure() as io:
            index.count(text[start : start + 15])
        pages.append(io.pages)
    return mean(pages)


def size(index):
    return index.info()["index_bytes"]


def test_fewer_splits_read_fewer_pages_of_a_larger_index(build):
    shares = [1, 0.8, 0.55]
    indexes = [build([TEXT], page_size=2048, splits=share) for share in shares]
    assert [index.info()["splits_left"] for index in indexes] == pytest.approx(shares, abs=0.02)
    assert not forbidden_in(indexes[0])
    plain, some, half = (mean_pages(index, TEXT) for index in indexes)
    assert plain > some > half
    assert half < 0.75 * plain
    assert size(indexes[0]) < size(indexes[2])


@pytest.mark.parametrize(
    "text",
    [TEXT, letters(1_500_000, b"acgt"), random.Random(0).randbytes(1_200_000)],
    ids=["prose", "genome", "random"],
)
def test_the_default_spends_at_most_8_percent(build, text):
    index = build([text], page_size=4096)
    assert size(index) <= 1.08 * size(build([text], page_size=4096, splits=1))
    assert (index.info()["splits_left"] < 0.9) == (len(set(text)) < 256)


@pytest.mark.parametrize(
    "later",
    [letters(600_000, bytes(set(TEXT))), TEXT[:600_000][::-1], b"the " * 150_000, b"e" * 600_000],
    ids=["its letters at random", "backwards", "periodic", "one byte"],
)
def test_text_that_changes_after_the_sample_is_right_and_near_its_plain_size(
    build, monkeypatch, later
):
    monkeypatch.setattr(builder, "_MOST_BACKLOG", 200_000)
    monkeypatch.setattr(builder, "_LEAST_TEXT_TO_LEARN", 0)
    texts = [TEXT[:524_288] + later]
    index = build(texts, page_size=4096)
    assert forbidden_in(index)
    assert size(index) <= 1.2 * size(build(texts, page_size=4096, splits=1))
    for pattern in patterns_for([later[:5000], texts[0][524_000:525_000]], random.Random(0), 6):
        assert index.count(pattern) == naive_count(texts[0], pattern)


def naive_count(text, pattern):
    count, at = 0, -1
    while (at := text.find(pattern, at + 1)) >= 0:
        count += 1
    return count


@pytest.mark.parametrize("period", [b"a", b"ab", b"abcdefg", prose(300)], ids=len)
def test_a_periodic_text_keeps_a_place_to_end_in_each_run(build, period):
    texts = [period * (300_000 // len(period))]
    index = build(texts, page_size=1024, splits=0.01)
    assert longest_run(forbidden_in(index)) <= contexts.MOST_IN_A_ROW
    check_search(index, texts, (period * 40)[3:33])
    texts = [texts[0] * 5]
    assert size(build(texts, page_size=4096)) <= 1.1 * size(build(texts, page_size=4096, splits=1))


def test_runs_refuse_just_the_contexts_that_would_make_one_too_long():
    rng, runs, admitted = random.Random(0), Runs(5), set()
    for context in dict.fromkeys(bytes(rng.choices(b"abcde", k=3)) for _ in range(400)):
        try:
            fits = longest_run(admitted | {context}) <= 5
        except RecursionError:
            fits = False
        assert runs.admit(int.from_bytes(context, "big")) == fits
        admitted |= {context} if fits else set()
    assert longest_run(admitted) == 5


def test_the_sample_is_of_the_whole_segment_and_no_context_has_a_zero(build):
    texts = [*cut_up(letters(600_000, b"ab\0c"), 900), letters(600_000, b"wxyz")]
    forbidden = forbidden_in(build(texts, splits=0.6))
    assert {bytes(set(context) & set(b"abc\0")) != b"" for context in forbidden} == {True, False}
    assert not any(0 in context for context in forbidden)


def test_updates_keep_the_share(build):
    index = build([TEXT[:100_000]], splits="7/10")
    extmem.add(index.path, extmem.Document("more", TEXT[100_000:200_000]))
    info = extmem.compact(index.path).info()
    assert (info["splits"], info["splits_left"]) == (0.7, pytest.approx(0.7, abs=0.02))


@pytest.mark.parametrize("options", [{"splits": v} for v in (1.1, -1, "half", True, "nan")])
def test_a_bad_share_is_refused(build, options):
    with pytest.raises(extmem.OptionError, match="splits: it must be a share"):
        build([b"text"], **options)
    with pytest.raises(extmem.OptionError, match="only with --kind lz78"):
        build([b"text"], splits=0.5, kind="lz77")


def test_a_share_that_cannot_be_reached_is_reported(tmp_path):
    (tmp_path / "text").write_bytes(b"a" * 9000)
    done = run("build", tmp_path / "index", tmp_path / "text", "--splits", "0.5")
    assert b"--splits 0.5 could not be reached; 1 of the splits are left" in done.stderr
