"""`add` and `compact`, on any local index."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from extmem.format.ledger import Heading, Ledger
from extmem.format.ledger_writer import copy_ledger
from extmem.ingest.inputs import Input, Inputs
from extmem.ingest.places import Places
from extmem.ingest.summary import BuildSummary
from extmem.options import BuildOptions
from extmem.snapshot.snapshot import Snapshot
from extmem.write.build import Progress, unwatched
from extmem.write.commit import LockedDirectory, writing
from extmem.write.merge_policy import mostly_deleted
from extmem.write.replacements import Changes
from extmem.write.updater import Besides, Updater

CACHE_BYTES = 4 << 20


def add_documents(
    path: str,
    inputs: Input | Iterable[Input],
    options: BuildOptions,
    chosen: Mapping[str, Any],
    progress: Progress,
) -> BuildSummary:
    """`chosen` are the options for reading that were given. The others are each input's own."""
    with writing(path), LockedDirectory(path) as directory:
        updater = updater_for_inputs(directory, options)
        ledger = ledger_of(updater.snapshot)
        repeated = options.repeated or ledger.heading.repeated
        reading = updater.options._replace(repeated=repeated)
        sources = Inputs(inputs, path, reading, Places(ledger.heading.places), chosen)
        changes = Changes(updater.snapshot, sources)
        size = sources.total_bytes()

        def finish() -> Besides:
            claims = ledger.heading.claims + changes.claims
            heading = ledger.heading._replace(
                places=[*sources.places], claims=claims, repeated=repeated
            )
            return with_heading(ledger, path, heading)

        with closing(changes.pieces()) as pieces:
            feed = sources.feed(pieces)
            report = partial(sources.report, progress, feed)
            updater.append(feed, size, changes.replaced, report, finish)
        if size is not None:
            progress(size, size)
        updater.tidy()
    summary = sources.summary(
        feed,
        renamed=changes.renamed,
        added=changes.added,
        replaced=len(changes.replaced),
        unchanged=changes.unchanged,
    )
    summary.replaced_from_other_files = changes.from_other_files
    return summary


def ledger_of(snapshot: Snapshot) -> Ledger:
    return Ledger(snapshot.sealed.source, snapshot.manifest.ledger)


def with_heading(ledger: Ledger, path: str, heading: Heading) -> Besides:
    return Besides(ledger=copy_ledger(ledger, path, heading) if heading != ledger.heading else None)


def compact_index(path: str, options: BuildOptions, progress: Progress) -> None:
    with writing(path), LockedDirectory(path) as directory:
        updater_for(directory, options, progress).compact()


def updater_for_inputs(directory: LockedDirectory, options: BuildOptions) -> Updater:
    """An input's reader may need the default budget, whatever the index took."""
    updater = updater_for(directory, options)
    if not options.memory:
        memory = max(updater.options.memory, BuildOptions().memory)
        updater.options = updater.options._replace(memory=memory)
    return updater


def updater_for(
    directory: LockedDirectory, options: BuildOptions, progress: Progress = unwatched
) -> Updater:
    """Take the lock, and seal any writes that a store has left in its log."""
    directory.lock()
    updater = Updater(directory, options, CACHE_BYTES, progress)
    updater.remove_leftovers()
    if updater.snapshot.manifest.log:
        updater.seal(updater.snapshot, mostly_deleted(updater.snapshot), keep_logging=False)
    return updater
