"""grep's everyday flags. The expected output is ripgrep's; the grep study compares at size."""

import itertools
import os
import random
import re
import shlex

import pytest

import extmem
from extmem.cli import main
from extmem.search.grep import line_search, sheets
from extmem.search.grep import patterns as line_patterns

FILES = {
    "a.txt": b"foo bar foo\r\nbaz\r\n\r\n0123456789 Foo\nfoo",
    "net/Makefile": b"foo\n",
    "net/b.c": b"none\n-1\n",
    "network.py": b"foo\n",
}


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    home = tmp_path_factory.mktemp("flags")
    for name, content in FILES.items():
        (home / "t" / name).parent.mkdir(parents=True, exist_ok=True)
        (home / "t" / name).write_bytes(content)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        extmem.build("index", "t")
    return home


@pytest.fixture
def grep(tree, monkeypatch, capsysbinary):
    monkeypatch.chdir(tree)

    def grep(line):
        status = main(["grep", str(tree / "index"), *shlex.split(line)])
        return status, *(stream.decode() for stream in capsysbinary.readouterr())

    return grep


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("foo t/net", "t/net/Makefile:foo\n"),
        ("foo ./t/net/ -n t/network.py", "t/net/Makefile:1:foo\nt/network.py:1:foo\n"),
        ("-e none -e baz t/net", "t/net/b.c:none\n"),
        ("foo t/network.py", "foo\n"),
        ("-H foo t/network.py -g '*.c'", "t/network.py:foo\n"),
        ("-c foo .", "t/a.txt:2\nt/net/Makefile:1\nt/network.py:1\n"),
        ("-vn -i foo t/a.txt", "2:baz\r\n3:\r\n"),
        ("-vc foo", "t/a.txt:3\nt/net/b.c:2\n"),
        ("-v -m1 -A1 'foo|baz' t/a.txt", "\r\n0123456789 Foo\n"),
        ("-xn foo t/a.txt", "5:foo\n"),
        ("-x -w -c foo t/a.txt", "2\n"),
        ("-Sc foo t/a.txt", "3\n"),
        ("-Sc Foo t/a.txt", "1\n"),
        (r"-Sc '\Sfoo|\Wfoo' t/a.txt", "2\n"),
        ("-q foo", ""),
        ("-l0 foo t/net", "t/net/Makefile\0"),
        ("-0n none", "t/net/b.c\x001:none\n"),
        ("-1", "t/net/b.c:-1\n"),
        ("-M 5 -A1 bar t/a.txt", "[Omitted long matching line]\nbaz\r\n"),
        ("-M 5 --column bar t/a.txt", "1:5:[Omitted long line with 1 matches]\n"),
        ("-t make -t py -l foo", "t/net/Makefile\nt/network.py\n"),
        ("-Tpy -T txt -l foo", "t/net/Makefile\n"),
        ("--no-filename none", "none\n"),
        ("--files-without-match foo", "t/net/b.c\n"),
        ("--files t/net -tc", "t/net/b.c\n"),
        ("--column -i foo t/a.txt", "1:1:foo bar foo\r\n4:12:0123456789 Foo\n5:1:foo\n"),
        (
            "--vimgrep 'foo ?' -m1 t/a.txt",
            "".join(f"t/a.txt:1:{n}:foo bar foo\r\n" for n in (1, 9)),
        ),
        ("--crlf -x baz", "t/a.txt:baz\r\n"),
        ("--crlf -o 'foo$' t/a.txt", "foo\r\nfoo\r\n"),
        ("-rEn 'n(o|a)ne'", "t/net/b.c:1:none\n"),
    ],
)
def test_a_flag(grep, line, printed):
    assert grep(line)[:2] == (0, printed)


@pytest.mark.parametrize("line", ["-q nothing", "-x baz", "baz t/net", "--files-without-match ."])
def test_nothing_to_print(grep, line):
    assert grep(line)[:2] == (1, "")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-z foo", "unrecognized arguments: -z;"),
        ("-nz foo", "unrecognized arguments: -z;"),
        ("--sort path foo", "unrecognized arguments: --sort;"),
        ("foo t/nett", "t/nett: the index has no document there"),
        ("-t klingon foo", "'klingon' is no file type"),
    ],
)
def test_what_is_blamed(grep, line, message):
    status, _, error = grep(line)
    assert status == 2 and message in error


def test_names_that_open_from_here(grep):
    os.chdir("t/net")
    assert grep("--relative -l foo")[1] == "../a.txt\nMakefile\n../network.py\n"
    assert grep("-l foo .")[1] == "t/net/Makefile\n"


@pytest.mark.parametrize("scans", [False, True])
@pytest.mark.parametrize("many", [False, True])
def test_the_modes_against_a_naive_matcher(build, monkeypatch, scans, many):
    if scans:
        monkeypatch.setattr(line_search, "rarest_literals", lambda *_: None)
    monkeypatch.setattr(line_patterns, "MOST_PLAIN_BYTES", 0 if many else 99)
    monkeypatch.setattr(sheets, "_MOST_BYTES", 101)
    rng = random.Random(0)
    texts = ["".join(rng.choices(["a", "b", "\n", "\r\n", "\r"], k=n)) for n in (0, 1, 900, 50)]
    index = build(texts, page_size=256, segment_memory=450)
    for patterns, *switches in itertools.product(
        (["a"], ["ab", ""], ["b$"], ["^$"], ["a", "ab"]), *[(False, True)] * 3
    ):
        whole_line, invert, crlf = switches
        matches = getattr(re.compile("|".join(patterns)), "fullmatch" if whole_line else "search")
        expected = [
            (n, number, row.encode())
            for n, text in enumerate(texts)
            for number, row in enumerate(re.findall(r"[^\n]*\n|[^\n]+", text), 1)
            if bool(matches(re.sub(r"\r?\n" if crlf else r"\n", "", row))) != invert
        ]
        found = index.grep(patterns, whole_line=whole_line, invert=invert, crlf=crlf)
        assert [(line.document, line.number, line.text) for line in found] == expected
