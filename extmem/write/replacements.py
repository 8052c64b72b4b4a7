"""Sort the documents that `add` is given into new ones, replacements, and those already there.

A document replaces the one of its name, with two exceptions where the name says too little. Text
from a pipe replaces nothing. A sequence replaces only one from the same file, since nearly every
assembly has a `chr1`; unless the index keeps only the last document of a name.
"""

from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, count, takewhile

from extmem.format.documents import without_record_number
from extmem.ingest.files import FileContent
from extmem.ingest.inputs import Inputs, is_remembered, pieces_of
from extmem.ingest.name_sets import NameQueues
from extmem.ingest.pieces import Batch, Piece
from extmem.ingest.reader_context import UNKNOWN_ORIGIN, Group, Incoming
from extmem.ingest.streams import CHUNK_BYTES, Spool
from extmem.ingest.unique_names import UniqueNames
from extmem.options import LAST
from extmem.snapshot.snapshot import Snapshot
from extmem.write.same_document import Namesakes, Stored

_COMPARED_BYTES = 1 << 20


class Changes:
    def __init__(self, snapshot: Snapshot, sources: Inputs) -> None:
        self._snapshot, self._sources, self._stored = snapshot, sources, Namesakes(snapshot)
        self._find, self._next_id = self._stored.find, snapshot.manifest.next_document
        self.replaced: dict[int, int] = {}
        """The id and size of each document that is replaced."""
        self.claims: list[list[int]] = []
        """For the ledger: a place's number, and the bounds of some ids that came from it."""
        self.added = self.unchanged = self.renamed = self.from_other_files = 0
        self._listed: set[int] = set()  # the files whose sequences are in `_sequences`
        self._next_twin: dict[str, int] = {}
        self._last_wins = sources.reading.options.repeated == LAST
        self._minded = set[tuple[str, bool]]()

    def pieces(self) -> Generator[Piece | Batch | None, None, None]:
        """Yield the documents that have to be written."""
        unique = UniqueNames(self._sources.reading.options.memory)
        with closing(unique) as self._names, closing(NameQueues()) as self._sequences:
            for found in self._sources.documents():
                if not isinstance(found, Group):
                    yield from [None] if found is None else self._pieces_of(found)
                elif not self._stored.expect(found.names) and unique.claim_if_new(found.names):
                    self.added += len(found.names)
                    yield found.numbered(self._claim(len(found.names)), found.names)
                else:
                    yield from chain.from_iterable(map(self._pieces_of, found.documents()))

    def _pieces_of(self, document: Incoming) -> Iterator[Piece]:
        document = _with_small_stream_read(document)
        is_apart = document.is_sequence and not self._last_wins
        place = self._place_sequence if is_apart else self._place
        if (placed := place(document, self._next_id)) is None:
            self.unchanged += 1
            return
        name, old = placed
        if old:
            self.replaced[old.id] = old.size
            self.from_other_files += old.origin not in (UNKNOWN_ORIGIN, document.origin)
            self._mind_next_sync(old, document)
        self.added += not old
        yield from pieces_of(self._claim(1), name, document)

    def _mind_next_sync(self, old: Stored, document: Incoming) -> None:
        """A sync makes the index what a build would, so a file that has `old` brings it back."""
        places, file, name = self._sources.places, old.record.source, old.record.name
        is_followed = is_remembered(self._sources.current)
        if not file or file == document.file or (file, is_followed) in self._minded:
            return
        self._minded.add((file, is_followed))
        if not places.has_on_disk(file):
            return
        remedy = "to let the last record of a name win, give --repeated last"
        if file == without_record_number(name):
            remedy = "change that file instead"
        elif self._last_wins:
            if not is_followed or places.precedes(file, document.file):
                return
            remedy = f"that file comes after {document.file}, and so has the last record"
        elif not is_followed:
            name += "#2"
        self._sources.reading.note(
            "undone",
            f"the next sync will bring {name!r} back from {file}, if that still has it; {remedy}",
        )

    def _claim(self, size: int) -> int:
        """Take so many ids, and return the first."""
        first, self._next_id = self._next_id, self._next_id + size
        if is_remembered(file := self._sources.current) and file.place:
            if self.claims and self.claims[-1][::2] == [file.place.number, first]:
                self.claims[-1][2] += size
            else:
                self.claims.append([file.place.number, first, first + size])
        return first

    def _place(self, document: Incoming, number: int) -> tuple[str, Stored | None] | None:
        """The name to give a document, and what it replaces; or None if it is there already."""
        name = self._names.claim(document.name)
        self.renamed += name != document.name
        old = self._find(name)
        while old and self._sources.is_nameless(
            document.name
        ):  # the old text may exist nowhere else
            name += f"@{number}"
            old = self._find(name)
        if old and (
            old.is_same(document) or (not self._last_wins and self._has_a_twin(document, name))
        ):
            return None
        return name, old

    def _place_sequence(self, sequence: Incoming, _: int) -> tuple[str, Stored | None] | None:
        if old := self._from_same_file(sequence):
            name = self._names.claim(old.record.name)
            return None if old.is_same(sequence) else (name, old)
        # Where either file is not known, only the very same bytes count as the same sequence.
        namesake = self._find(sequence.name)
        if (
            namesake
            and UNKNOWN_ORIGIN in (sequence.origin, namesake.origin)
            and (namesake.is_same(sequence) or self._has_a_twin(sequence, sequence.name))
        ):
            return None
        name = self._names.claim(sequence.name, lambda name: bool(self._find(name)))
        self.renamed += name != sequence.name
        return name, None

    def _from_same_file(self, sequence: Incoming) -> Stored | None:
        """The first stored sequence of this file and header that no other has been matched with."""
        if sequence.origin == UNKNOWN_ORIGIN:
            return None
        if sequence.origin not in self._listed:
            self._listed.add(sequence.origin)
            for stored in Stored.each(self._snapshot, self._ids_from(sequence.origin)):
                _, name, extras = stored.record
                header = name.rpartition("#")[0] if "renamed" in extras else name
                self._sequences.push(f"{sequence.origin} {header}", stored.id)
        found = self._sequences.pop(f"{sequence.origin} {sequence.name}")
        return None if found is None else self._find(found)

    def _ids_from(self, origin: int) -> Iterator[int]:
        for segment in self._snapshot.sealed.segments:
            for ids in segment.documents.origins.runs_of(origin):
                later = chain.from_iterable(self._snapshot.starting_in(segment, ids.start))
                yield from takewhile(ids.__contains__, later)

    def _has_a_twin(self, document: Incoming, name: str) -> bool:
        """Whether it is there with a suffix, since another document had taken its name."""
        first = self._next_twin.get(name, 2)  # inputs mostly come in the order in which they came
        for numbers in (count(first), range(2, first)):
            for number in numbers:
                if not (twin := self._find(f"{name}#{number}")):
                    break
                if "renamed" in twin.record.extras and twin.is_same(document):
                    self._next_twin[name] = number + 1
                    return True
        return False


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
