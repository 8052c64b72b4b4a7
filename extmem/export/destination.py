"""Where records go: a file, numbered shards, or standard output.

Files are written under hidden names, and all get their own at the end. So a failure or a kill
leaves neither a cut file nor a part of the shards that could be taken for the whole.
"""

import codecs
import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import IO, Any

from extmem._util.interrupts import Closing
from extmem._util.printable import printable
from extmem._util.workers import Task, Workers
from extmem.errors import StorageError, UsageError
from extmem.ingest.incoming_file import COMPRESSED_ENDING
from extmem_storage import disk

STANDARD_OUTPUT = "-"
# Each batch is compressed alone. All four formats allow such parts to follow one another.
_COMPRESSIONS = {
    "gz": ("gzip", {"compresslevel": 4, "mtime": 0}),
    "zst": ("zstandard", {}),
    "zstd": ("zstandard", {}),
    "bz2": ("bz2", {}),
    "xz": ("lzma", {"preset": 3}),
}
_FORMAT_ENDINGS = {
    "jsonl": ("jsonl", "ndjson", "json"),
    "parquet": ("parquet", "pq"),
    "fasta": ("fasta", "fa", "fna", "faa", "fas"),
    "fastq": ("fastq", "fq"),
}
_OTHER_ENDINGS = ("br", "zip", "7z", "tar", "csv", "tsv", "arrow")
FORMATS = tuple(_FORMAT_ENDINGS)
_SYNCED_AT_ONCE = 8 << 20


def format_by_ending(path: str) -> str | None:
    ending = os.path.splitext(COMPRESSED_ENDING.sub("", path))[1][1:].lower()
    return next((name for name, own in _FORMAT_ENDINGS.items() if ending in own), None)


def compressor(ending: str) -> Callable[[bytes], bytes]:
    module, keywords = _COMPRESSIONS[ending]
    return partial(import_module(module).compress, **keywords)


class Destination(Closing):
    """Making one checks the path, and touches nothing."""

    def __init__(self, path: str, format: str, is_sharded: bool) -> None:
        self.path, self.files, self._is_sharded = path, list[str](), is_sharded
        self._unfinished: list[str] = []
        self._file: IO[bytes] | None = None
        self._unsynced, self._syncer = 0, Workers(2, threads=1)
        self._syncing: Task[object] | None = None
        self.is_a_stream = path == STANDARD_OUTPUT or _is_a_pipe_or_device(path)
        if self.is_a_stream and is_sharded:
            raise UsageError(f"{path}: a stream cannot be cut into shards; give a file's name")
        if path.endswith(os.sep) or os.path.isdir(path):
            path, self._is_sharded = os.path.join(path, f"part.{format}"), True
        packed = COMPRESSED_ENDING.search(path)
        self.compression = packed[1].lower() if packed else ""
        stem, ending = os.path.splitext(path[: packed.start()] if packed else path)
        self._stem, self._ending = stem, ending + (packed[0] if packed else "")
        if self.compression not in ("", *_COMPRESSIONS) or ending[1:].lower() in _OTHER_ENDINGS:
            raise UsageError(
                f"{path}: such a file cannot be written; end its name in .{format}, "
                "and perhaps then in .gz, .zst, .bz2 or .xz"
            )
        if format == "parquet" and self.compression:
            raise UsageError(f"{path}: Parquet is compressed inside; end its name in .parquet")
        if (other := format_by_ending(path)) not in (None, format):
            raise UsageError(f"{path}: its name says {other}, but the format is {format}")
        if not self.is_a_stream and (taken := self._taken()):
            raise UsageError(f"{taken}: it exists already; remove it, or give another name")

    def clashes_with(self, other: "Destination") -> bool:
        ours, theirs = (os.path.realpath(own._name(0)) for own in (self, other))
        return ours == theirs != os.devnull

    def start_a_file(self) -> IO[bytes]:
        with self.failures():
            self._end_a_file()
            if self.path == STANDARD_OUTPUT:
                sys.stdout.flush()
                return _Terminal() if sys.stdout.isatty() else sys.stdout.buffer
            if self.is_a_stream:
                self._file = open(self.path, "wb")  # noqa: SIM115
                return self._file
            directory = os.path.dirname(name := self._name(len(self.files)))
            os.makedirs(directory or ".", exist_ok=True)
            self.files.append(name)
            self._unfinished.append(os.path.join(directory, f".unfinished-{os.urandom(8).hex()}"))
            self._file = open(self._unfinished[-1], "xb")  # noqa: SIM115
            return self._file

    def write(self, data: bytes, starts_a_file: bool) -> None:
        if starts_a_file:
            self._target = self.start_a_file()
        with self.failures():
            self._target.write(data)
            self._unsynced += len(data)
            if self.files and self._unsynced >= _SYNCED_AT_ONCE and self._is_synced():
                # The disk works meanwhile, and the last sync has little left to do.
                self._syncing = self._syncer.submit(disk.sync_file, self._unfinished[-1])
                self._unsynced = 0

    def _is_synced(self) -> bool:
        return self._syncing is None or (self._syncing.is_done and not self._syncing.result())

    def finish(self) -> None:
        """Make the files durable. `publish` names them."""
        with self.failures():
            self._end_a_file()
            if self.path == STANDARD_OUTPUT:
                sys.stdout.buffer.flush()

    def publish(self) -> None:
        with self.failures():
            if self.files and (taken := self._taken()):
                raise UsageError(f"{taken}: another program has made it meanwhile; export again")
            for unfinished, name in zip(self._unfinished, self.files, strict=True):
                os.rename(unfinished, name)
            if self.files:
                disk.sync_directory(os.path.dirname(self.files[0]) or ".")

    def close(self) -> None:
        self._syncer.close()
        with suppress(OSError):
            if self._file is not None:
                self._file.close()
        for unfinished in self._unfinished:
            with suppress(OSError):
                os.unlink(unfinished)

    @contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            left = "" if self.is_a_stream else "; no file of it is left"
            cause = error.strerror or error
            raise StorageError(f"{self.path}: cannot export: {cause}{left}") from error

    def _end_a_file(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None
            if self._syncing is not None:
                self._syncing.result()
            if self._unfinished:
                disk.sync_file(self._unfinished[-1])

    def _name(self, number: int) -> str:
        return self._stem + f"-{number:05}" * self._is_sharded + self._ending

    def _taken(self) -> str | None:
        """An earlier export's shard would be taken for one of these, whatever its number."""
        directory, stem = os.path.split(self._stem)
        if not self._is_sharded or not os.path.isdir(directory or "."):
            return self._name(0) if os.path.lexists(self._name(0)) else None
        is_ours = re.compile(rf"{re.escape(stem)}-\d{{5,}}{re.escape(self._ending)}").fullmatch
        taken = min(filter(is_ours, os.listdir(directory or ".")), default=None)
        return taken and os.path.join(directory, taken)


class _Terminal(io.BytesIO):
    """A document's control characters are shown, and not obeyed."""

    def __init__(self) -> None:
        self._decode = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode

    def write(self, data: Any) -> int:
        sys.stdout.buffer.write(printable(self._decode(data), keep_lines=True).encode())
        return len(data)


def _is_a_pipe_or_device(path: str) -> bool:
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return path.startswith(("/dev/fd/", "/dev/stdout")) or stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)
