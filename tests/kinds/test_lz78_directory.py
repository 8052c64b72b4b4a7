"""What must not grow with a segment: the data that is read at open, and a query's memory."""

import pickle
import random
import tracemalloc
from itertools import product
from pathlib import Path

import pytest

import extmem
from extmem.kinds.lz78.stages import tries
from extmem.search import costs, locator
from support.oracle import occurrences, patterns_for
from support.shapes import with_paged_directory, with_spines
from support.terminal import run
from support.texts import letters, prose

pytestmark = pytest.mark.xdist_group("directory")


@pytest.fixture(scope="module")
def text():
    return prose(4_000_000, vocabulary=30_000)


@pytest.fixture(scope="module")
def indexes(tmp_path_factory, text):
    """The same text with its root blocks resident, and paged."""
    home, document = tmp_path_factory.mktemp("directory"), extmem.Document("text", text)
    with pytest.MonkeyPatch.context() as patch:
        flat = extmem.build(home / "flat", document, page_size=4096)
        patch.setattr(tries, "MOST_RESIDENT", 1000)
        return flat, extmem.build(home / "paged", document, page_size=4096)


def io_of(index, query, *arguments, cold=True):
    with index.measure(cold) as io:
        query(*arguments)
    return io


def test_a_paged_directory_leaves_little_resident_and_costs_few_other_pages(indexes, text):
    flat, paged = indexes
    tops = [
        sum(len(i._snapshot.segments[0].parts.resident[n]) for n in ("lztrie", "revtrie"))
        for i in indexes
    ]
    assert tops[1] < tops[0] / 10
    assert flat.info()["directory_pages"] == 0 < paged.info()["directory_pages"]
    patterns = [text[at : at + 15] for at in range(0, len(text) - 15, 39_989)]
    before, after = ([io_of(i, i.count, p) for p in patterns] for i in indexes)
    data_pages = sum(io.pages - io.by_component.get("directory", 0) for io in after)
    assert data_pages <= 1.02 * sum(io.pages for io in before)
    assert sum(io.rounds for io in after) <= sum(io.rounds for io in before) + 1.5 * len(patterns)
    assert paged.count_many(patterns) == flat.count_many(patterns)


def test_spines_spare_most_directory_pages(indexes, text, tmp_path, monkeypatch):
    monkeypatch.setattr(tries, "MOST_RESIDENT", 1000)
    with_spines(monkeypatch)
    flat, paged = indexes
    spined = extmem.build(tmp_path / "spined", extmem.Document("text", text), page_size=4096)
    for length in (15, 60):
        patterns = [text[at : at + length] for at in range(0, len(text) - length, 39_989)]
        before, after = ([io_of(i, i.count, p) for p in patterns] for i in (paged, spined))
        was, now = (
            sum(io.by_component.get("directory", 0) for io in own) for own in (before, after)
        )
        assert now < 0.6 * was
        assert sum(io.pages for io in after) < sum(io.pages for io in before) - (was - now) / 2
        assert list(map(spined.count, patterns)) == flat.count_many(patterns)


def test_an_edge_that_ends_a_document_parts_all_256_bytes(build, monkeypatch):
    with_paged_directory(monkeypatch)
    with_spines(monkeypatch)
    texts = [bytes(range(256)), *(letters(n % 9, b"\xff\xfe\0", seed=n) for n in range(3000))]
    index = build(texts, page_size=512)
    for pattern in (bytes(own) for n in (2, 5) for own in product(b"\xff\xfe\0", repeat=n)):
        assert index.count(pattern) == sum(overlapping(text, pattern) for text in texts)


def overlapping(text, pattern):
    return sum(text.startswith(pattern, at) for at in range(len(text))) if pattern in text else 0


def test_explain_and_info_show_directory_pages(indexes, text):
    paged = indexes[1]
    assert paged.explain(text[99:114]).reads[0][:3] == (1, "directory", "directory")
    assert b", %d pages" % paged.info()["directory_pages"] in run("info", paged.path).stdout


def test_directory_pages_that_are_in_use_outlast_a_large_locate(indexes, text):
    pages = indexes[1].info()["directory_pages"]
    index, pattern = extmem.open(indexes[1].path, cache=2 * pages * 4096), text[99:114]
    assert "directory" in io_of(index, index.count, pattern, cold=False).by_component
    index.count(pattern), index.count(pattern)
    assert io_of(index, index.locate, "e", cold=False).pages > 10 * pages
    assert "directory" not in io_of(index, index.count, pattern, cold=False).by_component


def test_preload_reads_the_directory_ahead_and_keeps_doing_so(indexes, text, tmp_path, monkeypatch):
    plain = extmem.copy(indexes[1].path, tmp_path / "copy")
    index = extmem.open(plain.path, cache=0, preload=True)
    info = plain.info()
    assert index.info()["resident_bytes"] == info["resident_bytes"] + 4096 * info["directory_pages"]
    monkeypatch.setattr(tries, "MOST_RESIDENT", 1000)
    extmem.add(plain.path, extmem.Document("more", more := prose(300_000, seed=1)))
    assert index.refresh()
    for opened in (index, pickle.loads(pickle.dumps(index))):
        for pattern in (text[99:114], text[99:199], text[500:504]):
            with opened.measure() as io:
                assert list(opened.locate(pattern)) == occurrences([text, more], pattern)
            assert "directory" not in io.by_component


def test_a_locate_with_a_limit_allocates_little(build):
    """Two letters make many parts of the LZTrie and a mark for each would pass the bound."""
    index = build([letters(6_000_000, b"ab")])
    index.locate("abab", 1)
    tracemalloc.start()
    assert len(index.locate("abab", 1)) == 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000


def test_ordered_hits_come_in_stretches_where_that_costs_less_than_a_scan(
    indexes, text, monkeypatch
):
    index, expected = indexes[1], occurrences([text], b"e t")
    monkeypatch.setattr(locator, "MOST_SORTED", len(expected) // 3)
    for hit_cost, scans in ((1, False), (10**9, True)):
        monkeypatch.setattr(costs, "_HIT", hit_cost)
        with index.measure() as io:
            assert [
                h for hits in index.locate_batches("e t", ordered=True) for h in hits
            ] == expected
        assert ("scan" in io.by_phase) == scans


@pytest.mark.parametrize("pattern", ["e", r"\w"])
def test_grep_stops_reading_a_document_once_it_is_done_with_it(build, pattern):
    index = build([(prose(70) + b"\n" + letters(9000, b"e xyz\n")) * 6000, b"the end"])
    with index.measure() as io:
        assert [line.document for line in index.grep(pattern, max_count=2)] == [0, 0, 1]
    text_pages = index.info()["components"]["text"] // 32768
    assert io.by_component["text"] < text_pages / 3


def test_range_grows_no_faster_than_the_text(build):
    shares = []
    for size in (250_000, 2_000_000):
        info = build([prose(size, vocabulary=30_000)], page_size=256).info()
        shares.append(info["components"]["range"] / info["index_bytes"])
    assert shares[1] < min(1.3 * shares[0], 0.13)


@pytest.mark.parametrize("harm", ["truncate", "zeros", "another index"])
def test_a_file_that_changes_under_a_reader_gives_no_wrong_answer(build, monkeypatch, harm):
    monkeypatch.setattr(tries, "MOST_RESIDENT", 0)
    texts = [prose(60_000), prose(9000, seed=1), b"last"]
    other = build([text.replace(b"e", b"x") for text in texts], page_size=512).path
    path = build(texts, page_size=512).path
    for changed in (other, path):
        extmem.remove(changed, 1)
    patterns, errors = patterns_for(texts, random.Random(0), count=8), 0
    for file in [file for file in Path(path).rglob("*") if file.is_file()]:
        index, sound = extmem.open(path), file.read_bytes()
        parts = [part.partition("-")[0] + "*" for part in file.relative_to(path).parts]
        twin = next(Path(other).glob("/".join(parts))).read_bytes()
        with file.open("r+b") as opened:
            opened.truncate(0) if harm == "truncate" else None
            opened.write({"zeros": bytes(len(sound)), "another index": twin}.get(harm, b""))
        for pattern in patterns:
            expected = occurrences([texts[0], b"", texts[2]], pattern)
            try:
                assert index.count(pattern) == len(expected)
                assert list(index.locate(pattern)) == expected
                assert index.extract(0) == texts[0]
            except extmem.CorruptIndexError:
                errors += 1
        file.write_bytes(sound)
    assert errors > 0
