import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import extmem
from support.terminal import COMMAND, on_terminal, run

CONFIGS = sorted(Path(__file__).parents[2].glob("configs/*.toml"))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("cli")
    (home / "docs" / "sub").mkdir(parents=True)
    (home / "docs" / "b.txt").write_text("a needle, and a needle\n")
    (home / "docs" / "sub" / "a.txt").write_text("café needle \x1b[2J\x9b\n")
    (home / "docs" / "evil\x1b[0m\n.txt").write_bytes(b"\x00\xff evil")
    built = run("build", "index", "docs", "-", stdin=b"piped needle" + b" e" * 99_999, cwd=home)
    assert built.stdout == b""
    assert built.stderr.startswith(b"indexed 4 documents")
    return home


@pytest.fixture(autouse=True)
def at_home(home, monkeypatch):
    monkeypatch.chdir(home)


def records(*arguments):
    return [json.loads(line) for line in run(*arguments, "--json").stdout.splitlines()]


def test_count():
    assert run("count", "index", "needle").stdout == b"4\n"
    assert run("count", "index", "absent").stdout == b"0\n"
    assert run("count", "index", "--hex", "00ff").stdout == b"1\n"
    assert run("count", "index", "--", "-x").stdout == b"0\n"
    assert records("count", "index", "café") == [{"pattern": "café", "count": 1}]
    assert b" pages in " in run("count", "index", "needle", "--io").stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_file_of_patterns(encoding, line_end):
    patterns = line_end.join(["needle", "café", "no", ""]).encode(encoding)
    assert run("count", "index", "-f", "-", stdin=patterns).stdout == b"4\n1\n0\n"


def test_a_file_of_patterns_in_a_legacy_encoding_is_noticed():
    done = run("count", "index", "-f", "-", stdin="café".encode("cp1252"))
    assert (done.stdout, b"is not UTF-8" in done.stderr) == (b"0\n", True)


def test_locate():
    lines = [b"docs/b.txt\t2", b"docs/b.txt\t16", b"docs/sub/a.txt\t6", b"-\t6"]
    assert run("locate", "index", "needle").stdout.splitlines() == lines
    assert set(run("locate", "index", "needle", "--unsorted").stdout.splitlines()) == set(lines)
    assert len(run("locate", "index", "needle", "--limit", 3).stdout.splitlines()) == 3
    assert records("locate", "index", "piped") == [
        {"document": 3, "name": "-", "source": "-", "offset": 0, "length": 5}
    ]
    assert run("locate", "index", "absent", status=1).stdout == b""


def test_display():
    assert (
        run("display", "index", "é n", "--context", 2).stdout
        == "docs/sub/a.txt\t3\tafé nee\n".encode()
    )
    assert records("display", "index", " needle \x1b", "--context", 1)[0]["before"] == ""
    assert run("display", "index", "absent", status=1).stdout == b""


def test_extract_documents_info_and_verify():
    assert run("extract", "index", "docs/b.txt", "--range", "2:8").stdout == b"needle"
    assert run("extract", "index", "--id", 1).stdout == b"\x00\xff evil"
    assert records("extract", "index", "docs/b.txt", "--range=-3:")[0]["text"] == "le\n"
    assert run("documents", "index").stdout.startswith(b"0\t23\tdocs/b.txt\n")
    assert records("info", "index") == [extmem.open("index").info()]
    assert b"lztrie" in run("info", "index").stdout
    assert run("verify", "index").stdout == b"ok\n"


@pytest.mark.parametrize(
    "arguments",
    [
        ["display", "index", "needle"],
        ["display", "index", "evil"],
        ["locate", "index", "evil"],
        ["documents", "index"],
        ["extract", "index", "docs/sub/a.txt"],
        ["count", "no\x1b[2Jindex", "x"],
    ],
)
def test_control_characters_do_not_reach_a_terminal(arguments):
    shown = on_terminal(*arguments).decode()
    assert "\\x1b" in shown
    assert shown.replace("\r\n", "").replace("\t", "").isprintable()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["count", "nothing", "x"], "no such index"),
        (["count", "index", ""], "empty"),
        (["count", "index"], "PATTERN"),
        (["count", "index", "--hex", "xyz"], "hexadecimal"),
        (["count", "index", "-f", "missing"], "No such file"),
        (["count", "index", "x", "--cache", "big"], "not a size"),
        (["extract", "index", "missing"], "no document"),
        (["extract", "index", "-", "--range", "5"], "not a range"),
        (["build", "index", "docs"], "--overwrite"),
        (["build", "new", "missing"], "No such file"),
        (["frobnicate"], "invalid choice"),
        (["count", "index", "a", "--trace", "index/zarr.json"], "lies in the index"),
        (["grep", "index", r"needle\ncafé"], "use locate"),
        (["grep", "index", "a", "-c", "--json"], "leave out -c"),
        (["grep", "index", "a", "-P"], "see `extmem grep --help`"),
        (["bench", "index", "--csv", "--json"], "either --csv or --json"),
    ],
)
def test_an_error_is_one_line(arguments, message):
    done = run(*arguments, status=2)
    (line,) = done.stderr.decode().splitlines()
    assert message in line
    assert done.stdout == b""


def test_a_closed_pipe_ends_quietly():
    command = [*COMMAND, "locate", "index", "e"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


def test_count_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "count", "index", "needle"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.split("|")[-1].strip() for line in lines}
    assert "extmem.index" in imported
    assert not imported & {"numpy", "zarr", "rich", "dataclasses", "sqlite3", "lmdb"}


@pytest.mark.parametrize("config", CONFIGS, ids=os.path.basename)
def test_a_profile_builds_and_flags_win_over_it(tmp_path, config):
    run("build", tmp_path / "index", "docs", "--config", config, "--page-size", "8KiB")
    index = extmem.open(tmp_path / "index")
    assert (index.count("needle"), index.info()["page_size"]) == (3, 8192)


def test_a_configuration_is_applied_and_checked(tmp_path):
    (tmp_path / "c.toml").write_text('page-size = "4KiB"', encoding="utf-16")
    (built,) = records("build", tmp_path / "index", "docs", "--config", tmp_path / "c.toml")
    assert built["page_size"] == 4096
    (tmp_path / "c.toml").write_text("memroy = 1")
    failed = run("build", tmp_path / "other", "docs", "--config", tmp_path / "c.toml", status=2)
    assert b"c.toml: memroy: no such option" in failed.stderr


def test_values_with_dashes(build):
    path = build([b"a --> b --"]).path
    assert run("locate", path, "--", "--").stdout == b"0\t2\n0\t8\n"
    assert run("search", path, "--all", "a", "--none=--", status=1).stdout == b""
    assert run("extract", path, "0", "--range", "-4:").stdout == b"b --"
