"""The `words` kind answers as a naive tokenizer and scan do."""

import json
import random
import unicodedata
from collections import Counter
from functools import cache
from itertools import pairwise
from statistics import mean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import extmem
from extmem.kinds.words import matcher as words_matcher
from extmem.kinds.words.builder import Builder
from extmem.kinds.words.stages import suffixes_writer
from extmem.kinds.words.stages.codes import ascending_codes, hu_tucker_lengths, huffman_lengths
from extmem.search import locator, scan
from extmem.structures.words.characters import folded
from extmem.structures.words.unicode import is_letter_or_digit, is_mark
from support.naive_words import encoded, naive_hits, naive_words, terms_in
from support.terminal import run
from support.texts import COLLECTIONS, cut_up, prose, versions

PIECES = [
    *["the", "The", "THE", "tHe", "then", "a", "A", "7", "é", "e\u0301", "É", "Straße", "STRASSE"],
    *[
        "日",
        "本",
        "が",
        "か\u3099",
        "カ",
        "한",
        "\u1112\u1161\u11ab",
        "ǅ",
        "\u0301",
        "≠",
        "=\u0338",
    ],
    *[" ", " ", " ", " ", "  ", ", ", "\r\n", "\0", "_", "😀", "\udcff", "\udce6\udc97"],
]


def mixed(length, seed=0):
    return encoded("".join(random.Random(seed).choices(PIECES, k=length)))


def phrases_for(texts, rng, count):
    terms = [term for text in texts.values() for term in terms_in(text)] or ["a"]
    for _ in range(count):
        start = rng.randrange(len(terms))
        phrase = terms[start : start + rng.choice([1, 1, 2, 2, 3, 5, 8, 40, 300])]
        yield phrase
        if rng.random() < 0.5:
            at = rng.randrange(len(phrase))
            yield [*phrase[:at], rng.choice([*terms[:50], "absent"]), *phrase[at + 1 :]]


def triples(batches):
    columns = ((h.documents.tolist(), h.offsets.tolist(), h.lengths.tolist()) for h in batches)
    return [hit for column in columns for hit in zip(*column, strict=True)]


def check_phrase(index, texts, terms, prefix):
    pattern = ",\n".join(terms)
    expected = [hit[:3] for hit in naive_hits(texts, terms, prefix)]
    assert index.count(pattern, prefix=prefix) == len(expected), terms
    assert index.contains(pattern, prefix=prefix) == bool(expected)
    assert triples([index.locate(pattern, prefix=prefix)]) == expected, terms
    assert triples(index.locate_batches(pattern, ordered=True, prefix=prefix)) == expected
    snippets = index.display(pattern, 3, limit=2, prefix=prefix)
    assert len(snippets) == min(len(expected), 2)
    for document, _, offset, _, match, _ in snippets:
        assert (document, offset, len(match)) in expected
        assert texts[document].startswith(match, offset)


def check_next_words(index, texts, terms, top):
    counts = Counter(hit[3] for hit in naive_hits(texts, [*terms, ""], prefix=True))
    expected = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))[:top]
    found = index.next_words(" ".join(terms), top)
    assert (found, found.total) == (expected, len(naive_hits(texts, terms))), terms


def check_overlap(index, texts, given, least):
    words, terms = naive_words(given), terms_in(given)
    corpus = "".join(f" {' '.join(terms_in(text))} \n" for text in texts.values())
    expected, reached = [], 0
    for start in range(len(terms)):
        stop = max(start, reached)
        while stop < len(terms) and f" {' '.join(terms[start : stop + 1])} " in corpus:
            stop += 1
        if stop > reached and stop - start >= least:
            expected.append((start, stop))
        reached = stop
    found = index.overlap(given, least)
    assert [span[:3] for span in found.spans] == [
        (words[a][1], words[b - 1][2], b - a) for a, b in expected
    ]
    for span, (start, stop) in zip(found.spans, expected, strict=True):
        hits = [hit[:2] for hit in naive_hits(texts, terms[start:stop])]
        assert (span.occurrences, (span.document, span.offset) in hits) == (len(hits), True)
    covered = {word for start, stop in expected for word in range(start, stop)}
    assert found.share == len(covered) / max(len(terms), 1)


def check_every_query(index, texts, rng, count=12):
    phrases = list(phrases_for(texts, rng, count))
    for terms in phrases:
        check_phrase(index, texts, terms, False)
        check_phrase(index, texts, [*terms[:-1], terms[-1][: rng.randint(1, 3)]], True)
        check_next_words(index, texts, terms, rng.choice([1, 3, 1000]))
    counts = [len(naive_hits(texts, terms)) for terms in phrases]
    assert index.count_many(" ".join(terms) for terms in phrases) == counts
    given = encoded(" ".join(term for terms in phrases[:6] for term in terms[:45]))
    check_overlap(index, texts, given, rng.choice([2, 4]))
    for document in rng.sample(sorted(texts), min(len(texts), 20)):
        start, stop = sorted(rng.randint(0, len(texts[document])) for _ in range(2))
        assert index.extract(document) == texts[document]
        assert index.extract(document, start, stop) == texts[document][start:stop]


TEXTS = {
    **COLLECTIONS,
    "prose": lambda: [prose(15_000)],
    "versions": lambda: versions(prose(600), 15),
    "Unicode": lambda: cut_up(mixed(7000), 9),
    "one word repeated": lambda: [b"a " * 900, b"a b " * 400],
    "a word of 70,000 bytes": lambda: [b"before " + "éx".encode() * 23_334 + b" after all"],
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("segment_memory", [None, pytest.param(400, marks=pytest.mark.slow)])
def test_every_query(build, name, segment_memory):
    texts = TEXTS[name]()
    memory = segment_memory and max(segment_memory, 12 * max(map(len, texts), default=0))
    index = build(texts, kind="words", page_size=256, segment_memory=memory, cache=1024)
    check_every_query(index, dict(enumerate(texts)), random.Random(name), count=6)
    index.verify()


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 6))]
)
def test_cuts_inside_phrases_words_and_characters(build, monkeypatch, seed):
    monkeypatch.setattr(Builder, "room", property(lambda self: 7 + 9 * seed - self._length))
    monkeypatch.setattr(words_matcher, "_FIRST_REACH", 3)
    texts = [mixed(40 + 40 * seed, seed), b"", mixed(50, seed + 9)]
    index = build(texts, kind="words", page_size=256)
    assert index.info()["segments"] > 10
    check_every_query(index, dict(enumerate(texts)), random.Random(seed))


@settings(max_examples=40)
@given(st.lists(st.lists(st.sampled_from(PIECES)).map("".join).map(encoded)), st.integers(0, 99))
def test_any_small_collection(build, texts, seed):
    index = build(texts, kind="words", page_size=256)
    check_every_query(index, dict(enumerate(texts)), random.Random(seed), count=3)


def test_answers_too_large_to_hold(build, monkeypatch):
    monkeypatch.setattr(locator, "BATCH", 7)
    monkeypatch.setattr(locator, "MOST_SORTED", 20)
    monkeypatch.setattr(scan, "_SCAN_BYTES", 50)
    texts = [mixed(3000), prose(4000, vocabulary=9)]
    index = build(texts, kind="words", page_size=256, segment_memory=400)
    check_every_query(index, dict(enumerate(texts)), random.Random(0))


def test_blocks_merged_on_disk_give_the_same_pages(build, monkeypatch):
    def pages():
        (segment,) = build(versions(prose(30_000), 3), kind="words")._snapshot.segments
        return [bytes(page) for page in segment.file.fetch(range(segment.entry.pages))()]

    whole = pages()
    monkeypatch.setattr(suffixes_writer, "_MOST_BLOCK_WORDS", 600)
    monkeypatch.setattr(suffixes_writer, "_MOST_READ", 70)
    assert pages() == whole


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_updates_and_unsealed_writes(build, backend):
    texts = dict(enumerate(cut_up(mixed(2500) + prose(5000, vocabulary=30), 20)))
    path = build(texts.values(), kind="words", segment_memory=400, backend=backend).path
    del texts[3], texts[15]
    check_every_query(extmem.remove(path, [3, 15]), texts, random.Random(0), count=5)
    with extmem.Store(path) as store:
        store["20"], store["21"], store["22"] = texts[7], texts[8], b"the end"
        del store["21"]
        texts |= {20: texts[7], 22: b"the end"}
        check_every_query(store, texts, random.Random(1), count=5)
    check_every_query(extmem.compact(path), texts, random.Random(2), count=5)


@pytest.fixture
def fables(build):
    texts = ["The quick, brown\nfox. The QUICK dog; the quick dog!", "a slow fox (the Quick)"]
    return build(texts, kind="words")


def test_the_other_queries(fables):
    assert fables.count("the quick, brown FOX") == fables.explain("quick brown").hits == 1
    assert fables.search(all=["FOX", "the quick"], none=["slow"]) == [0]
    assert fables.search(all=["slow", "quick"], within=10) == [1]
    lines = fables.grep("QUI.K")
    assert ([line.number for line in lines], lines.scans) == ([2], True)
    assert fables.info()["components"]["vocabulary"] < fables.info()["resident_bytes"]
    assert (
        json.loads(run("bench", fables.path, "--length", "6", "--json").stdout)["results_mean"] >= 1
    )


def test_backing_off(fables):
    assert fables.next_words("not the quick") == []
    found = fables.next_words("not the quick", back_off=True)
    assert (found, found.context, found.total) == ([("dog", 2), ("brown", 1)], "the quick", 4)
    assert fables.next_words("the cat", back_off=True).context == ""


def test_the_commands(fables, tmp_path):
    assert run("next", fables.path, "the quick").stdout == b"2\tdog\n1\tbrown\n"
    assert run("count", fables.path, "the qu", "--prefix").stdout == b"4\n"
    (tmp_path / "essay").write_text("I saw a slow\r\nfox today", encoding="utf-16")
    printed = run("overlap", fables.path, tmp_path / "essay", "--min-words", "2").stdout
    assert printed == b"6:17\t1\t1\t0\ta slow\\r\\nfox\n50.0% covered: 3 of 6 words\n"


def test_what_makes_no_sense_is_refused(fables, build):
    with pytest.raises(ValueError, match="no word"):
        fables.count("?! ")
    other = build([b"text"])
    for query in (
        other.next_words,
        lambda text: other.overlap(text, 3),
        lambda text: other.count(text, prefix=True),
    ):
        with pytest.raises(extmem.UsageError, match="--kind words"):
            query("text")


def test_a_count_is_a_page_or_two_of_suffixes_and_one_look(build):
    text = prose(400_000)
    index, terms, costs = build([text], kind="words", page_size=4096), terms_in(text), []
    for at in range(0, len(terms) - 8, 499):
        with index.measure() as io:
            index.count(" ".join(terms[at : at + 1 + at % 8]))
        costs.append(io.pages)
        assert (io.rounds, io.pages) in ((1, 1), (1, 2), (2, 2), (2, 3))
    assert mean(costs) < 2.05


@cache
def optimal_ordered_cost(weights):
    splits = range(1, len(weights))
    costs = (
        optimal_ordered_cost(weights[:at]) + optimal_ordered_cost(weights[at:]) for at in splits
    )
    return sum(weights) + min(costs) if splits else 0


@settings(max_examples=300)
@given(st.lists(st.integers(1, 5) | st.integers(1, 1000), min_size=2, max_size=14).map(tuple))
def test_the_codes_are_optimal(weights):
    array = np.array(weights, np.uint32)
    lengths = hu_tucker_lengths(array)
    assert array @ lengths == optimal_ordered_cost(weights)
    assert array @ huffman_lengths(array) == optimal_ordered_cost(tuple(sorted(weights)))
    codes = [f"{code:064b}"[: code & 255] for code in ascending_codes(lengths).tolist()]
    assert all(a < b and not b.startswith(a) for a, b in pairwise(codes))


@settings(max_examples=50)
@given(st.lists(st.sampled_from(["a", "É", "\u0301" * 50, "\u0323\u0345" * 40, "\u0f73", "각"])))
def test_a_long_word_folds_as_unicode_says(pieces):
    word = encoded("x" + "".join(pieces))
    assert [folded(word).decode()] == terms_in(word)


def test_long_phrases_whose_occurrences_overlap(build):
    texts = dict(enumerate([b"a " * 3000 + b"b " + b"a a b " * 900 + b"ab", b"a " * 400]))
    index = build(texts.values(), kind="words", page_size=256)
    for terms in (["a"] * 400, ["a"] * 300 + ["b"], ["a", "a", "b"] * 100 + ["a"]):
        for prefix in (False, True):
            check_phrase(index, texts, terms, prefix)
        check_next_words(index, texts, terms, 3)


def test_a_rare_phrase_scans_no_deleted_document_and_no_long_word_at_a_cut(build):
    texts = [prose(20_000), b"x" * 30_000, prose(90_000, seed=1) + b"the end"]
    path = build(texts, kind="words", page_size=256).path
    cut = build(texts[1:2], kind="words", page_size=256, segment_memory=400)
    assert cut.explain("absent").rounds == 0 < cut.info()["segments"] - 9
    assert extmem.remove(path, 0).explain("the end").pages <= 3


def test_letters_are_those_of_unicode_14_under_any_python(build):
    for code_point in range(0x20000):
        major = unicodedata.category(chr(code_point))[0]
        found = is_letter_or_digit(code_point), is_mark(code_point)
        if any(found) or unicodedata.unidata_version == "14.0.0":
            assert found == (major in "LN", major == "M")
    # Unicode 15 added both: a Han character, and a letter of the Kawi script.
    index = build(["foo \U00031350 bar\U00011f04baz".encode()], kind="words")
    assert index.next_words("foo") == [("\U00031350", 1)]
    assert index.count("bar baz") == 1


def test_a_batch_names_the_pattern_without_a_word(build):
    index = build(["some words"], kind="words")
    for flags in ([], ["-i"]):
        failed = run("count", index.path, "-f", "-", *flags, stdin=b"some\n...\nwords\n", status=2)
        assert b"line 2: the pattern has no word" in failed.stderr
    with pytest.raises(extmem.UsageError, match=r"patterns\[1\]"):
        index.count_many(["some", "..."])


def test_overlap_counts_each_phrase_of_a_periodic_text_once(build):
    index, asked = build(["a " * 150], kind="words"), []
    for words in (300, 3000):
        with index.measure() as io:
            assert len(index.overlap("a " * words).spans) == words - 149
        asked.append(io.pages + io.cache_hits)
    assert asked[1] <= asked[0] + 10
