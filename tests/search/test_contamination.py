"""`contamination`, and `overlap` on bytes, agree with naive code."""

import csv
import io
import json
import random
from pathlib import Path

import pandas as pd
import pytest

import extmem
from extmem.search import costs
from support.lived_in import BYTE_KINDS, lived_in
from support.naive_words import naive_hits, naive_words, terms_in
from support.oracle import occurrences
from support.terminal import run
from support.texts import cut_up, prose

WHOLE = prose(20_000, vocabulary=200).replace(b"k", "é".encode())


def questions(rng):
    """Each has some pieces of the corpus, and some of another text."""
    text, other = WHOLE.decode(), prose(20_000, seed=5).decode()
    for _ in range(14):
        starts = [
            (rng.choice([text, text, other]), rng.randrange(19_000))
            for _ in range(rng.randint(1, 3))
        ]
        yield "".join(source[at : at + rng.choice([5, 40, 90, 200])] for source, at in starts)
    yield from ("", " ", "\udcff" * 40, " " * 40 + "a")


def verdict(text, found, windows):
    if len(text.strip()) < 10:
        return "short"
    return (
        "clean"
        if not found or found / windows < 0.2
        else "suspicious"
        if found / windows < 0.8
        else "dirty"
    )


@pytest.fixture(
    params=[
        pytest.param(k, marks=[pytest.mark.slow] * (k != "lz78"))
        for k in ("lz78", "classic", "lz77")
    ]
)
def corpus(request, tmp_path, monkeypatch):
    return lived_in(tmp_path / "i", monkeypatch, cut_up(WHOLE, 8), 150, **BYTE_KINDS[request.param])


@pytest.mark.parametrize("in_one_pass", [False, True])
def test_windows_of_characters(corpus, monkeypatch, in_one_pass):
    monkeypatch.setattr(costs, "of_a_pass", lambda *_: 1 if in_one_pass else 1 << 60)
    monkeypatch.setattr(costs, "NEGLIGIBLE", 0)
    (index, texts), asked, size = corpus, list(questions(random.Random(1))), 25

    def occurs(part):
        return any(part.encode(errors="surrogateescape") in text for text in texts.values())

    rows = index.contamination(asked, window=size)
    for number, (text, row) in enumerate(zip(map(str.strip, asked), rows, strict=True)):
        starts = [
            at
            for at in range(len(text) - size + 1)
            if not text[at].isspace() and (not at or text[at - 1].isspace() or " " not in text)
        ] or [0] * bool(text.strip())
        found = [at for at in starts if occurs(text[at : at + size])]
        stretches = (text[at:stop] for at in found for stop in range(at, len(text) + 1))
        longest = max(filter(occurs, stretches), key=len, default="")
        share = len(found) / (len(starts) or 1)
        assert row[:6] == (
            number,
            len(starts),
            len(found),
            share,
            verdict(text, len(found), len(starts)),
            longest,
        )
        if found:
            assert texts[row.document].startswith(longest.encode(), row.offset)
            assert row.name == str(row.document)
    assert all(rows.totals.values()) and "case matter" in rows.rule


def test_windows_of_words(tmp_path, monkeypatch):
    index, texts = lived_in(tmp_path / "i", monkeypatch, cut_up(WHOLE, 8), 150, kind="words")
    asked = [text.upper().replace(" ", " - ") for text in questions(random.Random(2))]
    for text, row in zip(asked, rows := index.contamination(asked, ngram=6), strict=True):
        terms = terms_in(text.encode(errors="surrogateescape"))
        windows = [terms[at : at + 6] for at in range(max(len(terms) - 5, bool(terms)))]
        found = sum(bool(naive_hits(texts, window)) for window in windows)
        assert (row.windows, row.found, row.verdict) == (
            len(windows),
            found,
            verdict(text, found, len(windows)),
        )
        if found:
            assert row[6::2] in [
                hit[:2] for hit in naive_hits(texts, terms_in(row.longest.encode()))
            ]
    assert rows.totals["dirty"] and "6 words" in rows.rule


def test_the_thresholds_are_exact(build):
    index = build([b"aa bb cc dd ee"])
    asked = ["aa 11 22 33 44 55", "aa 11 22 33 44", "aa bb cc 11", "aa bb cc dd 11"]
    verdicts = [row.verdict for row in index.contamination(asked, window=2)]
    assert verdicts == ["clean", "suspicious", "suspicious", "dirty"]


def test_a_length_in_the_wrong_unit_is_refused(build):
    of_bytes, of_words = build([b"a b"]), build([b"a b"], kind="words")
    for query, remedy in (
        (lambda: of_bytes.contamination(["a"], ngram=3), "give window"),
        (lambda: of_words.contamination(["a"], window=3), "give ngram"),
        (lambda: of_bytes.overlap("a", 3), "give min_bytes"),
        (lambda: of_words.overlap("a", min_bytes=3), "give min_words"),
    ):
        with pytest.raises(extmem.UsageError, match=remedy):
            query()


def test_a_table_is_not_taken_for_its_column_names(build):
    index, frame = build([b"some more text"]), pd.DataFrame({"question": ["some more text"]})
    for table in (frame, {"q1": "some text"}):
        with pytest.raises(TypeError, match="give its column"):
            index.contamination(table)
    assert index.contamination(frame["question"]).totals["dirty"] == 1


def test_a_few_questions_cause_no_scan_and_counts_alone_will_do(build):
    text = prose(6_000_000)
    index, asked = build([text]), [text[at : at + 300] for at in range(0, 4000, 2000)]
    with index.measure() as io:
        assert index.contamination(asked).totals["dirty"] == 2
    assert "scan" not in io.by_phase
    (row,) = build([asked[0]], kind="classic", variant="count-only").contamination(asked[:1])
    assert (row.verdict, row.document) == ("dirty", None)


@pytest.mark.parametrize("least", [1, 2, 9, 30])
def test_overlap_in_bytes(corpus, least):
    (index, texts), rng = corpus, random.Random(least)
    text = "".join(list(questions(rng))[:5]).encode()[: 60 * least] + b"\xff"
    spans, reached = [], 0
    for start in range(len(text)):
        stop = max(reached, start)
        while stop < len(text) and any(text[start : stop + 1] in t for t in texts.values()):
            stop += 1
        if stop > reached and stop - start >= least:
            spans.append((start, stop))
        reached = stop
    found = index.overlap(text, min_bytes=least)
    assert [span[:2] for span in found.spans] == spans
    for span in found.spans:
        part = text[span.start : span.stop]
        assert span.occurrences == len(occurrences(texts.values(), part))
        assert texts[span.document].startswith(part, span.offset)
        assert span.words == sum(
            span.start <= a and b <= span.stop for _, a, b in naive_words(text)
        )
    assert found.share == len({at for span in spans for at in range(*span)}) / len(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_report_from_a_spreadsheet(here, encoding):
    planted = "=SUM(A1:A9) is what the\x1b[2J café's cashier typed, and then she typed it again"
    extmem.build("i", extmem.Document("@doc", f"Before. {planted} After."))
    rows = f'id,question\n-1,"{planted}"\nb,Nothing of the kind\n'
    Path("test.csv").write_text(rows, encoding, newline="\r\n")
    command = "contamination", "i", "test.csv", "--text-field", "question", "--name-field", "id"
    table = run(*command).stdout.decode()
    assert "2 records: 1 clean (50.0%), 0 suspicious (0.0%), 1 dirty (50.0%)" in table
    assert "Windows of 50 characters" in table and "\x1b" not in table
    first, second = csv.DictReader(io.StringIO((done := run(*command, "--csv")).stdout.decode()))
    assert [first[key][:5] for key in ("record", "longest", "name")] == ["'-1", "'=SUM", "'@doc"]
    assert (second["verdict"], second["name"]) == ("clean", "") and b"case matter" in done.stderr
    first, _ = map(json.loads, run(*command, "--json").stdout.splitlines())
    assert (first["record"], first["share"], first["longest"]) == ("-1", 1, planted)


def test_plain_text_on_the_command_line(here):
    extmem.build("i", extmem.Document("d", "one two three four"))
    Path("q.txt").write_text("two three\nfive\n")
    assert b"give --format lines" in run("contamination", "i", "q.txt").stderr
    assert b"2 short" in run("contamination", "i", "q.txt", "--format", "lines").stdout
    shown = run("overlap", "i", "q.txt", "--min-bytes", 5).stdout
    assert shown == b"0:9\t1\td\t4\ttwo three\n60.0% covered: 9 of 15 bytes\n"
