"""Records with fields: sizes, builds and counts by field, beside DuckDB and SQLite FTS5.

DuckDB scans a zstd Parquet file of the records. SQLite has them in a table, with the fields as JSON
and a trigram index of the text. All three count occurrences, and must agree.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

import extmem
from experiments.lab import Lab, Row, alternating, isolated, size_of

_OCCURRENCES = "sum((length(text) - length(replace(text, $1, ''))) / length($1))"


def run(lab: Lab, sets: list[dict[str, Any]], repeats: int) -> None:
    """Each set has a `corpus`, a `pattern`, and `questions` with their two forms in SQL."""
    sizes, answers = list[Row](), list[Row]()
    for given in sets:
        files = _Files(lab.corpus(given["corpus"]), lab.scratch)
        sizes += ({"records": given["corpus"], **row} for row in files.built(repeats))
        for question in given["questions"]:
            rows = files.asked(given["pattern"], question, repeats)
            answers += ({"records": given["corpus"], **row} for row in rows)
    lab.report("fields_builds", sizes)
    lab.report("fields", answers)


class _Files:
    def __init__(self, records: Path, scratch: Path) -> None:
        self._records, names = records, ("txt", "one", "idx", "idx2", "parquet", "rest", "db")
        self._paths = {name: scratch / f"{records.stem}.{name}" for name in names}

    def built(self, repeats: int) -> Iterator[Row]:
        paths, records = self._paths, self._records
        with records.open("rb") as lines, paths["txt"].open("w", encoding="utf-8") as text:
            text.writelines(json.loads(line)["text"] for line in lines)
        builds: dict[str, tuple[Callable[[Path, Path], None], Path, Path]] = {
            "extmem, the text as one document": (_index_text, paths["txt"], paths["one"]),
            "DuckDB": (write_parquet, records, paths["parquet"]),
            "DuckDB, without the text": (_write_fields, records, paths["rest"]),
            "extmem": (_index_records, records, paths["idx"]),
            "extmem, from Parquet": (_index_records, paths["parquet"], paths["idx2"]),
            "SQLite FTS5": (_fill_sqlite, records, paths["db"]),
        }
        ways: dict[str, Any] = {name: partial(isolated, *how) for name, how in builds.items()}
        for (_, row), (_, _, made) in zip(alternating(ways, repeats), builds.values(), strict=True):
            yield {**row, "size over text": size_of(made) / size_of(paths["txt"])}

    def asked(self, pattern: str, question: dict[str, str], repeats: int) -> Iterator[Row]:
        def by_extmem() -> int:
            if "by" in question:
                return sum(index.count_by(pattern, question["by"]).values())
            return index.count(pattern, where=question["where"])

        def by_duckdb() -> int:
            found = f"(FROM '{self._paths['parquet']}' WHERE contains(text, $1)) AS records"
            return _total(
                duck.execute(f"SELECT {_OCCURRENCES} FROM {found} {question['duckdb']}", [pattern])
            )

        def by_sqlite() -> int:
            found = (
                "(SELECT * FROM records WHERE rowid IN (SELECT rowid FROM texts($2))) AS records"
            )
            query = f"SELECT {_OCCURRENCES} FROM {found} {question['sqlite']}"
            return _total(lite.execute(query, {"1": pattern, "2": f'"{pattern}"'}))

        with (
            extmem.open(self._paths["idx"]) as index,
            duckdb.connect() as duck,
            closing(sqlite3.connect(self._paths["db"])) as lite,
        ):
            ways: dict[str, Callable[[], int]] = {"extmem": by_extmem}
            ways["locate"] = lambda: len(index.locate(pattern))
            ways |= {"DuckDB": by_duckdb, "SQLite FTS5": by_sqlite}
            counts = {name: way() for name, way in ways.items()}  # which also warms each
            assert counts["extmem"] == counts["DuckDB"] == counts["SQLite FTS5"], (question, counts)
            label = f"by {question['by']}" if "by" in question else question["where"]
            for count, row in alternating(ways, 5 * repeats):
                with index.measure() as io:
                    ways[row["by"]]()
                yield {"question": label, "count": count, **row, "pages": io.pages or None}


def _total(cursor: Any) -> int:
    return sum(round(count or 0) for (count,) in cursor.fetchall())


def _index_text(text: Path, index: Path) -> None:
    extmem.build(index, text, format="bytes", overwrite=True)


def _index_records(records: Path, index: Path) -> None:
    extmem.build(index, records, name_field="id", overwrite=True)


def write_parquet(records: Path, target: Path, columns: str = "*") -> None:
    """Dates stay texts, since some are in no calendar."""
    rows = f"read_json('{records}', sample_size=-1, dateformat='none', timestampformat='none')"
    duckdb.sql(
        f"COPY (SELECT {columns} FROM {rows}) TO '{target}' (FORMAT parquet, COMPRESSION zstd)"
    )


def _write_fields(records: Path, target: Path) -> None:
    write_parquet(records, target, "* EXCLUDE (text)")


def _fill_sqlite(records: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    with closing(sqlite3.connect(target)) as database, records.open(encoding="utf-8") as lines:
        database.execute("CREATE TABLE records (text, fields)")
        database.executemany(
            "INSERT INTO records VALUES (:line ->> 'text', json_remove(:line, '$.text'))",
            ({"line": line} for line in lines),
        )
        tokenizer = "tokenize='trigram case_sensitive 1'"
        database.execute(
            f"CREATE VIRTUAL TABLE texts USING fts5(text, content=records, {tokenizer})"
        )
        database.execute("INSERT INTO texts(texts) VALUES ('rebuild')")
        database.commit()
