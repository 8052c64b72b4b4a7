"""A document that has grown is searched as one, by every kind."""

import os
import random
from pathlib import Path

import pytest

import extmem
from extmem import options
from extmem.ingest import file_records
from extmem.search import costs, locator
from extmem_storage import disk
from support.naive_words import naive_hits
from support.oracle import occurrences
from support.texts import prose

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture(autouse=True)
def tiny(monkeypatch):
    monkeypatch.setattr("extmem.options.table.SMALLEST_PAGE", 256)
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)
    monkeypatch.setattr(file_records, "LEAST_GROWING", 1)


def append(name, data):
    with open(f"logs/{name}", "ab") as file:
        file.write(data)


def check(index, rng, cuts):
    """Patterns lie across the places at which the files have grown."""
    texts = {d.id: Path(d.name).read_bytes() for d in index.documents()}
    ids, patterns = list(texts), [b"a", b"\n"]
    assert {n: index.extract(n) for n, *_ in index.documents()} == texts
    assert index.info()["text_bytes"] == sum(map(len, texts.values()))
    for text, cut in cuts[-6:]:
        patterns += [
            text[max(cut - rng.randrange(1, n), 0) : cut + rng.randrange(1, n)] for n in (3, 9, 99)
        ]
    for pattern in patterns:
        if index.info()["kind"] == "words":
            if not (words := pattern.decode().split()):
                continue
            expected = [hit[:2] for hit in naive_hits(texts, [word.lower() for word in words])]
        else:
            expected = [(ids[n], at) for n, at in occurrences(list(texts.values()), pattern)]
            caseless = occurrences([text.lower() for text in texts.values()], pattern.lower())
            assert index.count(pattern, ignore_case=True) == len(caseless)
        assert index.count_many([pattern]) == [index.count(pattern)] == [len(expected)]
        assert list(index.locate(pattern)) == expected
        assert [
            hit for hits in index.locate_batches(pattern, ordered=True) for hit in hits
        ] == expected
    lines = [(n, *row) for n in ids for row in enumerate(texts[n].splitlines(True), 1)]
    for expression, wanted in (("b a", b"b a"), (".", b"")):
        found = [(line.document, line.number, line.text) for line in index.grep(expression)]
        assert found == [line for line in lines if wanted in line[2] and line[2] != b"\n"]


@pytest.mark.parametrize(
    "shape",
    [
        "lz78",
        "scanned",
        *(pytest.param(s, marks=pytest.mark.slow) for s in ("lz77", "words", "classic", "cut")),
    ],
)
def test_against_a_scan(monkeypatch, shape):
    if shape == "cut":
        monkeypatch.setattr(options.BuildOptions, "segment_memory", 450)
    if shape == "scanned":
        monkeypatch.setattr(locator, "MOST_SORTED", 4)
        monkeypatch.setattr(costs, "of_a_pass", lambda *_: 0)
    rng, cuts, most_tails = random.Random(shape), [], 0
    os.mkdir("logs")

    def text(most):
        return bytes(rng.choices(b"aabbA  \n", k=rng.randrange(1, most)))

    for name in "01234":
        append(name, text(2500))
    extmem.build(
        "index", "logs", page_size=256, kind=shape if shape in extmem.kinds.KINDS else "lz78"
    )
    for step in range(14):
        for name in rng.sample("01234", 2):
            append(name, more := text(rng.choice([3, 30, 5000 if shape == "cut" else 300])))
            cuts.append((whole := Path(f"logs/{name}").read_bytes(), len(whole) - len(more)))
        if step % 5 == 4:
            os.unlink(f"logs/{name}")
        index = extmem.sync("index")
        most_tails = max(most_tails, len(index._snapshot.manifest.tails))
        check(index, rng, cuts)
    assert most_tails > 1
    with extmem.Store("index") as store:
        del store[
            next(d.name for d in index.documents() if d.id in index._snapshot.sealed.grown.tails)
        ]
        check(extmem.open("index"), rng, cuts)
    check(compacted := extmem.compact("index"), rng, cuts)
    assert not compacted._snapshot.manifest.tails


def test_seams_cost_a_count_no_pages():
    os.mkdir("logs")
    for name in range(200):
        append(name, prose(3000) + b"%d" % name)
    extmem.build("index", "logs", page_size=4096)
    for name in range(200):
        append(name, b"th line\n")
    index = extmem.sync("index")
    with index.measure() as io:
        assert index.count("no such words") == 0
    assert io.pages < 20
    with index.measure() as io:
        assert index.count("199th") == 1
    assert io.pages < 20


def test_the_words_that_follow_across_a_seam():
    os.mkdir("logs")
    append("a", b"the quick fox, the qu")
    extmem.build("index", "logs", kind="words")
    append("a", b"ick dog, the quick dog")
    assert extmem.sync("index").next_words("the quick") == [("dog", 2), ("fox", 1)]
