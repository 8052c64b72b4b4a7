"""`add`, `remove` and `compact`, on any local index."""

import json
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, groupby
from typing import Any

from extmem.collection.building import Progress, unwatched
from extmem.collection.directory import LockedDirectory, writing
from extmem.collection.snapshot import Fragment, Snapshot, size_of
from extmem.collection.updater import Updater
from extmem.ingest.feed import Feed
from extmem.ingest.inputs import Input, Inputs
from extmem.ingest.pieces import Piece
from extmem.ingest.summary import BuildSummary
from extmem.options import BuildOptions

_CACHE_BYTES = 4 << 20
_COMPARED_BYTES = 1 << 20
_MOST_SUFFIXES = 1000


def add_documents(
    path: str, inputs: Input | Iterable[Input], options: BuildOptions, progress: Progress
) -> BuildSummary:
    with _updating(path, options, progress) as updater:
        sources = Inputs(inputs, path, options)
        changes = _Changes(updater.snapshot, sources)
        size = sources.total_bytes()
        with closing(sources.pieces()) as pieces:
            feed = sources.feed(changes.among(pieces))
            updater.append(feed, size, changes.replaced)
        updater.tidy()
    return sources.summary(feed)._replace(
        added=changes.added, replaced=len(changes.replaced), unchanged=changes.unchanged
    )


def remove_documents(path: str, documents: Iterable[int | str], options: BuildOptions) -> None:
    with _updating(path, options) as updater:
        snapshot = updater.snapshot
        found = (snapshot.pager.run(snapshot.fragments(document)) for document in documents)
        updater.append(Feed(iter(())), 0, {parts[0].row.id: size_of(parts) for parts in found})
        updater.tidy()


def compact_index(path: str, options: BuildOptions, progress: Progress) -> None:
    with _updating(path, options, progress) as updater:
        updater.compact()


@contextmanager
def _updating(
    path: str, options: BuildOptions, progress: Progress = unwatched
) -> Iterator[Updater]:
    with writing(path), closing(LockedDirectory(path, create=False)) as directory:
        updater = Updater(directory, options, _CACHE_BYTES, progress)
        if updater.snapshot.manifest.log:
            updater.seal(updater.snapshot, keep_logging=False)
        yield updater


class _Changes:
    """Sorts incoming documents into new ones, replacements, and those that are already there."""

    def __init__(self, snapshot: Snapshot, sources: Inputs) -> None:
        self._snapshot, self._run, self._sources = snapshot, snapshot.pager.run, sources
        self.replaced: dict[int, int] = {}
        self.added = self.unchanged = 0

    def among(self, pieces: Iterator[Piece]) -> Iterator[Piece]:
        document = self._snapshot.manifest.next_document
        for _, pieces_of_one in groupby(pieces, lambda piece: piece.document):
            first = next(group := iter(pieces_of_one))
            name, old = first.name, self._run(self._snapshot.find(first.name))
            while old and self._sources.is_nameless(first):  # the old text may exist nowhere else
                name += f"@{document}"
                old = self._run(self._snapshot.find(name))
            if old and (self._is_same(first, old) or self._was_renamed(first)):
                self.unchanged += 1
                continue
            if old:
                self.replaced[old[0].row.id] = size_of(old)
            self.added += not old
            for piece in chain([first], group):
                yield piece._replace(document=document, name=name)
            document += 1

    def _was_renamed(self, piece: Piece) -> bool:
        """Whether it is there with a suffix, since another document had taken its name."""
        for number in range(2, _MOST_SUFFIXES):
            if not (twin := self._run(self._snapshot.find(f"{piece.name}#{number}"))):
                break
            if "renamed" in self._extras(twin) and self._is_same(piece, twin):
                return True
        return False

    def _extras(self, fragments: list[Fragment]) -> dict[str, Any]:
        return self._run(fragments[0].segment.documents.record(fragments[0].row))[1]

    def _is_same(self, piece: Piece, old: list[Fragment]) -> bool:
        """By the file's fingerprint; or, since touching a file changes that, by its bytes."""
        extras, stored = json.loads(piece.extras or "{}"), self._extras(old)
        extras["renamed"] = stored["renamed"] = None
        ours, theirs = extras.pop("source", None), stored.pop("source", None)
        if extras == stored and ours is not None and ours == theirs:
            return True
        if extras != stored or not piece.is_last or piece.length != size_of(old):
            return False
        while piece.length:
            part, piece = piece.split(min(piece.length, _COMPARED_BYTES))
            if part.read() != self._run(self._snapshot.read(old, part.offset, piece.offset)):
                return False
        return True
