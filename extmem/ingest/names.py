"""Sets of names, in fixed memory however many there are."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing

from extmem.errors import StorageError


class UniqueNames:
    def __init__(self) -> None:
        self.renamed = 0
        self._database = _table_of_names()

    def claim(self, name: str) -> str:
        """Return the name, with the first free suffix of `#2`, `#3`, ... if it is taken."""
        try:
            if self._is_new(name):
                return name
            key = (_key(name),)
            (uses,) = self._database.execute(
                "SELECT uses FROM names WHERE name = ?", key
            ).fetchone()
            uses += 1
            while not self._is_new(f"{name}#{uses}"):
                uses += 1
            self._database.execute("UPDATE names SET uses = ? WHERE name = ?", (uses, *key))
        except sqlite3.OperationalError as error:
            raise _no_room(error) from None
        self.renamed += 1
        return f"{name}#{uses}"

    def close(self) -> None:
        self._database.close()

    def _is_new(self, name: str) -> bool:
        insert = "INSERT OR IGNORE INTO names VALUES (?, 1)"
        return self._database.execute(insert, (_key(name),)).rowcount == 1


def _key(name: str) -> bytes:
    return name.encode(errors="surrogatepass")


def sorted_on_disk(names: Iterable[bytes]) -> Iterator[bytes]:
    """It takes all the names before it returns."""
    database = _table_of_names()
    try:
        database.executemany("INSERT OR IGNORE INTO names VALUES (?, 1)", zip(names))
    except sqlite3.OperationalError as error:
        raise _no_room(error) from None

    def in_order() -> Iterator[bytes]:
        with closing(database):
            yield from (name for (name,) in database.execute("SELECT name FROM names ORDER BY 1"))

    return in_order()


def _table_of_names() -> sqlite3.Connection:
    # A database without a name stays in its 2 MB cache, then spills to an unlinked file.
    database = sqlite3.connect("", check_same_thread=False)
    database.execute("PRAGMA journal_mode = OFF")
    database.execute("CREATE TABLE names (name BLOB PRIMARY KEY, uses) WITHOUT ROWID")
    return database


def _no_room(error: sqlite3.OperationalError) -> StorageError:
    return StorageError(f"the temporary list of names: {error}; point TMPDIR at a disk with room")
