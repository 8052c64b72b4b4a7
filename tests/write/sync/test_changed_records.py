"""A sync of a file of records writes only those that differ, even where lines name them."""

import csv
import json
import random
from pathlib import Path

import pytest

import extmem
from extmem import options
from extmem.ingest import file_records
from extmem.write import same_document
from extmem.write.sync import earlier_records, reconciler
from support.published import lines_of
from support.records import some_metadata

pytestmark = pytest.mark.usefixtures("here")


def contents(index):
    infos = list(index.documents())
    assert list(index.names()) == sorted(d.name for d in infos)
    assert [index.document(d.name).id for d in infos[::5]] == [d.id for d in infos[::5]]
    hits = index.locate("ab")
    assert len(hits) == index.count("ab")
    return (
        sorted((d.name, index.extract(d.id), json.dumps(d.metadata), d.source) for d in infos),
        sorted(zip(index.names_of(hits.documents), hits.offsets.tolist(), strict=True)),
    )


def save(form, records, rng):
    if form == "lines":
        Path("a").write_text("".join(f"{record['text']}\n" for record in records))
    elif form == "csv":
        with open("a", "w", newline="") as file:
            rows = ([record["id"], record["text"], record["id"][-1]] for record in records)
            csv.writer(file).writerows([["id", "text", "n"], *rows])
    else:
        spacing = rng.choice([None, (",", ":")])
        Path("a").write_text("".join(f"{json.dumps(r, separators=spacing)}\n" for r in records))


CASES = [
    ("jsonl", {"name_field": "id"}),
    ("jsonl", {}),
    ("lines", {}),
    *(
        pytest.param(*case, marks=pytest.mark.slow)
        for case in [
            ("jsonl", {"text_field": ["text", "id"]}),
            ("csv", {"text_field": "text"}),
            ("csv", {"text_field": "text", "name_field": "id"}),
            *(("lines", {"kind": kind}) for kind in ("lz77", "lzend", "words", "classic")),
            ("jsonl", {"backend": "lmdb"}),
        ]
    ),
]


@pytest.mark.parametrize(("form", "given"), CASES, ids=str)
def test_any_changes_end_as_a_new_build_does(build, monkeypatch, form, given):
    for module in (file_records, earlier_records):
        monkeypatch.setattr(module, "LEAST_GROWING", 1)
    monkeypatch.setattr(reconciler, "MANY_RECORDS", 1)
    monkeypatch.setattr(earlier_records, "AHEAD", 16)
    monkeypatch.setattr(earlier_records, "_COPYING_SPEED", 10**9)
    rng, notes = random.Random(str(given)), []

    def some(count):
        texts = (
            " ".join(rng.choices(["ab", "ba"], k=rng.choice([1, 2, 30]))) for _ in range(count)
        )
        return [{"id": f"r{rng.randrange(900)}", "text": t, **some_metadata(rng)} for t in texts]

    save(form, records := some(120), rng)
    with monkeypatch.context() as patch:
        patch.setattr(options.BuildOptions, "segment_memory", 1 << 20 if "kind" in given else 2500)
        extmem.build("i", "a", format=form, page_size=512, **given)
    for _ in range(7):
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(records))
            new = rng.choice([[], some(1), some(20), rng.sample(records, 2)])
            records[at : at + rng.choice([0, 1, 1, 18])] = new
        save(form, records, rng)
        if rng.random() < 0.2:
            extmem.add("i", extmem.Document(f"a:{rng.randrange(2, 30)}", "ab"))
            extmem.remove("i", [], under="a:") if "name_field" in given else None
        (index := extmem.sync("i")).verify()
        summary = index.summary
        assert sum(summary[4:7]) + summary.grown == len(records)
        assert contents(index) == contents(
            extmem.build("j", "a", format=form, overwrite=True, **given)
        )
        notes += summary.notes
    assert any("named by other lines" in note for note in notes) == ("name_field" not in given)
    assert contents(extmem.compact("i")) == contents(index)


@pytest.mark.parametrize("name_field", ["id", None])
def test_records_put_first_are_all_that_is_read_singly_or_written(monkeypatch, name_field):
    records = [{"id": n, "text": f"record {n}", "v": [n / 4, "é"]} for n in range(5000)]
    Path("a.jsonl").write_text(lines_of(*records[3:]))
    extmem.build("i", "a.jsonl", name_field=name_field)
    Path("a.jsonl").write_text(lines_of(*records))
    assert extmem.sync("i", check=True).summary.differences == {"a.jsonl": "changed"}
    compared = []
    monkeypatch.setattr(same_document, "_telling", lambda extras: compared.append(1) or extras)
    index = extmem.sync("i")
    assert (index.summary[4:7], index.info()["deleted_documents"]) == ((3, 0, 4997), 0)
    assert len(compared) <= 6
    assert index.extract("3" if name_field else "a.jsonl:4") == index.extract(0) == b"record 3"


@pytest.mark.parametrize("name_field", ["id", None])
def test_rows_of_several_lines_and_repeated_names_are_kept_in_runs(monkeypatch, name_field):
    rows = [{"id": f"r{n % 1500}", "text": f"row {n}" + "\n" * (n % 3)} for n in range(5000)]
    save("csv", rows, None)
    options = {"format": "csv", "text_field": "text", "name_field": name_field}
    extmem.build("i", "a", **options)
    save("csv", [{"id": "new", "text": "ab"}, *rows], None)
    runs, keep = [], reconciler.Reconciler._keep
    monkeypatch.setattr(reconciler.Reconciler, "_keep", lambda *a: runs.append(1) or keep(*a))
    index = extmem.sync("i")
    assert index.summary[4:7] == (1, 0, 5000)
    assert len(runs) < 12
    assert contents(index) == contents(extmem.build("j", "a", **options))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1", "1.0"),
        ("1", "true"),
        ("0.0", "-0.0"),
        ('"1"', "1"),
        ("[[1],2]", "[[1,2]]"),
        ('{"a":1,"b":2}', '{"b":2,"a":1}'),
    ],
)
def test_a_change_that_python_calls_equal_is_seen(monkeypatch, old, new):
    monkeypatch.setattr(reconciler, "MANY_RECORDS", 1)
    Path("a.jsonl").write_text(f'{{"text": "t", "v": {old}}}\n')
    extmem.build("i", "a.jsonl")
    Path("a.jsonl").write_text(f'{{"text":  "t", "v": {new}}}\n')
    assert repr(extmem.sync("i").document("a.jsonl:1").metadata["v"]) == repr(json.loads(new))


@pytest.mark.parametrize("gone", [10, 700])
def test_lines_that_repeat_are_followed_past_a_deletion(gone):
    lines = random.Random(0).choices([f"line number {n}\n" for n in range(5)], k=20_000)
    Path("a").write_text("".join(lines))
    extmem.build("i", "a", format="lines")
    Path("a").write_text("".join(lines := lines[gone:9000] + lines[9003:]))
    index = extmem.sync("i")
    assert index.summary.added + index.summary.replaced <= 10
    assert [index.extract(f"a:{n + 1}") for n in range(0, len(lines), 97)] == [
        line[:-1].encode() for line in lines[::97]
    ]
