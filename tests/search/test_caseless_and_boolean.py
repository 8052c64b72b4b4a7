import json
import random
from itertools import product

import pytest
import re2

import extmem
from extmem.search import locator, scan
from extmem.search.boolean import term
from extmem.search.case_folder import spellings
from extmem.search.matchers import speller
from support.oracle import occurrences
from support.terminal import run
from support.texts import cut_up, prose


def fold(character):
    return spellings(character)[0]


def test_spellings_are_all_the_characters_that_re2_folds_alike():
    cased = [c for c in map(chr, range(0x1F000)) if {c.lower(), c.upper(), c.casefold()} != {c}]
    everything = "".join(map(chr, range(0x1F000))).encode(errors="ignore")
    for character in random.Random(0).sample(cased, 150) + list(
        "kKsS\u0390\u1fd3\u03b0\ufb05\xb51日"
    ):
        alike = re2.compile(rb"(?i)\x{%x}" % ord(character)).findall(everything)
        assert spellings(character) == [other.decode() for other in alike]
    assert all(spellings(other) == spellings(c) for c in cased for other in spellings(c))
    assert [spellings(c) for c in "kßı"] == [["K", "k", "\u212a"], ["ß", "ẞ"], ["ı"]]


def test_the_index_and_a_scan_fold_alike(build):
    index = build(["\u0390\n\u1fd3\n"])
    by_index, by_scan = (index.grep(p, ignore_case=True) for p in ("\u0390", "\u0390|\\d"))
    assert (by_index.scans, by_scan.scans) == (False, True)
    assert len(list(by_index)) == len(list(by_scan)) == index.count("\u0390", ignore_case=True) == 2


def test_stray_bytes_at_the_ends_of_a_pattern_match_parts_of_characters(build, monkeypatch):
    monkeypatch.setattr(speller, "MOST_SPELLINGS", 0)
    index = build(["\u212aSsss\u017f \u212aSSSSs"])
    hits = index.locate(b"\xaassss\xc5", ignore_case=True)
    assert (list(hits), hits.lengths.tolist()) == ([(0, 2)], [6])


def test_a_long_periodic_pattern_takes_no_more_counts_than_a_short_one(build, monkeypatch):
    index, counts, count = build([b"a" * 200_000]), [], speller.Speller.counts
    monkeypatch.setattr(speller.Speller, "counts", lambda *a: counts.append(1) or count(*a))
    taken = []
    for length in (300, 3000):
        assert index.count("A" * length, ignore_case=True) == 200_001 - length
        taken.append(len(counts) - sum(taken))
    assert taken[0] == taken[1]


@pytest.mark.parametrize("limits", [{}, {"_FEW": 0}, {"MOST_SPELLINGS": 2}, {"_FEW": 10**6}])
def test_ignore_case_against_a_folded_scan(build, monkeypatch, limits):
    for name, value in limits.items():
        monkeypatch.setattr(speller, name, value)
    monkeypatch.setattr(scan, "_SCAN_BYTES", 500)
    monkeypatch.setattr(locator, "MOST_SORTED", 400)
    rng = random.Random(0)
    texts = cut_up("".join(rng.choices("kK\u212asSſσΣς1\udcff", k=5000)), 9)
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


@pytest.mark.parametrize("reads", [True, False])
def test_boolean_search_against_a_scan(build, monkeypatch, reads):
    monkeypatch.setattr(term.Term, "_is_quicker_to_read", lambda *_: reads)
    monkeypatch.setattr(term, "_FIRST_STEP", 20)
    monkeypatch.setattr(term, "_LONGEST_READ", 500)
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
    for _ in range(100):
        query = [rng.sample(words, rng.randint(0, most)) for most in (2, 3, 1)]
        if any(query):
            query.append(rng.choice([None, 0, 1, 20, 10**18]))
            expected = [number for number, text in enumerate(texts) if holds(text, *query)]
            assert index.search(*query) == expected
            assert index.search(*query, limit=(limit := rng.randrange(6))) == expected[:limit]
            matched += bool(expected)
    assert matched > 25
    with pytest.raises(extmem.UsageError, match="empty"):
        index.search()


def test_a_limit_ends_a_search_and_the_rarest_term_leads(build):
    text = prose(2_000_000)
    many = build([text[at : at + 400] for at in range(0, len(text), 400)], page_size=4096)
    long = build([text + b" zymotic ", b" "], page_size=4096)
    for index, query, expected in (
        (many, {"all": " ", "limit": 10}, [*range(10)]),
        (many, {"all": [" ", "e"], "within": 9, "limit": 10}, [*range(10)]),
        (long, {"all": " ", "limit": 10}, [0, 1]),
        (long, {"all": [" ", "zymotic"], "within": 3}, [0]),
        (long, {"all": "zymotic", "none": " "}, []),
    ):
        with index.measure() as io:
            assert index.search(**query) == expected
        assert io.pages < 25


def test_the_search_command(build):
    path = build([b"cat and dog", b"Cat, bird", b"dog ... far ... cat"]).path
    assert run("search", path, "--all", "cat", "dog", "--within", 5).stdout == b"0\n"
    assert run("search", path, "-i", "--any", "CAT", "--none", "and").stdout == b"1\n2\n"
    assert run("search", path, "--all", "bird", "dog", status=1).stdout == b""
