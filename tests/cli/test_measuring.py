"""explain, traces and bench."""

import csv
import json
from collections import Counter

import pytest

import extmem
from terminal import run
from texts import prose

TEXT = prose(300_000)


@pytest.fixture(scope="module", params=["lz78", "classic"])
def index(request, tmp_path_factory):
    documents = [extmem.Document("a", TEXT[:1000]), extmem.Document("b", TEXT[1000:])]
    path = tmp_path_factory.mktemp("measuring") / "index"
    return extmem.build(path, documents, kind=request.param, page_size=4096)


def naive_types(text, pattern):
    known, phrase, ends = set(), b"", []
    for at, byte in enumerate(text, 1):
        phrase += bytes([byte])
        if phrase not in known:
            known.add(phrase)
            ends.append(at)
            phrase = b""
    starts = [at for at in range(len(text)) if text.startswith(pattern, at)]
    borders = [sum(at < end < at + len(pattern) for end in ends) for at in starts]
    return {f"type {n + 1}": sum(min(count, 2) == n for count in borders) for n in range(3)}


@pytest.mark.parametrize("kind", ["lz78", "classic"])
def test_hits_by_type_are_those_of_a_naive_parse(build, kind):
    text = prose(20_000, vocabulary=12)
    explanation = build([text], kind=kind).explain(text[40:48])
    assert explanation.hits_by_type == naive_types(text, text[40:48])
    assert min(explanation.hits_by_type.values()) > 0


@pytest.mark.parametrize("operation", ["count", "locate"])
def test_an_explanation_is_what_measure_sees(index, operation):
    pattern = TEXT[5000:5007]
    with index.measure() as io:
        getattr(index, operation)(pattern)
    with index.measure() as outer:
        explanation = index.explain(pattern, operation)
    assert explanation.hits == index.count(pattern)
    assert (
        (explanation.pages, explanation.rounds)
        == (io.pages, io.rounds)
        == (outer.pages, outer.rounds)
    )
    assert sum(read.pages for read in explanation.reads) == io.pages
    assert {read.round for read in explanation.reads} == set(range(1, io.rounds + 1))
    shown = run("explain", index.path, pattern.decode(), "--operation", operation).stdout
    assert shown.decode() == f"{explanation}\n"


def test_a_trace_has_every_access(index, tmp_path):
    run("locate", index.path, "e t", "--trace", tmp_path / "trace.csv")
    with (tmp_path / "trace.csv").open() as file:
        misses = [row for row in csv.DictReader(file) if row["cached"] == "0"]
    with index.measure() as io:
        for hits in index.locate_batches("e t", ordered=True):
            index.document(int(hits.documents[0]))
    assert Counter(row["component"] for row in misses) == io.by_component
    assert len({row["page"] for row in misses}) == io.pages


def test_info_shows_page_fill(index):
    assert 0.9 < index.info()["page_fill"]["lztrie"] <= 1 > index.info()["page_fill"]["records"]
    assert b"% full" in run("info", index.path).stdout


def bench(index, *arguments):
    output = run("bench", index.path, *arguments, "--json").stdout
    return [json.loads(line) for line in output.splitlines()]


def test_bench_on_a_pattern_file(index, tmp_path):
    patterns = [b"e t", b".\na", b"\xff\0\n"]
    header = b"# number=3 length=3 file=my text forbidden=\\t\n"
    (tmp_path / "patterns").write_bytes(header + b"".join(patterns))
    (row,) = bench(index, "--patterns", tmp_path / "patterns", "--operation", "locate")
    pages = sorted(index.explain(pattern, "locate").pages for pattern in patterns)
    assert (row["pages_median"], row["pages_p99"]) == (pages[1], pages[2])
    assert row["results_mean"] == pytest.approx(sum(index.count_many(patterns)) / 3)


def test_bench_on_an_interval_file(index, tmp_path):
    (tmp_path / "intervals").write_bytes(b"# number=2 length=20 file=x\r\n990,1009\r\n0,19\r\n")
    (row,) = bench(index, "--intervals", tmp_path / "intervals")
    assert (row["operation"], row["length"], row["results_mean"]) == ("extract", 20, 20)


def test_bench_samples_by_seed_and_a_cache_saves_pages(index, tmp_path):
    def pages(*arguments):
        return [
            row["pages_mean"] for row in bench(index, "--length", "4,9", "--number", 30, *arguments)
        ]

    cold = pages()
    assert cold == pages("--evict", "--trace", tmp_path / "trace") != pages("--seed", 2)
    assert pages("--cache", "1MiB")[1] < cold[1]
    assert (tmp_path / "trace").read_text().splitlines()[-1].startswith("59,")
    table = run("bench", index.path, "--number", 5, "--csv").stdout.decode()
    assert [row["length"] for row in csv.DictReader(table.splitlines())] == ["5", "15", "50"]
    assert b"median" in run("bench", index.path, "--number", 5).stdout


@pytest.mark.parametrize(
    ("flag", "content", "message"),
    [
        ("--patterns", b"abc", b"not a Pizza&Chili file"),
        ("--patterns", b"# number=2 length=3 file=x\nabcd", b"promises 2 patterns"),
        ("--intervals", b"# number=1 length=3 file=x\n5;7\n", b"line 2"),
        ("--intervals", b"# number=1 length=3 file=x\n299998,300000\n", b"line 2"),
        ("--intervals", b"# number=2 length=3 file=x\n5,7\n", b"promises 2 intervals"),
    ],
)
def test_a_bad_query_file(index, tmp_path, flag, content, message):
    (tmp_path / "queries").write_bytes(content)
    assert message in run("bench", index.path, flag, tmp_path / "queries", status=2).stderr
