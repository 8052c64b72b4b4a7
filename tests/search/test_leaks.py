"""Loose checks, and the documents that hold a benchmark, agree with naive code."""

import json
import pickle
import random
from collections import Counter
from pathlib import Path

import pytest

import extmem
from extmem.search import costs
from extmem.snapshot import passages
from support.lived_in import lived_in
from support.naive_loose import CHANGES, loose_windows, loosely_held
from support.published import lines_of
from support.texts import cut_up, prose

QUESTION = 'Zoë\'s café sold "48 well-known pins" in April, & then half as many in May; how many?'
WORDS = "a an ab the Straße İş café 日本 語 x1 &amp; &#233; &nbsp; &no ﬁn ½ - , \n \udce9 é"


def soup(rng, words):
    parts = (rng.choice(WORDS.split(" ")) + rng.choice(["", " ", " ", " "]) for _ in range(words))
    return "".join(parts).encode(errors="surrogateescape")


def texts_of(index):
    return {d.id: index.extract(d.id) for d in index.documents()}


def naive_leaks(windows_of, held_in, most):
    """Each record's windows, and each document's windows."""
    common = {w for w, n in Counter(w for own in held_in.values() for w in own).items() if n > most}
    return [
        (record, document, found)
        for record, windows in windows_of.items()
        for document, held in held_in.items()
        if (found := sum(w in held and w not in common for w in windows))
    ]


@pytest.mark.parametrize("kind", ["lz78", "words", "lz77"])
def test_a_copy_is_found_whatever_was_done_to_it(build, kind):
    index = build([f"Before. {change(QUESTION)} After." for change in CHANGES.values()], kind=kind)
    (row,) = report = index.contamination([QUESTION], loose=True)
    assert (row.verdict, row.share, row.longest, row.offset) == ("dirty", 1, QUESTION, 8)
    assert [(leak.document, leak.share) for leak in report.documents()] == [
        (n, 1) for n in range(len(CHANGES))
    ]
    copies = index.contamination([change(QUESTION) for change in CHANGES.values()], loose=True)
    assert copies.totals["dirty"] == len(CHANGES)


@pytest.mark.parametrize("passage", [300, 1 << 20])
@pytest.mark.parametrize(("size", "most"), [(1, 3), (3, 1000), (7, 2)])
def test_loose_windows(tmp_path, monkeypatch, passage, size, most):
    monkeypatch.setattr(passages, "PASSAGE_BYTES", passage)
    rng = random.Random(size)
    given = [soup(rng, rng.choice([0, 2, 30, 30, 700])) for _ in range(16)]
    index = lived_in(tmp_path / "i", monkeypatch, given, 150)[0]
    texts = texts_of(index)
    starts = [(text, rng.randrange(len(text))) for text in texts.values() if text for _ in "abc"]
    asked = [text[at : at + 70] + b" " + soup(rng, 3) for text, at in starts] + [b"", b"a"]
    report = index.contamination(asked, loose=True, ngram=size, max_documents=most)
    windows = {n: loose_windows(text, size) for n, text in enumerate(asked)}
    every = {w for own in windows.values() for w in own}
    held = {n: loosely_held(every, text) for n, text in texts.items()}
    anywhere = set().union(*held.values())
    assert [row[1:3] for row in report] == [
        (len(own), sum(w in anywhere for w in own)) for own in windows.values()
    ]
    judged = {n: own for n, own in windows.items() if report[n].verdict != "short"}
    leaks = [(leak.record, leak.document, leak.found) for leak in report.documents()]
    assert leaks == naive_leaks(judged, held, most) != []


@pytest.mark.parametrize("in_one_pass", [False, True])
@pytest.mark.parametrize("most", [2, 1000])
def test_the_documents_of_exact_windows(tmp_path, monkeypatch, in_one_pass, most):
    monkeypatch.setattr(costs, "of_a_pass", lambda *_: 1 if in_one_pass else 1 << 60)
    monkeypatch.setattr(costs, "NEGLIGIBLE", 0)
    monkeypatch.setattr(passages, "PASSAGE_BYTES", 700)
    whole = prose(9000, vocabulary=12)
    index = lived_in(tmp_path / "i", monkeypatch, cut_up(whole, 9), 150)[0]
    texts, asked = texts_of(index), [whole[at : at + 60].strip() for at in range(0, 9000, 600)]
    windows = {
        n: [
            t[at : at + 18]
            for at in range(len(t) - 17)
            if t[at:][:1].strip() and not t[:at][-1:].strip()
        ]
        for n, t in enumerate(asked)
    }
    every = {w for own in windows.values() for w in own}
    held = {n: {w for w in every if w in text} for n, text in texts.items()}
    leaks = index.contamination(asked, window=18, max_documents=most).documents()
    assert (
        [(k.record, k.document, k.found) for k in leaks] == naive_leaks(windows, held, most) != []
    )
    assert all(texts[k.document][k.offset :][:18] in windows[k.record] for k in leaks)
    counts = Counter(w for own in held.values() for w in own)
    assert leaks.set_aside.keys() == {w.decode() for w, n in counts.items() if n > most}


def test_the_documents_in_an_index_of_words(build):
    texts = ["One two, three four", "zero ONE two three", "two three", "three two one"]
    leaks = build(texts, kind="words").contamination(["one two three four"], ngram=3).documents()
    assert [(leak.document, leak.offset, leak.share) for leak in leaks] == [(0, 0, 1), (1, 5, 0.5)]


@pytest.fixture
def sliced(here):
    rows = [("a", "web", QUESTION), ("b", "web", QUESTION.lower()), ("c\x1b", "book", QUESTION)]
    rows.append(("d", "book", "Nothing of the kind"))
    Path("in.jsonl").write_text(lines_of(*({"id": n, "from": f, "text": t} for n, f, t in rows)))
    Path("test.jsonl").write_text(lines_of({"text": QUESTION}, {"text": "Who is there, and why?"}))
    return extmem.build("i", "in.jsonl", name_field="id")


@pytest.mark.parametrize("loose", [False, True])
def test_conditions_choose_the_documents(sliced, loose):
    report = sliced.contamination([QUESTION], loose=loose, where="from=book")
    assert (report[0].name, [leak.name for leak in report.documents()]) == ("c\x1b", ["c\x1b"])
    assert sliced.contamination([QUESTION], loose=loose, under="d")[0].verdict == "clean"


def test_the_command_lists_and_counts_documents(command, sliced):
    ask = "contamination", "i", "test.jsonl", "--loose"
    listed = command(*ask, "--documents")
    assert listed.stdout.decode().splitlines() == [
        f"test.jsonl:1\t1\t{name}\t0" for name in ("a", "b", "c\\x1b")
    ]
    assert b"Windows of 1 record are in 3 documents" in listed.stderr
    assert json.loads(command(*ask, "--documents", "--json").stdout.splitlines()[1])["name"] == "b"
    assert command(*ask, "--documents", "--csv").stdout.startswith(b"record,document,name,offset,")
    assert command(*ask, "--by", "from").stdout == b"2\tweb\n1\tbook\n"
    assert b"\t1\t2\t" in command(*ask, "--by", "from", "--rates").stdout
    bounded = command(*ask, "--documents", "--max-documents", "2")
    assert (bounded.stdout, b"each is in over 2 documents" in bounded.stderr) == (b"", True)
    assert b"no effect" in command(*ask, "--max-documents", "2").stderr
    assert b"give ngram" in command(*ask, "--window", "9", status=2).stderr
    assert b"no document has" in command(*ask, "--by", "form", status=2).stderr


def test_a_report_outlives_its_index_but_for_its_documents(sliced, build):
    report = sliced.contamination([QUESTION])
    assert pickle.loads(pickle.dumps(leaks := report.documents())) == leaks
    assert leaks.to_pandas(fields=["from"])["from"].tolist()[0] == "web"
    with pytest.raises(extmem.UsageError, match="copy"):
        pickle.loads(pickle.dumps(report)).documents()
    sliced.close()
    with pytest.raises(extmem.UsageError, match="closed"):
        report.documents()
    with pytest.raises(extmem.UsageError, match="count"):
        build([QUESTION], kind="count-only").contamination([QUESTION], loose=True)
