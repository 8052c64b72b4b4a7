"""Approximate search agrees with a plain dynamic program."""

import gzip
import json
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import extmem
from extmem.results.hits import rows_of
from extmem.search import costs, locator, scan
from support.lived_in import BYTE_KINDS, lived_in
from support.terminal import run
from support.texts import cut_up, letters, prose

CODES = "AA CC GG TT UT RAG YCT SCG WAT KGT MAC BCGT DAGT HACT VACG NACGT"
IUPAC = {word[0]: word[1:] for word in CODES.split()}
COMPLEMENT = bytes.maketrans(b"ACGTURYSWKMBDHVN", b"TGCAAYRSWMKVHDBN")


def differences(pattern, text, dna=False):
    """A row for each place of the pattern: 1 where the text's byte does not fit it."""
    if dna:
        text = text.upper().replace(b"U", b"T")
    data = np.frombuffer(text, np.uint8)
    allowed = [IUPAC[chr(byte)].encode() if dna else [byte] for byte in pattern]
    return [1 - np.isin(data, list(each)) for each in allowed]


def last_row(rows, first):
    steps = np.arange(len(first))
    for number, differs in enumerate(rows, 1):
        cells = np.concatenate([[number], np.minimum(first[:-1] + differs, first[1:] + 1)])
        first = np.minimum.accumulate(cells - steps) + steps
    return first


def by_edits(rows, most):
    scores = [*last_row(rows, np.zeros(len(rows[0]) + 1, int)).tolist(), 1 << 30]
    has_fallen = False
    for end in range(1, len(scores) - 1):
        has_fallen = scores[end] < scores[end - 1] or (
            has_fallen and scores[end] == scores[end - 1]
        )
        if has_fallen and scores[end] <= most and scores[end + 1] > scores[end]:
            reach = min(end, len(rows) + most)
            backwards = [row[end - reach : end][::-1] for row in reversed(rows)]
            lengths = np.flatnonzero(last_row(backwards, np.arange(reach + 1)) == scores[end])
            yield end - int(lengths[-1]), int(lengths[-1]), scores[end]


def by_mismatches(rows, most):
    count = max(len(rows[0]) - len(rows) + 1, 0)
    totals = sum(row[place : place + count] for place, row in enumerate(rows))
    return [(at, len(rows), cost) for at, cost in enumerate(totals.tolist()) if cost <= most]


def naive(texts, pattern, mismatches=0, edits=0, dna=False, ignore_case=False):
    strands = {1: pattern, -1: pattern.translate(COMPLEMENT)[::-1]} if dna else {1: pattern}
    fold = bytes.lower if ignore_case else bytes
    return sorted(
        (document, *match, strand)
        for document, text in texts.items()
        for strand, own in strands.items()
        for match in (by_edits if edits else by_mismatches)(
            differences(fold(own), fold(text), dna), edits or mismatches
        )
    )


def check(index, texts, pattern, **how):
    expected, hits = naive(texts, pattern, **how), index.locate(pattern, **how)
    assert sorted(rows_of(hits)) == expected, (pattern, how)
    assert list(hits) == [row[:2] for row in expected]
    assert index.count(pattern, **how) == len(expected), (pattern, how)
    assert index.contains(pattern, **how) == bool(expected)
    return expected


def spoiled(rng, pattern, edits, alphabet, with_gaps):
    changed = bytearray(pattern)
    for _ in range(edits):
        at, (taken, put) = (
            rng.randrange(len(changed)),
            rng.choice([(1, 1), (0, 1), (1, 0)][: 1 + 2 * with_gaps]),
        )
        changed[at : at + taken] = rng.choices(alphabet, k=put)
    return bytes(changed)


def around_cuts(index, texts, rng, length):
    for document in index._snapshot._cut:
        for fragment in index._snapshot._cut[document][1:]:
            start = max(fragment.offset - rng.randrange(length + 1), 0)
            if len(part := texts[document][start : start + length]) == length:
                yield part


@pytest.fixture(params=["index", "scan"])
def way(request, monkeypatch):
    monkeypatch.setattr(costs, "NEGLIGIBLE", 1 << 50 if request.param == "index" else 0)
    if request.param == "scan":
        monkeypatch.setattr(scan, "_SCAN_BYTES", 700)


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * (k != "lz78")) for k in BYTE_KINDS]
)
def test_with_cuts_deletes_and_unsealed_writes(tmp_path, monkeypatch, kind, way):
    rng, whole = random.Random(kind), prose(24_000, vocabulary=300).title()
    index, texts = lived_in(tmp_path / "i", monkeypatch, cut_up(whole, 9), 150, **BYTE_KINDS[kind])
    starts = rng.choices(range(len(whole) - 150), k=5)
    sources = [
        whole[at : at + length] for at, length in zip(starts, (6, 13, 30, 70, 140), strict=True)
    ]
    for source in [*sources, *list(around_cuts(index, texts, rng, 16))[:4]]:
        for option in ("mismatches", "edits"):
            most = rng.randint(1, min(len(source) // 5, 6))
            pattern = spoiled(rng, source, most, b"etaZ ", option == "edits")
            check(index, texts, pattern, **{option: most}, ignore_case=rng.random() < 0.3)


@pytest.mark.parametrize(
    "way", [pytest.param("index", marks=pytest.mark.slow), "scan"], indirect=True
)
def test_dna_on_both_strands(tmp_path, monkeypatch, way):
    rng, whole = random.Random(1), letters(24_000, b"ACGT" * 20 + b"acgtNU")
    index, texts = lived_in(tmp_path / "i", monkeypatch, cut_up(whole, 8), 150)
    sources = [whole[at : at + 14] for at in range(0, 24_000, 6000)]
    found = []
    for source in [*sources, *list(around_cuts(index, texts, rng, 14))[:3]]:
        pattern = spoiled(rng, source.upper(), 2, b"NNRYBDHVKMSW", False)
        pattern = pattern.translate(COMPLEMENT)[::-1] if rng.random() < 0.5 else pattern
        for how in ({}, {"mismatches": 2}, {"edits": 2}):
            found += check(index, texts, pattern, dna=True, **how)
    assert {strand for *_, strand in found} == {1, -1}


@pytest.mark.parametrize(
    "how", [{"mismatches": 2, "dna": True}, {"edits": 1, "where": "year>2001"}]
)
def test_many_patterns_share_one_scan(tmp_path, monkeypatch, how):
    monkeypatch.setattr(costs, "NEGLIGIBLE", 0)
    whole = letters(24_000, b"ACGT")
    index, texts = lived_in(tmp_path / "i", monkeypatch, cut_up(whole, 8), 150)
    patterns = [whole[90 * n : 91 * n] for n in range(7, 16)]
    patterns += around_cuts(index, texts, random.Random(0), 9)
    each = [list(rows_of(index.locate(pattern, **how))) for pattern in patterns]
    passes = []
    monkeypatch.setattr(locator.Locator, "__init__", counted(passes, locator.Locator.__init__))
    assert [list(rows_of(hits)) for hits in index.locate_many(patterns, **how)] == each
    assert len(passes) < len(patterns) / 2 and any(each)


@pytest.mark.parametrize("letters", [b"ACGTN", b"acgt", b"ACGU", b"ACGTacgt", b"ACGTU"])
def test_exact_bases_are_two_plain_patterns_where_the_letters_allow(build, letters):
    rng = random.Random(0)
    texts = [bytes(rng.choices(letters, k=size)) for size in (3000, 0, 5, 900)]
    index, patterns = build(texts, segment_memory=300), [b"GAATTC", b"AT", b"ACGTA", b"TTG"]
    counts = [len(check(index, dict(enumerate(texts)), p, dna=True)) for p in patterns]
    assert index.count_many([p.lower() for p in patterns], dna=True) == counts
    assert sum(counts) > 50
    assert index.locate("AT", 1, dna=True, ordered=True).strands.tolist() == [1, -1]
    if letters == b"ACGTN":
        with index.measure() as both_strands:
            index.count("ACGTA", dna=True)
        with index.measure() as each:
            index.count_many(["ACGTA", "TACGT"])
        assert (both_strands.pages, both_strands.rounds) == (each.pages, each.rounds)


def counted(calls, function):
    return lambda *arguments: calls.append(arguments) or function(*arguments)


@settings(max_examples=60)
@given(
    texts=st.lists(
        st.lists(st.sampled_from([b"a", b"b", b"\0", b"a" * 30, b"ab" * 9])).map(b"".join)
    ),
    pattern=st.lists(st.sampled_from([b"a", b"b", b"\0"]), min_size=4, max_size=9).map(b"".join),
    most=st.integers(1, 3),
)
def test_any_small_collection(build, texts, pattern, most):
    index = build(texts, page_size=256)
    check(index, dict(enumerate(texts)), pattern, mismatches=most)
    check(index, dict(enumerate(texts)), pattern, edits=most)


def test_among_many_short_documents(build, way):
    texts = cut_up(letters(9000, b"ACGT"), 600)
    index, pattern = build(texts, page_size=512), max(texts, key=len)[:9]
    for how in ({"mismatches": 2}, {"edits": 1}):
        assert check(index, dict(enumerate(texts)), pattern, **how)


def test_a_level_stretch_across_cuts_is_one_match(build, way):
    texts = [b"x" + b"a" * 30_000 + b"x", prose(300) + b"a" * 30_000]
    index = build(texts, page_size=256, segment_memory=40)
    assert index.info()["segments"] > 4
    assert len(check(index, dict(enumerate(texts)), b"aaaabaaaa", edits=1)) == 2


@pytest.mark.parametrize("place", range(12))
def test_whichever_byte_is_wrong(build, place):
    index, word = build([prose(3000) + b"QuickSilver!" + prose(3000)]), b"QuickSilver!"
    changed, shorter = word[:place] + b"#" + word[place + 1 :], word[:place] + word[place + 1 :]
    assert list(rows_of(index.locate(changed, mismatches=1))) == [(0, 3000, 12, 1, 1)]
    assert index.count(shorter, edits=1) == index.count(changed, edits=1) == 1


def test_case_beyond_ascii(build):
    index = build(["Die GRÖSSE der \u212aatze ist egal".encode()])
    (snippet,) = index.display("größe der katze".replace("ß", "sx"), ignore_case=True, mismatches=1)
    assert snippet.match.decode() == "GRÖSSE der \u212aatze"


def test_pages_samples_and_pickles_keep_costs_and_strands(build):
    index, how = build([b"ttGAATTCaaGAATTAcc" * 5]), {"dna": True, "mismatches": 1}
    every, pages, after = list(rows_of(hits := index.locate("GAATTC", **how))), [], None
    while page := index.locate("GAATTC", 3, ordered=True, after=after, **how):
        pages, after = pages + list(rows_of(page)), page[-1]
    assert pages == every == list(rows_of(pickle.loads(pickle.dumps(hits))))
    assert (hits.costs[:4].tolist(), hits.strands[:4].tolist()) == ([0, 0, 1, 1], [1, -1, 1, -1])
    assert set(rows_of(index.sample("GAATTC", 7, **how))) < set(every)
    assert hits.to_arrow().column_names[-2:] == ["cost", "strand"]
    assert index.display("GAATTC", limit=None, **how)[1:3].to_arrow()["strand"].to_pylist() == [
        -1,
        1,
    ]


def test_grep_gives_the_lines_that_hold_a_match(tmp_path, monkeypatch, way):
    rng, whole = random.Random(3), prose(14_000, vocabulary=200)
    index, texts = lived_in(tmp_path / "i", monkeypatch, cut_up(whole, 8), 100)
    lines = [(n, line) for n, text in texts.items() for line in text.splitlines(True)]
    cut = [part for part in around_cuts(index, texts, rng, 12) if b"\n" not in part]
    for source in [lines[5][1].strip()[:12] + b"xy", *cut[:2]]:
        pattern = spoiled(rng, source, 2, b"xyz", True)
        expected = [
            (n, line) for n, line in lines if naive({n: line.rstrip(b"\n")}, pattern, edits=2)
        ]
        for invert in (False, True):
            found = index.grep(pattern, fixed=True, edits=2, invert=invert)
            assert [(line.document, line.text) for line in found] == [
                line for line in lines if (line in expected) != invert
            ]


@pytest.mark.parametrize(
    ("pattern", "how", "cause"),
    [
        ("abc", {"edits": 3}, "matches everywhere; give fewer than 3"),
        ("ANNN", {"dna": True, "mismatches": 1}, "matches everywhere"),
        ("ACGX", {"dna": True}, "'X' at place 4"),
        ("abcdef", {"edits": 1, "mismatches": 1}, "either mismatches or edits"),
        ("abcdef", {"edits": -1}, "must not be negative"),
        ("a" * 5000, {"edits": 1}, "at most 4,096 bytes"),
    ],
    ids=range(6),
)
def test_what_cannot_be_searched_for(build, pattern, how, cause):
    with pytest.raises(extmem.UsageError, match=cause):
        build([b"abc"]).count(pattern, **how)


def test_other_kinds_and_expressions_refuse(build):
    with pytest.raises(extmem.UsageError, match="need an index of bytes"):
        build([b"abc"], kind="words").count("abc", edits=1)
    with pytest.raises(extmem.UsageError, match="give -F"):
        build([b"abc"]).grep("abc", edits=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_primers_from_fasta_to_bed(here, encoding):
    Path("g.fa").write_text(
        ">chr1 the first\nTTTTACGGATCAGT\nttaaactgatccgtaa\n>chr2\nGGACGGTTCAGTCC\n"
    )
    primers = "\n>p1 forward\nACGGA\ntcaRT\n\n>none\nCCCCCCCCCC\n"
    Path("primers.txt").write_text(primers, encoding, newline="\r\n")
    run("build", "i", "g.fa")
    search = "i", "-f", "primers.txt", "--dna", "--mismatches", 1
    assert run("locate", *search, "--bed").stdout.decode().splitlines() == [
        "chr1\t4\t14\tp1\t0\t+",
        "chr1\t18\t28\tp1\t0\t-",
        "chr2\t2\t12\tp1\t1\t+",
    ]
    last = json.loads(run("locate", *search, "--json").stdout.splitlines()[-1])
    assert (last["pattern"], last["cost"], last["strand"], last["length"]) == ("p1", 1, 1, 10)
    Path("primers.gz").write_bytes(gzip.compress(Path("primers.txt").read_bytes()))
    assert run("count", "i", "-f", "primers.gz", *search[3:]).stdout == b"3\n0\n"
    assert run("count", *search).stdout == b"3\n0\n"
    bad = run("locate", "i", "-f", "-", "--dna", stdin=b">a\nACGT\n>b\nAC!T\n", status=2)
    assert b"line 3: the pattern has '!'" in bad.stderr


def test_a_scan_is_told_of(build):
    path = build([letters(2_500_000, b"ACGT")]).path
    assert b"scanned" in run("count", path, "ACGTACGTAC", "--edits", 3).stderr
    assert run("count", path, "ACGTTGCA" * 5, "--edits", 1).stderr == b""
