"""Records that travel in groups arrive just as they would one by one."""

import csv
import datetime
import io
import json
import random
from contextlib import closing
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import extmem
from extmem.ingest import unique_names
from extmem.ingest.feed import Receipt
from extmem.ingest.inputs import Inputs
from extmem.ingest.readers import jsonl, records, table_rows
from extmem.ingest.readers.parquet import rows
from extmem.options import resolve_options
from support.damage import damaged_bytes
from support.published import lines_of
from support.records import some_metadata

pytestmark = pytest.mark.usefixtures("here")

ODD_LINES = [
    rb'{"text": "a", "k": 1, "k": 2}',
    rb'{"text": "a", "k": {"\u0078": 1, "x": 2}}',
    rb'{"text": "a", "text": "b"}',
    rb' { "te\u0078t" : "a" , "id" : -0 , "k" : [ ] , "l" : { } , "m" : [ 1 , 2 ] } ',
    rb'{"text": "\ud83d\ude00\/\b\f\r\t\u0000", "id": "\u00E9", "k": "\ud83d\u0041\udc00"}',
    rb'{"text": "\udce9", "id": 1.50}',
    rb'{"text": "a", "id": true, "k": NaN}',
    rb'{"text": "a", "k": [1e999, -1E+2, 1e-999, -0, -0.0, -0.00, 0.10, 1.0000000001, 999999.5]}',
    rb'{"text": "a", "k": [9223372036854775807, -9223372036854775809, 0.30000000000000004]}',
    b'{"text": "raw\ttab", "k\t": "\x01", "l": "\xe9"}',
    b'{"text": "raw\ttab", "k\t": "\x01", "l": "\xc3\xa9"}',
    b'{"text": "a", "k": ' + b"[" * 70 + b"]" * 70 + b"}",
    b'{"text": "a", "k": ' + b"9" * 5000 + b"}",
    *(
        b'{"text": "a", "k": %s}' % bad
        for bad in b'01 1. .5 +1 - tru [1,] {"a"} "\\x" "\\u12" 1}'.split()
    ),
]


def built(path, **options):
    index = extmem.build("i", path, overwrite=True, skip_bad=True, **options)
    described = [(d.name, index.extract(d.id), d.metadata, d.source) for d in index.documents()]
    return repr(described), index.summary


@pytest.mark.parametrize("name_field", [None, "id"])
def test_the_kernel_reads_json_as_python_does(monkeypatch, name_field):
    rng = random.Random(0)
    lines = [line.replace(b"{", b'{"id": 5, ', b'"id"' not in line and 1) for line in ODD_LINES]
    for n in range(300):
        record = {**some_metadata(rng), "id": rng.choice([n, f"é{n % 50}"]), "text": f'{n}\n"é'}
        spelled = json.dumps(
            record, ensure_ascii=n % 2 == 0, separators=(",", ":") if n % 3 else None
        )
        lines.append(spelled.encode(errors="backslashreplace"))
    lines += [damaged_bytes(rng.choice(lines), rng) for _ in range(1500)]
    with open("a.jsonl", "wb") as file:
        file.write(b"\n".join(lines))
    sizes, group = [], records.Records.group
    monkeypatch.setattr(records.Records, "group", lambda *a: sizes.append(len(a[2])) or group(*a))
    in_groups = built("a.jsonl", format="jsonl", name_field=name_field)
    assert sum(sizes) > 400
    monkeypatch.setattr(jsonl, "RecordParter", lambda *_: None)
    assert in_groups == built("a.jsonl", format="jsonl", name_field=name_field)


def some_value(rng, depth=0):
    if depth == 3 or rng.random() < 0.4:
        return rng.choice(["", "é\n", "x", "y z", "y z", None, 7])
    if depth and rng.random() < 0.3:
        return [some_value(rng, depth + 1) for _ in range(rng.randrange(4))]
    keys = rng.sample(["a", "b", "c", "b", "a.b", "a?"][: rng.choice([4, 4, 6])], rng.randrange(4))
    return {key: some_value(rng, depth + 1) for key in keys}


@pytest.mark.parametrize(
    ("texts", "name"),
    [(["b", "a"], None), (["a?", "b?"], "c"), ("a.b", None), (["a.b?", "a?", "b.a.b?"], "c.a")],
)
def test_the_kernel_follows_paths_as_python_does(monkeypatch, texts, name):
    rng = random.Random(0)
    with open("a.jsonl", "w") as file:
        for _ in range(1500):
            record = {key: some_value(rng, 1) for key in rng.sample("abc", 3)}
            print(json.dumps(rng.choice([record, record, some_value(rng)])), file=file)
    options = {"format": "jsonl", "text_field": texts, "name_field": name}
    sizes, group = [], records.Records.group
    monkeypatch.setattr(records.Records, "group", lambda *a: sizes.append(len(a[2])) or group(*a))
    in_groups = built("a.jsonl", **options)
    assert sum(sizes) > 5
    monkeypatch.setattr(jsonl, "RecordParter", lambda *_: None)
    assert in_groups == built("a.jsonl", **options)


CELLS = ["", " ", "\u3000", "a", "é", "日本", "1,250", "3.5", "13/04/2024", "03/04/2024", "text"]
CELLS += ['a "b" c', '"', "a\nb", "a\r\nb\rc", "a\tb", "a;b", "\\\x01", " padded"]


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_reads_a_table_as_python_does(monkeypatch, seed):
    rng, separator, header = random.Random(seed), ",\t;"[seed % 3], ["id", "text", "", "k", "k"]
    lines = [(separator + " " * (seed > 8)).join(header).encode() + b"\n"]
    for n in range(400):
        cells = [str(n % 300), *rng.choices(CELLS, k=4)] if n % 50 else ["\u3000"] * 5
        csv.writer(row := io.StringIO(), delimiter=separator).writerow(cells)
        line = separator.join(cells) if seed in (4, 7) else row.getvalue()[:-2]
        line = line.encode() + rng.choice([b"\n", b"\r\n", b"\r"])
        lines.append(rng.choice([line] * 20 + [lines[0], damaged_bytes(line, rng)]))
    with open(path := "a.tsv" if separator == "\t" else "a.csv", "wb") as file:
        file.write(b"".join(lines))
    options = {
        "text_field": [["text"], ["k#5?", "none?", "text"]][seed % 2],
        "name_field": [None, "id"][seed // 2 % 2],
        "quoting": "none" if seed == 7 else "auto",
        "encoding": "utf-8",
    }
    sizes, group = [], records.Records.group
    monkeypatch.setattr(records.Records, "group", lambda *a: sizes.append(len(a[2])) or group(*a))
    in_groups = built(path, **options)
    assert sum(sizes) > 50
    monkeypatch.setattr(table_rows, "RowParter", lambda *_: None)
    assert in_groups == built(path, **options)


@pytest.mark.parametrize("huge_page", [0, 1 << 30])
def test_arrow_spells_its_values_as_python_does(monkeypatch, here, huge_page):
    monkeypatch.setattr(rows, "_HUGE_PAGE", 1000 if huge_page == 0 else huge_page)
    time = datetime.datetime(2024, 3, 1, 9, 30, 0, 1500)
    inner = pa.struct([("x", pa.list_(pa.float64())), ('q"', pa.string())])
    columns = {
        "id": pa.array([1, 2, 3, 2**63], pa.uint64()),
        "text": ["a" * 2000, "é\n", "", 'b"'],
        "texts": ['"\\', None, "\0\n日", ""],
        "floats": [1.0, -0.0, 1e21, None],
        "odd": [float("nan"), float("-inf"), 0.1, -3.0],
        "singles": pa.array([0.1, 2.0, None, 1e-30], pa.float32()),
        "flags": [True, None, False, True],
        "nothing": [None] * 4,
        "times": pa.array([time, None, time, time], pa.timestamp("ns", "+05:30")),
        "days": [time.date()] * 4,
        "decimals": [Decimal("1.50")] * 4,
        "bytes": [b"\xff", None, b"", b"a"],
        "lists": [[1, None], None, [], [3]],
        "structs": pa.array([{"x": [1.0], 'q"': None}, None, {"x": None, 'q"': "a"}, {}], inner),
        "maps": pa.array(
            [[("a", 1)], None, [], [("a", 1), ("a", 2)]], pa.map_(pa.string(), pa.int8())
        ),
        "coded": pa.array(["a", None, "b", "a"]).dictionary_encode(),
    }
    (here / "lang=é").mkdir()
    pq.write_table(pa.table(columns), "lang=é/t.parquet")
    with monkeypatch.context() as patch:
        patch.delattr(rows._Rows, "_one_by_one")
        in_groups = [built("lang=é", name_field=field) for field in (None, "id")]
    monkeypatch.setattr(rows._Rows, "_as_group", lambda *_: None)
    assert in_groups == [built("lang=é", name_field=field) for field in (None, "id")]


def test_repeated_names_are_found_among_those_on_the_disk(monkeypatch):
    monkeypatch.setattr(unique_names, "MOST_RECENT", 50)
    monkeypatch.setattr(unique_names, "_MERGED_BYTES", 9000)
    monkeypatch.setattr(unique_names, "_MOST_COUNTED", 40)
    rng, uses, expected = random.Random(0), {}, []
    names = [*map(str, range(3000)), *(str(rng.randrange(6000)) for _ in range(3000))]
    for name in names:
        uses[name] = uses.get(name, 0) + 1
        expected.append(name + f"#{uses[name]}" * (uses[name] > 1))
    with open("a.jsonl", "w") as file:
        file.write(lines_of(*({"id": name, "text": ""} for name in names)))
    index = extmem.build("i", "a.jsonl", name_field="id")
    assert index.names_of(range(6000)) == expected
    assert index.summary.renamed == sum("#" in name for name in expected)
    again = extmem.add("i", "a.jsonl").summary
    assert (again.unchanged, again.added, again.replaced) == (6000, 0, 0)


def test_a_name_may_be_of_a_subclass_of_str():
    name = type("Name", (str,), {})("é")
    assert list(
        extmem.build("i", [extmem.Document(name, "a"), extmem.Document(name, "b")]).names()
    ) == ["é", "é#2"]


def test_a_sequence_is_found_by_its_id_among_many_that_start_alike():
    spaces = {"a": " ", "b": "\t", "c": "\u3000"}
    headers = [f"{word}{rest}" for word in spaces for rest in [f"{spaces[word]}x", *range(3000)]]
    with open("a.fa", "w", encoding="utf-8") as file:
        file.writelines(f">{header}\nACGT\n" for header in headers)
    index = extmem.build("i", "a.fa", page_size=4096)
    with index.measure() as io:
        assert [index.document(word).name for word in spaces] == ["a x", "b\tx", "c\u3000x"]
    assert io.pages < 12


def test_a_receipt_of_format_2_is_still_known():
    """The second release gave this one for these inputs, three bytes into the third."""
    digest = "e550aefac317186a4e8e4e90c71ea01a92d3b090aaf27b23b9532c37165da785"
    for value, is_same in (("é", True), ("e", False)):
        documents = [extmem.Document(f"é{n}", "some text", {"k": value}) for n in range(4)]
        inputs = Inputs(documents, ".", resolve_options(None, {}))
        with closing(inputs.pieces()) as pieces:
            assert inputs.feed(pieces).skip_to(Receipt(2, 3, digest)) == is_same
