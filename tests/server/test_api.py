"""Each route of the real server answers as the library does."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

import extmem
from extmem.results.hits import rows_of
from support.running_server import MARKUP, QUOTATION, serving
from support.tokenizers_made import Made

pytestmark = pytest.mark.xdist_group("api")

MATCHING = [
    ("needle", {}),
    ("NEEDLE", {"ignore_case": True}),
    ("needle", {"where": ["meta.lang=en"]}),
    ("nedle", {"edits": 1}),
    ("ACGGATCART", {"dna": True, "mismatches": 1}),
    ("GAATTC", {"dna": True}),
    ("é😀", {}),
    ("absent!", {}),
]


def test_info(server, indexes):
    for name, index in zip(("corpus.idx", "words.idx"), indexes, strict=True):
        reply = server.ask("info", index=name)
        assert index.info().items() <= reply.items()
    assert (reply["indexes"], reply["fields"]) == (["corpus.idx", "words.idx"], ["meta.lang"])
    assert "there are corpus.idx, words.idx" in server.ask(
        "info", index=indexes[0].path, status=404
    )


@pytest.mark.parametrize(("pattern", "how"), MATCHING)
def test_counts_and_snippets(server, indexes, pattern, how):
    index, reply = indexes[0], server.ask("count", q=pattern, by="meta.lang", **how)
    assert reply["count"] == index.count(pattern, **how)
    assert {g["value"]: g["count"] for g in reply["groups"]} == index.count_by(
        pattern, "meta.lang", **how
    )
    assert reply.keys() >= {"pages", "rounds", "milliseconds"}

    def rows(snippets):
        return [
            dict(zip(("document", "offset", "length", "cost", "strand"), row, strict=True))
            | dict(zip(("name", "before", "match", "after"), (s.name, *s.as_text()), strict=True))
            for s, row in zip(snippets, rows_of(snippets.hits), strict=True)
        ]

    pages = [server.ask("snippets", q=pattern, limit=3, **how)]
    while after := pages[-1]["next"]:
        pages.append(server.ask("snippets", q=pattern, limit=3, after=after, **how))
    assert [s for page in pages for s in page["snippets"]] == rows(
        index.display(pattern, 80, None, **how)
    )
    drawn = server.ask("snippets", q=pattern, sample=2, seed=5, context=9, **how)["snippets"]
    assert drawn == rows(index.display(pattern, 9, sample=2, seed=5, **how))


def test_batches_and_other_bytes(server, indexes):
    patterns = ["needle", "caf\udce9", "no!"]
    assert server.ask("counts", {"patterns": patterns})["counts"] == [25, 1, 0]
    assert server.ask("count", q="e920ff", hex=True)["count"] == 1
    assert server.ask("count", q="Need", prefix=True, index="words.idx")["count"] == 25
    assert b"hex=true" in server.fetch("/api/count?q=caf%E9")[1]


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"before": 1, "globs": ["doc 1*"]},
        {"where": ["meta.lang=de"], "ignore_case": True},
        {"fixed": True, "edits": 3},
    ],
)
def test_grep(server, indexes, how):
    lines = list(indexes[0].grep(r"needle \d", **how))
    reply = server.ask("grep", q=r"needle \d", skip=1, limit=4, total=True, **how)
    assert [
        (
            row["document"],
            row["name"],
            row["number"],
            row["offset"],
            row["text"].encode(),
            row["spans"],
        )
        for row in reply["lines"]
    ] == [(*line[:5], list(map(list, line.spans))) for line in lines[1:5]]
    assert (reply["more"], reply["total"]) == (True, sum(bool(line.spans) for line in lines))


def test_a_long_line_is_cut_around_its_match(server, indexes):
    (line,) = server.ask("grep", q="wisdom")["lines"]
    text, ((start, stop),) = line["text"].encode(), line["spans"]
    assert line["is_cut"] and len(text) <= 2000 and text[start:stop] == b"wisdom"
    assert indexes[0].extract("long", line["offset"]).startswith(text)


def test_search(server, indexes):
    how = {"all": ["needle"], "any": ["e 1", "e 2"], "none": ["e 11"], "where": ["meta.lang=en"]}
    reply, found = server.ask("search", limit=3, **how), indexes[0].search(**how)
    assert reply["documents"] == [{"id": n, "name": f"doc {n}"} for n in found[:3]]
    assert reply["more"]


def test_ranges_of_a_document(server, indexes):
    text, reply = indexes[0].extract(MARKUP), server.ask("document", name=MARKUP)
    assert reply["text"].encode(errors="surrogateescape") == text
    assert indexes[0].document(24)._asdict().items() <= reply.items()
    assert server.ask("document", id=24, start=3, stop=80, hex=True)["text"] == text[3:80].hex()
    steps = range(0, len(text) + 3, 3)
    parts = [server.ask("document", id=24, start=at, stop=at + 3, whole=True) for at in steps]
    assert "".join(part["text"] for part in parts) == reply["text"]
    assert "no document 99" in server.ask("document", id=99, status=404)
    assert "no document" in server.ask("document", name="/etc/passwd", status=404)


def test_next_overlap_and_contamination(server, indexes):
    reply = server.ask("next", q="it was the", index="words.idx")
    assert [(w["word"], w["count"]) for w in reply["words"]] == indexes[1].next_words("it was the")
    text = f"He said: {QUOTATION}. Or not."
    for index in indexes:
        name, found = Path(index.path).name, index.overlap(text)
        reply = server.ask("overlap", {"text": text}, index=name)
        (span,) = reply["spans"]
        assert (
            found.spans[0]._asdict() | {"length": found.spans[0].length}
        ).items() <= span.items()
        assert reply["share"] == found.share
        reply = server.ask("contamination", {"texts": [text, "x y"]}, index=name)
        assert reply["rows"] == [row._asdict() for row in index.contamination([text, "x y"])]
    assert server.ask("next", q="a", status=422).startswith("next_words needs an index of words")


@pytest.mark.parametrize("operation", ["count", "locate", "grep"])
def test_explain(server, indexes, operation):
    found, reply = (
        indexes[0].explain("needle", operation),
        server.ask("explain", q="needle", operation=operation),
    )
    assert (reply["hits"], reply["pages"], reply["rounds"]) == (25, found.pages, found.rounds)
    assert reply["reads"] == [read._asdict() for read in found.reads]
    if operation == "count":
        assert server.ask("count", q="needle", reads=True)["reads"] == reply["reads"]


def test_it_follows_commits_and_unsealed_writes(tmp_path):
    path = extmem.build(tmp_path / "i", extmem.Document("a", "one")).path
    with serving(path) as server:
        assert server.ask("count", q="one")["count"] == 1
        extmem.add(path, extmem.Document("b", "one"))
        assert server.ask("count", q="one")["count"] == 2
        with extmem.Store(path) as store:
            store["c"] = "one"
            assert server.ask("count", q="one")["count"] == 3
        extmem.build(path, extmem.Document("z", "none"), overwrite=True)
        assert server.ask("count", q="one")["count"] == 1


@pytest.mark.slow
def test_schemathesis_finds_no_fault(server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}openapi.json"]
    options = [
        "--checks",
        checks,
        "--max-examples",
        "40",
        "--seed",
        "1",
        "--phases",
        "coverage,fuzzing",
    ]
    done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]


def test_questions_by_fields(server, indexes):
    def groups(reply):
        return {tuple(group["value"]): group["count"] for group in reply["groups"]}

    index, by = indexes[0], ["meta.lang", "meta.lang:year"]
    how = {"where": ["meta.lang~^[de]"], "under": index.document(0).name[:1]}
    rated = index.count_by("needle", by, rates=True, **how)
    reply = server.ask("count", q="needle", by=by, rates=True, **how)
    assert groups(reply) == rated != {}
    assert reply["groups"][0]["all_bytes"] == next(iter(rated.rates.values())).all_bytes
    reply = server.ask("grep", q="needle", by=by, fields="meta.lang", **how)
    assert groups(reply) == index.grep("needle", **how).count_by(by)
    for row in (
        reply["lines"] + server.ask("snippets", q="needle", fields="meta.lang", **how)["snippets"]
    ):
        assert row["fields"] == {
            "meta.lang": index.document(row["document"]).metadata["meta"]["lang"]
        }
    found = index.documents(index.search("needle", **how))
    assert groups(server.ask("search", all="needle", by=by, limit=1, **how)) == found.count_by(by)
    reply, listing = server.ask("documents", skip=1, limit=2, by=by), index.documents()
    assert [row["id"] for row in reply["documents"]] == list(listing.ids())[1:3]
    assert (reply["count"], groups(reply)) == (listing.count(), listing.count_by(by))
    (field,) = server.ask("fields")["fields"]
    assert field["documents"] == index.fields()["meta.lang"].documents
    assert "without by" in server.ask("count", q="needle", rates=True, status=422)


def test_a_directory_of_indexes(tmp_path):
    (home := tmp_path / "secret place/all").mkdir(parents=True)
    for name in "ab":
        extmem.build(home / name, extmem.Document("same", f"needle {name}"))
    with serving(home) as server:
        assert [own["name"] for own in server.ask("info")["members"]] == ["a", "b"]
        assert server.ask("document", id=1)["member"] == "b"
        assert "both a and b have" in server.ask("document", name="same", status=422)
        extmem.build(home / "c", extmem.Document("new", "needle"))
        assert server.ask("count", q="needle")["count"] == 3


def test_skipping_hits_and_downloading_them(server, indexes):
    whole = server.ask("snippets", q="needle", limit=25)["snippets"]
    assert server.ask("snippets", q="needle", skip=21)["snippets"] == whole[21:]
    assert server.ask("snippets", q="needle", skip=99)["skipped"] == 25
    assert server.ask("snippets", q="GAATTC", dna=True, skip=3)["skipped"] == 2  # of both strands
    for pattern, how in (
        ("needle", {}),
        ("e", {"where": "meta.lang=en"}),
        ("GAATTC", {"dna": True}),
    ):
        first = server.ask("snippets", q=pattern, limit=3, **how)
        reply = server.ask("count", q=pattern, by="meta.lang", snippets=3, **how)
        assert (reply["snippets"], reply["next"]) == (first["snippets"], first["next"])
    assert "only one of" in server.ask("snippets", q="a", skip=1, sample=1, status=422)
    reply = server.ask("download", q="ne+dle", expression=True, format="jsonl")
    rows = list(map(json.loads, reply["text"].splitlines()))
    assert [row["text"].encode(errors="surrogateescape") for row in rows] == [
        line.text for line in indexes[0].grep("needle")
    ]
    reply = server.ask("download", q="e")
    assert (reply["rows"], reply["more"]) == (10_000, True)
    reply = server.ask("download", q="needle", what="documents", where="meta.lang=de")
    rows = list(csv.DictReader(io.StringIO(reply["text"], newline="")))
    assert (len(rows), reply["more"], rows[0]["text"].encode()) == (8, False, indexes[0].extract(0))


def test_tokens(tmp_path):
    documents = [extmem.Document(name, name) for name in ("a tea", "a tea at")]
    index = extmem.build(tmp_path / "i", documents, kind="tokens", tokenizer=Made("byte-level"))
    tokens = [token._asdict() for token in index.tokenize(" tea")]
    ids = ",".join(str(token["id"]) for token in tokens)
    with serving(index.path) as server:
        assert server.ask("count", q=ids, ids=True)["count"] == 2
        for route in ("tokenize", "count", "explain"):
            assert server.ask(route, q=" tea")["tokens"] == tokens
        assert "with a space" in server.ask("count", q="tea")["notes"][0]
        rows = server.ask("next_tokens", q="Z tea", back_off=True)["tokens"]
        assert rows == [row._asdict() for row in index.next_tokens(" tea")] != []
        assert server.ask("probability", q=ids, ids=True)["probability"] == 0.5
        rows = server.ask("score", {"text": "a tea"})["tokens"]
        assert [row["count"] for row in rows] == [row.count for row in index.score("a tea")]
        assert "no id 99999" in server.ask("next_tokens", q="99999", ids=True, status=422)
        assert "no meaning" in server.ask("grep", q="1", ids=True, status=422)
