"""One export: check where it goes, choose the documents, write them, and name the files."""

import os
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from typing import NamedTuple

from extmem.errors import UsageError
from extmem.export.batches import Batches, Spelling
from extmem.export.destination import FORMATS, STANDARD_OUTPUT, Destination, format_by_ending
from extmem.export.directory import check_is_empty, write_files
from extmem.export.json_lines import JsonLines
from extmem.export.selection import Selection
from extmem.export.sequences import Fasta, Fastq
from extmem.export.shards import in_shards, write_shards
from extmem.export.speller import Speller
from extmem.results.hits import Int64s
from extmem.results.reports import Exported
from extmem.search.batches.planner import Progress
from extmem.snapshot.snapshot import Snapshot

_SPELLERS: dict[str | None, type[Speller]] = {"jsonl": JsonLines, "fasta": Fasta, "fastq": Fastq}


class Target(NamedTuple):
    path: str
    format: str | None  # None for a file for each document
    shard_size: int | None


class Exporter:
    """Making one checks the targets, so that a slip shows before the documents are chosen."""

    def __init__(self, snapshot: Snapshot, target: Target, rejects: str | None, jobs: int) -> None:
        self._snapshot, self._jobs, self._targets = snapshot, jobs, [target]
        if target.format not in (None, *FORMATS):
            raise UsageError(
                f"format: it must be one of {', '.join(FORMATS)}, not {target.format!r}"
            )
        if target.shard_size == 0:
            raise UsageError("shard_size: it must be above 0; leave it out for one file")
        if rejects is not None:
            self._targets.append(Target(rejects, format_by_ending(rejects) or target.format, None))
        self._destinations = list(map(self._checked, self._targets))
        self._notes: list[str] = []
        self._done = self._total = 0
        self._progress: Progress | None = None
        if rejects is not None and self._clash():
            raise UsageError(f"{rejects}: the export goes there too; give rejects another place")

    def run(self, selection: Selection, progress: Progress | None) -> Exported:
        chosen = [selection.kept, selection.rejected][: len(self._targets)]
        each = [Batches(self._snapshot, own, self._jobs, self._advance) for own in chosen]
        passes = [1 + (target.format == "parquet") for target in self._targets]
        self._progress = progress
        self._total = sum(times * own.documents for times, own in zip(passes, each, strict=True))
        with ExitStack() as stack:
            files = [stack.enter_context(own) for own in self._destinations if own]
            for target, to, ids, batches in zip(
                self._targets, self._destinations, chosen, each, strict=True
            ):
                notes = self._write(target, to, batches) if to else self._write_files(target, ids())
                self._notes += (f"{target.path}: {note}" for note in notes)
            for destination in files:
                destination.finish()
            for destination in reversed(files):
                destination.publish()
        written = Exported(each[0].documents)
        written.files = self._destinations[0].files if self._destinations[0] else []
        written.left_out, written.by_benchmark = selection.left_out, selection.by_benchmark
        written.notes = [*selection.notes, *self._notes]
        return written

    def _checked(self, target: Target) -> Destination | None:
        path, paths = target.path, [own.path for _, own in self._snapshot.members]
        index = tuple(os.path.join(os.path.realpath(p), "") for p in [self._snapshot.path, *paths])
        if target.format is None:
            if target.shard_size is not None:
                raise UsageError("shard_size has no effect without format; give one, such as jsonl")
            check_is_empty(path)
            return None
        if os.path.join(os.path.realpath(path), "").startswith(index):
            raise UsageError(f"{path}: it lies in the index; export to another place")
        return Destination(path, target.format, target.shard_size is not None)

    def _clash(self) -> bool:
        ours, theirs = self._destinations
        if ours and theirs:
            return ours.clashes_with(theirs)
        paths = [os.path.realpath(target.path) for target in self._targets]
        return os.path.commonpath(paths) in paths

    def _write_files(self, target: Target, ids: Iterable[Int64s]) -> list[str]:
        for count in write_files(self._snapshot, ids, target.path):
            self._advance(count)
        format = format_by_ending(target.path) or "jsonl" * (target.path == STANDARD_OUTPUT)
        slip = f"it has a file for each document; for records, give the format {format}"
        return [slip] if format else []

    def _write(self, target: Target, to: Destination, batches: Batches) -> list[str]:
        counted, notes = Counter[str](), []
        if target.format == "parquet":
            from extmem.export.parquet import write_parquet

            notes = write_parquet(batches, to, target.shard_size, counted, self._jobs)
        else:
            records = batches.spelled(Spelling(_SPELLERS[target.format]), counted)
            write_shards(in_shards(records, target.shard_size), to, self._jobs)
        return [*notes, *(f"{what}: {count:,}" for what, count in counted.items() if count)]

    def _advance(self, documents: int) -> None:
        self._done += documents
        if self._progress is not None:
            self._progress(self._done, self._total)
