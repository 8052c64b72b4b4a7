"""What the commands print when they count, list or remove by fields."""

import json
from pathlib import Path

import pytest

import extmem
from support.published import lines_of
from support.terminal import run

RECORDS = [
    {"id": "in/a", "text": "pin pin\npin", "day": "2015-03-01", "tags": ["x", "\x1b"], "n": 1},
    {"id": "in/b", "text": "a pin", "day": "2015-04-01", "tags": ["x"], "n": 2},
    {"id": "out/c", "text": "none", "day": "2016-01-01"},
]


@pytest.fixture(autouse=True)
def index(here):
    Path("a.jsonl").write_text(lines_of(*RECORDS))
    return extmem.build("i", "a.jsonl", name_field="id")


@pytest.mark.parametrize(
    ("command", "printed"),
    [
        ("count i pin --by day:year --by tags", "4 2015 x|3 2015 \\x1b"),
        ("count i pin --by day:year --rates", "4 2 2 16 250000 2015|0 0 1 4 0 2016"),
        ("grep i p.n --by id -n -C1", "2 in/a|1 in/b"),
        ("grep i pin --by day:year --rates -g */[bc]", "1 1 1 5 200000 2015|0 0 1 4 0 2016"),
        ("search i --all pin --by tags --under in/", "2 x|1 \\x1b"),
        ("documents i --where id~[bc]$ --under in", "1 5 in/b"),
        ("documents i --by n", "1 1|1 2|1 null"),
        ("locate i pin --under in/b", "in/b 2"),
        ("fields i n tags", 'n integer 2 1 to 2|tags list of text 2 "x" (2), "\\u001b" (1)'),
    ],
)
def test_what_is_printed(command, printed):
    assert run(*command.split()).stdout.decode().replace("\t", " ").splitlines() == printed.split(
        "|"
    )


def test_json():
    printed = run("count", "i", "a", "--by", "n", "--by", "day:day", "--rates", "--json").stdout
    assert json.loads(printed.splitlines()[0]) == {
        "pattern": "a",
        "value": [2, "2015-04-01"],
        "count": 1,
        "documents": 1,
        "all_documents": 1,
        "all_bytes": 5,
        "per_million_bytes": 200_000,
    }
    assert json.loads(run("fields", "i", "n", "--json").stdout)["greatest"] == 2


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("count i pin --rates", 2, "--rates has no effect without --by"),
        ("count i pin --by tags:year", 0, "none of these documents has a time in tags"),
        ("count i pin --under inn", 0, "no document's name starts with 'inn'"),
        ("grep i pin --by n -l", 2, "leave out -c, -l"),
        ("search i --all pin --by n --limit 1", 2, "leave out --limit"),
        ("remove i in/a --where n=1", 2, "either names and globs, or where and under"),
        ("remove i --where m=1", 2, "no document has the field 'm'"),
        ("remove i --under=", 2, "under is empty"),
        ("remove i --where n=7", 0, 'no document has the n "7"'),
    ],
)
def test_a_slip_is_named_and_removes_nothing(command, status, message):
    assert message in run(*command.split(), status=status).stderr.decode()
    assert extmem.open("i").info()["documents"] == 3


def test_remove_by_a_condition(index):
    assert run("remove", "i", "--where", "day=2015", "--check").stdout == b"2\n"
    assert not index.refresh()
    for empty in ({}, [], {"n": {}}):
        with pytest.raises(extmem.UsageError, match="where is empty"):
            extmem.remove("i", [], where=empty)
    told = run("remove", "i", "--where", "day=2015", "--where", "n>1").stderr.decode()
    assert told.startswith("removed 1\n")
    assert "a sync would bring back what a.jsonl still has" in told
    with extmem.Store("i") as store:
        store.put("in/d", "pin", {"n": 0})
        assert (store.remove(where="n<2", under="in/"), list(store)) == (2, ["out/c"])
