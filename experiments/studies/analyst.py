"""Twelve questions by fields on `changelogs`, beside DuckDB on a zstd Parquet file of its records.

Both must give the same rows. One question is put to a CSV file of the records, in which the dates
are written day first.
"""

import csv
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

import extmem
from experiments.lab import Lab, Row, alternating
from experiments.studies.fields import write_parquet

TYPO, LEAK = "Fix typo", "memory leak"


class Question(NamedTuple):
    label: str
    pattern: str
    ask: Callable[[], Any]
    sql: str


def run(lab: Lab, repeats: int) -> None:
    records, scratch = lab.corpus("changelogs"), lab.scratch
    write_parquet(records, parquet := scratch / "changelogs.parquet")
    _write_table(records, table := scratch / "changelogs.csv")
    with (
        extmem.build(scratch / "records.idx", records, name_field="id") as index,
        extmem.build(scratch / "table.idx", table, text_field="text") as from_table,
        duckdb.connect() as duck,
    ):
        duck.execute(f"CREATE VIEW records AS FROM '{parquet}'")
        duck.execute(
            "CREATE MACRO hits(t, p) AS (strlen(t) - strlen(replace(t, p, ''))) // strlen(p)"
        )
        questions = _questions(index, from_table)
        lab.report("analyst", (_asked(question, index, duck, repeats) for question in questions))


def _questions(index: extmem.Index, from_table: extmem.Index) -> Iterator[Question]:
    def total(pattern: str, condition: str) -> str:
        return f"SELECT sum(hits(text, '{pattern}'))::INT {having(pattern)} AND {condition}"

    def having(pattern: str) -> str:
        return f"FROM records WHERE contains(text, '{pattern}')"

    def any_of(field: str, test: str) -> str:
        return f"coalesce(len(list_filter({field}, lambda x: {test})) > 0, false)"

    people = [r"emails~@redhat\.com$", "authors!~^Ja"]
    yield Question(
        "`emails~@redhat\\.com$` and `authors!~^Ja`",
        TYPO,
        lambda: index.count(TYPO, where=people),
        total(
            TYPO,
            any_of("emails", r"regexp_matches(x, '@redhat\.com$')")
            + " AND NOT "
            + any_of("authors", "regexp_matches(x, '^Ja')"),
        ),
    )
    yield Question(
        "`bugs between 50000,60000`",
        LEAK,
        lambda: index.count(LEAK, where="bugs between 50000,60000"),
        total(LEAK, any_of("bugs", "x BETWEEN 50000 AND 60000")),
    )
    yield Question(
        "`date between 2010-03,2015-06`, from CSV",
        TYPO,
        lambda: from_table.count(TYPO, where="date between 2010-03,2015-06"),
        total(TYPO, "date[:7] BETWEEN '2010-03' AND '2015-06'"),
    )
    yield Question(
        "the name field, `id~-200[0-4]:`",
        LEAK,
        lambda: index.count(LEAK, where="id~-200[0-4]:"),
        total(LEAK, "regexp_matches(id, '-200[0-4]:')"),
    )
    yield Question(
        "under `gcc/cp/`",
        TYPO,
        lambda: index.count(TYPO, under="gcc/cp/"),
        total(TYPO, "starts_with(id, 'gcc/cp/')"),
    )
    yield Question(
        "by `dir` and `date:year`",
        TYPO,
        lambda: index.count_by(TYPO, ["dir", "date:year"]).to_arrow(),
        f"SELECT dir, date[:4], sum(hits(text, '{TYPO}'))::INT {having(TYPO)} GROUP BY ALL",
    )
    yield Question(
        "by `date:year`, with rates",
        LEAK,
        lambda: index.count_by(LEAK, "date:year", rates=True).to_arrow(),
        f"SELECT date[:4] AS year, sum(CASE WHEN contains(text, '{LEAK}') THEN hits(text, "
        f"'{LEAK}') ELSE 0 END)::INT AS n, "
        f"count_if(contains(text, '{LEAK}'))::INT, count(*), sum(strlen(text))::BIGINT AS "
        f"size, 1e6 * n / size FROM records GROUP BY year",
    )
    yield Question(
        "lines by `dir`",
        TYPO,
        lambda: index.grep(TYPO).count_by("dir").to_arrow(),
        f"SELECT dir, sum(len(list_filter(split(text, chr(10)), lambda x: contains(x, "
        f"'{TYPO}'))))::INT {having(TYPO)} GROUP BY ALL",
    )
    yield Question(
        "documents by `authors` and `date:month`",
        TYPO,
        lambda: index.documents(index.search(TYPO)).count_by(["authors", "date:month"]).to_arrow(),
        f"SELECT author, date[:7], count(*) FROM (SELECT unnest(list_distinct(authors)) AS "
        f"author, date {having(TYPO)}) GROUP BY ALL",
    )
    yield Question(
        "a table of the hits, with `date` and `bugs`",
        TYPO,
        lambda: index.locate(TYPO).to_arrow(fields=["date", "bugs"]).select([3, 4, 5]),
        f"SELECT id, date, bugs FROM (SELECT *, unnest(range(hits(text, '{TYPO}'))) "
        f"{having(TYPO)})",
    )
    yield Question(
        "a table of the documents with `date=2015`",
        "",
        lambda: (
            index.documents(where="date=2015")
            .to_arrow(fields=["dir", "authors"])
            .select([1, 2, 3, 4])
        ),
        "SELECT id, strlen(text), dir, authors FROM records WHERE date[:4] = '2015'",
    )
    yield Question(
        "the fields `bugs`, `date` and `dir`",
        "",
        lambda: _described(index.fields(["bugs", "date", "dir"], top=1)),
        "SELECT count(bugs), min(list_min(bugs)), max(list_max(bugs)), count(date), "
        "min(try_cast(date AS DATE))::TEXT, "
        "max(try_cast(date AS DATE))::TEXT, count(dir), mode(dir) FROM records",
    )


def _described(fields: extmem.Fields) -> tuple[Any, ...]:
    bugs, date, folder = fields.values()
    return *bugs[3:6], *date[3:6], folder.documents, folder.commonest[0][0]


def _asked(question: Question, index: extmem.Index, duck: Any, repeats: int) -> Row:
    ways: dict[str, Callable[[], Any]] = {
        "extmem": question.ask,
        "DuckDB": lambda: duck.sql(question.sql).to_arrow_table(),
    }
    ours, theirs = (_rows(way()) for way in ways.values())  # which also warms each
    assert ours == theirs, (question.label, ours[:3], theirs[:3])
    (_, own), (_, other) = alternating(ways, repeats)
    return {
        "question": question.label,
        "hits": index.count(question.pattern) if question.pattern else None,
        "rows": len(ours),
        "ms": 1000 * own["seconds"],
        "DuckDB, times as long": other["times as long"],
        **{end: other[end] for end in ("least", "most")},
    }


def _rows(answer: Any) -> list[str]:
    if isinstance(answer, int | tuple):
        rows = [answer if isinstance(answer, tuple) else (answer,)]
    else:
        rows = list(zip(*(column.to_pylist() for column in answer.columns), strict=True))
    return sorted(repr([round(v, 6) if isinstance(v, float) else v for v in row]) for row in rows)


def _write_table(records: Path, table: Path) -> None:
    with records.open("rb") as lines, table.open("w", encoding="utf-8", newline="") as file:
        (writer := csv.writer(file)).writerow(["date", "text"])
        for record in map(json.loads, lines):
            writer.writerow(["/".join(record["date"].split("-")[::-1]), record["text"]])
