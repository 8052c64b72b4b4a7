"""`add`, `remove` and `compact`, on any local index."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Any

from extmem._util.globs import Globs
from extmem.errors import DocumentNotFoundError, UsageError
from extmem.format.ledger import Heading, Ledger
from extmem.format.ledger_writer import copy_ledger
from extmem.ingest.feed import Feed
from extmem.ingest.inputs import Input, Inputs
from extmem.ingest.places import Places, absolute
from extmem.ingest.summary import BuildSummary
from extmem.options import BuildOptions
from extmem.snapshot.file_names import Files
from extmem.snapshot.snapshot import Snapshot
from extmem.write.build import Progress, unwatched
from extmem.write.commit import LockedDirectory, writing
from extmem.write.merge_policy import mostly_deleted
from extmem.write.replacements import Changes
from extmem.write.same_document import Stored
from extmem.write.updater import Besides, Updater

_CACHE_BYTES = 4 << 20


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
        ledger = _ledger_of(updater.snapshot)
        sources = Inputs(inputs, path, updater.options, Places(ledger.heading.places), chosen)
        changes = Changes(updater.snapshot, sources)
        size = sources.total_bytes()

        def finish() -> Besides:
            claims = ledger.heading.claims + changes.claims
            return _besides(
                ledger, path, ledger.heading._replace(places=[*sources.places], claims=claims)
            )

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


def remove_documents(
    path: str, documents: Iterable[int | str], globs: Iterable[str], options: BuildOptions
) -> None:
    """A file that was an input is forgotten with its documents, so `sync` leaves it out."""
    with writing(path), LockedDirectory(path) as directory:
        updater = _updater(directory, options)
        snapshot, ledger = updater.snapshot, _ledger_of(updater.snapshot)
        places, deleted = Places(ledger.heading.places), dict[int, int]()
        named = (found for document in documents for found in _find(snapshot, places, document))
        for stored in chain(named, _matching(snapshot, globs)):
            deleted[stored.id] = stored.size
            if ledger.heading.places and stored.record.source == stored.record.name:
                places.forget_file(stored.record.name)
        finish = partial(_besides, ledger, path, ledger.heading._replace(places=[*places]))
        updater.append(Feed(iter(())), 0, deleted, lambda _: None, finish)
        updater.tidy()


def _find(snapshot: Snapshot, places: Places, given: int | str) -> Iterator[Stored]:
    """It is a document's id or name; a file's path, however spelled; or a sequence's id."""
    named = Stored.find(snapshot, given)
    names = places.names_for(given) if isinstance(given, str) and given else []
    names = [name for name in names if not named or name != given or name == named.record.source]
    of_file = _of_file(snapshot, names)
    if named and of_file is None and os.path.isfile(given) and any(map(places.path_of, names)):
        of_file = next(_records_of(snapshot, names), None)
    if named and of_file and of_file.record.source != named.record.source:
        raise _ambiguity(snapshot, places, str(given), named)
    if stored := named or of_file:
        yield stored
        return
    try:
        yield Stored(snapshot, snapshot.pager.run(snapshot.fragments(given, by_id_too=True)))
    except DocumentNotFoundError:
        sources = set[str | None]()
        for stored in _records_of(snapshot, names):
            sources.add(stored.record.source)
            yield stored
        if not sources:
            raise
        for name in filter(None, sources):
            places.forget_file(name)


def _of_file(snapshot: Snapshot, names: list[str]) -> Stored | None:
    found = (Stored.find(snapshot, name) for name in names)
    return next((stored for stored in found if stored and stored.record.source), None)


def _records_of(snapshot: Snapshot, files: list[str]) -> Iterator[Stored]:
    file_of = Files(snapshot).of
    likely = (n for n, name in snapshot.names() if file_of(n, name) in files) if files else ()
    return (stored for stored in Stored.each(snapshot, likely) if stored.record.source in files)


def _ambiguity(snapshot: Snapshot, places: Places, given: str, named: Stored) -> UsageError:
    own_path = named.record.source == given and (path := places.path_of(given)) and absolute(path)
    return UsageError(
        f"{snapshot.path}: {given} is one document's name and the path of another, so nothing was "
        f"removed; for the one of that name give {f'{own_path} or ' if own_path else ''}"
        f"--id {named.id}, and for the file here give {absolute(given)}"
    )


def _matching(snapshot: Snapshot, globs: Iterable[str]) -> Iterator[Stored]:
    def ids() -> Iterator[int]:
        for document, name in snapshot.names() if matchers else ():
            if matching := [glob for glob, matcher in matchers.items() if matcher.match(name)]:
                used.update(matching)
                yield document

    matchers, used = {glob: Globs([glob]) for glob in globs}, set[str]()
    yield from Stored.each(snapshot, ids())
    if unused := [glob for glob in matchers if glob not in used]:
        raise DocumentNotFoundError(
            f"{snapshot.path}: no document matches {unused[0]!r}; `extmem documents` lists them"
        )


def _ledger_of(snapshot: Snapshot) -> Ledger:
    return Ledger(snapshot.sealed.source, snapshot.manifest.ledger)


def _besides(ledger: Ledger, path: str, heading: Heading) -> Besides:
    return Besides(ledger=copy_ledger(ledger, path, heading) if heading != ledger.heading else None)


def compact_index(path: str, options: BuildOptions, progress: Progress) -> None:
    with writing(path), LockedDirectory(path) as directory:
        _updater(directory, options, progress).compact()


def updater_for_inputs(directory: LockedDirectory, options: BuildOptions) -> Updater:
    """An input's reader may need the default budget, whatever the index took."""
    updater = _updater(directory, options)
    if not options.memory:
        memory = max(updater.options.memory, BuildOptions().memory)
        updater.options = updater.options._replace(memory=memory)
    return updater


def _updater(
    directory: LockedDirectory, options: BuildOptions, progress: Progress = unwatched
) -> Updater:
    """Take the lock, and seal any writes that a store has left in its log."""
    directory.lock()
    updater = Updater(directory, options, _CACHE_BYTES, progress)
    updater.remove_leftovers()
    if updater.snapshot.manifest.log:
        updater.seal(updater.snapshot, mostly_deleted(updater.snapshot), keep_logging=False)
    return updater
