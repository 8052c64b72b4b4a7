"""Keep names unique, in fixed memory however many there are."""

import sqlite3

from extmem.errors import StorageError


class UniqueNames:
    def __init__(self) -> None:
        self.renamed = 0
        # A database without a name stays in its 2 MB cache, then spills to an unlinked file.
        self._database = sqlite3.connect("")
        self._database.execute("PRAGMA journal_mode = OFF")
        self._database.execute("CREATE TABLE names (name BLOB PRIMARY KEY, uses) WITHOUT ROWID")

    def claim(self, name: str) -> str:
        """Return the name, with the first free suffix of `#2`, `#3`, ... if it is taken."""
        try:
            if self._is_new(name):
                return name
            key = (_key(name),)
            (uses,) = self._database.execute("SELECT uses FROM names WHERE name = ?", key).fetchone()
            uses += 1
            while not self._is_new(f"{name}#{uses}"):
                uses += 1
            self._database.execute("UPDATE names SET uses = ? WHERE name = ?", (uses, *key))
        except sqlite3.OperationalError as error:
            raise StorageError(
                f"the temporary list of names: {error}; point TMPDIR at a disk with room"
            ) from None
        self.renamed += 1
        return f"{name}#{uses}"

    def close(self) -> None:
        self._database.close()

    def _is_new(self, name: str) -> bool:
        insert = "INSERT OR IGNORE INTO names VALUES (?, 1)"
        return self._database.execute(insert, (_key(name),)).rowcount == 1


def _key(name: str) -> bytes:
    return name.encode(errors="surrogatepass")
