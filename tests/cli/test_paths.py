"""A path means what it means to the shell."""

from pathlib import Path

import pytest

import extmem
from support.terminal import run


@pytest.fixture(params=["tree", "list"])
def index(here, monkeypatch, request):
    """It is built from `.` in `p`, and the working directory is then `p/a`."""
    files = {name: f"needle {name}\n" for name in ("Makefile", "a/Makefile", "a/x", "b/y")}
    files |= dict.fromkeys(("data.jsonl", "a/data.jsonl"), '{"text": "one"}\n{"text": "two"}\n')
    for name, text in files.items():
        (here / "p" / name).parent.mkdir(parents=True, exist_ok=True)
        (here / "p" / name).write_text(text)
    monkeypatch.chdir(here / "p")
    (here / "list").write_text("".join(f"./{name}\n" for name in sorted(files)))
    given = {"inputs": "."} if request.param == "tree" else {"inputs": [], "files_from": "../list"}
    extmem.build(here / "index", **given)
    monkeypatch.chdir(here / "p/a")
    return here / "index"


def names(index):
    return {document.name for document in extmem.open(index).documents()}


def test_remove_refuses_a_name_that_is_anothers_path_and_its_advice_works(index):
    before = names(index)
    message = run("remove", index, "./Makefile", status=2).stderr.decode()
    assert names(index) == before
    top, own = Path("../Makefile").resolve(), Path("Makefile").resolve()
    number = extmem.open(index).document("./Makefile").id
    assert f"give {top} or --id {number}, and for the file here give {own}" in message
    extmem.remove(index, str(own))
    assert before - names(index) == {"./a/Makefile"}
    extmem.remove(index, "./Makefile")  # now it is only a name
    assert before - names(index) == {"./a/Makefile", "./Makefile"}


@pytest.mark.parametrize(
    ("given", "removed"),
    [
        ("Makefile", {"./a/Makefile"}),
        ("../Makefile", {"./Makefile"}),
        ("./b/y", {"./b/y"}),
        ("./data.jsonl", {"./a/data.jsonl:1", "./a/data.jsonl:2"}),
    ],
)
def test_remove_takes_what_is_not_ambiguous(index, given, removed):
    before = names(index)
    extmem.remove(index, given)
    assert before - names(index) == removed


def test_a_document_from_memory_is_not_taken_for_a_file(index):
    extmem.add(index, extmem.Document("x", "from memory"))
    with pytest.raises(extmem.UsageError, match="name and the path of another"):
        extmem.remove(index, "x")


@pytest.mark.parametrize(
    ("path", "found"),
    [
        (".", ["Makefile", "x"]),
        ("./Makefile", ["Makefile"]),
        ("..", ["../Makefile", "Makefile", "x", "../b/y"]),
        ("../b", ["../b/y"]),
    ],
)
def test_grep_searches_where_the_path_leads(index, path, found):
    assert run("grep", index, "--relative", "-l", "needle", path).stdout.decode().split() == found


def test_away_from_the_inputs_a_path_is_a_name(index, monkeypatch):
    monkeypatch.chdir("/proc")
    assert [line.name for line in extmem.open(index).grep("needle", paths="./b")] == ["./b/y"]
