"""Write the documents of an index into a directory."""

import os
from collections.abc import Iterator
from itertools import count

from extmem.collection.snapshot import Fragment, Snapshot, size_of
from extmem.errors import StorageError, UsageError
from extmem.ingest.compression import SUFFIX
from extmem.ingest.document import to_bytes
from extmem.text_encodings import Encoding
from extmem_storage.errors import damaged

_CHUNK_BYTES = 1 << 20
# A file's name may have 255 bytes and a path 1,024. These leave room for suffixes.
_LONGEST_PART, _LONGEST_PATH = 230, 700


def export(snapshot: Snapshot, directory: str) -> int:
    """The directory starts empty and gets no links, so no name can lead out of it."""
    try:
        os.makedirs(directory, exist_ok=True)
        if os.listdir(directory):
            raise UsageError(f"{directory}: it is not empty; export into a new directory")
        for document in snapshot.documents():
            _write(snapshot, snapshot.pager.run(snapshot.fragments(document.id)), directory)
    except OSError as error:
        raise StorageError(
            f"{error.filename or directory}: cannot export: {error.strerror}"
        ) from error
    return snapshot.document_count


def _write(snapshot: Snapshot, fragments: list[Fragment], directory: str) -> None:
    run, (segment, row, _) = snapshot.pager.run, fragments[0]
    name, extras = run(segment.documents.record(row))
    starts = range(0, size_of(fragments), _CHUNK_BYTES)
    chunks: Iterator[bytes] = (
        run(snapshot.read(fragments, at, at + _CHUNK_BYTES)) for at in starts
    )
    path = _free_path(
        os.fsencode(directory), _parts(SUFFIX.sub("", name) if "compression" in extras else name)
    )
    try:
        with open(path, "xb") as file:
            file.writelines(
                Encoding(*extras["encoding"]).from_utf8(chunks) if "encoding" in extras else chunks
            )
    except (LookupError, TypeError, UnicodeError):
        raise damaged(snapshot.path, f"document {row.id} does not fit its encoding") from None


def _parts(name: str) -> list[bytes]:
    parts = [
        part for part in to_bytes(name).replace(b"\0", b"_").split(b"/") if part not in (b"", b".")
    ]
    parts = [b"__" if part == b".." else part for part in parts] or [b"_"]
    parts = [part if len(part) <= 255 else part[:_LONGEST_PART] for part in parts]
    while len(parts) > 1 and sum(len(part) + 1 for part in parts) > _LONGEST_PATH:
        del parts[-2]
    return parts


def _free_path(path: bytes, parts: list[bytes]) -> bytes:
    """A part that is taken, by a file or for the last part by anything, gets #2, #3, ..."""
    for depth, part in enumerate(parts, 1):
        for number in count(1):
            suffixed = part if number == 1 else b"%s#%d" % (part[:_LONGEST_PART], number)
            candidate = os.path.join(path, suffixed)
            if not os.path.lexists(candidate) or (depth < len(parts) and os.path.isdir(candidate)):
                break
        path = candidate
    os.makedirs(os.path.dirname(path), exist_ok=True)
    return path
