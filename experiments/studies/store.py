"""`Store` beside SQLite FTS5, both durable, on one text cut into documents."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from statistics import fmean, median

import extmem
from experiments.lab import Lab, Row, sample, size_of, timed
from experiments.peers import ROW_BYTES, Trigrams
from extmem_storage.scheduler import in_parts


def run(lab: Lab, corpus: str, transaction: int, patterns: int) -> None:
    """A search finds the documents that hold a pattern of 15 bytes."""
    source = lab.corpus(corpus)
    text, chosen = source.read_bytes(), [p for p in sample(source, 15, patterns) if b"\0" not in p]
    documents = [
        (at // ROW_BYTES, text[at : at + ROW_BYTES]) for at in range(0, len(text), ROW_BYTES)
    ]
    answers = []

    def row(name: str, path: Path, seconds: float, search: Callable[[bytes], int]) -> Row:
        answers.append(list(map(search, chosen)))
        times = [timed(search, pattern)[1] for pattern in chosen]
        return {
            "": name,
            "ingest MB/s": len(text) / seconds / 1e6,
            "size over text": size_of(path) / len(text),
            "search, mean, ms": 1e3 * fmean(times),
            "search, median, ms": 1e3 * median(times),
        }

    def measured() -> Iterator[Row]:
        with extmem.Store(lab.scratch / "store") as store:
            batches = (
                {str(n): body for n, body in part} for part in in_parts(documents, transaction)
            )
            _, seconds = timed(lambda: list(map(store.update, batches)))
            print(f"{store.info()['segments']} segments\n")
            yield row(
                "Store",
                Path(store.path),
                seconds,
                lambda p: len(set(store.locate(p).documents.tolist())),
            )

        with closing(sqlite3.connect(lab.scratch / "fts5")) as database:
            database.execute(Trigrams.TABLE)

            def insert(part: list[tuple[int, bytes]]) -> None:
                with database:
                    rows = ((n, body.decode("latin-1")) for n, body in part)
                    database.executemany("INSERT INTO texts (rowid, body) VALUES (?, ?)", rows)

            def search(pattern: bytes) -> int:
                query = "SELECT rowid FROM texts(?)"
                return len(database.execute(query, [Trigrams.phrase(pattern)]).fetchall())

            _, seconds = timed(lambda: list(map(insert, in_parts(documents, transaction))))
            yield row("SQLite FTS5", lab.scratch / "fts5", seconds, search)

    lab.report("store", measured())
    assert answers[0] == answers[1], "they disagree"
