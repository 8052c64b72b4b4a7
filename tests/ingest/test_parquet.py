"""Parquet's folders, checksums and less common types."""

import datetime
import decimal
import uuid
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import extmem
from extmem.ingest.readers.parquet import rows
from support.published import read

pytestmark = pytest.mark.usefixtures("here")


def written(columns, **how):
    pq.write_table(pa.table(columns), "t.parquet", **how)
    return "t.parquet"


@pytest.fixture(params=["by pyarrow", "as a stream"])
def either_way(request, monkeypatch):
    if request.param == "as a stream":
        monkeypatch.setattr(rows, "_HUGE_PAGE", 0)


@pytest.mark.parametrize("format", ["auto", "parquet"])
def test_a_partitioned_folder(format):
    table = pa.table({"text": ["a", "b", "c"], "lang": ["en", "a/b", None], "year": [7, 7, 2020]})
    parts = []
    pq.write_to_dataset(table, "set", ["lang", "year"], metadata_collector=parts)
    pq.write_metadata(parts[0].schema.to_arrow_schema(), "set/_metadata", parts)
    pq.write_metadata(table.schema, "set/_common_metadata")
    Path("set/_SUCCESS").touch()
    Path("set/._SUCCESS.crc").write_bytes(b"crc\0\0\0\2\0")
    found = read("set", format=format)
    records = [
        {"text": text, **more} for text, more in zip(found.texts, found.metadata, strict=True)
    ]
    assert sorted(records, key=lambda record: record["text"]) == table.to_pylist()
    assert sum(found.summary.skipped.values()) == 4


@pytest.mark.parametrize("more", [{}, {"at": datetime.date(2024, 3, 1)}])
def test_a_nested_field_that_is_always_null(more):
    turns = [[{"content": text, "name": None, **more} for text in chat] for chat in ("ab", "cde")]
    found = read(written({"messages": turns}), text_field="messages.content")
    assert found.texts == ["a\nb", "c\nd\ne"]
    assert found.metadata[0]["messages"][1] == {"name": None} | {k: str(v) for k, v in more.items()}


def test_a_pages_checksum_is_checked(either_way):
    how = {"compression": "none", "write_page_checksum": True, "write_statistics": False}
    data = Path(written({"text": ["a needle"]}, **how)).read_bytes()
    assert read("t.parquet").texts == ["a needle"]
    with pytest.raises(extmem.InputError, match="checksum"):
        read("t.parquet", data.replace(b"needle", b"oeedle"))


def test_one_row_that_is_not_utf8(either_way):
    texts = pa.array([b"a", b"b", b"\xff", b"d", b"e"]).view(pa.string())
    tags = pa.ListArray.from_arrays(
        range(6), pa.array([b"1", b"2", b"3", b"4", b"\xff"]).view("string")
    )
    found = read(written({"text": texts, "tags": tags}), skip_bad=True)
    assert (found.texts, found.summary.skipped) == (["a", "b", "d"], {"bad records": 2})
    with pytest.raises(extmem.InputError, match="row 3: a string is not UTF-8"):
        read("t.parquet")


def test_old_times_keep_their_range_and_their_nanoseconds():
    far = pa.array([datetime.datetime(9999, 12, 31), None], pa.timestamp("us"))
    exact = pa.array([1, 2], pa.timestamp("ns"))
    columns = {"text": ["a", "b"], "far": far, "in": pa.StructArray.from_arrays([exact], ["exact"])}
    assert read(written(columns, use_deprecated_int96_timestamps=True)).metadata == [
        {"far": "9999-12-31 00:00:00.000000", "in": {"exact": "1970-01-01 00:00:00.000000001"}},
        {"far": None, "in": {"exact": "1970-01-01 00:00:00.000000002"}},
    ]


def test_a_map_is_an_object():
    maps = pa.array(
        [[("k", 1), ("j", 2)], [], None, [("k", 3), ("k", 4)]], pa.map_("string", "int8")
    )
    index = extmem.build("i", written({"text": ["a"] * 4, "m": maps}))
    stored = [document.metadata["m"] for document in index.documents()]
    assert stored == [{"k": 1, "j": 2}, {}, None, {"k": [3, 4]}]
    assert index.search("a", where="m.k=4") == [3]


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this pyarrow cannot write one")
@pytest.mark.parametrize("store_schema", [True, False])
def test_a_uuid_or_a_decimal_names_a_record(store_schema):
    name = uuid.UUID(int=7)
    columns = {
        "text": ["a"],
        "id": pa.array([name.bytes], pa.uuid()),
        "n": [decimal.Decimal("1.50")],
    }
    assert read(written(columns, store_schema=store_schema), name_field="id").names == [str(name)]
    assert read("t.parquet", name_field="n").names == ["1.50"]


@pytest.mark.parametrize(
    ("zone", "text"),
    [("+05:30", "1970-01-01 05:30:00.000+0530"), ("No/Such", "1970-01-01 00:00:00.000Z")],
)
def test_a_time_in_any_zone(zone, text):
    times = pa.array([0, None], pa.timestamp("ms", zone))
    assert read(written({"text": ["a", "b"], "t": times})).metadata == [{"t": text}, {"t": None}]
