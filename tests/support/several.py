"""The same documents as one plain index and as several unlike ones, and every query's answer."""

import contextlib
import json
import random
import tempfile
from pathlib import Path

import pytest

import extmem
from extmem import Document, options
from extmem.ingest import file_records
from extmem_storage import disk
from support.lived_in import metadata_for
from support.texts import prose

DELETED = ["d/3", "d/14", "d/18", "d/23"]


def some_documents():
    rng = random.Random(5)
    sizes = [0, 30, 9000, 200, 14_000, 700, 5, 400] * 3 + [2500] * 3
    texts = (prose(size + 9, n, vocabulary=60)[:size] for n, size in enumerate(sizes))
    lined = [b"".join(w + rng.choice([b" "] * 6 + [b"\n"]) for w in t.split()) for t in texts]
    lined[12] = lined[12].replace(b"\n", b" ")  # one line, which several segments share
    return [
        Document(f"d/{n}", text, metadata_for(n) if n < 24 else {}) for n, text in enumerate(lined)
    ]


def one_and_several(home):
    """The members have cuts, deletes of both kinds, unsealed writes, tails and unlike pages."""
    documents, members = some_documents(), home / "several"
    members.mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("extmem.options.table.SMALLEST_PAGE", 256)
        patch.setattr(disk, "sync", lambda descriptor: None)
        extmem.build(home / "one", documents)
        extmem.remove(home / "one", DELETED)
        extmem.build(members / "part-2", documents[6:10], kind="lz77", backend="lmdb")
        extmem.build(members / "part-3", [])
        patch.setattr(options.BuildOptions, "segment_memory", 400)
        extmem.build(members / "part-1", documents[:6], page_size=512)
        extmem.remove(members / "part-1", DELETED[0])
        extmem.build(members / "part-10", documents[10:22], page_size=1024)
        extmem.remove(members / "part-10", DELETED[1])
        with extmem.Store(members / "part-10") as store:
            for document in documents[22:24]:
                store.put(*document)
            del store[DELETED[2]], store[DELETED[3]]
        patch.setattr(file_records, "LEAST_GROWING", 1)
        (home / "d").mkdir()
        with contextlib.chdir(home):
            for share in (4, 2, 1):
                for name, text, _ in documents[24:]:
                    Path(name).write_bytes(text[: len(text) // share])
                if share == 4:
                    extmem.build(members / "part-11", "d", format="bytes", page_size=256)
                extmem.sync(members / "part-11")
    snapshot = extmem.open(members)._snapshot
    assert snapshot.sealed.grown.tails and snapshot.deleted.loose and snapshot.sealed.dead
    assert sum(segment.documents.first_offset > 0 for segment in snapshot.in_order) > 3
    return home / "one", members


def _exported(index, **how):
    with tempfile.TemporaryDirectory() as home:
        written = index.export(path := Path(home, "out.jsonl"), format="jsonl", **how)
        return written.left_out, list(map(json.loads, path.read_text().splitlines()))


def _rated(counts):
    return list(counts.items()), counts.rates


def questions(seed):
    """Each is a name, and a function of an index whose value does not depend on its segments."""
    rng, texts = random.Random(seed), [own.text for own in some_documents()]

    def passage(size):
        text = rng.choice([text for text in texts if len(text) > 600])
        return text[(start := rng.randrange(len(text) - size)) : start + size]

    short, other, long, word = passage(2), passage(4), passage(40), passage(60).split()[2].decode()
    records = [passage(200) + b" and more", passage(150).upper(), b"nothing of the kind " * 5]
    patterns, place = [short, other, long, b"absent!"], (rng.randrange(26), rng.randrange(900))
    where = rng.choice(["meta.lang=en", "year>2009", {"tags": "x"}, "meta.lang~^[df]"])
    how = rng.choice([{}, {"where": where}, {"ignore_case": True}, {"under": "d/1"}])
    expression = rng.choice([word, rf"{word}\s\w+", r"^\w{2} ", r"\w{5}$"])
    return {
        "count": lambda i: [i.count(own, **how) for own in patterns],
        "contains": lambda i: [i.contains(own, **how) for own in patterns],
        "count_many": lambda i: i.count_many(patterns, **how),
        "edits": lambda i: (list(h := i.locate(long[:14], edits=2, **how)), h.costs.tolist()),
        "count_by": lambda i: _rated(i.count_by(short, ["meta.lang", "tags"], rates=True, **how)),
        "locate": lambda i: [list(hits) for hits in i.locate_many(patterns, **how)],
        "all": lambda i: list(i.locate(short, **how)),
        "a page": lambda i: [list(i.locate(p, 7, after=place, **how)) for p in patterns],
        "a limit": lambda i: len({*i.locate(short, 9, **how)} & {*i.locate(short, **how)}),
        "in order": lambda i: [h for b in i.locate_batches(short, ordered=True, **how) for h in b],
        "in no order": lambda i: sorted(h for b in i.locate_batches(other, **how) for h in b),
        "a sample": lambda i: len({*i.sample(short, 30, 1, **how)} & {*i.locate(short, **how)}),
        "a whole sample": lambda i: list(i.sample(other, 100_000, **how)),
        "display": lambda i: list(i.display(other, 50, 20, ordered=True, **how)),
        "search": lambda i: i.search([short, other], none=long, **how),
        "near": lambda i: i.search([word, other], within=30, limit=5, **how),
        "none": lambda i: i.search(none=other, limit=8, **how),
        "grep": lambda i: list(i.grep(expression, before=seed % 2, after=seed % 3, **how)),
        "grep -m": lambda i: list(i.grep(expression, max_count=2, globs="d/[12]*", **how)),
        "grep -c": lambda i: [list(i.grep(expression, **how).counts(o)) for o in (False, True)],
        "grep -v": lambda i: list(i.grep(word, invert=True, **how).counts()),
        "grep, rare": lambda i: list(i.grep(max(long.split(b"\n"), key=len), fixed=True, **how)),
        "grep, near": lambda i: list(i.grep(word + " a", fixed=True, edits=1, **how)),
        "lines by": lambda i: _rated(i.grep(word, **how).count_by("meta.lang", rates=True)),
        "verdicts": lambda i: [row[:6] for row in i.contamination(records, window=20)],
        "leaks": lambda i: list(i.contamination(records, window=12, max_documents=3).documents()),
        "leaks, where": lambda i: list(i.contamination(records, where=where).documents()),
        "loose": lambda i: (list(r := i.contamination(records, loose=True)), [*r.documents()]),
        "export": lambda i: _exported(i, without=long, clean_of={"b": records}, **how),
        "documents": lambda i: (list(i.documents(where=where)), i.documents().count()),
        "texts": lambda i: (list(i.scan(reverse=True)), i.get_many(["d/26", "d/3", "d/22"])),
        "extract": lambda i: [i.extract(name, 5, 9000) for name in ("d/12", "d/25", 22)],
        "fields": lambda i: dict(i.fields()),
    }


def check_alike(index, other, seed):
    for name, ask in questions(seed).items():
        assert ask(index) == ask(other), (name, seed)
