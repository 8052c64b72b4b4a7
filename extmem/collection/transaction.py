"""The commit protocol: how a directory goes from one index, or none, to the next.

Invariants:
1. One writer at a time holds the lock on the directory. Readers take none.
2. A segment is durable before any file names it, and never changes afterwards.
3. The manifest is replaced by one rename, so a crash leaves the old index or the new one.
4. Old segments are removed only once the new manifest is durable. Readers keep theirs mapped.
5. The journal exists from before the first segment until after the commit. It lists the finished
   segments for a resumed build, and marks the directory as ours.
6. Only names of ours are ever removed, and only from a directory that is ours.
"""

import fcntl
import json
import os
import re
import shutil
from contextlib import suppress
from types import TracebackType
from typing import NamedTuple, Self

from extmem.collection.manifest import (
    FORMAT_VERSION,
    JOURNAL,
    SEGMENT_NAME,
    Manifest,
    SegmentEntry,
    parse_entry,
    read_manifest,
)
from extmem.errors import (
    CorruptIndexError,
    IndexExistsError,
    IndexLockedError,
    InputError,
    NotAnIndexError,
    OptionError,
    UnsupportedFormatError,
)
from extmem.ingest.feed import Receipt
from extmem.options import BuildOptions
from extmem_storage import disk
from extmem_storage.backends.zarr_layout import METADATA

_TEMPORARY = r"unfinished\.jsonl(\.new)?|zarr\.json\.new|share-[0-9a-f]{16}"


class Checkpoint(NamedTuple):
    """Segments that hold the input from the checkpoint before up to this receipt."""

    segments: list[SegmentEntry]
    receipt: Receipt


class Transaction:
    def __init__(self, directory: str, options: BuildOptions) -> None:
        self.directory = directory
        self.checkpoints: list[Checkpoint] = []
        self._options = options
        self._heading = [
            FORMAT_VERSION,
            options.kind,
            options.page_size,
            options.format,
            options.settings,
        ]
        self._old: Manifest | None = None
        self._keep_all = False  # the old index is one whose segments cannot be told from leftovers
        self._resumed = self._begun = self._committing = False

    def __enter__(self) -> Self:
        self._created = not os.path.lexists(self.directory)
        if self._created:
            _make_directory(self.directory)
        if not os.path.isdir(self.directory):
            raise self._not_ours()
        self._lock = os.open(self.directory, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._inspect()
        except BaseException as error:
            os.close(self._lock)
            if isinstance(error, BlockingIOError):
                raise IndexLockedError(
                    f"{self.directory}: another process is writing it; wait for that to end"
                ) from None
            raise
        return self

    def begin(self) -> None:
        """Clear away what an interrupted build left, but for the segments that are resumed."""
        self._begun = True
        self._found = set(os.listdir(self.directory))
        lines = [self._heading, *map(_journal_line, self.checkpoints)]
        disk.replace_file(self._path(JOURNAL), b"".join(map(_encoded, lines)))
        self._remove_leftovers()

    def add(self, checkpoint: Checkpoint) -> None:
        disk.append_to_file(self._path(JOURNAL), _encoded(_journal_line(checkpoint)))
        self.checkpoints.append(checkpoint)

    def commit(self) -> Manifest:
        options = self._options
        generation = self._old.generation + 1 if self._old else 1
        manifest = Manifest(
            generation, options.kind, options.page_size, options.settings, self._new()
        )
        self._committing = True
        disk.replace_file(self._path(METADATA), manifest.to_bytes())
        self._old, self._keep_all, self.checkpoints = manifest, False, []
        self._remove_leftovers()
        self._remove(JOURNAL)
        return manifest

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            # Once the rename may have happened, either set of segments may be the index.
            if error is not None and not self._committing:
                self._abandon(bad_input=isinstance(error, InputError))
        finally:
            fcntl.flock(self._lock, fcntl.LOCK_UN)  # a forked child may share the descriptor
            os.close(self._lock)

    def _abandon(self, bad_input: bool) -> None:
        """Bad input leaves nothing. Anything else leaves the finished segments, to be resumed."""
        if self._begun:
            if bad_input and not self._resumed:
                self.checkpoints = []
            self._remove_leftovers()
            if not self.checkpoints:
                self._remove(JOURNAL)
        if self._created:
            with suppress(OSError):
                os.rmdir(self.directory)

    def _inspect(self) -> None:
        names = set(os.listdir(self.directory))
        try:
            self._old = read_manifest(self.directory)
        except UnsupportedFormatError:
            self._keep_all = True
        except (CorruptIndexError, NotAnIndexError):
            others = {name for name in names if not re.fullmatch(SEGMENT_NAME, name)}
            foreign = {name for name in others - {METADATA} if not re.fullmatch(_TEMPORARY, name)}
            if foreign or names == {METADATA}:
                raise self._not_ours() from None
            self._keep_all = METADATA in names or bool(names - others and JOURNAL not in names)
        if self._options.resume and JOURNAL in names:
            self.checkpoints = self._read_journal()
            self._resumed = bool(self.checkpoints)
        # A build killed just after its commit leaves the index that its journal lists.
        committed = self._resumed and self._old is not None and self._old.segments == self._new()
        if (self._old or self._keep_all) and not (self._options.overwrite or committed):
            raise IndexExistsError(
                f"{self.directory}: an index is already there; replace it with --overwrite"
            )

    def _read_journal(self) -> list[Checkpoint]:
        with open(self._path(JOURNAL), "rb") as file:
            heading, *lines = file.read().split(b"\n")
        if heading + b"\n" != _encoded(self._heading):
            raise OptionError(
                f"{self.directory}: the interrupted build had another kind, page size or format; "
                "give the same options, or start again without --resume"
            )
        checkpoints = []
        with suppress(ValueError, TypeError):  # a crash can tear the last line
            for line in lines[:-1]:
                entries, receipt = json.loads(line)
                segments = [parse_entry(entry) for entry in entries]
                if not all(os.path.isdir(self._path(entry.name)) for entry in segments):
                    break
                checkpoints.append(Checkpoint(segments, Receipt(*receipt)))
        return checkpoints

    def _new(self) -> list[SegmentEntry]:
        return [entry for checkpoint in self.checkpoints for entry in checkpoint.segments]

    def _remove_leftovers(self) -> None:
        kept = {entry.name for entry in (*self._new(), *(self._old.segments if self._old else ()))}
        for name in set(os.listdir(self.directory)) - kept - {JOURNAL}:
            ours = re.fullmatch(SEGMENT_NAME, name) and not (self._keep_all and name in self._found)
            if ours or re.fullmatch(_TEMPORARY, name):
                self._remove(name)

    def _remove(self, name: str) -> None:
        """What cannot be removed now is harmless, and the next write tries again."""
        path = self._path(name)
        with suppress(OSError):
            if os.path.isdir(path):
                shutil.rmtree(path)
            else:
                os.unlink(path)

    def _path(self, name: str) -> str:
        return os.path.join(self.directory, name)

    def _not_ours(self) -> NotAnIndexError:
        return NotAnIndexError(
            f"{self.directory}: it exists and is not an extmem index, so it is never overwritten; "
            "choose another path"
        )


def _journal_line(checkpoint: Checkpoint) -> list[object]:
    return [[entry._asdict() for entry in checkpoint.segments], checkpoint.receipt]


def _encoded(line: object) -> bytes:
    return json.dumps(line).encode() + b"\n"


def _make_directory(directory: str) -> None:
    parent = os.path.dirname(os.path.abspath(directory))
    if not os.path.isdir(parent):
        raise NotAnIndexError(f"{directory}: {parent} is not a directory; create it first")
    with suppress(FileExistsError):  # another writer was first: the lock decides
        disk.make_directory(directory)
    disk.sync_directory(parent)
