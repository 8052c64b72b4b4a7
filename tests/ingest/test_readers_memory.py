"""No reader holds more than the budget: it streams, or it says at once what it would need."""

import bz2
import datetime
import io
import json
import lzma
import os
import random
import re
import tarfile
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard

import extmem
from extmem import Document
from extmem._util import deep_json
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import one_by_one
from extmem.ingest.readers.parquet import rows
from support.processes import PEAK, linux_only, python
from support.published import lines_of
from support.terminal import run
from support.texts import prose

MIB = 1 << 20


def peak_of_build(directory, inputs, memory):
    """The peak RSS in MiB, and the bytes indexed or the message of the refusal."""
    code = f"""
try:
    index = extmem.build('index', {inputs!r}, memory='{memory}MiB', overwrite=True)
    print(index.info()['text_bytes'])
except extmem.InputError as error:
    print(error)
{PEAK}"""
    *outcome, peak = python(code, directory)
    return int(peak) >> 10, b" ".join(outcome).decode()


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize("equal", [False, True])
def test_large_texts_in_parquet_with_pyarrows_defaults(tmp_path, equal):
    base = prose(2000).decode() * 125
    texts = [base if equal else f"{n:06}{base[6:]}" for n in range(1000)]
    pq.write_table(pa.table({"text": texts, "n": range(1000)}), tmp_path / "t.parquet")
    peak, outcome = peak_of_build(tmp_path, "t.parquet", 384)
    assert (peak <= 384, outcome) == (True, "250000000")


@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "zstd", "brotli", "lz4"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("dictionary", [False, True])
def test_huge_pages_read_as_pyarrow_reads_them(tmp_path, monkeypatch, codec, version, dictionary):
    rng, long = random.Random(0), prose(20_000).decode() * 80
    texts = [rng.choice(["", "é", "same", f"row {n}"]) for n in range(1500)] + [long]
    notes = [rng.choice([None, b"\xff", b"%d" % n]) for n in range(1501)]
    schema = pa.schema(
        [
            ("note", pa.binary()),
            pa.field("text", pa.string(), False),
            ("day", pa.date32()),
            ("tags", pa.list_(pa.string())),
        ]
    )
    columns = [notes, texts, [datetime.date(2020, 1, 1)] * 1501, [["a", "b"]] * 1501]
    settings = {"compression": codec, "data_page_version": version, "use_dictionary": dictionary}
    small = {"data_page_size": 500, "dictionary_pagesize_limit": 900, "write_batch_size": 100}
    pq.write_table(pa.table(columns, schema), tmp_path / "t.parquet", 1000, **settings, **small)
    found = []
    for huge in (0, 1 << 30):
        monkeypatch.setattr(rows, "_HUGE_PAGE", huge)
        reading = extmem.ingest.reader_context.Reading(extmem.options.BuildOptions(), str(tmp_path))
        with (tmp_path / "t.parquet").open("rb") as file:
            incoming = IncomingFile("t", iter(()), seekable=file)
            found.append(list(one_by_one(rows.read_parquet(incoming, reading))))
    stored = [[(*own[:2], own.all_extras(own.name)) for own in each] for each in found]
    assert stored[0] == stored[1]
    assert [document.content.decode() for document in found[0]] == texts


def tar_header(kind, size, name="x"):
    header = tarfile.TarInfo(name)
    header.type, header.size = kind, size
    return header.tobuf(tarfile.GNU_FORMAT)


@pytest.mark.parametrize(
    "kind",
    [tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK, tarfile.XHDTYPE, tarfile.XGLTYPE, "chain"],
)
def test_a_huge_tar_header_is_refused_before_it_is_read(tmp_path, kind):
    if kind == "chain":
        archive = (tar_header(tarfile.GNUTYPE_LONGNAME, 1) + b"n".ljust(512, b"\0")) * 900
    else:
        archive = tar_header(kind, 300 * MIB) + b"n" * 4096
    (tmp_path / "a.tar.bz2").write_bytes(bz2.compress(archive))
    with pytest.raises(extmem.InputError, match="more than 1 MiB"):
        extmem.build(tmp_path / "index", tmp_path / "a.tar.bz2")


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_member_that_unpacks_a_thousandfold(tmp_path, method):
    with (
        zipfile.ZipFile(tmp_path / "a.zip", "w", method) as archive,
        archive.open("a", "w") as file,
    ):
        file.writelines([b"a" * MIB] * 130)
    peak, outcome = peak_of_build(tmp_path, "a.zip", 128)
    assert (peak <= 128, outcome) == (True, str(130 * MIB))


def long_list_of_members():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for number in range(60):
            archive.writestr(f"{number:060000}", b"")
    return buffer.getvalue()


def zstd_with_window(bits):
    settings = zstandard.ZstdCompressionParameters(window_log=bits)
    writer = zstandard.ZstdCompressor(compression_params=settings).compressobj()
    return writer.compress(b"text") + writer.flush()


GREEDY = {
    "text.jsonl": lambda: b'{"text": "%s"}' % (b"a" * 9 * MIB),
    "wide.jsonl": lambda: b'{"text": "\\ud83d\\ude00%s"}' % (b"a" * 4 * MIB),
    "values.jsonl": lambda: b'{"text": "", "more": [%s{}]}' % (b"{}," * 300_000),
    "metadata.jsonl": lambda: b'{"text": "", "more": "%s"}' % (b"a" * 5 * MIB),
    "read.fastq": lambda: b"@r\n%s\n+\n%s\n" % (b"A" * 4 * MIB, b"I" * 4 * MIB),
    "array.json": lambda: b'[{"text": "%s"}, {"text": ""}]' % (b"a" * 9 * MIB),
    "members.zip": long_list_of_members,
    "later.zst": lambda: zstd_with_window(10) + zstd_with_window(27),
    "nested.xz": lambda: lzma.compress(
        zstd_with_window(24), filters=[{"id": lzma.FILTER_LZMA2, "dict_size": 16 * MIB}]
    ),
}


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize("name", GREEDY)
def test_what_does_not_fit_names_a_budget_in_which_it_does(tmp_path, name):
    (tmp_path / name).write_bytes(GREEDY[name]())
    peak, outcome = peak_of_build(tmp_path, name, 128)
    assert peak <= 128
    memory = int(re.search(r"raise --memory to (\d+)MiB", outcome)[1])
    peak, outcome = peak_of_build(tmp_path, name, memory)
    assert peak <= memory and outcome.isdecimal()


@pytest.mark.parametrize("kind", ["lz78", "lz77", "words"])
def test_a_segment_makes_room_for_a_reader_or_ends(tmp_path, kind):
    (tmp_path / "a.zst").write_bytes(zstd_with_window(27))
    first = b"one " * 80_000  # a smaller one would wait for others, and open no segment
    inputs = [Document("first", first), tmp_path / "a.zst", Document("last", "two")]
    index = extmem.build(tmp_path / "index", inputs, kind=kind)
    assert [index.extract(number) for number in range(3)] == [first, b"text", b"two"]
    assert index.info()["segments"] == (2 if kind == "words" else 1)


def nested(depth):
    return '{"text": "needle", "a": ' + "[" * (depth - 1) + "]" * (depth - 1) + "}"


def test_deep_metadata_is_read_back_or_refused_at_the_stated_depth(tmp_path):
    (path := tmp_path / "t.jsonl").write_text(nested(500))
    run("build", tmp_path / "index", path)
    assert b"[" * 499 in run("documents", tmp_path / "index", "--json").stdout
    for depth in (501, 975, 100_000):
        path.write_text(nested(depth))
        assert (
            b"its metadata is nested more than 500"
            in run("add", tmp_path / "index", path, status=2).stderr
        )
    with pytest.raises(extmem.InputError, match="nested more than 500"):
        extmem.add(tmp_path / "index", Document("a", "b", json.loads(nested(501))))


def test_deeper_metadata_from_the_first_release_still_reads(tmp_path):
    (tmp_path / "t.jsonl").write_text(nested(975) + "\n" + nested(2))
    python(
        f"import {deep_json.__name__} as n; n.DEEPEST = 2000; extmem.build('index', 't.jsonl')",
        tmp_path,
    )
    extmem.add(tmp_path / "index", Document("more", "text"))
    extmem.compact(tmp_path / "index").verify()
    assert run("grep", tmp_path / "index", "-c", "needle").stdout.count(b":1\n") == 2
    assert b"[" * 974 in run("documents", tmp_path / "index", "--json").stdout


def test_names_are_read_without_their_metadata(tmp_path):
    text = (b"needle\n" + b"x" * 5000 + b"\n") * 20
    index = extmem.build(
        tmp_path / "index", Document('a"\\\udcff' * 200, text, {"large": os.urandom(MIB).hex()})
    )
    for query in (lambda: list(index.grep("needle")), lambda: index.display("needle", limit=None)):
        with index.measure() as io:
            assert [found.name for found in query()] == ['a"\\\udcff' * 200] * 20
        assert "records" not in io.by_component


def own_keys(n):
    return {"common": n % 2, f"key {n}": n, f"{n * 7919:x}": {"inner": "value"}}


def many_dictionaries(n):
    return {"common": n % 2, **{f"f{field}": f"{field} {n // 4}" for field in range(400)}}


def a_few_huge_values(n):
    return {"common": n % 2, "value": os.urandom(5 * MIB).hex() if n % 20_000 == 7 else "small"}


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "size", "memory"),
    [(own_keys, 200_000, 128), (a_few_huge_values, 200_000, 256), (many_dictionaries, 12_000, 128)],
)
def test_untidy_records_are_built_and_merged_within_the_budget(tmp_path, fields, size, memory):
    (tmp_path / "a.jsonl").write_text(lines_of(*({"text": "a", **fields(n)} for n in range(size))))
    code = f"""
extmem.build('index', 'a.jsonl', memory='{memory}MiB')
extmem.remove('index', 1)
index = extmem.compact('index')
print(index.count('a', where='common=1'), len(index.document(7).metadata))
{PEAK}"""
    count, keys, peak = map(int, python(code, tmp_path))
    assert (count, keys, peak >> 10 <= memory) == (size // 2 - 1, len(fields(7)), True)


@linux_only
@pytest.mark.slow
def test_a_condition_on_a_rare_and_heavy_field_reads_it_in_parts(tmp_path):
    def record(n):
        return {"text": "a"} if n % 100 else {"text": "needle", "heavy": f"{n}" + "x" * 50_000}

    (tmp_path / "a.jsonl").write_text(lines_of(*map(record, range(400_000))))
    extmem.build(tmp_path / "index", tmp_path / "a.jsonl")
    code = f"print(extmem.open('index').count('needle', where='heavy!=z'))\n{PEAK}"
    count, peak = map(int, python(code, tmp_path))
    assert (count, peak >> 10 < 100) == (4000, True)
