"""explain, traces and bench."""

import csv
import json
from collections import Counter
from xml.etree import ElementTree

import pytest

import extmem
from extmem.kinds import KINDS
from extmem.kinds.classic import VARIANTS
from extmem.results import glossary
from support.terminal import run
from support.texts import prose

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
    assert 0.9 < index.info()["page_fill"]["lztrie"] <= 1 > index.info()["page_fill"]["revtrie"]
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
        ("--patterns", b"# number=many\nabc", b"not a Pizza&Chili file"),
        ("--patterns", b"\r\n", b"no pattern"),
        ("--patterns", b"# number=2 length=3 file=x\nabcd", b"promises 2 patterns"),
        ("--intervals", b"# number=1 length=3 file=x\n5;7\n", b"line 2"),
        ("--intervals", b"# number=1 length=3 file=x\n299998,300000\n", b"line 2"),
        ("--intervals", b"# number=2 length=3 file=x\n5,7\n", b"promises 2 intervals"),
    ],
)
def test_a_bad_query_file(index, tmp_path, flag, content, message):
    (tmp_path / "queries").write_bytes(content)
    assert message in run("bench", index.path, flag, tmp_path / "queries", status=2).stderr


@pytest.mark.parametrize(
    ("flags", "query"),
    [
        (["-i"], lambda index: index.count("E T", ignore_case=True)),
        (["--operation", "locate", "--limit", 3], lambda index: len(index.locate("E T", 3))),
        (
            ["--operation", "grep", "-i", "-n", "-m", 2],
            lambda index: len(list(index.grep("E T", ignore_case=True, max_count=2))),
        ),
    ],
)
def test_explain_takes_the_flags_of_its_query(index, flags, query):
    with index.measure() as io:
        hits = query(index)
    shown = json.loads(run("explain", index.path, "E T", *flags, "--json").stdout)
    assert (shown["hits"], shown["pages"], shown["rounds"]) == (hits, io.pages, io.rounds)


def test_a_flag_of_another_query_is_refused(index):
    nowhere = run("explain", index.path, "a", "nowhere", "--operation", "grep", status=2)
    assert b"no document there" in nowhere.stderr
    assert (
        b"no meaning with --operation count"
        in run("explain", index.path, "a", "-w", status=2).stderr
    )


@pytest.mark.parametrize(
    "shape",
    [
        *({"kind": kind} for kind in KINDS if kind != "tokens"),  # whose parts are those of words
        {"kind": "lz77", "tau": 2},
        *({"kind": "classic", "variant": variant} for variant in VARIANTS[2:]),
    ],
    ids=str,
)
def test_every_component_and_phase_is_put_into_words(build, shape):
    index = build([TEXT[:20_000], b"a zero\0byte"], page_size=256, **shape)
    assert index.info()["page_fill"].keys() <= glossary.COMPONENTS.keys()
    for pattern in (TEXT[900:903], TEXT[900:940], TEXT[900:2500], b"zero\0b"):
        for operation in ("count", "locate", "grep"):
            asked = pattern.splitlines()[0] if operation == "grep" else pattern
            explanation = index.explain(asked, operation)
            for name, meaning in (
                *explanation.meanings["components"].items(),
                *explanation.meanings["phases"].items(),
            ):
                assert meaning and meaning in str(explanation), name


def test_a_plot_has_a_mark_for_each_page_in_its_components_colour(index, tmp_path):
    run("explain", index.path, TEXT[5000:5012].decode(), "--plot", tmp_path / "reads.svg")
    groups = ElementTree.parse(tmp_path / "reads.svg").iter("{http://www.w3.org/2000/svg}g")
    marks = [
        [mark.get("style") for mark in group if "fill" in mark.get("style", "")]
        for group in groups
        if group.get("id", "").startswith("PolyCollection")
    ]
    by_component = index.explain(TEXT[5000:5012]).by_component
    assert sum(map(len, marks)) == sum(by_component.values())
    assert len({style for styles in marks for style in styles}) == len(by_component)
    assert (
        b"no picture format"
        in run("explain", index.path, "a", "--plot", tmp_path / "a.doc", status=2).stderr
    )


@pytest.mark.parametrize("command", ["count", "locate"])
def test_a_trace_tells_the_patterns_of_a_file_apart(index, tmp_path, command):
    patterns = [TEXT[at : at + 9].replace(b"\n", b" ") for at in (5000, 90_000, 200_000)]
    (tmp_path / "patterns").write_bytes(b"\n".join(patterns))
    flags = command, index.path, "-f", tmp_path / "patterns"
    assert run(*flags, "--trace", tmp_path / "trace.csv").stdout == run(*flags).stdout
    with (tmp_path / "trace.csv").open() as file:
        pages = {(row["query"], row["page"]) for row in csv.DictReader(file)}
    for number, pattern in enumerate(patterns):
        with index.measure(trace=(own := []).append):
            index.contains(pattern)
        assert own and {(str(number), str(access.page)) for access in own} <= pages


def test_a_row_for_each_line_of_a_file_on_each_index(index, build, tmp_path):
    other, patterns = build([TEXT], kind="lz77"), ["e t", "=1+1", "é"]
    (tmp_path / "patterns").write_text("\r\n".join(patterns) + "\r\n\r\n", "utf-16")
    flags = other.path, "--patterns", tmp_path / "patterns", "--per-query"
    assert [(r["index"], r["pattern"], r["results"], r["pages"]) for r in bench(index, *flags)] == [
        (each.path, pattern, each.count(pattern), each.explain(pattern).pages)
        for each in (index, other)
        for pattern in patterns
    ]
    table = run("bench", index.path, *flags, "--csv").stdout.decode().splitlines()
    assert [row["pattern"] for row in csv.DictReader(table)][:3] == ["e t", "'=1+1", "é"]
    assert len(run("bench", index.path, *flags).stdout.splitlines()) == 7
    assert (
        b"same documents"
        in run("bench", index.path, other.path, "--operation", "extract", status=2).stderr
    )


def test_indexes_side_by_side_are_asked_the_same_samples(index, build):
    other = build([TEXT[:1000], TEXT[1000:]], splits=1)
    rows = bench(index, other.path, "--length", "4,9", "--number", 20)
    assert [(row["length"], row["index"]) for row in rows] == [
        (length, each.path) for length in (4, 9) for each in (index, other)
    ]
    assert rows[0]["results_mean"] == rows[1]["results_mean"] != rows[2]["results_mean"]


def test_the_model_of_a_device(index):
    for device, cost in (
        ("hdd", lambda row: row["pages"] * (8000 + 4096 / 150)),
        ("s3", lambda row: row["rounds"] * 30_000 + row["pages"] * 4096 / 500),
    ):
        for row in bench(index, "--length", 9, "--number", 5, "--per-query", "--device", device):
            assert row["modelled_microseconds"] == pytest.approx(cost(row))
    shown = run("bench", index.path, "--number", 5, "--device", "nvme").stdout
    assert b"by the model" in shown and b"nvme, a model: latency 0.05 ms, 3,000 MB/s" in shown
