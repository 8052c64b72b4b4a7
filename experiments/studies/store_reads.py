"""Reading a `Store` of small values, written in a random order, beside SQLite and LMDB."""

import random
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import lmdb

import extmem
from experiments.lab import Lab, Row, alternating, sample
from extmem_storage.scheduler import in_parts

_VALUE_BYTES, _NEIGHBOURS = 200, 200
Ways = dict[str, Callable[[], Any]]


def run(lab: Lab, corpus: str, values: list[int], logged: int, repeats: int) -> None:
    text = lab.corpus(corpus)
    lab.report("store_reads", (row for n in values for row in _rows(lab, text, n, repeats)))
    lab.report("full_log", _full_log(lab, text, logged, repeats))


def _items(text: Path, count: int) -> list[tuple[str, str]]:
    keys = [f"key/{number:08}" for number in random.Random(1).sample(range(count), count)]
    texts = (
        part.decode("ascii", "ignore").replace("\0", " ")
        for part in sample(text, _VALUE_BYTES, count)
    )
    return list(zip(keys, texts, strict=True))


def _full_log(lab: Lab, text: Path, count: int, repeats: int) -> Iterator[Row]:
    """Opening reads all the writes that are not yet sealed."""
    items = _items(text, count)
    for together in (1, 100):
        with extmem.Store(path := lab.scratch / f"log-{together}") as store:
            for part in in_parts(items, together):
                store.update(part)
            assert store.info()["segments"] == 0, "the log has been sealed"
        ((_, row),) = alternating({"Store": partial(_first_get, path, items[0][0])}, 3 * repeats)
        yield {"values": count, "in a transaction": together, "ms": 1e3 * row["seconds"]}


def _first_get(path: str | Path, key: str) -> bytes:
    with extmem.Store(path, readonly=True) as store:
        return store[key]


def _rows(lab: Lab, text: Path, count: int, repeats: int) -> Iterator[Row]:
    (home := lab.scratch / f"reads-{count}").mkdir()
    items = _items(text, count)
    with (
        closing(sqlite3.connect(home / "sqlite")) as database,
        lmdb.open(str(home / "lmdb"), map_size=1 << 36) as environment,
    ):
        _fill(home / "store", database, environment, items)
        with extmem.Store(home / "store") as store:
            for name, times, ways in _questions(store, database, environment, items):
                for way in ways.values():
                    way()
                found = alternating(ways, repeats)
                assert all(result in (found[0][0], None) for result, _ in found), name
                for _, row in found:
                    microseconds = 1e6 * row.pop("seconds") / times
                    yield {"values": count, "question": name, "µs": microseconds, **row}


def _fill(
    path: Path, database: sqlite3.Connection, environment: Any, items: list[tuple[str, str]]
) -> None:
    database.execute("CREATE TABLE items (key TEXT PRIMARY KEY, value BLOB)")
    database.execute(
        "CREATE VIRTUAL TABLE texts USING "
        "fts5(key UNINDEXED, value, tokenize='trigram case_sensitive 1')"
    )
    with extmem.Store(path) as store:
        for part in in_parts(items, 1000):
            store.update(part)
            with database, environment.begin(write=True) as transaction:
                database.executemany("INSERT INTO items VALUES (?, CAST(? AS BLOB))", part)
                database.executemany("INSERT INTO texts VALUES (?, ?)", part)
                transaction.cursor().putmulti([(k.encode(), v.encode()) for k, v in part])


def _questions(
    store: extmem.Store,
    database: sqlite3.Connection,
    environment: Any,
    items: list[tuple[str, str]],
) -> Iterator[tuple[str, int, Ways]]:
    """Each one's name, how many times a call asks it, and the ways to do so, with SQLite first."""
    chosen = random.Random(2).sample(items, min(500, len(items)))
    keys, patterns = [key for key, _ in chosen], [value[90:105] for _, value in chosen[:50]]
    reader, ask = extmem.Store(store.path, readonly=True), database.execute

    def from_lmdb(start: str, most: int) -> list[tuple[str, bytes]]:
        with environment.begin() as transaction, transaction.cursor() as cursor:
            cursor.set_range(start.encode())
            return [(key.decode(), value) for key, value in islice(cursor, most)]

    def first_from_sqlite() -> Any:
        with closing(sqlite3.connect(Path(store.path).with_name("sqlite"))) as own:
            return own.execute(one, keys[:1]).fetchone()[0]

    one, onwards = (
        "SELECT value FROM items WHERE key = ?",
        "SELECT * FROM items WHERE key >= ? ORDER BY key LIMIT ?",
    )
    yield (
        "a get",
        len(keys),
        {
            "SQLite": lambda: [ask(one, (key,)).fetchone()[0] for key in keys],
            "LMDB": lambda: [from_lmdb(key, 1)[0][1] for key in keys],
            "Store": lambda: list(map(store.get, keys)),
            "Store, read-only": lambda: list(map(reader.get, keys)),
            "get_many": lambda: store.get_many(keys),
        },
    )

    def named(start: str, stop: str) -> list[str]:
        return [key for key, _ in store.scan("", start, stop)]

    ends = {key: f"key/{int(key[4:]) + _NEIGHBOURS:08}" for key in keys[:20]}
    yield (
        f"{_NEIGHBOURS} neighbours",
        len(ends),
        {
            "SQLite": lambda: [ask(onwards, (key, _NEIGHBOURS)).fetchall() for key in ends],
            "LMDB": lambda: [from_lmdb(key, _NEIGHBOURS) for key in ends],
            "Store": lambda: [list(store.scan("", *bounds)) for bounds in ends.items()],
            "their frames alone": _unpacking(store, [n for b in ends.items() for n in named(*b)]),
        },
    )
    yield (
        "all items",
        1,
        {
            "SQLite": lambda: dict(ask("SELECT * FROM items")),
            "LMDB": lambda: dict(from_lmdb("", len(items))),
            "Store": lambda: dict(store.items()),
            "Store, by scan": lambda: dict(store.scan()),
        },
    )
    phrases = ['"' + pattern.replace('"', '""') + '"' for pattern in patterns]
    matching = "SELECT key FROM texts WHERE value MATCH ?"
    yield (
        "a search",
        len(patterns),
        {
            "SQLite": lambda: [[key for (key,) in ask(matching, (phrase,))] for phrase in phrases],
            "Store": lambda: [store.names_of(store.search(pattern)) for pattern in patterns],
        },
    )
    yield (
        "opening, and a get",
        1,
        {"SQLite": first_from_sqlite, "Store": partial(_first_get, store.path, keys[0])},
    )


def _unpacking(store: extmem.Store, keys: list[str]) -> Callable[[], None]:
    """What no read of these values can do without, once their pages have been found."""
    snapshot = store._snapshot
    found = (snapshot.pager.run(snapshot.find(key))[0] for key in keys)
    reads = (own.read_later(row.position, row.position + row.length) for own, row, _ in found)
    frames = list(map(snapshot.pager.run, reads))

    def unpack() -> None:
        for frame in frames:
            frame()

    return unpack
