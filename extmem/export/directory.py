"""Write documents into a directory, each as a file."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, count
from typing import Any

from extmem._util.text_encodings import Encoding, to_bytes
from extmem.errors import StorageError, UsageError
from extmem.ingest.incoming_file import COMPRESSED_ENDING
from extmem.results.hits import Int64s
from extmem.snapshot.records import Record, records_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import damaged

_CHUNK_BYTES = 1 << 20
# A file's name may have 255 bytes and a path 1,024. These leave room for suffixes.
_LONGEST_PART, _LONGEST_PATH = 230, 700


def check_is_empty(directory: str) -> None:
    with suppress(OSError):  # writing will name the cause
        if os.listdir(directory):
            raise UsageError(f"{directory}: it is not empty; export into a new directory")


def write_files(snapshot: Snapshot, chosen: Iterable[Int64s], directory: str) -> Iterator[int]:
    """The directory starts empty and gets no links, so no name can lead out of it.

    It yields 1 after each document.
    """
    try:
        os.makedirs(directory, exist_ok=True)
        check_is_empty(directory)
        paths = _FreePaths(os.fsencode(directory))
        for ids in chosen:
            for record in records_of(snapshot, ids.data):
                _write(snapshot, record, paths)
                yield 1
    except OSError as error:
        raise StorageError(
            f"{os.fsdecode(error.filename or directory)}: cannot export: {error.strerror}; "
            "the files that were written before it are whole"
        ) from error


def _write(snapshot: Snapshot, record: Record, paths: "_FreePaths") -> None:
    run, (fragments, name, extras) = snapshot.pager.run, record
    starts = range(0, record.size, _CHUNK_BYTES)
    chunks: Iterator[bytes] = (
        run(snapshot.read(fragments, at, at + _CHUNK_BYTES)) for at in starts
    )
    path = paths.claim(_parts(COMPRESSED_ENDING.sub("", name) if "compression" in extras else name))
    if "encoding" in extras:
        chunks = _encoded(snapshot, record.id, chunks, extras["encoding"])
    _write_whole(path, chunks)


def _encoded(
    snapshot: Snapshot, document: int, chunks: Iterator[bytes], how: Any
) -> Iterator[bytes]:
    try:
        yield from Encoding(*how).from_utf8(chunks)
    except (LookupError, TypeError, UnicodeError):
        raise damaged(snapshot.path, f"document {document} does not fit its encoding") from None


def _write_whole(path: bytes, chunks: Iterator[bytes]) -> None:
    """A file gets its name only once it is whole, so not even a kill leaves a cut one under it."""
    unfinished = os.path.join(os.path.dirname(path), b".unfinished-" + os.urandom(8).hex().encode())
    try:
        with open(unfinished, "xb") as file:
            file.writelines(chunks)
        os.rename(unfinished, path)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(unfinished)
        if isinstance(error, OSError):
            error.filename = path
        raise


def _parts(name: str) -> list[bytes]:
    parts = [
        part for part in to_bytes(name).replace(b"\0", b"_").split(b"/") if part not in (b"", b".")
    ]
    parts = [b"__" if part == b".." else part for part in parts] or [b"_"]
    parts = [part if len(part) <= 255 else part[:_LONGEST_PART] for part in parts]
    while len(parts) > 1 and sum(len(part) + 1 for part in parts) > _LONGEST_PATH:
        del parts[-2]
    return parts


class _FreePaths:
    """A part that is taken, by a file or for the last part by anything, gets #2, #3, ..."""

    def __init__(self, directory: bytes) -> None:
        self._directory = directory
        self._last_suffixes: dict[tuple[bytes, bool], int] = {}  # those below are all taken

    def claim(self, parts: list[bytes]) -> bytes:
        path = self._directory
        for depth, part in enumerate(parts, 1):
            stem, is_last = os.path.join(path, part[:_LONGEST_PART]), depth == len(parts)
            for number in chain([1], count(self._last_suffixes.get((stem, is_last), 2))):
                candidate = os.path.join(path, part) if number == 1 else b"%s#%d" % (stem, number)
                if not os.path.lexists(candidate) or (not is_last and os.path.isdir(candidate)):
                    break
            if number > 1:
                self._last_suffixes[stem, is_last] = number
            path = candidate
        os.makedirs(os.path.dirname(path), exist_ok=True)
        return path
