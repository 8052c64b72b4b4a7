"""A worker's side of a build. Its segments count only once the driver has journalled them.

They have random names, so a task can run twice, or die, and leave nothing worse than files that the
commit removes. Each task has a *share file*, and stops once the driver has removed that.
"""

import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from extmem.cluster.client import threads_here
from extmem.errors import ClusterError
from extmem.format.manifest import SegmentEntry
from extmem.ingest.document import Document
from extmem.ingest.feed import Feed, Pieces, Receipt
from extmem.ingest.file_finder import Found, for_another_process, read_ahead
from extmem.ingest.file_records import FileRecord
from extmem.ingest.files import Excerpt
from extmem.ingest.inputs import Inputs
from extmem.ingest.pieces import Batch
from extmem.ingest.reader_context import Findings
from extmem.ingest.share_file import read_share
from extmem.options import BuildOptions
from extmem.write.segment_writer import write_segments
from extmem_storage.scratch import counted_file
from extmem_storage.traffic import Counting, Traffic

# A task takes the whole budget, so a worker with several threads still builds one at a time.
_BUILDING = threading.Lock()
_REPORT_SECONDS = 0.5


class Built(NamedTuple):
    segments: list[SegmentEntry]
    not_utf8: set[int]
    excerpts: list[Excerpt]  # of the files that other shares have parts of
    io: Traffic


class Read(NamedTuple):
    """What the driver would know, had it read a share's files itself. Ids count from 0."""

    receipt: Receipt
    records: list[FileRecord]
    findings: Findings
    renamed: int
    names: str  # a file that has those of the documents


def new_share_file(directory: str) -> str:
    return os.path.join(directory, f"share-{os.urandom(8).hex()}")


def build_pieces(share: str, size: int, options: dict[str, Any]) -> tuple[Built, None]:
    """The share file has the pieces."""
    with _turn(share, options) as (settings, io), closing(read_share(share)) as pieces:
        return _built(share, Feed(pieces), settings, size, lambda _: _check(share), io), None


def build_files(share: str, options: dict[str, Any]) -> tuple[Built, Read]:
    """The share file has the bytes of input that are done, for the driver, and then the files."""

    due, records, names = 0.0, list[FileRecord](), new_share_file(os.path.dirname(share))

    def report(done: int, _: int | None) -> None:
        nonlocal due
        _check(share)
        if time.monotonic() >= due:
            due = time.monotonic() + _REPORT_SECONDS
            with open(share, "r+b") as file:
                file.write(done.to_bytes(8))

    with _turn(share, options) as (settings, io), counted_file(names, "xb") as listed:
        with counted_file(share, "rb") as file:
            file.seek(8)
            files = pickle.load(file)
        sources = _Files(files, os.path.dirname(share), settings._replace(files_from=""))
        sources.expect(total := bytes_in(files))
        with closing(sources.pieces(records.append)) as pieces:
            feed = sources.feed(_listing_names(pieces, listed))
            built = _built(
                share, feed, settings, total, lambda done: sources.report(report, feed, done), io
            )
    return built, Read(feed.receipt, records, sources.reading.findings(), sources.renamed, names)


def write_files(share: str, files: list[Found]) -> None:
    with counted_file(share, "xb") as file:
        file.write(bytes(8))
        pickle.dump([own._replace(path=for_another_process(own.path) or "") for own in files], file)


def bytes_done(share: str) -> int:
    with open(share, "rb") as file:
        return int.from_bytes(file.read(8))


def bytes_in(files: list[Found]) -> int:
    return sum(own.status.st_size for own in files if own.status)


def names_in(path: str) -> Iterator[list[str]]:
    with counted_file(path, "rb") as file:
        while names := pickle.load(file):
            yield names


class _Files(Inputs):
    """The driver has found them, and makes the notes that concern all the input."""

    def sources(self) -> Iterator[Document | Found]:
        return read_ahead(self._inputs)  # type: ignore[arg-type]


def _listing_names(pieces: Pieces, file: Any) -> Pieces:
    held = list[str]()
    for piece in pieces:
        if piece is not None:
            held += piece.names if isinstance(piece, Batch) else [piece.name] * (not piece.offset)
        if len(held) >= 1024:
            pickle.dump(held, file)
            held = []
        yield piece
        del piece
    file.write(pickle.dumps(held) + pickle.dumps([]))


@contextmanager
def _turn(share: str, options: dict[str, Any]) -> Iterator[tuple[BuildOptions, Traffic]]:
    with _BUILDING, Counting() as io:
        _check(share)
        yield BuildOptions(**options)._replace(jobs=options["jobs"] or threads_here()), io


def _built(
    share: str,
    feed: Feed,
    options: BuildOptions,
    size: int,
    progress: Callable[[int], None],
    io: Traffic,
) -> Built:
    written = write_segments(os.path.dirname(share), feed, options, size, progress)
    entries = [entry for checkpoint in written for entry in checkpoint.segments]
    return Built(entries, feed.not_utf8, feed.excerpts, io)


def _check(share: str) -> None:
    if not os.path.exists(share):
        raise ClusterError(
            f"{share}: a worker cannot see it; put the index on a file system that all share"
        )
