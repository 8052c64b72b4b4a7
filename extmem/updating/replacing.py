"""Sort the documents that `add` is given into new ones, replacements, and those already there.

A document replaces the one of its name, with two exceptions where the name says too little. Text
from a pipe replaces nothing. A sequence replaces only one from the same file, since nearly every
assembly has a `chr1`.
"""

import json
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, count
from typing import Any

from extmem.ingest.files import FileContent
from extmem.ingest.inputs import Inputs, pieces_of
from extmem.ingest.names import NameQueues, UniqueNames
from extmem.ingest.pieces import Piece, extras_of
from extmem.ingest.reading import UNKNOWN_ORIGIN, Incoming
from extmem.ingest.streams import CHUNK_BYTES, Spool
from extmem.reading.snapshot import Fragment, Snapshot, size_of

_COMPARED_BYTES = 1 << 20


class Changes:
    def __init__(self, snapshot: Snapshot, sources: Inputs) -> None:
        self._snapshot, self._run, self._sources = snapshot, snapshot.pager.run, sources
        self.replaced: dict[int, int] = {}
        """The id and size of each document that is replaced."""
        self.added = self.unchanged = self.renamed = self.from_other_files = 0
        self._listed: set[int] = set()  # the files whose sequences are in `_sequences`
        self._next_twin: dict[str, int] = {}

    def pieces(self) -> Generator[Piece | None, None, None]:
        """Yield the pieces of the documents that have to be written."""
        number = self._snapshot.manifest.next_document
        with closing(UniqueNames()) as self._names, closing(NameQueues()) as self._sequences:
            for document in self._sources.documents():
                if document is None:
                    yield None
                    continue
                document = _with_small_stream_read(document)
                place = self._place_sequence if document.is_sequence else self._place
                if (placed := place(document, number)) is None:
                    self.unchanged += 1
                    continue
                name, old = placed
                if old:
                    self.replaced[old[0].row.id] = size_of(old)
                    self.from_other_files += _origin(old) not in (UNKNOWN_ORIGIN, document.origin)
                self.added += not old
                yield from pieces_of(number, name, document)
                number += 1

    def _place(self, document: Incoming, number: int) -> tuple[str, list[Fragment]] | None:
        """The name to give a document, and what it replaces; or None if it is there already."""
        name = self._names.claim(document.name)
        self.renamed += name != document.name
        old = self._find(name)
        while old and self._sources.is_nameless(document):  # the old text may exist nowhere else
            name += f"@{number}"
            old = self._find(name)
        if old and (self._is_same(document, old) or self._has_a_twin(document, name)):
            return None
        return name, old

    def _place_sequence(self, sequence: Incoming, _: int) -> tuple[str, list[Fragment]] | None:
        if old := self._from_same_file(sequence):
            name = self._names.claim(self._run(self._snapshot.name(old[0].row.id)))
            return None if self._is_same(sequence, old) else (name, old)
        # Where either file is not known, only the very same bytes count as the same sequence.
        namesake = self._find(sequence.name)
        unknown = namesake and UNKNOWN_ORIGIN in (sequence.origin, _origin(namesake))
        if unknown and (
            self._is_same(sequence, namesake) or self._has_a_twin(sequence, sequence.name)
        ):
            return None
        name = self._names.claim(sequence.name, lambda name: bool(self._find(name)))
        self.renamed += name != sequence.name
        return name, []

    def _from_same_file(self, sequence: Incoming) -> list[Fragment]:
        """The first stored sequence of this file and header that no other has been matched with."""
        if sequence.origin == UNKNOWN_ORIGIN:
            return []
        if sequence.origin not in self._listed:
            self._listed.add(sequence.origin)
            for fragment in self._stored_from(sequence.origin):
                name, extras = self._run(fragment.segment.documents.record(fragment.row))
                header = name.rpartition("#")[0] if "renamed" in extras else name
                self._sequences.push(f"{sequence.origin} {header}", fragment.row.id)
        found = self._sequences.pop(f"{sequence.origin} {sequence.name}")
        return [] if found is None else self._find(found)

    def _stored_from(self, origin: int) -> Iterator[Fragment]:
        for segment in self._snapshot.sealed.segments:
            for ids in segment.documents.origins.runs_of(origin):
                for fragment in self._snapshot.fragments_in(segment, ids.start):
                    if fragment.row.id not in ids:
                        break
                    if not fragment.offset:
                        yield fragment

    def _has_a_twin(self, document: Incoming, name: str) -> bool:
        """Whether it is there with a suffix, since another document had taken its name."""
        first = self._next_twin.get(name, 2)  # inputs mostly come in the order in which they came
        for numbers in (count(first), range(2, first)):
            for number in numbers:
                if not (twin := self._find(f"{name}#{number}")):
                    break
                if "renamed" in self._extras(twin) and self._is_same(document, twin):
                    self._next_twin[name] = number + 1
                    return True
        return False

    def _find(self, document: int | str) -> list[Fragment]:
        return self._run(self._snapshot.find(document))

    def _extras(self, fragments: list[Fragment]) -> dict[str, Any]:
        return self._run(fragments[0].segment.documents.record(fragments[0].row))[1]

    def _is_same(self, document: Incoming, old: list[Fragment]) -> bool:
        """By the file's fingerprint; or, since touching a file changes that, by its bytes."""
        extras, stored = json.loads(extras_of(**document.extras) or "{}"), self._extras(old)
        # A record that is named by a field, and has moved to another file, is written again.
        has_moved = _origin(old) not in (UNKNOWN_ORIGIN, document.origin) and "file" in stored
        if has_moved and document.origin != UNKNOWN_ORIGIN:
            return False
        for name in ("renamed", "file", "id"):
            stored.pop(name, None)
        ours, theirs = extras.pop("source", None), stored.pop("source", None)
        if extras != stored or (ours is not None and ours == theirs):
            return bool(extras == stored)
        content = document.content
        if not isinstance(content, bytes | FileContent | Spool):
            return False
        if (
            len(content) if isinstance(content, bytes) else content.size
        ) - document.start != size_of(old):
            return False
        for piece in pieces_of(0, "", document):
            while piece.length:
                part, piece = piece.split(min(piece.length, _COMPARED_BYTES))
                if part.read() != self._run(self._snapshot.read(old, part.offset, piece.offset)):
                    return False
        return True


def _with_small_stream_read(document: Incoming) -> Incoming:
    """A stream can be read only once, so only one that fits in memory can be compared."""
    if isinstance(document.content, bytes | FileContent | Spool):
        return document
    held = bytearray()
    for chunk in document.content:
        held += chunk
        if len(held) > _COMPARED_BYTES + CHUNK_BYTES:
            return document._replace(content=chain([bytes(held)], document.content))
    return document._replace(content=bytes(held))


def _origin(fragments: list[Fragment]) -> int:
    return fragments[0].segment.documents.origins.of(fragments[0].row.id)
