"""Every kind answers every query as a naive scan does."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from extmem.kinds.classic import VARIANTS
from extmem.kinds.lz78 import cost
from extmem.search import locator
from support.oracle import check_every_query, check_search, patterns_for
from support.shapes import SHAPES, WAYS
from support.texts import COLLECTIONS, prose

KINDS = {
    **{
        name: {"kind": "lz78"}
        for name in ("lz78", *SHAPES, "paged spines ghosts", "paged spines buckets splits")
    },
    **{variant: {"kind": "classic", "variant": variant} for variant in VARIANTS},
    "scheme3": {"kind": "classic", "variant": "scheme3", "epsilon": "1/4"},
    "scheme4": {"kind": "classic", "variant": "scheme4", "epsilon": 1},
    "minimal": {"kind": "classic", "variant": "minimal", "epsilon": "1/3"},
    "lz77": {"kind": "lz77"},
    "lzend": {"kind": "lzend"},
    **{f"tau{tau}": {"kind": "lz77", "tau": tau} for tau in (1, 4, 16)},
}

# With half their nodes ghosts, these take ten seconds or more each.
LONGEST = {"two letters", "prose", "Fibonacci", "Thue-Morse", "one repeated byte"}
INDIRECT = ("scheme2", "scheme3", "scheme4", "minimal")  # each of their steps takes many rounds


def is_slow(kind, name):
    is_a_variation = kind in (*INDIRECT, "count-only", "lzend") or kind.startswith(("tau", "paged"))
    return ("ghosts" in kind and name in LONGEST) or (is_a_variation and name != "prose")


def pairs(step):
    """The variants of `classic` are slow and share one search, so they share out the texts too."""
    return [
        pytest.param(kind, name, marks=[pytest.mark.slow] * is_slow(kind, name))
        for place, kind in enumerate(KINDS, -len(SHAPES) - 2)
        for number, name in enumerate(COLLECTIONS)
        if kind not in VARIANTS or (place + number) % step == 0
    ]


@pytest.fixture(params=[pytest.param(k, marks=[pytest.mark.slow] * (k in INDIRECT)) for k in KINDS])
def kind(request, monkeypatch):
    # On texts this small a scan is often cheaper, and would hide the index.
    monkeypatch.setattr(cost, "ALWAYS_AFFORDABLE", 1 << 60)
    for word in WAYS.keys() & request.param.split():
        WAYS[word](monkeypatch)
    return KINDS[request.param]


@pytest.fixture
def effort(kind):
    """The others read many more pages, and five of them each share one search."""
    return {"lz78": 1, "classic": 1 / 8}.get(kind["kind"], 1 / 3)


@pytest.mark.parametrize(("kind", "name"), pairs(2), indirect=["kind"])
def test_one_segment(build, kind, effort, name):
    texts, rng = COLLECTIONS[name](), random.Random(str(kind))
    index = build(texts, page_size=1024 if kind["kind"] == "classic" else 256, **kind)
    assert index.info()["segments"] == min(len(texts), 1)
    check_every_query(index, texts, patterns_for(texts, rng, int(64 * effort)), rng)


@pytest.mark.parametrize(("kind", "name"), pairs(5), indirect=["kind"])
def test_many_segments_through_a_cache_of_four_pages(build, kind, effort, name):
    texts, rng = COLLECTIONS[name](), random.Random(str(kind))
    index = build(texts, page_size=512, segment_memory=400, cache=4 * 512, **kind)
    assert index.info()["segments"] > 1 or sum(map(len, texts)) < 64 * 400
    check_every_query(index, texts, patterns_for(texts, rng, int(16 * effort), longest=400), rng)


def test_answers_too_large_to_hold(build, kind, monkeypatch):
    monkeypatch.setattr(locator, "BATCH", 7)
    monkeypatch.setattr(locator, "MOST_SORTED", 300)
    texts, rng = [prose(6000), b"", prose(9000, seed=1)], random.Random(2)
    for segment_memory in (None, 400):
        index = build(texts, page_size=256, segment_memory=segment_memory, **kind)
        check_every_query(
            index, texts, [b" ", b"e", b"t", b"a", b"k", b"e ", b"he", b"a", b"v"], rng
        )


def test_patterns_that_cross_several_cuts(build, kind):
    texts = [b"x", prose(12_000), b"ab" * 9000]
    index = build(texts, page_size=512, segment_memory=100, **kind)
    assert index.info()["segments"] >= 5
    for pattern in (texts[1], texts[1][7:9000], texts[1][7:9000] + b"!", b"ab" * 2500, b"ba" * 70):
        check_search(index, texts, pattern)


@settings(max_examples=25)
@given(
    texts=st.lists(st.lists(st.sampled_from([b"a", b"b", b"\0", b"ab" * 5])).map(b"".join)),
    seed=st.integers(0, 99),
)
def test_any_small_collection(build, kind, texts, seed):
    index = build(texts, page_size=256, **kind)
    for pattern in patterns_for(texts, random.Random(seed), count=8):
        check_search(index, texts, pattern)
