"""Copy an index, page by checked page, into a directory of either local backend."""

import os
from collections.abc import Sequence
from contextlib import closing
from itertools import pairwise

from extmem.errors import UsageError
from extmem.format.ledger import Ledger
from extmem.format.ledger_writer import copy_ledger
from extmem.format.manifest import SegmentEntry, new_log_name, new_name_like
from extmem.options import BuildOptions
from extmem.snapshot.snapshot import Snapshot
from extmem.write.build import Progress
from extmem.write.commit import writing
from extmem.write.new_index import NewIndex
from extmem_storage import disk
from extmem_storage.backends.zarr_layout import PAGES
from extmem_storage.page_file_writer import PageFileWriter, finish_group
from extmem_storage.record_log import create_log
from extmem_storage.scheduler import in_parts


def copy_snapshot(snapshot: Snapshot, path: str, options: BuildOptions, progress: Progress) -> None:
    manifest, writes = snapshot.manifest, snapshot.writes
    ledger = Ledger(snapshot.sealed.source, manifest.ledger)
    done, total = 0, sum(entry.pages for entry in manifest.entries) * manifest.page_size
    with writing(path), NewIndex(path, options) as new_index:
        if os.path.isdir(snapshot.path) and os.path.samefile(snapshot.path, path):
            raise UsageError(f"{path}: it is the source itself; copy to another path")
        new_index.begin()
        # New names, since the target may hold an earlier copy that has readers.
        names = {e.name: new_name_like(e.name) for e in manifest.entries}
        for segment in snapshot.sealed.stored:
            directory = os.path.join(path, names[segment.entry.name])
            disk.make_directory(directory)
            with closing(
                PageFileWriter(os.path.join(directory, PAGES), manifest.page_size)
            ) as writer:
                for numbers in in_parts(range(segment.entry.pages), snapshot.request_pages):
                    writer.copy_pages(segment.checked_pages(numbers))
                    done += len(numbers) * manifest.page_size
                    progress(done, total)
                writer.finish()
            finish_group(directory, bytes(segment.blob.data))
        log = manifest.log and new_log_name()
        if log:
            marks = pairwise(map(writes.mark_after, range(snapshot.mark.log.records + 1)))
            create_log(os.path.join(path, log), [writes.record(*pair) for pair in marks])

        def renamed(entries: Sequence[SegmentEntry]) -> list[SegmentEntry]:
            return [entry._replace(name=names[entry.name]) for entry in entries]

        dead = {names[name]: renamed(entries) for name, entries in manifest.dead.items()}
        copied = manifest._replace(
            segments=renamed(manifest.segments),
            tails=tuple(renamed(manifest.tails)),
            dead=dead,
            log=log,
            ledger=copy_ledger(ledger, path, ledger.heading),
        )
        new_index.commit(copied)
