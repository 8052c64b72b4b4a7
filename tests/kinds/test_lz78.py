"""What only `lz78` promises: the branches of its plan, and its page budgets."""

import random
from collections import Counter
from statistics import mean

import pytest

import extmem
from extmem.kinds.lz78 import cost, plan
from support.oracle import check_search, occurrences, patterns_for
from support.texts import COLLECTIONS, letters, prose


def io_of(index, query, *arguments):
    with index.measure() as io:
        query(*arguments)
    return io


def test_every_component_and_phase_is_used_and_no_scan_is(build, monkeypatch):
    monkeypatch.setattr(cost, "ALWAYS_AFFORDABLE", 1 << 60)
    texts, seen = [letters(60_000, b"aab")], Counter()
    index = build(texts, page_size=256)
    for pattern in patterns_for(texts, random.Random(0), count=80):
        io = io_of(index, check_search, index, texts, pattern)
        seen.update({**io.by_component, **io.by_phase})
    assert set(seen) == {
        *("lztrie", "revtrie", "range", "text", "samples"),
        *("tries", "type 1", "type 2", "type 3"),
    }


def test_a_rectangle_is_counted_in_at_most_8_pages(build):
    text = letters(200_000, b"ab")
    index = build([text], page_size=512)
    for pattern in (b"ab", b"aa"):
        io = io_of(index, check_search, index, [text], pattern)
        assert io.pages > 100
        assert 0 < io_of(index, index.count, pattern).pages <= 8


def test_a_long_pattern_in_one_repeated_byte_gives_way_to_a_scan(build):
    index = build([b"a" * 3_000_000])
    with index.measure() as io:
        assert index.count(b"a" * 100_000) == 2_900_001
    assert io.by_phase["scan"] >= 1
    assert io.pages <= index.info()["index_bytes"] // 32768
    assert index.locate(b"a" * 2_999_999).offsets.tolist() == [0, 1]


class TestPageBudgets:
    """On 4 MB of text in 4 KiB pages: 1,900 pages, like a corpus of 30 MB in the default ones."""

    text = prose(4_000_000, vocabulary=30_000)

    @pytest.fixture(scope="class")
    @classmethod
    def index(cls, tmp_path_factory):
        path = tmp_path_factory.mktemp("budgets") / "index"
        return extmem.build(path, extmem.Document("text", cls.text), page_size=4096)

    def sample(self, length):
        starts = random.Random(length).sample(range(len(self.text) - length), 100)
        return [self.text[start : start + length] for start in starts]

    @pytest.mark.parametrize(
        ("length", "pages", "rounds"),
        [(1, 0, 0), (5, 12, 3), (15, 19, 4), (50, 22, 4), (999, 22, 4)],
    )
    def test_count(self, index, length, pages, rounds):
        costs = [io_of(index, index.count, pattern) for pattern in self.sample(length)]
        assert mean(io.pages for io in costs) <= pages
        assert mean(io.rounds for io in costs) <= rounds

    def test_a_pattern_with_a_byte_that_the_text_lacks_reads_nothing(self, index):
        assert io_of(index, index.count, b"the \xff").pages == 0

    def test_extract(self, index):
        starts = range(1000, len(self.text), 39_989)
        costs = [io_of(index, index.extract, 0, start, start + 200) for start in starts]
        assert mean(io.pages for io in costs) <= 1.6
        assert max(io.rounds for io in costs) == 1

    def test_a_limit_is_met_early(self, index):
        assert io_of(index, index.locate, b"e ").pages > 500
        assert io_of(index, index.locate, b"e ", 10).pages <= 3

    def test_count_many_shares_rounds(self, index):
        assert io_of(index, index.count_many, self.sample(15)).rounds <= 10

    def test_a_second_count_reads_nothing(self, index):
        with index.measure() as io:
            index.count(self.text[500:515])
            first = io.pages
            index.count(self.text[500:515])
        assert io.pages == first > 0


@pytest.mark.parametrize("vocabulary", [3, 12])
def test_many_patterns_on_a_text_of_long_phrases(build, monkeypatch, vocabulary):
    """Left parts that nearly match are common here, and so are suffixes to filter by."""
    monkeypatch.setattr(cost, "ALWAYS_AFFORDABLE", 1 << 60)
    text, rng = prose(150_000, vocabulary=vocabulary), random.Random(0)
    index = build([text], page_size=2048)
    for _ in range(2000):
        start = rng.randrange(len(text))
        pattern = text[start : start + rng.randint(13, 60)]
        assert index.count(pattern) == len(occurrences([text], pattern)), pattern


def test_a_long_pattern_is_searched_from_where_it_is_rare(build):
    text = b" " * 50_000 + prose(300_000)
    index, pattern = build([text], page_size=1024), text[49_940:50_060]
    assert index.count(pattern) == 1
    assert io_of(index, index.count, pattern).pages <= 16


def test_the_many_splits_of_a_shared_header_share_their_rounds(build):
    text = prose(1_000_000)
    header = text[:600]
    index = build([header + text[at : at + 40] for at in range(1000, 801_000, 40)])
    assert index.count(header) == 20_000
    assert io_of(index, index.count, header).rounds <= 12


@pytest.mark.parametrize("name", ["two letters", "versions"])
def test_chains_may_be_followed_while_a_split_waits_for_its_page(build, monkeypatch, name):
    monkeypatch.setattr(plan, "_WAITING_CANDIDATES", 0)
    monkeypatch.setattr(cost, "ALWAYS_AFFORDABLE", 1 << 60)
    texts = COLLECTIONS[name]()
    index = build(texts, page_size=256)
    for pattern in patterns_for(texts, random.Random(0), 100):
        check_search(index, texts, pattern)
