"""One export: check where it goes, choose the documents, write them, and name the files."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import NamedTuple

from extmem.errors import UsageError
from extmem.export.destination import FORMATS, STANDARD_OUTPUT, Destination, format_by_ending
from extmem.export.directory import check_is_empty, write_files
from extmem.export.json_lines import NOT_UTF8, JsonLines
from extmem.export.selection import Selection
from extmem.export.sequences import Fasta, Fastq
from extmem.export.shards import in_shards, write_shards
from extmem.export.speller import Spelled, Speller
from extmem.results.hits import Int64s
from extmem.results.reports import Exported
from extmem.search.batches.planner import Progress
from extmem.snapshot.snapshot import Snapshot

_SPELLERS: dict[str, type[JsonLines | Fasta]] = {
    "jsonl": JsonLines,
    "parquet": JsonLines,
    "fasta": Fasta,
    "fastq": Fastq,
}

Chosen = Callable[[], Iterable[Int64s]]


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
        each = [selection.kept, selection.rejected][: len(self._targets)]
        if progress is not None:
            passes = (1 + (target.format == "parquet") for target in self._targets)
            sizes = (sum(map(len, chosen())) for chosen in each)
            self._progress, self._total = progress, sum(map(int.__mul__, passes, sizes))
        with ExitStack() as stack:
            files = [stack.enter_context(own) for own in self._destinations if own]
            counts = list(map(self._write, self._targets, self._destinations, each))
            for destination in files:
                destination.finish()
            for destination in reversed(files):
                destination.publish()
        written = Exported(counts[0])
        written.files = self._destinations[0].files if self._destinations[0] else []
        written.left_out, written.by_benchmark = selection.left_out, selection.by_benchmark
        written.notes = [*selection.notes, *self._notes]
        return written

    def _checked(self, target: Target) -> Destination | None:
        path, index = target.path, os.path.join(os.path.realpath(self._snapshot.path), "")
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

    def _write(self, target: Target, destination: Destination | None, chosen: Chosen) -> int:
        before = self._done
        if destination is None or target.format is None:
            for count in write_files(self._snapshot, chosen(), target.path):
                self._advance(count)
            if format := format_by_ending(target.path) or "jsonl" * (
                target.path == STANDARD_OUTPUT
            ):
                self._notes.append(
                    f"{target.path} is a directory with a file for each document; "
                    f"for records, give the format {format}"
                )
            return self._done - before
        speller = _SPELLERS[target.format](self._snapshot, self._jobs)
        runs = in_shards(self._spelled(speller, chosen), target.shard_size)
        if target.format == "parquet":
            from extmem.export.parquet import ParquetWriter

            writer, first = ParquetWriter(), JsonLines(self._snapshot, self._jobs)
            writer.see(in_shards(self._spelled(first, chosen), None), first, target.path)
            before = self._done
            writer.write(runs, destination, self._jobs)
            del speller.notes[NOT_UTF8]
            notes = list(writer.records.notes())
        else:
            write_shards(runs, destination, self._jobs)
            notes = []
        notes += (f"{what}: {count:,}" for what, count in speller.notes.items() if count)
        self._notes += (f"{target.path}: {note}" for note in notes)
        return self._done - before

    def _spelled(self, speller: Speller, chosen: Chosen) -> Iterator[Spelled]:
        for spelled in speller.spell(chosen()):
            yield spelled
            self._advance(len(spelled.ends))

    def _advance(self, documents: int) -> None:
        self._done += documents
        if self._progress is not None:
            self._progress(self._done, self._total)
