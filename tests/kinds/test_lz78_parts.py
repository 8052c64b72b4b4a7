"""Type 1 on the shapes of LZTrie page that its kernels treat apart."""

import random

import pytest

from support.oracle import occurrences


def check(index, text, patterns):
    for pattern in patterns:
        assert list(index.locate(pattern)) == occurrences([text], pattern), pattern


@pytest.mark.parametrize("symbols", [1, 2, 5, 12, 20, 40, 100, 200, 256])
def test_labels_of_every_width(build, symbols):
    rng = random.Random(symbols)
    words = [bytes(rng.choices(range(symbols), k=rng.randint(1, 9))) for _ in range(300)]
    text = bytes(range(symbols)) + b"".join(rng.choices(words, k=20_000 if symbols > 1 else 2000))
    starts = [rng.randrange(len(text) - 6) for _ in range(30)]
    patterns = {text[at : at + 1 + n % 6] for n, at in enumerate(starts)}
    check(build([text], page_size=4096), text, [b"\0", *patterns])


@pytest.mark.parametrize("page_size", [1024, 32768])
@pytest.mark.parametrize("step", [1, 7, 300])
def test_a_part_that_falls_through_hundreds_of_levels(build, page_size, step):
    """A long chain branches every `step` levels, so its nodes end at many places or at few."""
    chain = b"".join(b"a" * n for n in range(1, 700))
    branches = b"".join(b"a" * n + tail for n in range(1, 700, step) for tail in (b"b", b"bc"))
    text = chain + branches * 2 + random.Random(1).randbytes(3000).replace(b"a", b"")
    index = build([text], page_size=page_size, splits=1)
    check(index, text, [b"b", b"c", b"ab", b"abc", b"aaab", b"a" * 290 + b"b", b"a" * 600])


@pytest.mark.slow
def test_more_pages_than_are_remembered(build):
    text = bytes(random.Random(1).choices(range(64), k=7_000_000))
    index = build([text], page_size=256)
    assert index.info()["components"]["lztrie"] > 256 << 15
    check(index, text, [b"\1", b"\2\3", b"\1"])
