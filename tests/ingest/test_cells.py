"""A table's cells compare by what they mean, in the notation of their own file."""

import csv
import random
from datetime import date, timedelta
from pathlib import Path

import pytest

import extmem
from extmem.ingest.readers import notations
from extmem.search import costs

pytestmark = pytest.mark.usefixtures("here")


def table(path, cells, separator=",", **others):
    with open(path, "w", encoding="utf-8", newline="") as file:
        rows = (["needle", cell, *others.values()] for cell in cells)
        csv.writer(file, delimiter=separator).writerows([["text", "v", *others], *rows])
    return path


def index_of(cells, separator=",", others=(), **options):
    path = table("t.csv", cells, separator, **dict(others))
    return extmem.build("i", path, text_field="text", overwrite=True, **options)


def taken(index, where):
    return index.search("needle", where=where)


@pytest.mark.parametrize(
    ("cells", "where", "expected"),
    [
        (["2020.0", "2021.0"], "v=2020", [0]),
        (["2020", "2021"], {"v": 2020}, [0]),
        (["2020.0"], 'v="2020"', []),
        (["3,75", "2,5"], "v>3", [0]),
        (["1,250.25", "1,250", "2.5"], "v between 1250,1251", [0, 1]),
        (["1.250,25", "1.250", "2,5"], "v>=1250", [0, 1]),
        (["1 250,5", "1\u202f250", "1'250.5", "1,23,456"], "v>1000", [0, 1, 2, 3]),
        (["1.250", "2.500"], "v<2", [0]),
        (["(12.50)", "\u22123", "4-", "$5.00", "-€ 1", "45%"], "v<0", [0, 1, 2, 4]),
        (["1.2E+03", "\uff11\uff12\uff10\uff10", "12e2", " 1200 "], "v=1200", [0, 1, 2, 3]),
        (["9:30", "3:30 PM", "10:15", "8:00:00", "12:05 am"], "v between 8:00,11:00", [0, 2, 3]),
        (["03/04/2024", "2024-01-01"], "v=2024-01-01", [1]),
        (["007", "7"], "v=7", [1]),
        (["TRUE", "false", ""], "v=true", [0]),
        (["a", ""], "v=null", [1]),
        ([" web ", "webb"], "v=web", [0]),
        (["15.04.2024", "03.04.2023"], "v>2024-01-01", [0]),
        (["03.04.2024"], "v=2024-04-03", [0]),
        (["11/23/2024", "3/4/2024"], "v=2024-03-04", [1]),
        (["23/11/2024", "3/4/24"], "v=2024-04-03", [1]),
        (["4/15/2024 3:30 PM", "4/5/2024 12:05 am"], "v between 2024-04-05,2024-04-15T15:00", [1]),
        (
            ["15 April 2024", "Apr 15, 2024", "15-Apr-24", "2024.04.15"],
            "v=2024-04-15",
            [0, 1, 2, 3],
        ),
        (["03/04/2024", "05/06/2024"], "v=03/04/2024", [0]),
        (["03/04/2024"], "v~^03", [0]),
        (["03/03/2024"], "v>2024-03-01", [0]),
        (["1.2.10", "1.3.0"], "v>1.2.9", [1]),
        (["apple", "", "3,5"], "v<b", [0, 1, 2]),
    ],
)
def test_a_cell_means_what_its_column_shows(cells, where, expected):
    index = index_of(cells)
    assert taken(index, where) == expected
    assert [d.metadata["v"] for d in index.documents()] == cells
    assert list(index.count_by("needle", "v")) == cells
    assert bool(index.summary.notes) == (cells[0] == "03/04/2024")


@pytest.mark.parametrize(
    ("cells", "separator", "others", "where", "option", "value"),
    [
        (["03/04/2024"], ",", {}, "v>2024-04-01", "date_order", "dmy"),
        (["03/04/2024"], ",", {"w": "13/04/2024"}, "v>2024-01-01", "date_order", "mdy"),
        (["03/04/2024", "13/01/2020", "01/13/2020"], ",", {}, "v=2024-03-04", "date_order", "mdy"),
        (["1,250"], ",", {}, "v>3", "decimal", "point"),
        (["1.250"], ";", {}, "v>3", "decimal", "comma"),
        (["1.250"], "\t", {"w": "3,5"}, "v=1250", "decimal", "comma"),
    ],
)
def test_an_ambiguous_cell_is_refused_until_it_is_settled(
    monkeypatch, cells, separator, others, where, option, value
):
    index, flag = index_of(cells, separator, others), f"--{option.replace('_', '-')}"
    assert f"'{cells[0]}' in the column 'v' can be read in two ways" in index.summary.notes[0]
    assert flag in index.summary.notes[0]
    with pytest.raises(extmem.UsageError, match=f"'{cells[0]}' is ambiguous.*{flag}"):
        taken(index, where)
    extmem.add("i", [extmem.Document(f"{n}", "hay" * 99, {"v": "x"}) for n in range(9)])
    extmem.compact("i")
    monkeypatch.setattr(costs, "of_testing_hits", lambda *_: 10**12)  # a slice has deleted rows
    assert extmem.sync("i", **{option: value}).count("needle", where=where) == 1


def test_a_later_file_changes_no_earlier_row():
    index_of(["13/04/2024", "03/04/2024"])
    extmem.add("i", table("us.csv", ["04/13/2024", "03/04/2024"]), text_field="text")
    Path("j.jsonl").write_text('{"text": "needle", "v": "03/04/2024"}')
    for index in (extmem.add("i", "j.jsonl"), extmem.compact("i")):
        assert (taken(index, "v=2024-04-03"), taken(index, "v=2024-03-04")) == ([1], [3])
        assert index.count_by("needle", "v:month") == {"2024-04": 3, "2024-03": 1, None: 1}
        assert index.fields()["v"][1:6] == ("time or text", False, 5, "2024-03-04", "2024-04-13")
    assert extmem.sync("i").summary.unchanged == 5


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%Y"])
def test_the_cell_that_settles_a_column_may_come_last(monkeypatch, form):
    monkeypatch.setattr(notations, "MOST_IN_A_GROUP", 16)
    rng = random.Random(form)
    days = [date(2024, rng.randint(1, 12), rng.randint(1, 12)) for _ in range(200)]
    days.append(date(2024, 1, 31))
    index = index_of([day.strftime(form) for day in days])
    assert taken(index, "v>2024-06") == [n for n, day in enumerate(days) if day.month > 6]


def test_a_slip_among_many_cells_is_named_and_changes_no_other():
    days = [f"{date(2024, 1, 1) + timedelta(n):%d/%m/%Y}" for n in range(90)]
    index = index_of([*days, "01/31/2025"])
    assert "'01/31/2025' is written the other way" in index.summary.notes[0]
    assert taken(index, "v=2024-02-03") == [33]


@pytest.mark.parametrize("place", [5, 3000])
def test_a_slip_decides_nothing_wherever_it_stands(monkeypatch, place):
    monkeypatch.setattr(notations, "MOST_IN_A_GROUP", 64)
    cells = [f"{day:02}/03/2024" for day in range(1, 32) for _ in range(100)]
    cells[place] = "03/25/2024"
    assert index_of(cells).count_by("needle", "v:month") == {"2024-03": len(cells)}


def test_what_has_no_effect_or_no_meaning_says_so():
    with pytest.raises(extmem.UsageError, match=r"write the bound '15\.04\.2024' as 2024-04-15"):
        taken(index_of(["16.04.2024"]), "v>15.04.2024")
    index = index_of(["03/04/2024"])
    assert index.count_by("needle", "v:year") == {"2024": 1}
    with pytest.raises(extmem.UsageError, match="ambiguous"):
        index.count_by("needle", "v:month")
    Path("a.txt").write_text("text")
    notes = extmem.build("other", "a.txt", decimal="comma").summary.notes
    assert notes == ("--decimal had no effect: no file was read as a table",)


def test_the_name_column_has_a_notation_too():
    index = index_of(["13/04/2024", "03/04/2024", "03/04/2024"], name_field="v")
    assert taken(index, "v=2024-04-03") == [1, 2]


def test_a_text_field_that_may_be_missing():
    Path("a.jsonl").write_text(
        '{"word": "a", "reading": "x"}\n{"word": "b"}\n{"word": "c", "reading": null}\n'
    )
    Path("b.csv").write_text("word,reading\nd,y\ne,\n")
    Path("c.csv").write_text("word,n\nf,1\n")
    Path("d.csv").write_text("word,reading?\ng,z\n")
    index = extmem.build(
        "i", ["a.jsonl", "b.csv", "c.csv", "d.csv"], text_field=["word", "reading?"]
    )
    assert [index.extract(n) for n in range(7)] == [
        b"a\nx",
        b"b",
        b"c",
        b"d\ny",
        b"e",
        b"f",
        b"g\nz",
    ]
    assert (index.field_names(), index.summary.notes) == (["n"], ())
    index = extmem.build("j", "a.jsonl", text_field="reading?")
    assert [index.extract(n) for n in range(3)] == [b"x", b"", b""]
    notes = extmem.build("k", "a.jsonl", text_field=["word", "redding?"]).summary.notes
    assert notes == ("--text-field redding? had no effect: no record has that field",)


def test_what_would_quietly_change_an_answer_is_named():
    spellings, totals = index_of(["web", "Web.", "book", "Total"]).summary.notes
    assert "has both 'Web.' and 'web'" in spellings
    assert "its last row says 'Total'" in totals
    index = index_of(["45397", "inf"])
    assert taken(index, "v>45000") == [0, 1]
    for where in ("v>2024-01-01", "v=2024-04"):
        with pytest.raises(extmem.UsageError, match="a spreadsheet's count of days"):
            taken(index, where)
