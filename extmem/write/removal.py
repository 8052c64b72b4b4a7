"""`remove`, on any local index."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from extmem._util.globs import Globs
from extmem.errors import DocumentNotFoundError, UsageError
from extmem.ingest.feed import Feed
from extmem.ingest.places import Places, absolute
from extmem.ingest.summary import BuildSummary
from extmem.options import BuildOptions
from extmem.snapshot.deleted import SortedSizes
from extmem.snapshot.file_names import Files
from extmem.snapshot.location import Location
from extmem.snapshot.opener import open_snapshot
from extmem.snapshot.snapshot import Snapshot
from extmem.write.commit import LockedDirectory, writing
from extmem.write.same_document import Stored
from extmem.write.updates import CACHE_BYTES, ledger_of, updater_for, with_heading

if TYPE_CHECKING:
    from extmem.results.hits import Int64s

_SAMPLE = 64


class Unwanted(NamedTuple):
    documents: Iterable[int | str]
    globs: Iterable[str]
    chosen: "Callable[[Snapshot], Iterable[Int64s]] | None"  # or else these ids, which ascend


def remove_documents(path: str, unwanted: Unwanted, options: BuildOptions) -> BuildSummary:
    """A file that was an input is forgotten with its documents, so `sync` leaves it out."""
    with writing(path), LockedDirectory(path) as directory:
        updater = updater_for(directory, options)
        ledger = ledger_of(updater.snapshot)
        deleted, summary = _gather(
            updater.snapshot, places := Places(ledger.heading.places), unwanted
        )
        finish = partial(with_heading, ledger, path, ledger.heading._replace(places=[*places]))
        updater.append(Feed(iter(())), 0, deleted, lambda _: None, finish)
        updater.tidy()
    return summary


def rehearse_removal(path: str, unwanted: Unwanted) -> BuildSummary:
    snapshot = open_snapshot(Location.of_a_writer(path), CACHE_BYTES)
    return _gather(snapshot, snapshot.latest_places(), unwanted)[1]


def _gather(
    snapshot: Snapshot, places: Places, unwanted: Unwanted
) -> tuple[Mapping[int, int], BuildSummary]:
    """The size of each document, by its id."""
    summary = BuildSummary(0, {}, 0)
    if unwanted.chosen is None:
        summary.removed = len(named := _named(snapshot, places, unwanted))
        return named, summary
    summary.removed = len(deleted := _chosen(snapshot, places, unwanted.chosen(snapshot)))
    sample = Stored.each(snapshot, deleted.ids[:: len(deleted) // _SAMPLE + 1])
    files = filter(None, (stored.record.source for stored in sample))
    if followed := next(filter(places.has_on_disk, files), None):
        summary.notes = (f"a sync would bring back what {followed} still has of them",)
    return deleted, summary


def _named(snapshot: Snapshot, places: Places, unwanted: Unwanted) -> dict[int, int]:
    deleted, has_inputs = dict[int, int](), bool([*places])
    named = (
        found for document in unwanted.documents for found in _find(snapshot, places, document)
    )
    for stored in chain(named, _matching(snapshot, unwanted.globs)):
        deleted[stored.id] = stored.size
        if has_inputs and stored.record.source == stored.record.name:
            places.forget_file(stored.record.name)
    return deleted


def _chosen(snapshot: Snapshot, places: Places, batches: "Iterable[Int64s]") -> SortedSizes:
    from extmem.snapshot.id_arrays import sizes_of

    deleted = SortedSizes()
    for ids in batches:
        deleted.ids.frombytes(ids.tobytes())
        deleted.sizes.frombytes(sizes_of(snapshot, ids).tobytes())
    inputs = snapshot.pager.run(snapshot.ids_of([place.name for place in places])).values()
    for stored in Stored.each(snapshot, sorted(filter(deleted.__contains__, inputs))):
        if stored.record.source == stored.record.name:
            places.forget_file(stored.record.name)
    return deleted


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
