"""Fields of records, in JSON, Parquet and tables."""

import csv
import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import extmem
from extmem.ingest.readers._json_values import RecordSplitter
from support.published import SAVED, lines_of, read
from support.terminal import run

pytestmark = pytest.mark.usefixtures("here")

CHAT = {
    "id": {"key": "k1"},
    "doc": {"body": "text", "lang": "en"},
    "a.b": "dotted",
    "a": {"b": "nested"},
    "messages": [{"role": "user", "content": "Why?"}, {"role": "model", "content": "Because."}],
    "tags": ["x", "y"],
}


def save(form, records):
    if form == "parquet":
        pq.write_table(pa.Table.from_pylist(records), "t")
    else:
        with open("t", "w") as file:
            file.write(lines_of(*records) if form == "jsonl" else json.dumps(records, indent=2))


@pytest.mark.parametrize("form", ["jsonl", "json", "parquet"])
@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ("doc.body", "text"),
        ("messages.content", "Why?\nBecause."),
        ("a.b", "dotted"),
        ("tags", "x\ny"),
        (["tags", "doc.body"], "x\ny\ntext"),
    ],
)
def test_paths_to_fields(form, fields, text):
    save(form, [CHAT])
    assert read("t", text_field=fields, name_field="id.key")[:2] == (["k1"], [text])


def test_what_is_not_indexed_stays_as_metadata():
    save("jsonl", [CHAT])
    (metadata,) = read("t", text_field=["messages.content", "doc.body"]).metadata
    assert metadata == CHAT | {
        "doc": {"lang": "en"},
        "messages": [{"role": "user"}, {"role": "model"}],
    }


def test_typed_parts_and_null_turns_of_a_chat():
    parts = [{"type": "text", "text": "Look"}, {"type": "image", "url": "u"}]
    save("jsonl", [{"messages": [{"content": parts}, {"content": None}, {"content": "Yes"}]}])
    assert read("t", text_field="messages.content").texts == ["Look\nYes"]


def test_the_flag_may_be_repeated():
    save("jsonl", [{"question": "q", "answer": "a"}])
    run("build", "index", "t", "--text-field", "question", "--text-field", "answer")
    assert extmem.open("index").extract(0) == b"q\na"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"text_field": "doc"}, "such as doc.body, doc.lang"),
        ({"text_field": ["tags", "answr"]}, "no field 'answr'.*messages.content"),
        ({"text_field": "tags", "name_field": "messages.role"}, "has 2 values"),
    ],
)
def test_a_wrong_path_is_explained(keywords, message):
    save("jsonl", [CHAT])
    with pytest.raises(extmem.InputError, match=message):
        read("t", **keywords)


def test_times_that_python_cannot_hold():
    nested = pa.array([{"at": 1_000_000_001}], pa.struct([("at", pa.timestamp("ns"))]))
    far = pa.array([3_000_000], pa.date32())
    pq.write_table(pa.table({"text": ["x"], "event": nested, "day": far}), "t")
    (metadata,) = read("t").metadata
    assert metadata["event"] == {"at": "1970-01-01 00:00:01.000000001"}
    assert isinstance(metadata["day"], str)


def test_json_lines_in_a_legacy_encoding():
    content = '{"text": "表"}\n'.encode("cp932")
    with pytest.raises(extmem.InputError, match=r"not UTF-8.*--encoding"):
        read("t.jsonl", content)
    assert read("t.jsonl", encoding="cp932").texts == ["表"]


def test_an_array_that_is_called_json_lines():
    assert read("t.jsonl", '[{"text": "a"},\n{"text": "b"}]').texts == ["a", "b"]
    with pytest.raises(extmem.InputError, match=r"a JSON array.*--format json"):
        read("t.jsonl", format="jsonl")


@pytest.mark.parametrize("end", range(16, 30))
def test_an_array_that_is_cut_short(end):
    with pytest.raises(extmem.InputError):
        read("t.json", '[{"text": "a"}, {"text": "b"}]'[:end], text_field="text")


def test_a_first_record_larger_than_what_is_judged():
    text = "long " * 200_000
    assert read("t.json", lines_of({"text": text}, {"text": "b"})).texts == [text, "b"]


awkward = st.text('[]{},:"\\\n é', max_size=6)
values = st.recursive(
    st.none() | st.integers() | awkward,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(awkward, inner, max_size=3),
    max_leaves=6,
)


@given(st.lists(values, max_size=4), st.sampled_from([None, 1]), st.integers(1, 9))
def test_an_array_splits_into_its_items_wherever_its_chunks_end(items, indent, step):
    data, splitter = json.dumps(items, indent=indent).encode(), RecordSplitter()
    lines = b"".join(splitter.split(data[at : at + step]) for at in range(0, len(data), step))
    assert list(map(json.loads, lines.splitlines())) == items
    assert not splitter.is_inside


ROWS = [["id", "body", "note"], ["1", 'café, "so"; a|b\tc', ""], ["2", "two\nlines", "x"]]


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("title", ["", "Report for May\n\n", "sep=;\n", "body\n"])
@pytest.mark.parametrize("way", SAVED)
def test_a_table_as_spreadsheets_save_it(separator, title, way):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(ROWS)
    content = SAVED[way](title + text.getvalue() + separator * 2 + "\n")
    found = read("t.csv", content, text_field="body", name_field="id")
    assert found.names == ["1", "2"]
    assert [text.replace("\r", "") for text in found.texts] == [row[1] for row in ROWS[1:]]
    assert found.metadata == [{"note": ""}, {"note": "x"}]


def test_a_table_typed_by_hand():
    content = 'id, body\n1, "one, two"\n  \n2, three\n'
    assert read("t.csv", content, text_field="body").texts == ["one, two", "three"]


def test_a_table_in_a_legacy_encoding():
    content = "id;body\n1;café\n".encode("cp1252")
    assert read("t.csv", content, text_field="body").summary.not_utf8 == 1
    assert read("t.csv", text_field="body", encoding="cp1252").texts == ["café"]


def test_a_table_of_one_column_keeps_its_commas():
    assert read("t.csv", "body\none, two\nthree\n", text_field="body").texts == [
        "one, two",
        "three",
    ]


def test_quotes_are_plain_text_in_a_tsv_that_does_not_quote():
    found = read("t.tsv", 'id\tbody\n1\t"Go" he said\n2\t"open\n3\tlast\n', text_field="body")
    assert found.texts == ['"Go" he said', '"open', "last"]


def test_a_cell_of_megabytes():
    cell = "line\n" * 400_000
    assert read("t.csv", f'a,b\n"{cell}",1\nx,2\n', text_field="a").texts == [cell, "x"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,text\n1,a\n", r"no column 'body' \(its columns: id, text\)"),
        ("id,body\n1,a\n2,b,c\n", "line 3: it has 3 cells"),
        ('id,body\n1,a\n2,"open\n3,c\n', "line 3: its quotes do not pair up"),
        ("body,body\n1,2\n", "several columns"),
    ],
)
def test_a_table_that_cannot_be_read(content, message):
    with pytest.raises(extmem.InputError, match=message):
        read("t.csv", content, text_field="body")
