"""A file is known by its content, behind any packing, and a doubt is said aloud."""

import gzip
import json
import os
import re
import subprocess
import sys
import tarfile
import zipfile

import pytest
import zstandard

import extmem
from extmem.ingest.formats import FORMATS
from extmem.options import table
from support.published import PACKERS, SAVED, lines_of, read, tar_of, warc_record, zip_of
from support.terminal import run

pytestmark = pytest.mark.usefixtures("here")

SHARD = '{"text":"caf\\u00e9"}\n{"text":"b"}\n'
GENOME = ">c one\nACGTACGT\nTTGGCCAA\n"
FORMS = {
    "shard.json": (SHARD, {}, ["café", "b"]),
    "shard.jsonl": (SHARD, {}, ["café", "b"]),
    "array.json": ('[\n  {"text": "café"},\n  {\n"text": "b"}\n]\n', {}, ["café", "b"]),
    "table.csv": ("id,body\n1,café\n2,b\n", {"text_field": "body"}, ["café", "b"]),
    "table.tsv": ("id\tbody\n1\tcafé\n2\tb\n", {"text_field": "body"}, ["café", "b"]),
    "words.txt": ("café\nb\n", {"format": "lines"}, ["café", "b"]),
    "genome.fa": (GENOME, {}, ["ACGTACGTTTGGCCAA"]),
    "genome.seq": (GENOME, {}, ["ACGTACGTTTGGCCAA"]),
    "reads.fq": ("@r\nACGTACGT\n+\nIIII\nIIII\n", {}, ["ACGTACGT"]),
}


@pytest.mark.parametrize("packing", PACKERS)
@pytest.mark.parametrize("name", FORMS)
def test_each_form_however_it_was_saved_and_packed(name, packing):
    text, keywords, texts = FORMS[name]
    for way, save in SAVED.items():
        for path in (name + packing, (name + packing).upper()):
            found = read(path, PACKERS[packing](save(text)), **keywords)
            assert (found.texts, found.summary.notes) == (texts, ()), (way, path)


@pytest.mark.parametrize("name", FORMS)
def test_each_form_on_standard_input(name):
    text, keywords, texts = FORMS[name]
    flags = [part for key, value in keywords.items() for part in (f"--{key}", value)]
    flags = [flag.replace("_", "-") for flag in flags]
    command = [sys.executable, "-m", "extmem", "build", "index", "-", *flags]
    subprocess.run(command, input=gzip.compress(text.encode()), check=True, capture_output=True)
    index = extmem.open("index")
    assert [index.extract(n).decode() for n in range(len(texts))] == texts


def test_a_published_shard_is_searched_as_text_and_counted_by_format(here):
    (here / "shard.json.gz").write_bytes(gzip.compress(SHARD.encode()))
    assert b"files by format: gzip 1, jsonl 1\n" in run("build", "index", "shard.json.gz").stderr
    assert extmem.open("index").count("café") == 1


def test_the_flag_offers_what_the_registry_reads():
    read_as_documents = {name for name, entry in FORMATS.items() if not entry.is_wrapping}
    assert read_as_documents == set(table.FORMATS) - {"auto"}


def test_ordinary_json_in_a_tree_stays_whole(here):
    files = {
        "package.json": '{\n  "name": "x",\n  "text": "y"\n}\n',
        "labels.json": '[{"text": "Yes"}, {"text": "No"}]',
        "one.json": '{"a": 1}',
        "quoted.txt": "> Shall we?\n> YES\n",
    }
    for name, text in files.items():
        (here / name).write_text(text)
    found = read(".")
    assert found.texts == [files[name] for name in sorted(files)]
    assert found.summary.formats == {"text": 4}


@pytest.mark.parametrize(
    ("name", "content", "remedy"),
    [
        ("app.log", SHARD, "--text-field"),
        ("a.json", lines_of({"body": "x"}, {"body": "y"}), "--text-field (its fields: body)"),
        (
            "a.json.gz",
            gzip.compress(b'{"body": "x"}\n', mtime=0),
            "--text-field (its fields: body)",
        ),
        ("table.csv", "a,b\n1,2\n", "--text-field"),
        ("genome.txt", GENOME, "--format fasta"),
        ("reads.txt", "@r\nACGT\n+\nIIII\n", "--format fastq"),
        ("a.7z", b"7z\xbc\xaf\x27\x1c\0\4", "7z archive"),
        ("a.Z", b"\x1f\x9d\x90abc", "compress"),
    ],
)
def test_a_likeness_is_said_with_its_remedy(name, content, remedy):
    found = read(name, content)
    (note,) = found.summary.notes
    assert found.names == [name] and note.startswith(f"{name} looks like") and remedy in note


def test_a_text_field_makes_records_of_any_file_that_has_them():
    assert read("app.log", SHARD, text_field="text").texts == ["café", "b"]
    assert read("dump", "a;b\n1;2\n3;4\n", text_field="b").texts == ["2", "4"]


def test_an_option_without_effect_says_so():
    notes = read("a.txt", "prose", text_field="a", name_field="b", gitignore=True).summary.notes
    assert sorted(note.split()[0] for note in notes if "no effect" in note) == [
        "--gitignore",
        "--name-field",
        "--text-field",
    ]


def test_records_without_the_field_in_a_tree_name_the_way_out(here):
    (here / "fixture.jsonl").write_text(lines_of({"a": 1}))
    with pytest.raises(extmem.InputError, match=r"fixture.jsonl: line 1.*--format text"):
        read(".")
    assert read(".", format="text").texts == ['{"a": 1}\n']


def test_nothing_but_bad_records_is_an_error(here):
    (here / "chat.jsonl").write_text(lines_of({"messages": [{"content": "hi"}]}))
    message = run("build", "index", "chat.jsonl", "--skip-bad", status=2).stderr
    assert b"every record is bad" in message and b"messages.content" in message
    assert not os.path.exists("index")


def test_a_tar_of_the_oldest_form():
    archive = bytearray(tar_of({"a": b"text"}, tarfile.USTAR_FORMAT))
    archive[257:512], archive[148:156] = bytes(255), b" " * 8
    archive[148:156] = b"%06o\0 " % sum(archive[:512])
    assert read("old", bytes(archive))[:2] == (["old/a"], ["text"])


def test_a_macos_sidecar_is_skipped_and_counted():
    found = read("a.tar", tar_of({"._t.jsonl": b"\0\5\x16\7\0\2\0\0", "t.jsonl": SHARD.encode()}))
    assert found.texts == ["café", "b"]
    assert found.summary.skipped == {"macOS sidecar files (._*)": 1}


@pytest.mark.parametrize("wrap", [bytes, gzip.compress, lambda data: zip_of({"in.tar": data})])
def test_a_hard_link_in_a_tar_has_its_targets_text(wrap):
    members = {"./a": b"one", "b": b"two" * 200_000, "c": "a", "d": "./b", "e": "c", "f": "gone"}
    found = read("t", wrap(tar_of(members)))
    assert {name[-1]: len(text) for name, text in zip(*found[:2], strict=True)} == {
        **dict.fromkeys("ace", 3),
        **dict.fromkeys("bd", 600_000),
    }
    assert sum(found.summary.skipped.values()) == 1


@pytest.mark.parametrize("padding", [b"\0" * 77, b"\xff" * 3000, b"signature\n"])
def test_padding_after_the_end_of_a_tar(padding):
    assert read("a.tar", tar_of({"a": b"text"}) + padding).texts == ["text"]


@pytest.mark.parametrize(
    ("stored", "keywords", "path"),
    [
        ("Brüder.txt".encode(), {}, "Brüder.txt"),
        ("Brüder.txt".encode("cp437"), {}, "Brüder.txt"),
        ("表.txt".encode("cp932"), {"encoding": "cp932"}, "表.txt"),
        (b"docs\\a.txt", {"include": "docs/*"}, "docs/a.txt"),
    ],
)
def test_names_in_a_zip_without_the_utf8_flag(stored, keywords, path):
    blank = "n" * len(stored)
    archive = zip_of({blank: "text"}).replace(blank.encode(), stored)
    assert read("a.zip", archive, **keywords).names == [f"a.zip/{path}"]


def test_a_damaged_member_of_a_zip_is_blamed():
    archive = bytearray(zip_of({"a": "text " * 99}, zipfile.ZIP_BZIP2))
    archive[50] ^= 0xFF
    with pytest.raises(extmem.InputError, match=r"a.zip/a: .*damaged"):
        read("a.zip", bytes(archive))


@pytest.mark.parametrize("packing", list(PACKERS)[1:])
def test_packed_data_that_is_cut_short(packing):
    packed = PACKERS[packing](os.urandom(3000))
    with pytest.raises(extmem.InputError, match="cut short"):
        read(f"a{packing}", packed[:-30])


def test_a_long_zstd_window_names_the_budget_that_would_do():
    settings = zstandard.ZstdCompressionParameters(window_log=20)
    writer = zstandard.ZstdCompressor(compression_params=settings).compressobj()
    packed = bytearray(writer.compress(b"text") + writer.flush())
    packed[5] = 31 - 10 << 3  # the window's exponent
    with pytest.raises(extmem.InputError, match=r"raise --memory to (\d+)MiB") as refusal:
        read("a.zst", bytes(packed), memory="2GiB")
    needed = int(re.search(r"(\d+)MiB", str(refusal.value))[1])
    assert 2.7 < needed / 1024 < 2.9
    assert read("a.zst", memory=f"{needed}MiB").texts == ["text"]


@pytest.mark.parametrize(
    "preamble", ["; made by a tool\n", "# one\n# two\n\n", "Saved today, by me\n"]
)
def test_comments_before_the_first_sequence(preamble):
    assert read("g.fa", preamble + GENOME)[:2] == (["c one"], ["ACGTACGTTTGGCCAA"])


def test_wrapped_qualities_that_start_like_a_header():
    found = read("r.fastq", "@a\nACGT\nACGT\n+a\n@III\n+III\n@b\nAC\n+\nII\n")
    assert found[:3] == (
        ["a", "b"],
        ["ACGTACGT", "AC"],
        [{"quality": q} for q in ("@III+III", "II")],
    )


def reply(body, *headers):
    return "\r\n".join(["HTTP/1.1 200 OK", *headers, "", ""]).encode() + body


CRAWL = [
    warc_record("warcinfo", "", b"software: a test"),
    warc_record("request", "http://a.test/", b"GET / HTTP/1.1\r\n\r\n"),
    warc_record("conversion", "http://a.test/", "café".encode()),
    warc_record(
        "response", "http://b.test/", reply(b"caf\xe9", "Content-Type: a/b; charset=latin1")
    ),
    warc_record(
        "response",
        "http://c.test/",
        reply(
            b"%x\r\n%s\r\n0\r\n\r\n" % (len(packed := gzip.compress("café".encode())), packed),
            "Transfer-Encoding: chunked",
            "Content-Encoding: gzip",
        ),
    ),
]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_crawl_gives_a_document_for_each_page(pack):
    found = read("crawl", b"".join(map(pack, CRAWL)))
    urls = [f"http://{host}.test/" for host in "abc"]
    assert (found.names, found.texts) == (urls, ["café"] * 3)
    assert [fields["url"] for fields in found.metadata] == urls
    assert sum(found.summary.skipped.values()) == 2


@pytest.mark.parametrize("end", [-7, -100, -190])
def test_a_crawl_that_is_cut_short(end):
    with pytest.raises(extmem.InputError, match=r"a.warc: .*damaged"):
        read("a.warc", b"".join(CRAWL)[:end])


def test_every_document_knows_its_file(here):
    (here / "a.txt").write_text("needle")
    (here / "b.tar").write_bytes(
        tar_of({"c.jsonl": lines_of({"text": "needle", "id": 7}).encode()})
    )
    (here / "g.fa").write_text(GENOME)
    inputs = ["a.txt", "b.tar", "g.fa", extmem.Document("own", "")]
    extmem.build("index", inputs[:2], name_field="id")
    extmem.add("index", inputs[2:])
    sources = {"a.txt": "a.txt", "7": "b.tar/c.jsonl", "c one": "g.fa", "own": None}
    assert {found.name: found.source for found in extmem.compact("index").documents()} == sources
    for command in (["documents"], ["locate", "needle"], ["display", "needle"]):
        printed = run(command[0], "index", *command[1:], "--json").stdout
        assert (
            b'"source": "b.tar/c.jsonl"'
            in json.dumps(list(map(json.loads, printed.splitlines()))).encode()
        ), command


def test_a_sequence_is_found_by_its_id(here):
    (here / "g.fa").write_text(">chr1 human\nAAAA\n>chr2 a\nCCCC\n>chr2 b\nGGGG\n>chr3\nTTTT\n")
    index = extmem.build("index", "g.fa")
    assert [index.extract(name) for name in ("chr1", "chr2 b", "chr3")] == [
        b"AAAA",
        b"GGGG",
        b"TTTT",
    ]
    with pytest.raises(extmem.DocumentNotFoundError, match=r"chr2 a.*chr2 b|chr2 b.*chr2 a"):
        index.extract("chr2")
    extmem.remove("index", "chr2 a")
    assert extmem.compact("index").extract("chr2") == b"GGGG"
