"""`add`, `remove` and `compact`, on any local index."""

from collections.abc import Iterable
from contextlib import closing

from extmem.building.build import Progress, unwatched
from extmem.building.directory import LockedDirectory, writing
from extmem.ingest.feed import Feed
from extmem.ingest.inputs import Input, Inputs
from extmem.ingest.summary import BuildSummary
from extmem.options import BuildOptions
from extmem.reading.snapshot import size_of
from extmem.updating.replacing import Changes
from extmem.updating.updater import Updater

_CACHE_BYTES = 4 << 20


def add_documents(
    path: str, inputs: Input | Iterable[Input], options: BuildOptions, progress: Progress
) -> BuildSummary:
    with writing(path), LockedDirectory(path) as directory:
        updater = _updater(directory, options)
        if not options.memory:  # an input's reader may need the default, whatever the index took
            updater.options = updater.options._replace(
                memory=max(updater.options.memory, BuildOptions().memory)
            )
        sources = Inputs(inputs, path, updater.options)
        changes = Changes(updater.snapshot, sources)
        size = sources.total_bytes()
        with closing(changes.pieces()) as pieces:
            feed = sources.feed(pieces)
            updater.append(
                feed, size, changes.replaced, lambda done: progress(*sources.progress(feed, done))
            )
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


def remove_documents(path: str, documents: Iterable[int | str], options: BuildOptions) -> None:
    with writing(path), LockedDirectory(path) as directory:
        updater = _updater(directory, options)
        snapshot = updater.snapshot
        found = (
            snapshot.pager.run(snapshot.fragments(document, by_id_too=True))
            for document in documents
        )
        deleted = {parts[0].row.id: size_of(parts) for parts in found}
        updater.append(Feed(iter(())), 0, deleted, lambda _: None)
        updater.tidy()


def compact_index(path: str, options: BuildOptions, progress: Progress) -> None:
    with writing(path), LockedDirectory(path) as directory:
        _updater(directory, options, progress).compact()


def _updater(
    directory: LockedDirectory, options: BuildOptions, progress: Progress = unwatched
) -> Updater:
    """Take the lock, and seal any writes that a store has left in its log."""
    directory.lock()
    updater = Updater(directory, options, _CACHE_BYTES, progress)
    if updater.snapshot.manifest.log:
        updater.seal(updater.snapshot, keep_logging=False)
    return updater
