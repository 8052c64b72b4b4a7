"""Sets of names, in fixed memory however many there are."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator
from contextlib import closing

from extmem.errors import StorageError


class NameQueues:
    """For each name, some numbers, which are taken out in ascending order."""

    def __init__(self) -> None:
        self._database = _table_of_names("name BLOB, number, PRIMARY KEY (name, number)")

    def push(self, name: str, number: int) -> None:
        try:
            self._database.execute("INSERT INTO names VALUES (?, ?)", (_key(name), number))
        except sqlite3.OperationalError as error:
            raise _no_room(error) from None

    def pop(self, name: str) -> int | None:
        run, key = self._database.execute, _key(name)
        (number,) = run("SELECT min(number) FROM names WHERE name = ?", (key,)).fetchone()
        run("DELETE FROM names WHERE name = ? AND number = ?", (key, number))
        return None if number is None else int(number)

    def close(self) -> None:
        self._database.close()


class PathSet:
    """Some paths with slashes, which also tells whether any of them lies below a directory."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._database = _table_of_names()
        weakref.finalize(self, self._database.close)
        try:
            insert = "INSERT OR IGNORE INTO names VALUES (?, 1)"
            self._database.executemany(insert, zip(map(_key, paths)))
        except sqlite3.OperationalError as error:
            raise _no_room(error) from None

    def add(self, path: str) -> bool:
        """Whether it is new."""
        try:
            insert = "INSERT OR IGNORE INTO names VALUES (?, 1)"
            return self._database.execute(insert, (_key(path),)).rowcount == 1
        except sqlite3.OperationalError as error:
            raise _no_room(error) from None

    def __contains__(self, path: str) -> bool:
        return self._has_between(_key(path), _key(path) + b"\0")

    def has_below(self, directory: str) -> bool:
        return self._has_between(_key(directory) + b"/\0", _key(directory) + b"0")

    def _has_between(self, least: bytes, stop: bytes) -> bool:
        query = "SELECT 1 FROM names WHERE name >= ? AND name < ? LIMIT 1"
        return self._database.execute(query, (least, stop)).fetchone() is not None


def _key(name: str) -> bytes:
    return name.encode(errors="surrogatepass")


def sorted_on_disk(names: Iterable[bytes]) -> Iterator[bytes]:
    """Sort names in fixed memory. All of them are taken in before this returns."""
    database = _table_of_names()
    try:
        database.executemany("INSERT OR IGNORE INTO names VALUES (?, 1)", zip(names))
    except sqlite3.OperationalError as error:
        raise _no_room(error) from None

    def in_order() -> Iterator[bytes]:
        with closing(database):
            yield from (name for (name,) in database.execute("SELECT name FROM names ORDER BY 1"))

    return in_order()


def _table_of_names(columns: str = "name BLOB PRIMARY KEY, uses") -> sqlite3.Connection:
    # A database without a name stays in its 2 MB cache, then spills to an unlinked file.
    database = sqlite3.connect("", check_same_thread=False)
    database.execute("PRAGMA journal_mode = OFF")
    database.execute(f"CREATE TABLE names ({columns}) WITHOUT ROWID")
    return database


def _no_room(error: sqlite3.OperationalError) -> StorageError:
    return StorageError(f"the temporary list of names: {error}; point TMPDIR at a disk with room")
