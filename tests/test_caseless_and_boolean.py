import json
import random
import sys
from collections import defaultdict
from itertools import product

import pytest

import extmem
from extmem.query import caseless, locating
from extmem.query.folding import fold, spellings
from oracle import occurrences
from terminal import run
from texts import cut_up, prose


def test_spellings_are_all_the_characters_that_fold_alike():
    classes = defaultdict(list)
    for character in map(chr, range(min(sys.maxunicode, 0x1F000))):
        classes[fold(character)].append(character)
    assert all(spellings(c) == members for members in classes.values() for c in members)
    assert [spellings(c) for c in "kßı"] == [["K", "k", "\u212a"], ["ß", "ẞ"], ["ı"]]  # noqa: RUF001


@pytest.mark.parametrize("limits", [{}, {"_FEW": 0}, {"MOST_SPELLINGS": 2}, {"_MOST_CHECKED": 0}])
def test_ignore_case_against_a_folded_scan(build, monkeypatch, limits):
    for name, value in limits.items():
        monkeypatch.setattr(caseless, name, value)
    monkeypatch.setattr(caseless, "_SCAN_BYTES", 500)
    monkeypatch.setattr(locating, "MOST_SORTED", 400)
    rng = random.Random(0)
    texts = cut_up("".join(rng.choices("kK\u212asSſσΣς1\udcff", k=5000)), 9)  # noqa: RUF001
    index = build(texts, segment_memory=200)
    folded = ["".join(map(fold, text)) for text in texts]

    def size(text):
        return len(text.encode(errors="surrogateescape"))

    for length in (1, 2, 3, 4, 5, 7, 30) * 2:
        start = rng.randrange(len(texts[4]) - length)
        pattern = texts[4][start : start + length].swapcase()
        expected = [
            (n, size(texts[n][:at]), size(texts[n][at : at + length]))
            for n, at in occurrences(folded, "".join(map(fold, pattern)))
        ]
        hits = index.locate(pattern, ignore_case=True)
        assert list(zip(hits.documents, hits.offsets, hits.lengths, strict=True)) == expected
        assert index.count(pattern, ignore_case=True) == len(expected)
        batches = index.locate_batches(pattern, ordered=True, ignore_case=True)
        assert [hit for batch in batches for hit in batch] == list(hits)
        assert len(index.display(pattern, limit=2, ignore_case=True)) == min(2, len(expected))


def test_ignore_case_on_the_command_line_and_in_a_count_only_index(build):
    texts = ["Kelvin \u212aELVIN"]
    found = run("locate", build(texts).path, "-i", "kelvin", "--json").stdout.splitlines()
    assert [(hit["offset"], hit["length"]) for hit in map(json.loads, found)] == [(0, 6), (7, 8)]
    assert (
        run("count", build(texts, kind="classic", variant="count-only").path, "-i", "kelvin").stdout
        == b"2\n"
    )


def test_boolean_search_against_a_scan(build):
    rng, texts = random.Random(0), cut_up(prose(9000, vocabulary=30), 80)
    index = build(texts, segment_memory=300)
    words = [*sorted(set(b" ".join(texts).split()))[::3], b"absent"]

    def holds(text, every, some, none, within):
        groups = [[pattern] for pattern in every] + [some] * bool(some)
        spans = [
            [(at, at + len(p)) for p in group for _, at in occurrences([text], p)]
            for group in groups
        ]
        if any(pattern in text for pattern in none) or not all(spans):
            return False
        gaps = (max(s for s, _ in c) - min(e for _, e in c) for c in product(*spans))
        return within is None or not groups or min(gaps) <= within

    matched = 0
    for _ in range(150):
        query = [rng.sample(words, rng.randint(0, most)) for most in (2, 3, 1)]
        if any(query):
            query.append(rng.choice([None, 0, 1, 20, 10**18]))
            expected = [number for number, text in enumerate(texts) if holds(text, *query)]
            assert index.search(*query) == expected
            matched += bool(expected)
    assert matched > 40
    with pytest.raises(extmem.UsageError, match="empty"):
        index.search()


def test_the_search_command(build):
    path = build([b"cat and dog", b"Cat, bird", b"dog ... far ... cat"]).path
    assert run("search", path, "--all", "cat", "dog", "--within", 5).stdout == b"0\n"
    assert run("search", path, "-i", "--any", "CAT", "--none", "and").stdout == b"1\n2\n"
    assert run("search", path, "--all", "bird", "dog", status=1).stdout == b""
