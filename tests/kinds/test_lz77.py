"""What only `lz77` and `lzend` promise: their parses, their pages, tau, and `--kind auto`."""

import random
import subprocess
import sys
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import extmem
from extmem.ingest.inputs import Inputs
from extmem.kinds.lz77 import builder, primary
from extmem.kinds.lz77.pages import tries_writer
from extmem.kinds.lz77.phrases.parses import parse_lz77, parse_lzend
from extmem.options import BuildOptions
from extmem.write import new_index
from extmem.write.kind_choice import choose_kind
from extmem_storage.scratch import Scratch
from support.oracle import check_search, occurrences, patterns_for
from support.terminal import run
from support.texts import fibonacci, letters, prose, thue_morse, versions

KINDS = [{"kind": "lz77"}, {"kind": "lzend"}, {"kind": "lz77", "tau": 4}]
each_kind = pytest.mark.parametrize("kind", KINDS, ids=str)


def naive_phrases(text, parse):
    ends = [0]
    while (at := ends[-1]) < len(text):
        copies = (text[at:stop] for stop in range(len(text) - 1, at - 1, -1))
        if parse is parse_lz77:
            copy = next(copy for copy in copies if copy in text[:at])
        else:
            copy = next(copy for copy in copies if any(text.endswith(copy, 0, end) for end in ends))
        ends.append(at + len(copy) + 1)
    return [text[start:stop] for start, stop in pairwise(ends)]


def phrases_of(text, parse, directory):
    with Scratch(str(directory)) as scratch:
        file = scratch.file()
        file.append(text)
        starts, sources = (array.tolist() for array in parse(file, scratch, lambda done: None))
    for (start, stop), source in zip(pairwise(starts), sources, strict=True):
        copy = text[start : stop - 1]
        assert text[:start].startswith(copy, source)
        assert source == text.find(copy) if parse is parse_lz77 else source + len(copy) in starts
    return [text[start:stop] for start, stop in pairwise(starts)]


def measured(index, query, *arguments):
    with index.measure() as io:
        query(*arguments)
    return io


@pytest.mark.parametrize(
    ("parse", "phrases"),
    [
        (parse_lz77, b"a l ab ar _ a_ la_ alabard a$"),
        (parse_lzend, b"a l ab ar _ a_ la _a labard a$"),
    ],
)
def test_the_example_of_the_thesis(tmp_path, parse, phrases):
    assert phrases_of(b"alabar_a_la_alabarda$", parse, tmp_path) == phrases.split()


@pytest.mark.parametrize("parse", [parse_lz77, parse_lzend])
@pytest.mark.parametrize(
    "text",
    [b"a" * 700, fibonacci(900), thue_morse(700), prose(400), letters(900, b"aaaaaaab"), b"\0"],
    ids=["run", "Fibonacci", "Thue-Morse", "prose", "runs", "one byte"],
)
def test_the_phrases_are_those_of_a_naive_parse(tmp_path, parse, text):
    assert phrases_of(text, parse, tmp_path) == naive_phrases(text, parse)


@pytest.mark.parametrize("parse", [parse_lz77, parse_lzend])
@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([b"a", b"b", b"\0", b"ab" * 4, b"a" * 30]), min_size=1, max_size=25)
)
def test_any_small_text_is_parsed_as_a_naive_parse_would(tmp_path, parse, pieces):
    text = b"".join(pieces)
    assert phrases_of(text, parse, tmp_path) == naive_phrases(text, parse)


def test_fingerprints_that_all_collide_cost_pages_and_change_no_answer(build, monkeypatch):
    texts, rng = versions(prose(20_000), 5), random.Random(0)
    patterns = [*patterns_for(texts, rng), *(letters(60, b"etao ", seed) for seed in range(20))]
    honest = build(texts, kind="lz77", tau=4, page_size=512)
    monkeypatch.setattr(builder, "fingerprint_base", lambda digest: 0)
    colliding = build(texts, kind="lz77", tau=4, page_size=512)
    costs = [
        sum(measured(index, check_search, index, texts, pattern).pages for pattern in patterns)
        for index in (honest, colliding)
    ]
    assert costs[0] < costs[1]


def test_tau_divides_the_splits_of_a_long_pattern(build):
    texts = versions(prose(150_000), 2)
    pages = {}
    for tau in (1, 16):
        index = build(texts, kind="lz77", tau=tau, page_size=256)
        pages[tau] = measured(index, index.count, texts[0][70_000:71_000]).by_phase["endings"]
    assert pages[16] <= 64 < pages[1] / 4


def test_a_pattern_no_longer_than_tau_is_one_search(build):
    texts = versions(prose(30_000), 3)
    index = build(texts, kind="lz77", tau=16, page_size=1024)
    io = measured(index, check_search, index, texts, texts[0][9000:9012])
    assert io.by_phase["endings"] == 1
    assert "suffixes" not in io.by_component


@each_kind
def test_contains_stops_at_the_first_primary_occurrence(build, kind):
    index = build(versions(prose(30_000), 9), page_size=512, **kind)
    io = measured(index, index.contains, b"e t")
    assert "sources" not in io.by_component
    assert io.pages < measured(index, index.count, b"e t").pages
    assert set(index.explain(b"e t").hits_by_type) == {"primary", "secondary"}


def test_a_long_pattern_reads_no_page_of_short_sources(build):
    texts = versions(prose(60_000), 5)
    index = build(texts, kind="lz77", page_size=512)
    assert measured(index, index.count, b"e").by_component["sources"] > 40
    assert measured(index, index.count, texts[0][500:900]).by_component["sources"] == 1


@each_kind
def test_patterns_longer_than_the_tries_know(build, kind, monkeypatch):
    monkeypatch.setattr(primary, "ALWAYS_AFFORDABLE", 1 << 40)
    body = prose(3000)
    texts = [bytes([number]) + body + bytes([number % 3]) + body for number in range(9)] * 2
    index = build(texts, page_size=512, **kind)
    for pattern in (body, texts[1][:1500], texts[4][1500:4500], texts[4][:-1] + b"!", texts[8]):
        check_search(index, texts, pattern)
        assert "scan" not in index.explain(pattern).hits_by_type


@each_kind
def test_a_long_periodic_pattern_gives_way_to_a_scan(build, kind):
    index = build([b"a" * 300_000], **kind)
    assert index.explain(b"a" * 20_000).hits_by_type == {"scan": 280_001}


@each_kind
def test_the_strings_sort_the_same_in_little_memory(build, kind, monkeypatch):
    texts = versions(prose(9000), 3)
    monkeypatch.setattr(tries_writer, "_SORTING_BYTES", 1 << 14)
    index = build(texts, page_size=512, **kind)
    for pattern in patterns_for(texts, random.Random(0), count=15):
        check_search(index, texts, pattern)


@each_kind
def test_10_000_successive_versions(build, kind):
    texts = versions(prose(400), 10_000)
    index = build(texts, **kind)
    for number in [*range(0, 10_000, 97), 9999]:
        assert index.extract(number) == texts[number]
    assert list(index.locate(texts[5000][:9])) == occurrences(texts, texts[5000][:9])
    assert index.info()["components"]["phrases"] < sum(map(len, texts)) / 15


def test_the_grammar_bounds_an_extraction_however_deep_the_copies_go(build):
    """Each line copies the one before, so the last is 1,500 copies away from the first byte."""
    source = letters(1500, range(1, 256))
    text = b"".join(source[:length] for length in range(1, 1501))
    start, rounds = len(text) - 1500, {}
    for tau in (0, 1):
        index = build([text], kind="lz77", tau=tau, page_size=256)
        io = measured(index, index.extract, 0, start + 200, start + 201)
        rounds[tau] = io.rounds
    assert rounds[1] <= 16 < rounds[0]


@each_kind
def test_a_fibonacci_string_takes_one_page_a_table(build, kind):
    info = build([fibonacci(2_000_000)], page_size=4096, **kind).info()
    assert info["index_bytes"] < 12 * 4096


@each_kind
def test_grep_takes_its_line_numbers_from_samples(build, kind):
    text = b"".join(versions(prose(20_000), 30)) + b"\nthe needle\n"
    index = build([text], page_size=512, **kind)
    with index.measure() as io:
        (line,) = index.grep("the needle")
    assert line.number == text.count(b"\n")
    assert io.by_phase["lines"] == 1


def test_count_imports_no_numpy(build):
    index = build([prose(9000)], kind="lz77", tau=2)
    code = f"import extmem, sys; extmem.open({index.path!r}).count('e t'); print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


@pytest.mark.parametrize(
    "options", [{"tau": 4}, {"kind": "lzend", "tau": 1}, {"kind": "lz77", "tau": -1}]
)
def test_tau_is_refused_where_it_means_nothing(build, options):
    with pytest.raises(extmem.OptionError, match="tau"):
        build([b"a"], **options)


def test_auto_notices_copies_that_lie_megabytes_apart(tmp_path):
    text = random.Random(0).randbytes(3_000_000)
    (tmp_path / "once").write_bytes(text)
    said = run("build", tmp_path / "one", tmp_path / "once", "--kind", "auto").stderr.decode()
    assert "chose lz78" in said
    options = BuildOptions(kind="auto")
    with (tmp_path / "held").open("w+b") as held:
        pieces = Inputs(
            [extmem.Document(str(n), text) for n in range(8)], str(tmp_path), options
        ).pieces()
        choice = choose_kind(pieces, options, held)
        assert b"".join(piece.read() for piece in choice.pieces) == text * 8
    assert choice.kind == "lz77"
    assert "of the first 22.9 MiB is new text" in choice.reason


@pytest.mark.parametrize(
    ("texts", "kind"),
    [
        ([], "lz78"),
        ([prose(50_000)], "lz78"),
        ([fibonacci(50_000)], "lz77"),
        ([prose(900)] * 99, "lz77"),
    ],
    ids=["nothing", "prose", "Fibonacci", "copies"],
)
def test_auto_builds_from_an_iterator_what_it_has_looked_at(tmp_path, monkeypatch, texts, kind):
    monkeypatch.setattr(BuildOptions, "segment_memory", 200_000)
    documents = (extmem.Document(str(number), text) for number, text in enumerate(texts))
    index = extmem.build(tmp_path / "index", documents, kind="auto")
    assert index.info()["kind"] == kind
    assert index.summary.choice.startswith(f"chose {kind}")
    assert [index.extract(number) for number in range(len(texts))] == texts


def test_a_resumed_build_keeps_the_kind_that_auto_chose(tmp_path, monkeypatch):
    monkeypatch.setattr(BuildOptions, "segment_memory", 200_000)
    documents = [extmem.Document(str(number), prose(900)) for number in range(99)]

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(new_index.NewIndex, "commit", interrupt)
        extmem.build(tmp_path / "index", documents, kind="auto")
    index = extmem.build(tmp_path / "index", documents, kind="auto", resume=True)
    assert index.summary.resumed_segments == index.info()["segments"] > 1
    assert (index.info()["kind"], index.count(prose(900))) == ("lz77", 99)


def test_a_long_read_copies_from_itself(build):
    source = letters(1500, range(1, 256))
    text = b"".join(source[:length] for length in range(1, 1501))
    index = build([text], kind="lz77", page_size=256)
    io = measured(index, index.extract, 0, 0, 1 << 20)
    assert (index.extract(0), io.cache_hits) == (text, 0)


def test_contains_stops_early_without_case_and_after_a_delete(build):
    def asked(index, *query, **options):
        with index.measure() as io:
            assert query[0](*query[1:], **options)
        return io.pages + io.cache_hits

    index = build([b"delete me", *versions(prose(60_000), 20)], kind="lz77", page_size=512)
    counting = asked(index, index.count, "e")
    assert asked(index, index.contains, "E", ignore_case=True) < counting / 10
    assert asked(index, index.locate, "E", 1, ignore_case=True) < counting / 10
    index = extmem.remove(index.path, 0)
    assert asked(index, index.contains, "e") < counting / 10
    assert not index.contains("delete me")
