"""Which documents an export takes, and where it puts them."""

import json
import os
import resource
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import extmem
from support.published import lines_of
from support.terminal import run

QUESTION = "Marta sold pins to 48 of her neighbours in April, and then half as many in May."
NOTICE = "All rights are reserved by the holders of the copyright, wherever they may happen to be"
TEXTS = {
    "a/1": f"Red fox. {QUESTION}",
    "a/2": f"red hen. {QUESTION.upper()}",
    "b/1": f"Blue fox. {NOTICE}",
    "b/2": f"Blue hen. {NOTICE}",
    "b/3": "",
}


@pytest.fixture
def index(here):
    records = ({"id": name, "n": n, "text": text} for n, (name, text) in enumerate(TEXTS.items()))
    Path("in.jsonl").write_text(lines_of(*records))
    Path("quiz.jsonl").write_text(lines_of({"q": QUESTION}, {"q": "Short"}))
    Path("legal.jsonl").write_text(lines_of({"q": NOTICE}, {"q": QUESTION}))
    return extmem.build("i", "in.jsonl", name_field="id")


def names_in(*paths):
    return " ".join(extmem.build(f"{paths[0]}.idx", paths, name_field="id").names())


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", "a/1 a/2 b/1 b/2 b/3"),
        ("--where n>2", "b/2 b/3"),
        ("--under a/", "a/1 a/2"),
        ("--matching fox --matching red", "a/1 a/2 b/1"),
        ("--matching RED -i --without fox", "a/2"),
        ("--without-file list.txt", "b/3"),
        ("--matching-file list.txt --where n!=0 --without Blue", "a/2"),
        ("--matching Blew --edits 2 --under b", "b/1 b/2"),
        ("--matching 2068656e --hex", "a/2 b/2"),
        ("--matching absent", ""),
        ("--matching-file empty.txt", ""),
        ("--clean-of quiz.jsonl --benchmark-field q", "a/2 b/1 b/2 b/3"),
        ("--clean-of quiz.jsonl --benchmark-field q --loose", "b/1 b/2 b/3"),
        ("--clean-of legal.jsonl --benchmark-field q --max-documents 1", "a/2 b/1 b/2 b/3"),
        ("--clean-of list.txt --benchmark-format lines --window 5", "a/1 a/2 b/1 b/3"),
    ],
)
def test_the_flags_choose(command, index, flags, expected):
    Path("list.txt").write_text("fox\r\nhen\r\nue hen? Who knows\r\n")
    Path("empty.txt").touch()
    lines = command("export", "i", "-", "--format", "jsonl", *flags.split()).stdout.splitlines()
    assert " ".join(json.loads(line)["id"] for line in lines) == expected


def test_each_benchmark_is_accounted_for_and_the_rejects_are_kept(command, index):
    flags = "--format jsonl --clean-of quiz.jsonl legal.jsonl --benchmark-field q --loose"
    said = command("export", "i", "clean.jsonl", *flags.split(), "--rejects", "bad.parquet").stderr
    assert said.decode().splitlines() == [
        "extmem: quiz.jsonl: records that are too short to judge, and left nothing out: 1",
        "quiz.jsonl: left out 2 documents",
        "legal.jsonl: left out 4 documents",
        "left out 4 documents in all",
        "wrote 1 record in 1 file",
    ]
    assert (names_in("clean.jsonl"), names_in("bad.parquet")) == ("b/3", "a/1 a/2 b/1 b/2")
    bounded = index.export("files", clean_of={"legal": [NOTICE, QUESTION]}, max_documents=1)
    assert (bounded, bounded.left_out, sorted(os.listdir("files/b"))) == (4, 1, ["1", "2", "3"])
    assert "set aside, since over 1 documents hold each" in bounded.notes[0]


@pytest.mark.parametrize("ending", ["jsonl", "jsonl.gz", "jsonl.zst", "json.bz2", "ndjson.xz"])
def test_shards_are_numbered_and_compressed(index, ending):
    steps = []
    how = {"format": "jsonl", "shard_size": 200, "progress": lambda *step: steps.append(step)}
    written = index.export(f"out/x.{ending}", **how)
    assert written.files == [f"out/x-0000{n}.{ending}" for n in range(3)]
    assert sorted(map(str, Path("out").iterdir())) == written.files
    assert (names_in(*written.files), steps[-1]) == (" ".join(TEXTS), (5, 5))
    assert Path(written.files[0]).read_bytes().startswith(b"{") == (ending == "jsonl")
    with pytest.raises(extmem.UsageError, match="exists already"):
        index.export(f"out/x.{ending}", **how)


def test_an_export_of_nothing_is_a_file_that_can_be_read(index):
    assert index.export("none.parquet", format="parquet", matching=[]) == 0
    assert pq.read_table("none.parquet").num_rows == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("in.jsonl --format jsonl", "exists already"),
        ("i/x.jsonl --format jsonl", "lies in the index"),
        ("x.parquet --format jsonl", "its name says parquet"),
        ("x.parquet.gz --format parquet", "compressed inside"),
        ("x.zip --format jsonl", "cannot be written"),
        ("x --shard-size 1M", "no effect without format"),
        ("x --format jsonl --shard-size 0", "shard_size"),
        ("- --format jsonl --shard-size 1M", "a stream"),
        ("- --format jsonl --json", "leave out --json"),
        ("x --loose", "no effect without clean_of"),
        ("x --rejects y", "no effect without clean_of"),
        ("x -i", "no effect without matching"),
        ("x --clean-of missing.jsonl", "no such benchmark"),
        ("x --format jsonl --clean-of quiz.jsonl", "no field 'text'"),
        ("x --format jsonl --clean-of in.jsonl --rejects ./x", "goes there too"),
        ("x --clean-of in.jsonl --rejects x/y", "goes there too"),
        ("x --where m=1", "no document has"),
    ],
)
def test_a_slip_is_refused_before_anything_is_written(command, index, flags, cause):
    before = sorted(Path().rglob("*"))
    assert cause in command("export", "i", *flags.split(), status=2).stderr.decode()
    assert sorted(Path().rglob("*")) == before


def test_a_name_that_asks_for_records_gets_a_note(command, index):
    assert b"give the format jsonl" in command("export", "i", "out.jsonl.gz").stderr


@pytest.mark.parametrize("format", ["jsonl", "parquet"])
def test_a_full_disk_leaves_no_file(here, format):
    sizes = [10, 10, 90_000]
    extmem.build("i", [extmem.Document(str(n), os.urandom(k).hex()) for n, k in enumerate(sizes)])

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    flags = "--format", format, "--shard-size", "10"
    failed = run("export", "i", "out/", *flags, status=2, preexec_fn=limit)
    assert (b"File too large" in failed.stderr, os.listdir("out")) == (True, [])


def test_reads_are_filtered_and_searched_on_both_strands(command, here):
    reads = {
        "plus": "TTAGATCGGAAGAGCTT",
        "minus": "AGCTCTTCCGATCTAAA",
        "clean": "ACACACACACACACACA",
    }
    Path("in.fq").write_text("".join(f"@{n}\n{r}\n+\n{'I' * len(r)}\n" for n, r in reads.items()))
    Path("adapters.fa").write_text(">one\nAGATCGGAAGAGC\n")
    extmem.build("i", "in.fq")
    kept = command(
        "export", "i", "-", "--format", "fastq", "--without-file", "adapters.fa", "--dna"
    )
    assert kept.stdout == b"@clean\n" + b"AC" * 8 + b"A\n+\n" + b"I" * 17 + b"\n"
    ask = "i", "AGATCGGNAGAGC", "--dna"
    assert command("locate", *ask).stdout == b"plus\t2\nminus\t1\n"
    assert command("locate", *ask, "--strand").stdout == b"plus\t2\t+\nminus\t1\t-\n"
    assert command("display", *ask, "--strand", "--context", "0").stdout.endswith(
        b"\t1\t-\tGCTCTTCCGATCT\n"
    )
    assert command("grep", *ask, "-o").stdout == b"plus:AGATCGGAAGAGC\nminus:GCTCTTCCGATCT\n"
    assert command("grep", *ask, "-v", "-l").stdout == b"clean\n"
    assert command("search", "i", "--all", *ask[1:]).stdout == b"plus\nminus\n"
    assert b"-F" in command("grep", "i", "AC+", "--dna", status=2).stderr


def test_the_rejects_of_a_pattern_and_an_empty_benchmark(here):
    index = extmem.build("i", [extmem.Document(text, text) for text in ("a", "ab", "b", "ac")])
    Path("none.txt").touch()
    how = {"matching": "a", "without": "b", "clean_of": "none.txt", "rejects": "rejects"}
    written = index.export("kept", **how)
    assert [sorted(p.name for p in Path(own).iterdir()) for own in ("kept", "rejects")] == [
        ["a", "ac"],
        ["ab"],
    ]
    assert (written.left_out, written.notes[-1][:26]) == (0, "none.txt: it has no record")
