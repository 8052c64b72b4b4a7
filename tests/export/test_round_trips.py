"""What is built from records and exported has equal records."""

import datetime
import gzip
import json
import random
import shutil
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import extmem
from extmem.export import batches
from extmem.snapshot import passages
from support.published import lines_of
from support.records import FROZEN, TEXTS, lived_through_everything, some_metadata

pytestmark = pytest.mark.usefixtures("here")


def exported(index, name="out.jsonl", **how):
    written = index.export(name, format="jsonl", **how)
    records = list(map(json.loads, Path(name).read_bytes().decode().split("\n")[:-1]))
    assert written == len(records)
    return records


def in_order(records):
    return list(map(json.dumps, records))


def shuffled(record, rng):
    return dict(rng.sample([*record.items()], len(record)))


@pytest.mark.parametrize("passage", [200, 1 << 20])
@pytest.mark.parametrize("name_field", [None, "id"])
def test_json_lines_with_any_metadata(monkeypatch, name_field, passage):
    monkeypatch.setattr(passages, "PASSAGE_BYTES", passage)
    rng = random.Random(1)
    texts = [*TEXTS, "日本語\udcff" * 99, "\x1b[0m\x7f\u2028", "\udced\udca0 \udcf4\udc90 \udcc0"]
    records = [
        shuffled(
            {"id": rng.choice([n, f"r{n}", "same", 0.5]), "body": rng.choice(texts)}
            | some_metadata(rng),
            rng,
        )
        for n in range(400)
    ]
    Path("in.jsonl").write_text(lines_of(*records))
    index = extmem.build("i", "in.jsonl", text_field="body", name_field=name_field)
    assert in_order(exported(index)) == in_order(records)


CHATS = [
    {"n": 1, "turns": [{"role": "u", "say": "Hi\n"}, {"say": "", "role": "a"}], "title": "T"},
    {"title": None, "turns": [{"say": "é"}, {"role": "tool"}, {"say": None}], "n": 2},
    {"turns": [{"say": ["a", "b"]}, {"say": 12.5}], "title": "", "n": 3},
    {"turns": [{"say": "only", "x": {}}], "n": 4},
]


@pytest.mark.parametrize("ensure_ascii", [False, True])
def test_texts_from_several_nested_fields(ensure_ascii):
    lines = (json.dumps(chat, ensure_ascii=ensure_ascii, indent=None) for chat in CHATS)
    Path("in.jsonl").write_text("\n".join(lines))
    index = extmem.build("i", "in.jsonl", text_field=["title?", "turns.say"], name_field="n")
    assert in_order(exported(index)) == in_order(CHATS)
    extmem.remove("i", ["2"])
    assert exported(extmem.compact("i"), "later.jsonl") == [CHATS[0], *CHATS[2:]]


def test_bytes_that_are_not_utf8_come_back_through_both_formats():
    texts = [b"caf\xe9", b"\xff\x00\xed\xa0\x80", "é".encode()]
    index = extmem.build("i", [extmem.Document(f"d{n}", text) for n, text in enumerate(texts)])
    for name, sign in (("jsonl", "keeps them as binary): 2"), ("parquet", "written as binary")):
        assert sign in index.export(f"out.{name}", format=name).notes[0]
        again = extmem.build(f"{name}.idx", f"out.{name}", name_field="name")
        assert list(again.scan()) == list(index.scan())


def test_half_of_a_surrogate_pair_stays_as_it_was_written():
    Path("in.jsonl").write_text(
        lines_of(*(records := [{"text": "cut \ud83d"}, {"text": "\ude00"}]))
    )
    assert exported(extmem.build("i", "in.jsonl")) == records


def test_a_table_keeps_its_columns():
    Path("in.csv").write_text('n,text,id,when\n1,a,x,2020-01-02\n2,"b\nc",y,\n')
    rows = exported(extmem.build("i", "in.csv", format="csv", name_field="id"))
    assert [[*row] for row in rows] == [["n", "text", "id", "when"]] * 2
    assert [(row["id"], row["text"]) for row in rows] == [("x", "a"), ("y", "b\nc")]


@pytest.mark.parametrize("format", ["jsonl", "parquet"])
def test_helper_processes_write_the_same_and_their_reads_are_counted(monkeypatch, format):
    monkeypatch.setattr(batches, "WORTH_A_PROCESS", 1)
    monkeypatch.setattr(passages, "PASSAGE_BYTES", 600)
    rng = random.Random(4)
    records = [
        {"text": rng.choice(TEXTS), "m": {"n": n, "t": rng.choice(TEXTS)}} for n in range(4000)
    ]
    Path("in.jsonl").write_text(lines_of(*records))
    index, found = extmem.build("i", "in.jsonl"), []
    for jobs in (1, 2):
        with index.measure() as io:
            written = index.export(f"{jobs}/x.{format}", format=format, jobs=jobs)
        notes = [note[1:] for note in written.notes]
        found.append((Path(written.files[0]).read_bytes(), notes, io.pages))
    assert found[0][:2] == found[1][:2]
    assert found[0][2] < found[1][2] <= 3 * found[0][2]


@pytest.mark.parametrize("start", ["lz78", "format-2"])
def test_an_index_that_has_lived_through_everything(monkeypatch, start):
    monkeypatch.setattr("extmem.options.table.SMALLEST_PAGE", 256)
    index, expected = lived_through_everything(random.Random(2), monkeypatch, start)
    found = {}
    for record in exported(index):
        name = record.pop("id" if "id" in record else "name")
        found[name] = record.pop("text").encode(errors="surrogateescape"), record
    assert found == expected


@pytest.mark.parametrize("format", ["format-1", "format-2"])
def test_an_older_index_says_that_it_lacks_the_fields(format):
    index = extmem.open(shutil.copytree(FROZEN / format / "lz78", "i"))
    assert "older format" in " ".join(index.export("out.jsonl", format="jsonl").notes)
    names = [json.loads(line)["name"] for line in Path("out.jsonl").read_bytes().splitlines()]
    assert names == [document.name for document in index.documents()]


def test_a_field_that_is_called_text_is_not_overwritten():
    index = extmem.build("i", [extmem.Document("a", "own", {"text": "other"})])
    assert exported(index) == [{"name": "a", "text_": "own", "text": "other"}]


COLUMNS = {
    "small": pa.array([1, None, -3], "int8"),
    "huge": pa.array([2**64 - 1, 0, None], "uint64"),
    "single": pa.array([0.1, float("inf"), None], "float32"),
    "double": pa.array([1.0, float("-inf"), 2e300]),
    "flag": pa.array([True, None, False]),
    "day": pa.array([datetime.date(2020, 1, 2), None, datetime.date(1, 1, 1)]),
    "clock": pa.array([datetime.time(1, 2, 3, 4), None, datetime.time()], pa.time64("us")),
    "time": pa.array([1, None, 10**18], pa.timestamp("ns")),
    "zoned": pa.array([1, None, 10**12], pa.timestamp("ms", "Europe/Paris")),
    "price": pa.array([Decimal("1.50"), None, Decimal("-0.01")], pa.decimal128(9, 2)),
    "blob": pa.array([b"\xff", b"", None]),
    "digest": pa.array([b"ab", b"cd", None], pa.binary(2)),
    "list": pa.array([[1, None], None, []], pa.list_(pa.int16())),
    "nested": pa.array([{"a": [{"b": 1.5}], "c": None}, None, {"a": [], "c": "x"}]),
    "map": pa.array([[("k", 1)], [], None], pa.map_(pa.string(), pa.int32())),
    "nothing": pa.array([None] * 3, "int32"),
}


@pytest.mark.parametrize("text", [["a", "", "é\n"], [b"\xff", b"", b"b"]], ids=["text", "binary"])
@pytest.mark.parametrize("names", [["x", "y", "x"], pa.array([3, 1, 2], "int32")], ids=type)
def test_parquet_keeps_its_values_and_types(text, names):
    table = pa.table({"id": names, **COLUMNS, "body": text})
    pq.write_table(table, "in.parquet")
    index = extmem.build("i", "in.parquet", text_field="body", name_field="id")
    assert index.export("out.parquet", format="parquet").notes == []
    before, after = map(pq.read_table, ("in.parquet", "out.parquet"))
    assert after.column_names == before.column_names
    assert [name for name in before.column_names if not after[name].equals(before[name])] == []


def test_parquet_gives_each_field_one_type_in_all_shards():
    records = [{"text": "x" * 50, "n": n, "late": None, "mixed": n} for n in range(30)]
    records.append({"text": "", "n": 0.5, "late": {"a": [1]}, "mixed": "s", "new": True})
    Path("in.jsonl").write_text(lines_of(*records))
    written = extmem.build("i", "in.jsonl").export("out/", format="parquet", shard_size=1000)
    assert len(written.files) == 3
    assert written.notes == [
        "out/: the field mixed has values of no one type, and is written as JSON"
    ]
    rows = pa.concat_tables(map(pq.read_table, written.files)).to_pylist()
    assert rows == [{"new": None} | own | {"mixed": json.dumps(own["mixed"])} for own in records]


def test_a_type_that_one_file_had_does_not_round_another_files_values():
    pq.write_table(pa.table({"text": ["a"], "x": pa.array([0.5], "float32")}), "a.parquet")
    Path("b.jsonl").write_text(lines_of({"text": "b", "x": 0.1}))
    written = extmem.build("i", ["a.parquet", "b.jsonl"]).export("o.parquet", format="parquet")
    assert pq.read_table("o.parquet")["x"].to_pylist() == [0.5, 0.1]
    assert "could not be given its type float" in written.notes[0]


@pytest.mark.parametrize("passage", [100, 1 << 20])
def test_sequences(monkeypatch, passage):
    monkeypatch.setattr(passages, "PASSAGE_BYTES", passage)
    rng = random.Random(3)
    bases = ["".join(rng.choices("ACGTn", k=size)) for size in (1, 60, 61, 0, 5000, 120)]
    headers = ["r1 first", "r2", "r2", "r#2", "caf\udce9", "r\tx"]
    fasta = "".join(
        f">{header}\n" + "".join(f"{own[at : at + 60]}\n" for at in range(0, len(own), 60))
        for header, own in zip(headers, bases, strict=True)
    )
    fastq = "".join(
        f"@{header}\n{own}\n+\n{''.join(rng.choices('@+I5', k=len(own)))}\n"
        for header, own in zip(headers, bases, strict=True)
    )
    for format, text in (("fasta", fasta), ("fastq", fastq)):
        Path(f"in.{format}").write_bytes(data := text.encode(errors="surrogateescape"))
        extmem.build(format, f"in.{format}").export(f"out.{format}.gz", format=format)
        assert gzip.decompress(Path(f"out.{format}.gz").read_bytes()) == data
    with pytest.raises(extmem.UsageError, match=r"'r1 first' cannot be written as FASTQ.*quality"):
        extmem.open("fasta").export("no.fq", format="fastq")
    with pytest.raises(extmem.UsageError, match="white space"):
        extmem.build("prose", [extmem.Document("a", "to be")]).export("no.fa", format="fasta")
    assert not [*Path().glob("no.*"), *Path().glob(".unfinished*")]
