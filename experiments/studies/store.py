"""`Store` beside SQLite, both durable, on one text cut into documents."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import TypeAlias

import extmem
from experiments.lab import Lab, Row, sample, size_of, timed
from experiments.peers import ROW_BYTES, Trigrams
from extmem_storage.scheduler import in_parts

Documents: TypeAlias = list[tuple[int, bytes]]
_INSERT = "INSERT INTO texts (rowid, body) VALUES (?, ?)"


def run(
    lab: Lab, corpus: str, transaction: int, patterns: int, puts: int, pause_ms: float, repeats: int
) -> None:
    """A search finds the documents that hold a pattern of 15 bytes. The repeats alternate."""
    source = lab.corpus(corpus)
    text, chosen = source.read_bytes(), [p for p in sample(source, 15, patterns) if b"\0" not in p]
    documents = [
        (at // ROW_BYTES, text[at : at + ROW_BYTES]) for at in range(0, len(text), ROW_BYTES)
    ]
    folders = [lab.scratch / f"store-{number}" for number in range(repeats)]
    for folder in folders:
        folder.mkdir()
    lab.report("store", (r for f in folders for r in _ingest(f, documents, transaction, chosen)))
    lab.report("puts", (r for f in folders for r in _puts(f, documents[:puts], pause_ms / 1e3)))


def _ingest(
    folder: Path, documents: Documents, transaction: int, patterns: list[bytes]
) -> Iterator[Row]:
    size, answers = sum(len(body) for _, body in documents), []

    def row(name: str, path: Path, seconds: float, search: Callable[[bytes], int]) -> Row:
        answers.append(list(map(search, patterns)))
        times = [timed(search, pattern)[1] for pattern in patterns]
        return {
            "": name,
            "ingest MB/s": size / seconds / 1e6,
            "size over text": size_of(path) / size,
            "search, mean, ms": 1e3 * fmean(times),
            "search, median, ms": 1e3 * median(times),
        }

    def fill() -> None:
        """Closing waits for the seals and merges, so they are timed too."""
        with extmem.Store(folder / "store") as store:
            for part in in_parts(documents, transaction):
                store.update({str(n): body for n, body in part})

    _, seconds = timed(fill)
    with extmem.Store(folder / "store") as store:
        name = f"Store, {store.info()['segments']} segments"
        yield row(name, folder / "store", seconds, lambda pattern: len(store.search(pattern)))

    with closing(sqlite3.connect(folder / "fts5")) as database:
        database.execute(Trigrams.TABLE)

        def search(pattern: bytes) -> int:
            query = "SELECT rowid FROM texts(?)"
            return len(database.execute(query, [Trigrams.phrase(pattern)]).fetchall())

        _, seconds = timed(list, map(partial(_insert, database), in_parts(documents, transaction)))
        yield row("SQLite FTS5", folder / "fts5", seconds, search)
    assert answers[0] == answers[1], "they disagree"


def _puts(folder: Path, documents: Documents, pause: float) -> Iterator[Row]:
    """One document a transaction. The yardstick is a build of 4 MiB, which is what a seal does."""
    first = [extmem.Document(str(n), body) for n, body in documents[: (4 << 20) // ROW_BYTES]]
    indexing = median(timed(extmem.build, folder / f"{n}.idx", first)[1] for n in range(3))

    def row(name: str, put: Callable[[int, bytes], object]) -> Row:
        times = []
        for document in documents:
            times.append(timed(put, *document)[1])
            time.sleep(pause)
        slowest = fmean(sorted(times)[-5:])
        return {
            "": name,
            "median, ms": 1e3 * median(times),
            "slowest, ms": 1e3 * max(times),
            "five slowest, ms": 1e3 * slowest,
            "over indexing 4 MiB": slowest / indexing,
        }

    for name, shared in (("Store", False), ("Store, shared", True)):
        with extmem.Store(folder / name, shared=shared) as store:
            yield row(name, lambda number, body: store.put(str(number), body))
    for name, table in (("SQLite", "CREATE TABLE texts (body)"), ("SQLite FTS5", Trigrams.TABLE)):
        with closing(sqlite3.connect(folder / name)) as database:
            database.executescript(f"PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; {table}")
            yield row(name, lambda *document: _insert(database, [document]))


def _insert(database: sqlite3.Connection, documents: Documents) -> None:
    with database:
        database.executemany(_INSERT, ((n, body.decode("latin-1")) for n, body in documents))
