"""`count_many` and `contains_many`: both ways give a scan's answers, and the cheaper is taken."""

import json
import random
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import extmem
from extmem.search import costs
from extmem.search.batches import look_ups, planner
from extmem.structures._tally import StringSet
from support.oracle import occurrences, patterns_for
from support.terminal import run
from support.texts import COLLECTIONS, cut_up, prose


@pytest.fixture
def by_a_pass(monkeypatch):
    monkeypatch.setattr(costs, "of_a_pass", lambda *_: 1)
    monkeypatch.setattr(costs, "NEGLIGIBLE", 0)
    monkeypatch.setattr("extmem.search.views.stretches._STRETCH", 1500)


@pytest.fixture
def with_helpers(monkeypatch):
    monkeypatch.setattr(costs, "of_a_pass", lambda *_: 1 << 60)
    monkeypatch.setattr(look_ups, "WORTH_A_PROCESS", 1)


def naive(texts, patterns):
    return [len(occurrences(texts, pattern)) for pattern in patterns]


PIECES = st.lists(st.sampled_from([b"a", b"b", b"\0", b"ab" * 4, b"a" * 17])).map(b"".join)


@given(strings=st.sets(PIECES.filter(bool), min_size=1), text=PIECES)
def test_the_kernel_counts_nested_and_overlapping_strings(strings, text):
    strings, text = sorted(strings), (text + b"b".join(sorted(strings))) * 9
    counts = (kernel := StringSet(strings)).new_counts()
    kernel.count(text, counts, 1)
    assert list(counts) == naive([text], strings)


@pytest.mark.parametrize("name", COLLECTIONS)
@pytest.mark.parametrize("segment_memory", [None, 400], ids=["whole", "cut"])
def test_a_pass_counts_as_a_scan_does(build, by_a_pass, name, segment_memory):
    texts = COLLECTIONS[name]()
    index = build(texts, page_size=512, segment_memory=segment_memory)
    patterns = patterns_for(texts, random.Random(0), 30, longest=400)
    assert index.count_many(patterns * 2) == naive(texts, patterns) * 2
    assert index.contains_many(patterns, jobs=1) == list(map(bool, naive(texts, patterns)))


@pytest.mark.parametrize(
    "options", [{"kind": "lz77"}, {"kind": "classic", "variant": "count-only"}]
)
def test_a_pass_over_other_kinds(build, by_a_pass, options):
    texts = cut_up(prose(9000), 5)
    patterns = patterns_for(texts, random.Random(0), 20)
    assert build(texts, segment_memory=400, **options).count_many(patterns) == naive(
        texts, patterns
    )


def test_a_pass_sees_a_stores_deletes_and_unsealed_writes(build, by_a_pass):
    texts = dict(enumerate(cut_up(prose(60_000), 40)))
    path = build(texts.values(), page_size=512, segment_memory=1500).path
    patterns = patterns_for([*texts.values()], random.Random(0), 30)
    extmem.remove(path, buried := [1, 7, 8, 30])
    with extmem.Store(path) as store:
        store["new"] = store["gone"] = texts["new"] = texts[3]
        del store["gone"], store["2"], store["20"]
        live = [text for key, text in texts.items() if key not in [*buried, 2, 20]]
        with store.measure() as io:
            assert store.count_many(patterns) == naive(live, patterns)
        assert io.by_phase["scan"]


def test_a_pass_ignores_case_as_count_does(build, by_a_pass):
    rng = random.Random(0)
    text = "".join(rng.choices("kK\u212a\u017fsßẞéÉ ", k=9000)).encode()
    index = build([text], page_size=512, segment_memory=400)
    patterns = [text[at : at + rng.randint(1, 9)] for at in rng.sample(range(len(text)), 60)]
    expected = [index.count(pattern, ignore_case=True) for pattern in patterns]
    assert index.count_many(patterns, ignore_case=True) == expected != index.count_many(patterns)


def test_many_patterns_take_a_pass_and_few_do_not(build, monkeypatch):
    monkeypatch.setattr(planner, "_MOST_AT_ONCE", 3000)
    text = prose(1_000_000)
    index, patterns = build([text]), [text[at : at + 15] for at in range(0, 500_000, 100)]
    text_pages, reports = index.info()["components"]["text"] // 32768, []
    with index.measure() as io:
        counts = index.count_many(patterns, progress=lambda *report: reports.append(report))
    assert io.by_phase == {"scan": text_pages}
    assert reports == sorted(reports)
    assert reports[-1] == (5000, 5000)
    with index.measure() as io:
        assert index.count_many(patterns[:100]) == counts[:100]
    assert "scan" not in io.by_phase


class TestHelpers:
    text = prose(200_000)
    patterns = tuple(patterns_for([text], random.Random(0), 40))

    def pages(self, index, patterns, **options):
        with index.measure() as io:
            assert index.count_many(patterns, **options) == naive([self.text], patterns)
        assert io.pages == sum(io.by_phase.values()) == sum(io.by_component.values())
        return io.pages

    def test_their_reads_are_counted(self, build, with_helpers):
        index, patterns = build([self.text], page_size=512), list(dict.fromkeys(self.patterns))
        shares = [self.pages(index, patterns[first::3], jobs=1) for first in range(3)]
        assert (
            self.pages(index, patterns, jobs=3) == sum(shares) > self.pages(index, patterns, jobs=1)
        )

    def test_a_trace_hears_of_every_read(self, build, with_helpers):
        index, accesses = build([self.text], page_size=512), []
        with index.measure(trace=accesses.append) as io:
            index.count_many(self.patterns, jobs=2)
        assert io.pages == sum(not access.cached for access in accesses)

    @pytest.mark.parametrize("failure", ["no interpreter", "a later commit"])
    def test_the_caller_does_what_they_cannot(self, build, with_helpers, monkeypatch, failure):
        index = build([self.text], page_size=512)
        if failure == "no interpreter":
            monkeypatch.setattr(sys, "executable", "/nowhere/python")
        else:
            extmem.add(index.path, extmem.Document("more", self.text))
        assert self.pages(index, self.patterns, jobs=2) == self.pages(index, self.patterns, jobs=1)


def test_words_take_a_prefix_and_no_pass(build, by_a_pass):
    index = build([b"The quick dog, the quiet cat"], kind="words")
    assert index.count_many(["the qui", "he"], prefix=True) == [2, 0]
    with pytest.raises(extmem.UsageError, match=r"patterns\[1\]"):
        index.contains_many(["the", "..."])


def test_options_that_cannot_work_are_refused(build):
    index = build([b"text"])
    for options in ({"jobs": -1}, {"jobs": 2, "client": object()}, {"prefix": True}):
        with pytest.raises(extmem.UsageError, match=next(iter(options))):
            index.count_many(["t"], **options)


def test_locate_with_a_file_labels_each_hit(build, tmp_path):
    path, listed = build([b"to be or\tnot", b"To be"]).path, tmp_path / "patterns"
    listed.write_text("to\r\nabsent\r\nr\tn\r\nto\r\n", "utf-16")
    printed = run("locate", path, "-i", "-f", listed).stdout
    assert printed == b"0\t0\tto\n1\t0\tto\n0\t7\tr\\tn\n"
    lines = run("locate", path, "-f", listed, "--json", "--limit", "1").stdout.splitlines()
    assert json.loads(lines[1]) == {
        "document": 0,
        "name": "0",
        "source": None,
        "offset": 7,
        "length": 3,
        "pattern": "r\tn",
    }
    listed.write_text("absent\n")
    assert run("locate", path, "-f", listed, status=1).stdout == b""
    assert b"no effect" in run("locate", path, "be", "--jobs", "2").stderr
