"""Samples, pages of hits, and conditions on metadata agree with naive code."""

import json
import random
from collections import Counter
from pathlib import Path

import pytest

import extmem
from extmem.search import costs, next_hits, sample
from support.lived_in import BYTE_KINDS, lived_in, metadata_for
from support.naive_words import naive_hits
from support.oracle import occurrences
from support.shapes import SHAPES
from support.terminal import run
from support.texts import cut_up, letters, prose

KINDS = {**BYTE_KINDS, "words": {"kind": "words"}}
PATTERNS = [b"e", b"t ", b"ee", b"a", b"no such"]


@pytest.fixture(
    params=[pytest.param(k, marks=[pytest.mark.slow] * (k not in ("lz78", "words"))) for k in KINDS]
)
def corpus(request, tmp_path, monkeypatch):
    """An index, and the naive hits of a pattern."""
    parts = cut_up(prose(24_000, vocabulary=60), 14)
    index, texts = lived_in(tmp_path / "i", monkeypatch, parts, 150, **KINDS[request.param])
    ids = list(texts)

    def hits(pattern):
        if request.param == "words":
            return [hit[:2] for hit in naive_hits(texts, pattern.decode().split())]
        return [(ids[n], at) for n, at in occurrences(list(texts.values()), pattern)]

    words = parts[3].replace(b",", b"").replace(b".", b"").split()
    return index, hits, [*PATTERNS, words[5], words[9], b" ".join(words[20:22])]


def chi_squared_is_small(counts, expected):
    """Within 4.5 deviations of its mean, from above and from below."""
    statistic = sum((counts[key] - mean) ** 2 / mean for key, mean in expected.items())
    freedom = len(expected) - 1
    return set(counts) <= set(expected) and abs(statistic - freedom) < 4.5 * (2 * freedom) ** 0.5


@pytest.mark.parametrize("pages_a_draw", [0.05, 1e6])
def test_a_sample_is_of_the_hits(corpus, monkeypatch, pages_a_draw):
    index, hits, patterns = corpus
    monkeypatch.setattr(sample, "PAGES_A_DRAW", pages_a_draw)
    for pattern in patterns:
        for size in (0, 1, 10, 100_000):
            some, every = list(index.sample(pattern, size, 7)), hits(pattern)
            assert some == sorted(set(some) & set(every)) == list(index.sample(pattern, size, 7))
            assert len(some) == min(size, len(every))
    assert [s[0:3:2] for s in index.display("a", sample=4, seed=2)] == list(index.sample("a", 4, 2))


@pytest.mark.parametrize("shape", ["plain", "splits", "paged", "all found"])
def test_samples_are_uniform_over_types_and_segments(tmp_path, monkeypatch, shape):
    SHAPES.get(shape, id)(monkeypatch)
    monkeypatch.setattr(sample, "PAGES_A_DRAW", 1e6 if shape == "all found" else 0.05)
    if shape != "all found":
        monkeypatch.setattr(sample, "_of_all", None)
    parts, pattern = cut_up(letters(40_000, b"aab"), 8), b"aabaaaba"
    index, _ = lived_in(tmp_path / "i", monkeypatch, parts, 700)
    every, types = list(index.locate(pattern)), index.explain(pattern).hits_by_type
    assert index.info()["segments"] > 2 and sum(count > 20 for count in types.values()) >= 3
    size, draws = 20, 250
    counts = Counter(hit for seed in range(draws) for hit in index.sample(pattern, size, seed))
    assert chi_squared_is_small(counts, dict.fromkeys(every, size * draws / len(every)))
    by_document = Counter(document for document, _ in counts.elements())
    for document, hits in Counter(document for document, _ in every).items():
        mean = size * draws * hits / len(every)
        assert abs(by_document[document] - mean) < 4.5 * mean**0.5


def test_samples_and_pages_of_a_frequent_pattern_read_few_pages(build):
    index = build([prose(3_000_000)], page_size=4096)

    def pages(query, *arguments, **keywords):
        with index.measure() as io:
            query(b"e", *arguments, **keywords)
        return io.pages

    assert pages(index.locate) > 300
    assert pages(index.sample, 10, 1) < 100
    assert pages(index.locate, 10, after=(0, 2_000_000)) < 12


@pytest.mark.parametrize("way", ["scan", "index", "both"])
def test_pages_follow_each_other(corpus, monkeypatch, way):
    index, hits, patterns = corpus
    cost = {"scan": 1 << 40, "index": 1, "both": 3000}[way]
    monkeypatch.setattr(costs, "of_finding_all", lambda *_: cost)
    monkeypatch.setattr(next_hits, "_FIRST_STEP", 200)
    rng = random.Random(way)
    for pattern in patterns:
        every, found, after = hits(pattern), [], None
        size = len(every) // 4 + 1
        while page := index.locate(pattern, size, ordered=True, after=after):
            assert len(page) == min(size, len(every) - len(found))
            found, after = found + list(page), page[-1]
        assert found == every
        place = rng.randrange(-1, 16), rng.choice([-5, 0, 700, 1 << 70])
        assert list(index.locate(pattern, 3, after=place)) == [h for h in every if h > place][:3]


CONDITIONS = [
    ({"meta.lang": "en"}, lambda m: m["meta"].get("lang") == "en"),
    ("meta.lang!=en", lambda m: m["meta"].get("lang") != "en"),
    ({"meta.lang": ["de", None]}, lambda m: m["meta"].get("lang") in ("de", None)),
    (
        ["meta.lang=de,fr", "year > 2004"],
        lambda m: m["meta"].get("lang") in ("de", "fr") and m["year"] > 2004,
    ),
    ({"year": {">=": 2003, "<": 2013}}, lambda m: 2003 <= m["year"] < 2013),
    ("tags=y", lambda m: "y" in m["tags"]),
    ("year=1", lambda m: False),
]


def test_where(corpus):
    index, hits, patterns = corpus
    pattern = patterns[-2]
    for where, fits in CONDITIONS:
        kept = [hit for hit in hits(pattern) if fits(metadata_for(hit[0]))]
        documents = sorted({document for document, _ in kept})
        assert list(index.locate(pattern, where=where)) == kept
        assert index.count(pattern, where=where) == len(kept)
        assert index.contains(pattern, where=where) == bool(kept)
        assert list(index.locate(pattern, 5, ordered=True, where=where)) == kept[:5]
        assert index.search(pattern, where=where) == documents
        assert index.search(pattern, where=where, limit=2) == documents[:2]
        for some in (index.sample(pattern, 3, where=where), index.locate(pattern, 3, where=where)):
            assert len(set(some) & set(kept)) == min(3, len(kept))
        lines = [line for line in index.grep("e t") if fits(metadata_for(line.document))]
        assert list(index.grep("e t", where=where)) == lines


def test_count_by(corpus):
    index, hits, patterns = corpus
    every = [metadata_for(document) for document, _ in hits(patterns[-2])]
    counts = index.count_by(patterns[-2], "meta.lang")
    assert counts == Counter(m["meta"].get("lang") for m in every)
    assert list(counts.values()) == sorted(counts.values(), reverse=True)
    tags = Counter(tag for m in every if m["year"] > 2005 for tag in m["tags"] or [None])
    assert index.count_by(patterns[-2], "tags", where="year>2005") == tags


def test_values_of_every_type(tmp_path):
    values = [2020, "n/a", "", "999", "2022-03-01", 2022.5, True, 1, "007", 7, "a<b", "2020"]
    documents = [extmem.Document(str(n), "foo", {"y": v, "a=b": n}) for n, v in enumerate(values)]
    index = extmem.build(tmp_path / "i", documents)

    def kept(where):
        return [values[n] for n in index.search("foo", where=where)]

    assert kept("y>2021") == kept({"y": {">": 2021}}) == ["2022-03-01", 2022.5]
    assert kept("y<2000") == ["999", 1, "007", 7]
    assert (kept("y>=2022-03"), kept("y=007")) == (["2022-03-01"], ["007"])
    assert (kept('y="a<b"'), kept('"a=b"=1'), kept("y=2020")) == (["a<b"], ["n/a"], [2020, "2020"])
    for malformed in ("y>1 and y<3", "y>1,y<3", "y<>1", "y=>1", "y=1 or y=2", "y=1,z!=2"):
        with pytest.raises(extmem.UsageError, match="not one condition"):
            kept(malformed)
    counts = index.count_by("foo", "y")
    assert (counts[1], counts["true"], len(counts)) == (1, 1, len(values))
    assert b'1\t"2020"\n' in run("count", index.path, "foo", "--by", "y").stdout


def test_a_field_that_no_document_has(tmp_path):
    index = extmem.build(tmp_path / "i", extmem.Document("a", "text", metadata_for(1)))
    for query in (lambda: index.count("no", where="lang=en"), lambda: index.count_by("no", "lang")):
        with pytest.raises(
            extmem.UsageError, match=r"'lang'; the fields are meta\.lang, tags, year"
        ):
            query()
    for where, cause in (
        ("year", "no condition"),
        ({"meta": {"lang": "en"}}, r"write 'meta\.lang'"),
    ):
        with pytest.raises(extmem.UsageError, match=cause):
            index.count("text", where=where)


def test_format_1_lists_no_fields_and_still_takes_where():
    index = extmem.open(Path(__file__).parents[1] / "frozen/format-1/lz78")
    document = next(d for d in index.documents() if d.metadata)
    field = next(iter(document.metadata))
    assert sum(index.count_by("a", field).values()) >= index.count("a")
    with pytest.raises(extmem.UsageError, match=f"the fields are .*{field}"):
        index.count("a", where="nothing=1")


def test_on_the_command_line(here):
    rows = [
        {"text": f"the {n}", "meta": {"lang": "en" if n % 3 else "d\te"}, "n": n} for n in range(9)
    ]
    Path("a.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    run("build", "i", "a.jsonl")
    assert run("count", "i", "the", "--where", "meta.lang=en", "--where", "n<5").stdout == b"3\n"
    assert run("count", "i", "the", "--by", "meta.lang").stdout == b"6\ten\n3\td\\te\n"
    assert run("locate", "i", "the", "--after", "3:0", "--limit", 1).stdout == b"a.jsonl:5\t0\n"
    assert (
        run("search", "i", "--all", "the", "--where", "n>6", "--limit", 1).stdout == b"a.jsonl:8\n"
    )
    assert run("grep", "i", "th.", "--where", "n=2,4", "-I").stdout == b"the 2\nthe 4\n"
    shown = run("display", "i", "the", "--sample", 2, "--seed", 5, "--json").stdout.splitlines()
    drawn = extmem.open("i").sample("the", 2, 5).documents.tolist()
    assert [json.loads(line)["metadata"]["n"] for line in shown] == drawn
    assert b"no effect without sample" in run("display", "i", "a", "--seed", 1, status=2).stderr
