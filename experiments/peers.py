"""The tools that people use today, behind one interface."""

import os
import pickle
import shutil
import sqlite3
import subprocess
from collections.abc import Sized
from contextlib import closing
from pathlib import Path
from typing import Protocol

import extmem
from experiments.lab import mapped

ROW_BYTES = 4000


class Peer(Protocol):
    """All that a peer needs, the text included, is in its directory."""

    @staticmethod
    def build(text: Path, home: Path) -> None: ...
    def __init__(self, home: Path) -> None: ...
    def count(self, pattern: bytes) -> int: ...
    def locate(self, pattern: bytes) -> Sized: ...
    def extract(self, start: int, stop: int) -> bytes | None: ...


class Extmem:
    @staticmethod
    def build(text: Path, home: Path) -> None:
        extmem.build(home, text, format="bytes")

    def __init__(self, home: Path) -> None:
        self._index = extmem.open(home, cache="4GiB")

    def count(self, pattern: bytes) -> int:
        return self._index.count(pattern)

    def locate(self, pattern: bytes) -> Sized:
        return self._index.locate(pattern)

    def extract(self, start: int, stop: int) -> bytes:
        return self._index.extract(0, start, stop)


class Ripgrep:
    """A process a query. It does not count overlapping matches."""

    @staticmethod
    def build(text: Path, home: Path) -> None:
        shutil.copyfile(text, home / "text")

    def __init__(self, home: Path) -> None:
        self._text = home / "text"

    def count(self, pattern: bytes) -> int:
        return int(self._run(pattern, "--count-matches") or 0)

    def locate(self, pattern: bytes) -> Sized:
        return self._run(pattern, "--only-matching", "--byte-offset").splitlines()

    def extract(self, start: int, stop: int) -> bytes:
        with self._text.open("rb") as file:
            return os.pread(file.fileno(), stop - start, start)

    def _run(self, pattern: bytes, *flags: str) -> bytes:
        command = [
            "rg",
            "--text",
            "--fixed-strings",
            *flags,
            "-e",
            pattern.decode(),
            str(self._text),
        ]
        return subprocess.run(command, capture_output=True).stdout


class SuffixArray:
    """pydivsufsort's, mapped with no read-ahead."""

    @staticmethod
    def build(text: Path, home: Path) -> None:
        import pydivsufsort

        (home / "text").write_bytes(data := text.read_bytes())
        pydivsufsort.divsufsort(data).tofile(home / "suffixes")

    def __init__(self, home: Path) -> None:
        import mmap

        import numpy as np
        import pydivsufsort

        text, suffixes = mapped(home / "text"), mapped(home / "suffixes")
        for mapping in (text, suffixes):
            mapping.madvise(mmap.MADV_RANDOM)
        self._text, self._search = np.frombuffer(text, np.uint8), pydivsufsort.sa_search
        self._suffixes = np.frombuffer(suffixes, f"i{len(suffixes) // len(text)}")

    def count(self, pattern: bytes) -> int:
        return int(self._search(self._text, self._suffixes, pattern)[0])

    def locate(self, pattern: bytes) -> Sized:
        count, first = self._search(self._text, self._suffixes, pattern)
        positions = self._suffixes[first or 0 :][:count].astype("i8")
        positions.sort()
        return positions

    def extract(self, start: int, stop: int) -> bytes:
        return self._text[start:stop].tobytes()


class Trigrams:
    """SQLite FTS5, in rows of 4 KB. It counts rows, not matches, and misses those across rows."""

    TABLE = "CREATE VIRTUAL TABLE texts USING fts5(body, tokenize = 'trigram case_sensitive 1')"

    @staticmethod
    def build(text: Path, home: Path) -> None:
        with closing(sqlite3.connect(home / "db")) as database, database, text.open("rb") as file:
            database.execute(Trigrams.TABLE)
            rows = iter(lambda: file.read(ROW_BYTES).decode("latin-1"), "")
            database.executemany("INSERT INTO texts VALUES (?)", zip(rows))

    def __init__(self, home: Path) -> None:
        self._database = sqlite3.connect(home / "db")

    def __del__(self) -> None:
        self._database.close()

    def count(self, pattern: bytes) -> int:
        return int(self._matching("count(*)", pattern).fetchone()[0])

    def locate(self, pattern: bytes) -> Sized:
        found, wanted = [], pattern.decode("latin-1")
        for row, body in self._matching("rowid, body", pattern):
            at = -1
            while (at := body.find(wanted, at + 1)) >= 0:
                found.append((row - 1) * ROW_BYTES + at)
        return found

    def extract(self, start: int, stop: int) -> bytes:
        rows = start // ROW_BYTES + 1, (stop - 1) // ROW_BYTES + 1
        bodies = self._database.execute("SELECT body FROM texts WHERE rowid BETWEEN ? AND ?", rows)
        return "".join(body for (body,) in bodies).encode("latin-1")[start % ROW_BYTES :][
            : stop - start
        ]

    @staticmethod
    def phrase(pattern: bytes) -> str:
        return '"' + pattern.decode("latin-1").replace('"', '""') + '"'

    def _matching(self, columns: str, pattern: bytes) -> sqlite3.Cursor:
        return self._database.execute(f"SELECT {columns} FROM texts(?)", [self.phrase(pattern)])


class FMIndex:
    """The `fm-index` package. It is loaded whole, and can extract only the whole text."""

    @staticmethod
    def build(text: Path, home: Path) -> None:
        import fm_index

        with (home / "index").open("wb") as file:
            pickle.dump(fm_index.FMIndex(text.read_bytes().decode("latin-1")), file)

    def __init__(self, home: Path) -> None:
        with (home / "index").open("rb") as file:
            self._index = pickle.load(file)

    def count(self, pattern: bytes) -> int:
        return int(self._index.count(pattern.decode("latin-1")))

    def locate(self, pattern: bytes) -> Sized:
        return sorted(self._index.locate(pattern.decode("latin-1")))

    def extract(self, start: int, stop: int) -> None:
        return None


PEERS: dict[str, type[Peer]] = {
    "extmem": Extmem,
    "suffix array": SuffixArray,
    "SQLite FTS5": Trigrams,
    "FM-index": FMIndex,
    "ripgrep": Ripgrep,
}
