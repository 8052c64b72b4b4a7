"""Every form of input, with its right answer."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import os
import random
import tarfile
import zipfile
from pathlib import Path

import pyarrow
import pyarrow.parquet
import pytest
import zstandard

import extmem
from extmem import Document
from extmem.ingest import streams
from support.terminal import run
from support.texts import prose

PACKERS = {"gz": gzip.compress, "zst": zstandard.compress, "xz": lzma.compress, "bz2": bz2.compress}
GREETING = "Grüße aus Köln, €5\r\nthe second line\n"


@pytest.fixture(autouse=True, params=[7, 1 << 18], ids=["tiny chunks", "large chunks"])
def home(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(streams, "CHUNK_BYTES", request.param)
    monkeypatch.setattr(streams, "_HELD_BYTES", 4 * request.param)


def indexed(files, inputs=None, **options):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return extmem.build("index", inputs or list(files), overwrite=True, **options)


def held(index):
    return {document.name: index.extract(document.id) for document in index.documents()}


def tar_of(files):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content or b"")
            member.type = tarfile.SYMTYPE if content is None else b"0"
            archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


def zip_of(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_a_tree_and_all_that_it_leaves_out():
    files = {
        f"t/{name}": "x" for name in ("b.c", "a/z.c", "a.c", "a/n.txt", "build/o.c", "\udcff.c")
    }
    indexed(files)
    os.mkfifo("t/fifo.c")
    os.symlink("..", "t/a/loop")
    os.symlink("b.c", "t/link.c")
    os.symlink("nowhere", "t/broken.c")
    index = extmem.build("t/index", "t", include="*.{c,h}", exclude=["build"])
    assert list(held(index)) == ["t/a/z.c", "t/a.c", "t/b.c", "t/\udcff.c"]
    assert index.summary.skipped == {
        "symbolic links (see --follow-links)": 3,
        "files not included": 1,
        "excluded directories": 1,
        "pipes, sockets and devices": 1,
        "the index itself": 1,
    }
    index = extmem.build(
        "other", "t", follow_links=True, exclude=["/index", "/z.c", "**/n.*", "build/"]
    )
    assert list(held(index)) == ["t/a/z.c", "t/a.c", "t/b.c", "t/link.c", "t/\udcff.c"]
    assert (index.summary.skipped["links that loop"], index.summary.skipped["broken links"]) == (
        1,
        1,
    )


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_compression_is_known_by_its_magic_and_has_every_member(pack):
    text = prose(9000)
    packed = pack(text) + pack(b"") + pack(b"\0" * 700_000) + bytes(8)
    assert held(indexed({"data": packed})) == {"data": text + bytes(700_000)}
    assert held(indexed({"data": packed}, format="bytes")) == {"data": packed}
    for broken in (packed[:500], packed[:-9], pack(text) + b"junk" * 9):
        with pytest.raises(extmem.InputError, match=r"^data: .*(cut short|damaged)"):
            indexed({"data": broken})


def test_archives_are_trees_even_inside_each_other():
    inner = zip_of({"d/": "", "d/r.jsonl.gz": gzip.compress(b'{"text": "deep"}'), "skip.o": "x"})
    first = tar_of({"./a.txt": b"one", "link": None, "in.zip": inner})
    index = indexed(
        {"t.tgz": gzip.compress(first) + gzip.compress(tar_of({"b": b""}))}, exclude="*.o"
    )
    assert held(index) == {
        "t.tgz/a.txt": b"one",
        "t.tgz/in.zip/d/r.jsonl.gz:1": b"deep",
        "t.tgz/b": b"",
    }
    assert index.summary.skipped == {"links and devices in archives": 1, "excluded files": 1}


@pytest.mark.parametrize(
    ("archive", "keep"),
    [(tar_of, 600), (tar_of, 1536), (tar_of, 1600), (tar_of, 3072), (zip_of, -30)],
)
def test_a_truncated_archive(archive, keep):
    with pytest.raises(extmem.InputError, match=r"^cut: the archive is cut short"):
        indexed({"cut": archive({"a": prose(1000), "b": prose(1000)})[:keep]})


def test_joined_zip_archives_are_refused_rather_than_half_read():
    with pytest.raises(extmem.InputError, match="several zip archives"):
        indexed({"joined": zip_of({"a": "one"}) + zip_of({"b": "two"})})


def test_packing_without_end_is_refused():
    packed = b"text"
    for _ in range(12):
        packed = gzip.compress(packed)
    with pytest.raises(extmem.InputError, match="times over"):
        indexed({"deep": packed})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32-be"])
def test_jsonl(encoding):
    lines = '{"text": "é\\nb", "id": 7, "k": [1]}\r\n\r\n'
    lines += ' {"id": "x", "text": "\\ud800"}\r{"text": "", "id": 7}'
    index = indexed({"A.JSONL": lines.encode(encoding)})
    assert held(index) == {
        "A.JSONL:1": "é\nb".encode(),
        "A.JSONL:3": b"\xed\xa0\x80",
        "A.JSONL:4": b"",
    }
    assert index.document(0).metadata == {"id": 7, "k": [1]}
    assert list(held(indexed({"a": lines.encode(encoding)}, format="jsonl", name_field="id"))) == [
        "7",
        "x",
        "7#2",
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"text": ', "not JSON"),
        ("[" * 30_000, "not JSON|larger"),
        ("[1]", "not a JSON object"),
        ('{"body": "a", "url": "b"}', r"no field 'text' \(its fields: body, url\)"),
        ('{"text": null}', "is null"),
        (json.dumps({"text": "x" * 50_000}), "larger than 39.1 KiB"),
    ],
    ids=range(6),
)
def test_a_bad_record(line, message):
    files = {"a.jsonl": f'{{"text": "one"}}\n\n{line}\n{{"text": "two"}}\n'}
    with pytest.raises(extmem.InputError, match=rf"a\.jsonl: line 3: .*({message})"):
        indexed(files, max_record=40_000)
    index = indexed(files, max_record=40_000, skip_bad=True)
    assert held(index) == {"a.jsonl:1": b"one", "a.jsonl:4": b"two"}
    assert index.summary.skipped == {"bad records": 1}


@pytest.mark.parametrize(("name", "start"), [("b.jsonl.zst", b'{"text": "'), ("b.fa.zst", b">s\n")])
def test_a_record_without_end_is_refused_at_the_limit(name, start):
    bomb = zstandard.compress(start) + zstandard.compress(b"A" * (1 << 24)) * 400
    with pytest.raises(extmem.InputError, match=r"line 1: the record is larger than 1\.0 MiB"):
        indexed({name: bomb}, max_record="1MiB")


def test_parquet():
    when = [datetime.datetime(2020, 1, 2, 3, 4)] * 3
    table = pyarrow.table(
        {"body": ["é", None, "c"], "id": [1, 2, 3], "when": when, "raw": [b"\xff"] * 3}
    )
    pyarrow.parquet.write_table(table, "t.PARQUET", row_group_size=2)
    data = Path("t.PARQUET").read_bytes()
    index = indexed({"t.PARQUET": data, "z": gzip.compress(data)}, text_field="body", skip_bad=True)
    assert held(index) == {
        "t.PARQUET:1": "é".encode(),
        "t.PARQUET:3": b"c",
        "z:1": "é".encode(),
        "z:3": b"c",
    }
    assert index.document(1).metadata == {
        "id": 3,
        "when": "2020-01-02 03:04:00.000000",
        "raw": "ff",
    }
    with pytest.raises(extmem.InputError, match=r"row 1: .*its fields: body, id, when, raw"):
        indexed({"t.PARQUET": data})
    with pytest.raises(extmem.InputError, match=r"t\.PARQUET: it cannot be read as Parquet"):
        indexed({"t.PARQUET": data[:-20]})
    with pytest.raises(extmem.InputError, match="raise --memory"):
        indexed({"t.PARQUET": data}, memory="128MiB")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_fasta_and_fastq(end):
    fasta = ";note\n\n>chr1 first\nACGT\nTTGA \n;note\n\nCC\n>empty\n>chr2\nGG"
    fastq = "@r1 x\nAC\nGT\n+r1\n@I\n+I\n\n@r2\n\n+\n\n@r3\nT\n+\n@"
    index = indexed(
        {"g.FA": fasta.replace("\n", end), "r.fastq": fastq.replace("\n", end), "doc.fa": "سلام"}
    )
    assert held(index) == {
        "chr1 first": b"ACGTTTGACC",
        "empty": b"",
        "chr2": b"GG",
        "r1 x": b"ACGT",
        "r2": b"",
        "r3": b"T",
        "doc.fa": "سلام".encode(),
    }
    assert list(index.locate("GTTT")) == [(0, 2)]
    assert index.document("r1 x").metadata == {"quality": "@I+I"}


@pytest.mark.parametrize(
    ("name", "content", "line"),
    [
        ("a.fasta", "\nACGT\n>ok\nA\n", 2),
        ("a.fastq", "@ok\nA\n+\nI\n@cut\nACGT\n+\nII", 5),
        ("a.fa", "ACGT\n>ok\nA\n", 1),
        ("a.fq", "@short\nACGTA\n+\nII\n@ok\nA\n+\nI\n", 1),
        ("a.fastq", "stray\nlines\n@ok\nA\n+\nI\n", 1),
    ],
)
def test_a_bad_sequence(name, content, line):
    with pytest.raises(extmem.InputError, match=f"{name}: line {line}: "):
        indexed({name: content})
    index = indexed({name: content}, skip_bad=True)
    assert (held(index), index.summary.skipped) == ({"ok": b"A"}, {"bad records": 1})


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", [GREETING, "Привет, мир\n", "日本語のテキスト😀です\n"])
def test_unicode_is_indexed_as_utf8_and_exported_as_it_came(mark, encoding, text):
    data = (mark + text).encode(encoding)
    index = indexed({"a": data, "b.gz": gzip.compress(data)})
    assert held(index) == {"a": text.encode(), "b.gz": text.encode()}
    assert (index.summary.not_utf8, index.export("out")) == (0, 2)
    assert Path("out/a").read_bytes() == Path("out/b").read_bytes() == data


def test_legacy_text_and_binary_files():
    files = {
        "legacy": GREETING.encode("cp1252") + b"\x81",
        "late": b"x" * 9000 + b"\xe9",
        "utf8": GREETING.encode(),
        "binary": random.Random(0).randbytes(3000),
        "numbers": b"".join(number.to_bytes(2, "little") for number in range(300)),
        "odd": "\ufeffabc".encode("utf-16-le") + b"!",
    }
    index = indexed(files)
    assert (held(index), index.summary.not_utf8) == (files, 2)
    assert b"2 documents not in UTF-8, kept as bytes" in run("build", "cli", *files).stderr
    index = indexed(files, encoding="windows-1252")
    assert held(index) == files | {
        "legacy": GREETING.encode() + b"\x81",
        "late": b"x" * 9000 + "é".encode(),
    }
    run("export", "index", "out")
    assert {name: Path("out", name).read_bytes() for name in files} == files
    assert indexed({"j": "日本語".encode("iso2022_jp")}, encoding="iso2022_jp").count("本") == 1
    with pytest.raises(extmem.OptionError, match="encoding"):
        indexed(files, encoding="rot13")


def test_an_unchanged_compressed_file_is_not_added_again():
    indexed({"a.gz": gzip.compress(prose(1_200_000)), "r.jsonl": '{"text": "a"}'})
    extmem.add("index", ["a.gz"])  # by now the file has a fingerprint
    assert extmem.add("index", ["a.gz", "r.jsonl"]).summary.unchanged == 2


def test_no_name_leads_out_of_the_export_or_over_a_file():
    names = [
        "../up",
        "/abs",
        "abs",
        "abs/below",
        "",
        ".",
        "a/../../b",
        "nul\0",
        "x" * 999,
        "d/" * 900 + "e",
    ]
    index = extmem.build("index", [Document(name, str(n)) for n, name in enumerate(names)])
    assert index.export("deep/out") == len(names)
    files = [path for path in Path("deep").rglob("*") if path.is_file()]
    assert all(Path("deep/out") in path.parents for path in files)
    assert sorted(int(path.read_text()) for path in files) == list(range(len(names)))
    with pytest.raises(extmem.UsageError, match="not empty"):
        index.export("deep/out")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-32-be", "cp037"])
def test_an_encoding_that_is_unlike_ascii_leaves_utf8_alone(encoding):
    files = {"named": "Grüße".encode(encoding), "utf8": "Grüße!".encode()}
    index = indexed(files, encoding=encoding)
    assert index.count("Grüße") == 2
    assert index.extract(Path("utf8")) == files["utf8"]


def test_numbers_that_json_lacks_become_strings():
    index = indexed({"r.jsonl": '{"text": "a", "v": [NaN, -1e999, 0.5]}'})
    assert index.document(0).metadata == {"v": ["NaN", "-Infinity", 0.5]}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["text.gz", "records.jsonl", "plain"])
def test_progress_rises_to_its_total_and_ends_there(tmp_path, name):
    text = b'{"text": "%s", "more": "left out"}\n' % (b"some words " * 900) * 130
    (tmp_path / name).write_bytes(gzip.compress(text) if name == "text.gz" else text)
    size = (tmp_path / name).stat().st_size
    for write in (extmem.build, extmem.add):
        seen = []
        write(
            tmp_path / "index", tmp_path / name, progress=lambda *both, seen=seen: seen.append(both)
        )
        assert seen == sorted(seen)
        assert {total for _, total in seen} == {size} and seen[-1] == (size, size)


def test_names_that_collide_once_shortened_take_a_few_looks_each(tmp_path, monkeypatch):
    documents = [extmem.Document(f"{'n' * 300}{number}", "text") for number in range(200)]
    index, looks, lexists = extmem.build(tmp_path / "index", documents), [], os.path.lexists
    monkeypatch.setattr(os.path, "lexists", lambda path: looks.append(path) or lexists(path))
    assert index.export(tmp_path / "out") == len(os.listdir(tmp_path / "out")) == 200
    assert len(looks) <= 3 * 200
