"""Put a new index in a directory, in place of any that is there.

The journal exists from before the first segment until after the commit. It lists the finished
segments for a resumed build, and marks the directory as ours.
"""

import json
import os
from contextlib import suppress
from typing import Self

from extmem._util.interrupts import Closing
from extmem.errors import (
    CorruptIndexError,
    IndexExistsError,
    InputError,
    NotAnIndexError,
    OptionError,
    UnsupportedFormatError,
)
from extmem.format.manifest import (
    FORMAT_VERSION,
    JOURNAL,
    Manifest,
    SegmentEntry,
    holds_documents,
    parse_entry,
    read_manifest,
)
from extmem.ingest.feed import Receipt
from extmem.kinds import KINDS
from extmem.options import AUTO, BuildOptions
from extmem.write.commit import LockedDirectory, files_of, is_ours, not_ours
from extmem.write.lock import LOCK_FILE
from extmem.write.segment_writer import Checkpoint
from extmem_storage import disk
from extmem_storage.backends import Group
from extmem_storage.backends.local import local_source
from extmem_storage.backends.zarr_layout import METADATA
from extmem_storage.record_log import START


class NewIndex(Closing):
    def __init__(self, path: str, options: BuildOptions) -> None:
        self.path, self.options = path, options
        self.directory = LockedDirectory(path)
        self.checkpoints: list[Checkpoint] = []
        self._old: Manifest | None = None
        self._old_files: list[str] = []
        self._resumed = self._begun = self._committing = False

    def __enter__(self) -> Self:
        super().__enter__()
        try:
            self.directory.lock(create=True)
            self._inspect()
        except BaseException:
            self.close()
            raise
        return self

    def begin(self) -> None:
        """Clear away what an interrupted build left, but for the segments that are resumed."""
        self._begun = True
        lines = [_heading(self.options), *map(_journal_line, self.checkpoints)]
        disk.replace_file(self.directory.file(JOURNAL), b"".join(map(_encoded, lines)))
        self._remove_leftovers()

    def add(self, checkpoint: Checkpoint) -> None:
        disk.append_to_file(self.directory.file(JOURNAL), _encoded(_journal_line(checkpoint)))
        self.checkpoints.append(checkpoint)

    def commit(self, manifest: Manifest | None = None, ledger: Group | None = None) -> None:
        """Commit the checkpoints' segments with this ledger, or else this manifest."""
        options, segments = self.options, self._new()
        if manifest is None:
            documents = segments[-1].last_document + 1 if segments else 0
            generation = self._old.generation + 1 if self._old else 1
            shape = options.kind, options.page_size, options.settings
            manifest = Manifest(generation, *shape, segments, documents, {}, options.memory, {})
            manifest = manifest._replace(ledger=ledger)
        self._committing = True
        self.directory.commit(manifest, options.backend, [JOURNAL], purge=True)
        self.directory.remove(JOURNAL)

    def close(self) -> None:
        self.directory.close()
        if self.directory.created and not self._committing:
            with suppress(OSError):  # it holds segments to resume from, or is another writer's
                os.rmdir(self.path)

    def _leave(self, error: BaseException | None) -> None:
        try:
            # Once the rename may have happened, either set of segments may be the index.
            if error is not None and not self._committing:
                self._abandon(bad_input=isinstance(error, InputError))
        finally:
            super()._leave(error)

    def _abandon(self, bad_input: bool) -> None:
        """Bad input leaves nothing. Anything else leaves the finished segments, to be resumed."""
        if self._begun:
            if bad_input and not self._resumed:
                self.checkpoints = []
            self._remove_leftovers()
            if not self.checkpoints:
                self.directory.remove(JOURNAL)

    def _inspect(self) -> None:
        names = set(os.listdir(self.path)) - {LOCK_FILE}
        try:
            source = local_source(self.path)
            self.directory.start_from(source.manifest, None, START)
            self._old = read_manifest(source)
            self._old_files = files_of(self._old, source.backend)
        except UnsupportedFormatError:  # its segments cannot be told from leftovers
            self._old_files = list(names)
        except (CorruptIndexError, NotAnIndexError):
            unfinished = JOURNAL in names and METADATA not in names
            if names == {METADATA} or not (unfinished or all(map(is_ours, names - {METADATA}))):
                raise not_ours(self.path) from None
            if METADATA in names or (any(map(holds_documents, names)) and JOURNAL not in names):
                self._old_files = list(names)
        if self.options.resume and JOURNAL in names:
            self.checkpoints = self._read_journal()
            self._resumed = bool(self.checkpoints)
        # A build killed just after its commit leaves the index that its journal lists.
        committed = self._resumed and self._old is not None and self._old.segments == self._new()
        if self._old_files and not (self.options.overwrite or committed):
            raise IndexExistsError(
                f"{self.path}: an index is already there; replace it with --overwrite"
            )

    def _read_journal(self) -> list[Checkpoint]:
        with open(self.directory.file(JOURNAL), "rb") as file:
            heading, *lines = file.read().split(b"\n")
        kinds = list(KINDS) if self.options.kind == AUTO else [self.options.kind]
        for options in (self.options._replace(kind=kind) for kind in kinds):
            # An index may hold segments of any earlier format.
            headings = (_heading(options, n) for n in range(1, FORMAT_VERSION + 1))
            if heading + b"\n" in map(_encoded, headings):
                self.options = options
                break
        else:
            raise OptionError(
                f"{self.path}: the interrupted build had another kind, format or setting; "
                "give the same options, or start again without --resume"
            )
        checkpoints = []
        with suppress(ValueError, TypeError):  # a crash can tear the last line
            for line in lines[:-1]:
                entries, receipt = json.loads(line)
                segments = [parse_entry(entry) for entry in entries]
                if not all(os.path.isdir(self.directory.file(entry.name)) for entry in segments):
                    break
                checkpoints.append(Checkpoint(segments, Receipt(*receipt)))
        return checkpoints

    def _new(self) -> list[SegmentEntry]:
        return [entry for checkpoint in self.checkpoints for entry in checkpoint.segments]

    def _remove_leftovers(self) -> None:
        new = [entry.name for entry in self._new()]
        self.directory.remove_leftovers([JOURNAL, *new, *self._old_files])


def _heading(options: BuildOptions, version: int = FORMAT_VERSION) -> list[object]:
    return [version, options.kind, options.page_size, options.format, options.settings]


def _journal_line(checkpoint: Checkpoint) -> list[object]:
    return [[entry._asdict() for entry in checkpoint.segments], checkpoint.receipt]


def _encoded(line: object) -> bytes:
    return json.dumps(line).encode() + b"\n"
