"""Metadata in columns answers as naive code does, whichever way a query takes."""

import json
import random
from collections import Counter
from pathlib import Path

import pytest

import extmem
from extmem import options
from extmem.format import fields, records_writer
from extmem.search import costs
from extmem.search.fields import slices
from support.published import lines_of
from support.records import FIELDS, a_condition, counts_by, lived_through_everything, passes
from support.terminal import run
from support.texts import letters, prose

pytestmark = pytest.mark.usefixtures("here")


def check_fields(index, expected, rng, rounds):
    infos = list(index.documents())
    # JSON tells 1 from 1.0 and true, and one order of keys from another.
    assert {d.name: json.dumps(d.metadata) for d in infos} == {
        name: json.dumps(metadata) for name, (_, metadata) in expected.items()
    }
    metadata = {d.id: expected[d.name][1] for d in infos}
    some = rng.choices(infos, k=30)
    assert (
        list(index.documents(d.id for d in some)) == some == [index.document(d.name) for d in some]
    )
    every = list(index.locate("ab"))
    assert len(every) == sum(text.count(b"ab") for text, _ in expected.values())
    for field in FIELDS:
        assert index.count_by("ab", field) == counts_by(
            Counter(n for n, _ in every), metadata, field
        )
    for number in range(rounds):
        where = a_condition(rng)
        if (
            isinstance(where, dict)
            and isinstance(other := a_condition(rng), dict)
            and number % 3 == 0
        ):
            where |= other
        hits = [hit for hit in every if passes(metadata[hit[0]], where)]
        assert list(index.locate("ab", where=where)) == hits, where
        assert index.count("ab", where=where) == len(hits)
        if number % 8 == 0:
            ids = sorted({n for n, _ in hits})
            assert index.search("ab", where=where) == ids
            assert sorted({line.document for line in index.grep("ab", where=where)}) == ids
            assert (
                sorted({line.document for line in index.grep("[a-a][b-b]|[^\\s\\S]", where=where)})
                == ids
            )
            assert list(index.locate("ab", 5, ordered=True, where=where)) == hits[:5]
            assert set(index.sample("ab", 3, seed=1, where=where)) <= set(hits)
            counts = counts_by(Counter(n for n, _ in hits), metadata, "n")
            assert index.count_by("ab", "n", where=where) == counts
            near = [hit for hit in index.locate("abab", edits=1) if passes(metadata[hit[0]], where)]
            assert list(index.locate("abab", edits=1, where=where)) == near


@pytest.mark.parametrize(
    ("start", "way"),
    [
        pytest.param("lz78", "test the hits", marks=pytest.mark.slow),
        ("lz78", "scan the slice"),
        pytest.param("lz77", "scan the slice", marks=pytest.mark.slow),
        pytest.param("format-1", "test the hits", marks=pytest.mark.slow),
        pytest.param("format-2", "scan the slice", marks=pytest.mark.slow),
        pytest.param("lz78", "few columns", marks=pytest.mark.slow),
        pytest.param("lz78", "no list of fields", marks=pytest.mark.slow),
    ],
)
def test_mixed_metadata_against_naive_code(build, monkeypatch, start, way):
    if way == "few columns":
        monkeypatch.setattr(records_writer, "MOST_COLUMNS", 25)
    if way == "no list of fields":
        monkeypatch.setattr(fields, "_MOST_BYTES", 60)
    monkeypatch.setattr(costs, "of_testing_hits", lambda *_: 10**12 if "slice" in way else 1)
    rng = random.Random(f"{start} {way}")
    index, expected = lived_through_everything(rng, monkeypatch, start)
    check_fields(index, expected, rng, 24)
    ways = index.explain("ab", where={"n": {">": 0}}).filtering
    assert ("scan the slice" in ways) == ("slice" in way)
    compacted = extmem.compact("i")
    assert compacted.info()["format_version"] == 3
    compacted.verify()
    check_fields(compacted, expected, rng, 16)


@pytest.mark.slow
def test_long_columns_against_naive_code():
    """Enough values for many blocks, for codes, and for a dictionary that is begun again."""
    rng = random.Random(1)

    def fields_for(n):
        words = [f"w{rng.randrange(n // 4 + 1)}" for _ in range(rng.randrange(4))]
        time = f"20{rng.randrange(10, 20)}-0{rng.randrange(1, 10)}-1{n % 10}T0{n % 7}:00:00Z"
        sparse = {"m": {"a": rng.getrandbits(64) - 2**63}} if n % 97 == 0 else {}
        numbers = rng.choice([rng.randrange(50), rng.randrange(50) / 4])
        return {
            "a": words,
            "b": f"{rng.random()}",
            "t": time,
            "n": numbers,
            "a.b": n // 9000,
        } | sparse

    expected = {f"{n}": (b"ab" * (n % 3), fields_for(n)) for n in range(30_000)}
    records = ({"id": name, "text": t.decode(), **own} for name, (t, own) in expected.items())
    Path("a.jsonl").write_text(lines_of(*records))
    index = extmem.build("i", "a.jsonl", name_field="id", memory="128MiB", page_size=4096)
    assert [d.metadata for d in index.documents()] == [own for _, own in expected.values()]
    metadata = dict(enumerate(own for _, own in expected.values()))
    hits = {n: n % 3 for n in metadata if n % 3}
    for field in ("a", "t", "n", "m.a"):
        assert index.count_by("ab", field) == counts_by(hits, metadata, field)
    many = (
        {"n": [n / 4 for n in range(0, 60, 3)]},
        {"t": ["2011", "2013-02", "2015-03-13", 2016, "2016-02"]},
    )
    for where in (*many, "a=w7,w5000", "b<0.1", "m.a>0", "t>=2015-03-12T03:00", "a.b=2", "n!=3"):
        passing = sum(count for n, count in hits.items() if passes(metadata[n], where))
        assert index.count("ab", where=where) == passing > 0, where


@pytest.mark.parametrize("seed", range(3))
def test_values_that_come_in_runs_against_naive_code(monkeypatch, seed):
    monkeypatch.setattr(costs, "of_testing_hits", lambda *_: 10**12)
    monkeypatch.setattr(slices, "_NEAR", 0)
    rng, listed = random.Random(seed), []
    for _ in range(30):
        own = {
            key: rng.choice([None, 1, 2, "x", "y", [1, 1], [1, 2], ["x"], []])
            for key in "ab"
            if rng.random() < 0.8
        }
        listed += [own] * rng.choice([1, 2] if list in map(type, own.values()) else [1, 2, 50])
    listed = [own | {"n": n % 3} for n, own in enumerate(listed)]
    extmem.build("i", [extmem.Document(f"{n}", "ab", own) for n, own in enumerate(listed)])
    extmem.remove("i", gone := rng.sample(range(len(listed)), 5))
    index = extmem.compact("i")
    for where in (["a=1"], ["a!=x"], ["b>1"], ["b=null"], ["a=2,y", "b!=1"], ["a=x", "n=1"]):
        ids = [n for n, own in enumerate(listed) if n not in gone and passes(own, where)]
        assert list(index.locate("ab", where=where)) == [(n, 0) for n in ids], where


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    rng, path = random.Random(0), tmp_path_factory.mktemp("records")
    text = prose(3_000_000).decode()
    listed = (
        {
            "id": f"{rng.getrandbits(64):016x}",
            "text": text[at : at + 60],
            "source": "code" if 1_200_000 <= at < 1_230_000 else "web",
            "date": f"20{rng.randrange(10, 30)}-0{rng.randrange(1, 10)}-1{rng.randrange(10)}",
            "url": f"https://site.example/{rng.getrandbits(64)}",
        }
        for at in range(0, len(text), 60)
    )
    (path / "a.jsonl").write_text(lines_of(*listed))
    return extmem.build(path / "i", path / "a.jsonl", name_field="id", page_size=4096)


def pages_of(index, query):
    with index.measure() as io:
        query()
    return io.pages


def test_a_field_costs_only_its_own_pages(records):
    """The dates of all 50,000 records take 21 pages, and their addresses over a hundred."""
    rare = records.extract(777)[10:17]
    located = pages_of(records, lambda: records.locate(rare))
    asked = [
        lambda: records.count_by(rare, "source"),
        lambda: records.count_by(rare, "date"),
        lambda: records.count(rare, where="date>2020"),
    ]
    assert [pages_of(records, query) - located for query in asked] == [1, 21, 21]
    assert records.explain(rare, where="date>2020").filtering == {"test the hits": 1}


def test_a_small_slice_of_a_frequent_pattern_is_scanned(records):
    explained = records.explain("e", where="source=code")
    assert explained.hits == sum(records.extract(n).count(b"e") for n in range(20_000, 20_500))
    assert explained.filtering == {"scan the slice": 1}
    assert (explained.pages, records.explain("e", "locate").pages) == (6, 589)
    lines = records.explain(r"\w{9}", "grep", where="source=code")
    assert lines.filtering == {"scan the slice": 1}
    printed = run("explain", records.path, "e", "--where", "source=code").stdout
    assert b"by the way of filtering: scan the slice: 1" in printed


def test_a_segment_whose_values_lie_elsewhere_is_not_read(records):
    explained = records.explain("e", where="date<1999")
    assert (explained.hits, explained.pages, explained.filtering) == (0, 0, {"skip the segment": 1})


def test_names_and_records_are_read_in_batches(records):
    ids = range(0, 50_000, 7)
    with records.measure() as io:
        names = records.names_of(ids)
    assert (io.pages, io.rounds) == (100, 1)
    assert [document.name for document in records.documents(ids)] == names
    with pytest.raises(extmem.DocumentNotFoundError, match="50000"):
        list(records.documents([3, 2, 50_000]))


def test_a_small_table_takes_no_page(build):
    documents = [extmem.Document(f"{n}", letters(50, b"ab"), {"n": n, "k": "v"}) for n in range(20)]
    components = extmem.build("i", documents).info()["components"]
    assert [components[name] for name in ("documents", "names", "sorted_names", "records")] == [
        0
    ] * 4


@pytest.mark.parametrize(
    ("old", "new"), [(1, True), (1, 1.0), ({"a": 1, "b": 2}, {"b": 2, "a": 1})]
)
def test_add_sees_a_change_that_python_calls_equal(old, new):
    extmem.build("i", extmem.Document("d", "text", {"v": old}))
    index = extmem.add("i", extmem.Document("d", "text", {"v": new}))
    assert json.dumps(index.document("d").metadata) == json.dumps({"v": new})


def test_a_build_of_records_resumes_only_with_the_same_metadata(build, monkeypatch):
    monkeypatch.setattr(options.BuildOptions, "segment_memory", 2500)
    listed = [{"text": f"record {n}", "n": n} for n in range(3000)]
    Path("a.jsonl").write_text(lines_of(*listed))

    def interrupt(done, total):
        if len(list(Path("i").glob("segment-*"))) > 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        extmem.build("i", "a.jsonl", progress=interrupt)
    Path("a.jsonl").write_text(lines_of({"text": "record 0", "n": 1}, *listed[1:]))
    with pytest.raises(extmem.InputError, match="not those of the interrupted build"):
        extmem.build("i", "a.jsonl", resume=True)
    Path("a.jsonl").write_text(lines_of(*listed))
    index = extmem.build("i", "a.jsonl", resume=True)
    assert index.summary.resumed_segments > 2
    assert [d.metadata["n"] for d in index.documents()] == list(range(3000))
