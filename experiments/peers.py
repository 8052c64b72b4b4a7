"""The tools that people use today, behind one interface."""

import os
import pickle
import resource
import shutil
import sqlite3
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sized
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Protocol

import extmem
from experiments.lab import mapped
from extmem_storage.scheduler import in_parts

ROW_BYTES = 4000


class Peer(Protocol):
    """All that a peer needs, the text included, is in its directory."""

    needs: str
    """The module or the program without which it is left out."""

    @staticmethod
    def build(text: Path, home: Path) -> None: ...
    def __init__(self, home: Path) -> None: ...
    def count(self, pattern: bytes) -> int: ...
    def locate(self, pattern: bytes) -> Sized: ...
    def extract(self, start: int, stop: int) -> bytes | None: ...


class Extmem:
    needs = "extmem"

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

    needs = "rg"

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

    needs = "pydivsufsort"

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

    needs = "sqlite3"
    TABLE = "CREATE VIRTUAL TABLE texts USING fts5(body, tokenize = 'trigram case_sensitive 1')"

    @staticmethod
    def build(text: Path, home: Path) -> None:
        with closing(sqlite3.connect(home / "db")) as database, database, text.open("rb") as file:
            database.execute(Trigrams.TABLE)
            database.executemany("INSERT INTO texts VALUES (?)", zip(_rows(file)))

    def __init__(self, home: Path) -> None:
        self._database = sqlite3.connect(home / "db")

    def __del__(self) -> None:
        self._database.close()

    def count(self, pattern: bytes) -> int:
        return int(self._matching("count(*)", pattern).fetchone()[0])

    def locate(self, pattern: bytes) -> Sized:
        return _positions(
            ((row - 1, body) for row, body in self._matching("rowid, body", pattern)), pattern
        )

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

    needs = "fm_index"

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


class InfiniGram:
    """Its byte mode, with the text as one document. It gives passages, and no offsets."""

    needs = "infini_gram"

    @staticmethod
    def build(text: Path, home: Path) -> None:
        """Its first step would only copy the bytes out of JSON, and needs transformers."""
        with text.open("rb") as source, (home / "tokenized.0").open("wb") as tokens:
            tokens.write(b"\xff")
            shutil.copyfileobj(source, tokens)
        InfiniGram.sort(home, "u8")

    @staticmethod
    def sort(home: Path, token_type: str) -> None:
        """Index the one document that `tokenized.0` has."""
        (home / "offset.0").write_bytes(bytes(8))
        flags = {"data_dir": home, "save_dir": home, "token_dtype": token_type, "mem": 16}
        flags["ulimit"] = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        command = [f"--{name}={value}" for name, value in flags.items()]
        subprocess.run(
            [sys.executable, "-m", "infini_gram.indexing", *command],
            check=True,
            capture_output=True,
        )

    def __init__(self, home: Path) -> None:
        from infini_gram.engine import InfiniGramEngine

        self._engine = InfiniGramEngine(str(home), 0, vocab_size=255, token_dtype="u8")

    def count(self, pattern: bytes) -> int:
        return int(self._engine.count(list(pattern))["count"])

    def locate(self, pattern: bytes) -> Sized:
        ((start, stop),) = self._engine.find(list(pattern))["segment_by_shard"]
        return [self._engine.get_doc_by_rank(0, rank, 2) for rank in range(start, stop)]

    def extract(self, start: int, stop: int) -> bytes:
        """It reads around an even position, so the passage may be off by a byte."""
        middle = (start + stop) // 4 * 2
        return bytes(self._engine.get_doc_by_ptr(0, middle, stop - start)["token_ids"])


class LanceNgram:
    """A Lance table of rows of 4 KB. Like SQLite, it counts rows and misses matches across them."""

    needs, index_type = "lance", "NGRAM"

    @classmethod
    def build(cls, text: Path, home: Path) -> None:
        import lance
        import pyarrow as pa

        schema = pa.schema([("row", pa.int64()), ("body", pa.string())])
        with text.open("rb") as file:
            parts = in_parts(enumerate(_rows(file)), 8192)
            batches = (
                pa.record_batch(list(map(list, zip(*part, strict=True))), schema) for part in parts
            )
            table = lance.write_dataset(batches, home / "table", schema)
        table.create_scalar_index("body", cls.index_type)

    def __init__(self, home: Path) -> None:
        import lance

        self._table = lance.dataset(home / "table")

    def count(self, pattern: bytes) -> int:
        return int(self._table.count_rows(self._holding(pattern)))

    def locate(self, pattern: bytes) -> Sized:
        found = self._table.to_table(filter=self._holding(pattern)).to_pydict()
        return _positions(zip(found["row"], found["body"], strict=True), pattern)

    def extract(self, start: int, stop: int) -> bytes:
        rows = list(range(start // ROW_BYTES, (stop - 1) // ROW_BYTES + 1))
        text: str = "".join(self._table.take(rows, ["body"])["body"].to_pylist())
        return text.encode("latin-1")[start % ROW_BYTES :][: stop - start]

    @staticmethod
    def _holding(pattern: bytes) -> str:
        return "contains(body, '{}')".format(pattern.decode("latin-1").replace("'", "''"))


class LanceFM(LanceNgram):
    index_type = "FM"


def _rows(file: IO[bytes]) -> Iterator[str]:
    return iter(lambda: file.read(ROW_BYTES).decode("latin-1"), "")


def _positions(rows: Iterable[tuple[int, str]], pattern: bytes) -> list[int]:
    found, wanted = [], pattern.decode("latin-1")
    for row, body in rows:
        at = -1
        while (at := body.find(wanted, at + 1)) >= 0:
            found.append(row * ROW_BYTES + at)
    return found


def is_installed(peer: type[Peer]) -> bool:
    return bool(find_spec(peer.needs) or shutil.which(peer.needs))


PEERS: dict[str, type[Peer]] = {
    "extmem": Extmem,
    "suffix array": SuffixArray,
    "infini-gram": InfiniGram,
    "Lance FM": LanceFM,
    "Lance NGRAM": LanceNgram,
    "SQLite FTS5": Trigrams,
    "FM-index": FMIndex,
    "ripgrep": Ripgrep,
}
