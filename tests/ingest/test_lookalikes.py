"""Files that could be read in two ways."""

import gzip
from pathlib import Path

import pytest

import extmem
from extmem.ingest import streams
from support.published import lines_of, read
from support.terminal import run

pytestmark = pytest.mark.usefixtures("here")


def test_quotes_that_pair_up_across_the_rows_of_a_tsv():
    table = 'id\ttext\n1\t"Hello she said\n2\tplain\n3\tit is 12"\n'
    found, texts = (
        read("t.tsv", table, text_field="text"),
        ['"Hello she said', "plain", 'it is 12"'],
    )
    assert found.texts == texts
    assert "lines 2 and 4 were taken as plain text" in found.summary.notes[0]
    assert "--quoting csv" in found.summary.notes[0]
    assert len(read("t.tsv", text_field="text", quoting="csv").texts) == 1
    for name, text in (("t.tsv", table), ("t.csv", table.replace("\t", ","))):
        found = read(name, text, text_field="text", quoting="none")
        assert (found.texts, found.summary.notes) == (texts, ())


def test_a_quoted_cell_of_a_tsv_may_have_lines_and_tabs():
    found = read("t.tsv", 'id\ttext\n1\t"if x:\n\treturn"\n2\t"a\nb"\n', text_field="text")
    assert found.texts == ["if x:\n\treturn", "a\nb"]
    assert "--quoting none" in found.summary.notes[0]


def test_a_tsv_without_quoting_keeps_the_quotes_around_a_whole_cell():
    table = 'id\ttext\n1\t"Hello"\n2\tshe said "no" to it\n'
    assert read("t.tsv", table, text_field="text").texts == ['"Hello"', 'she said "no" to it']
    assert read("t.tsv", table[:18], text_field="text").texts == ["Hello"]


def test_quoting_without_a_table_says_so():
    assert "--quoting had no effect" in read("a.txt", "text", quoting="none").summary.notes[0]


@pytest.mark.parametrize("name", ["g.fa", "g"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("bases", [4, 300, streams.CHUNK_BYTES - 8, streams.CHUNK_BYTES - 3])
def test_a_header_that_is_glued_to_a_sequence(name, mark, bases):
    found = read(name, f">a x>y\n{'A' * bases}{mark}>b two\nTTGG")
    assert (found.names, found.texts) == (["a x>y", "b two"], ["A" * bases, "TTGG"])


@pytest.mark.parametrize("second", ["IIIII", "@IIII"])
def test_rows_of_qualities_may_grow(second):
    found = read("r.fq", f"@r\nACGTACGT\n+\nIII\n{second}\n")
    assert (found.texts, found.metadata) == (["ACGTACGT"], [{"quality": f"III{second}"}])


def test_a_file_of_patterns_may_be_fastq_or_glued_fasta():
    extmem.build("i", extmem.Document("g", "ACGTACGTTT"))
    reads = b"@r1 first\nACGT\n+\n@III\n@r2\nGT\nTT\n+r2\nIIII\n"
    for name, data in {
        "r.fq": reads,
        "r": gzip.compress(reads),
        "g.fa": b">r1\nACGT>r2\nGTTT",
    }.items():
        Path(name).write_bytes(data)
        assert run("count", "i", "-f", name).stdout == b"2\n1\n"
    assert run("locate", "i", "-f", "r").stdout == b"g\t0\tr1\ng\t4\tr1\ng\t6\tr2\n"
    Path("r.fq").write_bytes(reads[:-3])
    assert (
        b"r.fq: line 5: the record is cut short" in run("count", "i", "-f", "r.fq", status=2).stderr
    )
    assert run("count", "i", "-f", "-", stdin=b"@user\nname\n+\n").stdout == b"0\n0\n0\n"


@pytest.mark.parametrize(
    "data",
    [
        b"hello needle \0 end of file\n\n",
        b"a needle\0\n",
        b"caf\xe9 au lait \0 and a needle in it\n\n",
    ],
)
def test_text_with_a_stray_zero_is_no_utf16(data):
    Path("a").write_bytes(data)
    assert extmem.build("i", "a").extract(0) == data


@pytest.mark.parametrize(
    "text", ["日本語のテキスト です\n", "Привет мир\n", "中文文本，没有空格。\n", "“नमस्ते” दुनिया\n"]
)
@pytest.mark.parametrize("codec", ["utf-16-le", "utf-16-be"])
def test_utf16_without_a_mark_is_still_known(text, codec):
    assert read("a", text.encode(codec)).texts == [text]


@pytest.mark.parametrize("zeros", [1, 5000, 600_000])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_zeros_before_a_log_are_skipped_and_those_of_other_files_stay(zeros, pack):
    records = lines_of({"text": "one"}, {"text": "two"})
    for name, texts in {"a.jsonl": ["one", "two"], "a": ["one", "two"], "a.log": [records]}.items():
        found = read(name, pack(bytes(zeros) + records.encode()))
        assert found.texts == texts
        assert f"starts with {zeros:,} zero bytes, which were skipped" in found.summary.notes[0]
    for name, rest in {"image": "some text", "a.log": "bin\0ary\0\0\1"}.items():
        assert read(name, pack(bytes(zeros) + rest.encode())).texts == ["\0" * zeros + rest]


def test_a_header_in_capitals(tmp_path):
    (tmp_path / "a.csv").write_text("ID,TEXT,Year\nx,one,2020\n")
    index = extmem.build(tmp_path / "i", tmp_path / "a.csv", text_field="text", name_field="id")
    (only,) = index.documents()
    assert (only.name, index.extract(0), only.metadata) == ("x", b"one", {"Year": "2020"})
    (tmp_path / "a.csv").write_text("Text,TEXT\none,two\n")
    with pytest.raises(extmem.InputError, match="no column 'text'"):
        extmem.build(tmp_path / "j", tmp_path / "a.csv", text_field="text")


def test_a_quoted_header_shows_that_a_tsv_has_quoting():
    table = '"id"\t"text"\n"1"\t"plain"\n"2"\t"he said \\"hi\\" ok"\n'
    assert read("t.tsv", table, text_field="text").texts[0] == "plain"


@pytest.mark.parametrize(
    "table",
    [
        'id\ttext\n1\t"Totals:\napples\t3\npears\t4"\n',
        'id\ttext\n1\t"Hello\n2\tplain\textra\n3\tit is 12"\n',
        'text\n"Hello\nplain\nit is 12"\n',
    ],
)
def test_lines_that_may_be_rows_stay_one_cell_with_a_note(table):
    found = read("t.tsv", table, text_field="text")
    assert found.texts == [table.split('"')[1]]
    assert "--quoting none" in found.summary.notes[0]


@pytest.mark.parametrize(("header", "bases"), [("read2", "AC.T"), ("s", "MKVL"), ("read2", "ACGT")])
def test_short_qualities_cost_only_their_own_read(header, bases):
    reads = f"@r\nACGTACGTAC\n+\nIII\n@{header}\n{bases}\n+\nIIII\n@t\nACGT\n+\nIIII\n"
    assert read("r.fq", reads, skip_bad=True).names == [header, "t"]


def test_a_quotation_over_single_words_is_no_fasta(tmp_path):
    text = b"> Which of these do we still need?\napples\noranges\nlemons\n"
    (tmp_path / "reply").write_bytes(text)
    assert extmem.build(tmp_path / "idx", tmp_path / "reply").extract(0) == text
