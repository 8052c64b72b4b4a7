"""Read the files that a survey found due, and work out the least that has to be written.

Their old documents are *released*. Each is kept if a file still has it under the same name, gets a
tail if it has only grown, and is deleted otherwise.

Where two files want one name, a build gives it to the first. So a file that takes or frees a name
can make a later one due, though that has not changed.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from extmem._util.id_ranges import IdSet, count_of, first_of, ranges_in
from extmem.format.tails_writer import tail_pieces
from extmem.ingest import file_records
from extmem.ingest.feed import Pieces
from extmem.ingest.file_records import FileTally
from extmem.ingest.inputs import Inputs, pieces_of
from extmem.ingest.pieces import Batch, Piece
from extmem.ingest.reader_context import HIDDEN, Group, Incoming
from extmem.ingest.streams import Spool
from extmem.ingest.unique_names import UniqueNames
from extmem.kinds.matcher import SEAM_BYTES
from extmem.options import LAST
from extmem.snapshot.snapshot import Snapshot
from extmem.write.same_document import Namesakes, Stored, chunks_in, length_of
from extmem.write.sync.due_files import Caution, DueFiles
from extmem.write.sync.earlier_documents import is_of_format_1
from extmem.write.sync.survey import FileState, Survey
from extmem_storage.checksums import checksum

if TYPE_CHECKING:
    from extmem.write.new_names import NewNames
    from extmem.write.sync.earlier_records import EarlierRecords, Run

# Fewer are compared one by one in less time than importing NumPy takes.
MANY_RECORDS = 1024
# Where the runs of a group are shorter, looking up all its names together is quicker.
_LEAST_RUN = 8


class Reconciler:
    def __init__(
        self, snapshot: Snapshot, survey: Survey, sources: Inputs, adopts: bool, caution: Caution
    ) -> None:
        """With `adopts`, a document of no known file is kept for a file that has the very same."""
        self._snapshot, self._survey, self._sources = snapshot, survey, sources
        self._reading, self._adopts = sources.reading, adopts
        self._stored, self.due = Namesakes(snapshot), DueFiles(survey, sources, caution)
        self._find, self._files, self.records = self._stored.find, self.due.files, self.due.records
        self.deleted: dict[int, int] = {}
        """The id and size of each. It is whole once all the pieces have been taken."""
        self.differences: dict[str, str] = {}
        self.counts = Counter[str]()
        self._next_id = snapshot.manifest.next_document + snapshot.mark.documents
        self._tail_text, self._tails = Spool(self._reading.directory), list[tuple[Stored, range]]()
        self._checksum: int | None = None  # of the latest document that was compared
        self._last_wins = self._reading.options.repeated == LAST
        # By a file's position: those of its unread documents that have lost their names.
        self._hidden = dict[int, list[int]]()
        self._earlier: EarlierRecords | None = None  # of the file that is being read
        self.new_names: NewNames | None = None
        gone = (ids for record in survey.gone for ids in ranges_in(record.ids))
        self._unowned = IdSet(chain(gone, *survey.claims.values()))
        owned = (
            (ids.start, ids.stop, file)
            for file in (survey.files if self._last_wins else self._files)
            for ids in ranges_in(file.record.ids if file.record else ())
        )
        self._owners = sorted(owned)

    def pieces(self) -> Generator[Piece | Batch | None, None, None]:
        """Yield the pieces of the new documents."""
        names_were_freed = self._survey.has_freed_names
        if self._last_wins:
            yield from self.due.hold_all()
        with closing(UniqueNames(self._reading.options.memory)) as self._names:
            for file in self._files:
                old = file.record
                may_get_a_name = old and old.has_free_names and old.has_renamed
                if names_were_freed and may_get_a_name and not self._last_wins:
                    file.is_due = file.from_start = True
                if file.is_due:
                    yield from self._read(file)
                if file.is_due:
                    new = IdSet(ranges_in(self.records[file.position].ids))
                    if old and old.has_free_names and not all(map(new.covers, ranges_in(old.ids))):
                        names_were_freed = True
        self._delete_the_rest()
        if len(self.records) == self._survey.file_count and not self.due.resumed:
            self._reading.finish()  # only all the records can show that an option is wrong
        for file in self._survey.files:
            if (hidden := self._hidden.get(file.position)) and (
                record := self.records.get(file.position, file.record)
            ):
                self.records[file.position] = record.without(sorted(hidden))

    def tails(self) -> tuple[Iterator[Piece], int]:
        """The pieces of the new tails, and their size."""

        def of(old: Stored, part: range) -> Iterator[Piece]:
            before = old.read(old.size - SEAM_BYTES, old.size)
            return tail_pieces(old.id, old.size, before, self._tail_text.chunks_in(part))

        ordered = sorted(self._tails, key=lambda tail: tail[0].id)
        return chain.from_iterable(of(*tail) for tail in ordered), self._tail_text.size

    def _read(self, file: FileState) -> Pieces:
        tally, name, before = FileTally(file.found), file.found.name, self.counts.copy()
        if (opened := (yield from self.due.open(file, tally))) is None:
            return
        (start, documents), self._checksum, self._earlier = opened, None, None
        if (old := file.record) and start:
            tally.record.ids.extend(first_of(old.ids, start.documents))
            tally.record.more.update({key: old.more[key] for key in old.more.keys() - {"bookmark"}})
        elif old and count_of(old.ids) >= MANY_RECORDS:
            from extmem.write.sync.earlier_records import EarlierRecords

            self._earlier = EarlierRecords(self._snapshot, old)
        for document in documents:
            yield from [None] if document is None else self._keep_or_place(file, document, tally)
            del document
        known = self._sources.checksum_as_fed() if self._checksum is None else self._checksum
        self.records[file.position] = tally.finish(self._reading.bookmark, known)
        if done := self.counts - before:
            has_grown = start is not None or done.keys() == {"grown"}
            is_new = done["added"] == count_of(tally.record.ids)
            self.differences[name] = "grown" if has_grown else "new" if is_new else "changed"

    def _keep_or_place(self, file: FileState, found: Incoming | Group, tally: FileTally) -> Pieces:
        """The records that are found among the earlier ones stay. The others are placed by name."""
        if isinstance(found, Incoming):
            run = self._earlier and self._earlier.match_one(found)
            if not (run and self._keep(run, [found.name], [found.name], tally)):
                yield from self._place(file, found, tally)
        elif self._earlier is None:
            yield from self._place_group(file, found, tally)
        else:
            has_repeats = file.record and file.record.has_renamed and not self._last_wins
            names = self._names.foreseen(found.names) if has_repeats else found.names
            runs = list(self._earlier.match(found, names))
            if found.name_field and len(runs) > len(found.names) // _LEAST_RUN + 2:
                return (yield from self._place_group(file, found, tally))
            for run in runs:
                if not self._keep(run, found.names[run.records], names[run.records], tally):
                    yield from self._place_group(file, found.part(run.records), tally)
        return None

    def _keep(self, run: "Run", wanted: list[str], names: list[str], tally: FileTally) -> bool:
        if not (self._earlier and self._earlier.can_keep(run)):
            return False
        if not self._names.claim_as(wanted, names):
            return False
        tally.add(run.ids.start, names, wanted, self._reading.is_at_open_end)
        self._checksum = None
        if run.has_moved:
            from extmem.write.new_names import NewNames

            self.new_names = self.new_names or NewNames(self._reading.directory)
            self.new_names.add(run.ids.start, names)
            self.counts["moved"] += len(names)
            # A new record has taken the old name of each of these, and seemed to replace it.
            for document in self.deleted.keys() & run.ids if self.deleted else ():
                del self.deleted[document]
                self.counts.update(added=1, replaced=-1)
        return True

    def _place_group(self, file: FileState, group: Group, tally: FileTally) -> Pieces:
        if self._stored.expect(names := group.names) or not self._names.claim_if_new(names):
            for document in group.documents():
                yield from self._place(file, document, tally)
            return
        first, self._next_id, self._checksum = self._next_id, self._next_id + len(names), None
        self.counts["added"] += len(names)
        tally.add(first, names, names, self._reading.is_at_open_end)
        yield group.numbered(first, names)

    def _place(self, file: FileState, document: Incoming, tally: FileTally) -> Iterator[Piece]:
        is_taken, name = partial(self._is_taken, file, document), document.name
        if not self._last_wins:
            name = self._names.claim(name, is_taken)
        elif is_taken(name):
            self._reading.skipped[HIDDEN] += 1
            return tally.note_hidden()
        is_open_ended, self._checksum = self._reading.is_at_open_end, None
        if (old := self._find(name)) and self.new_names and old.id in self.new_names:
            old = None
        if old:
            owner = self._owner_of(old.id)
            if owner and not self._last_wins and owner.position > file.position:
                owner.is_due = owner.from_start = True
            if owner and self._last_wins and self.due.leaves_unread(old.id, owner):
                self._hidden.setdefault(owner.position, []).append(old.id)
            elif not self._may_go_to_another_line(old, document) and old.has_the_extras_of(
                document
            ):
                known = file.record.checksum if file.record and owner is file else None
                if (rest := self._unless_kept(old, document, known)) is None:
                    tally.add(old.id, [name], [document.name], is_open_ended)
                    return
                document = rest
            self.deleted[old.id] = old.size
        self.counts.update(["replaced" if old else "added", *["renamed"] * (name != document.name)])
        tally.add(self._next_id, [name], [document.name], is_open_ended)
        self._next_id += 1
        yield from pieces_of(self._next_id - 1, name, document)

    def _may_go_to_another_line(self, old: Stored, document: Incoming) -> bool:
        return self._earlier is not None and self._earlier.may_rename(old.id, old.size, document)

    def _unless_kept(self, old: Stored, document: Incoming, known: int | None) -> Incoming | None:
        """Keep the old document, with a tail if it has grown; or else give the new one back."""
        if old.has_the_fingerprint_of(document):
            return None
        if length_of(document) is None:
            document = document._replace(content=Spool(self._reading.directory, document.content))  # type: ignore[arg-type]
        length = length_of(document) or 0
        if length != old.size and not file_records.LEAST_GROWING <= old.size < length:
            return document
        if (running := old.checksum_if_start_of(document, known)) is None:
            return document
        if length > old.size:
            start = self._tail_text.size
            for chunk in chunks_in(document, old.size, length):
                self._tail_text.add(chunk)
                running = checksum(chunk, running)
            self._tails.append((old, range(start, self._tail_text.size)))
            self.counts["grown"] += 1
        self._checksum = running
        return None

    def _is_taken(self, file: FileState, document: Incoming, name: str) -> bool:
        """Whether a document that stays has this name, besides those that were named just now."""
        if (old := self._find(name)) is None or old.id in self._unowned:
            return False
        if (owner := self._owner_of(old.id)) is not None:
            if self._last_wins:
                wins = owner.position > file.position
            else:
                wins = owner.is_due or owner.position < file.position
            return wins and self.due.leaves_unread(old.id, owner)
        if old.record.source is not None:
            return True
        # It is a `Document`, or a record of format 1. `add` too would replace one of a file's name.
        if name.startswith(file.found.name) or (is_of_format_1(old) and not document.is_sequence):
            return False
        return not (self._adopts and old.is_same(document))

    def _owner_of(self, document: int) -> FileState | None:
        place = bisect_right(self._owners, document, key=lambda owned: owned[0]) - 1
        return self._owners[place][2] if place >= 0 and document < self._owners[place][1] else None

    def _delete_the_rest(self) -> None:
        kept = IdSet(ids for record in self.records.values() for ids in ranges_in(record.ids))
        read = {record.name for record in self.records.values()}
        released = [(record.name, record.ids) for record in self._survey.gone]
        released += ((f.record.name, f.record.ids) for f in self._files if f.is_due and f.record)
        claimed = (ids for ranges in self._survey.claims.values() for ids in ranges)
        for name, ranges in (*((name, ranges_in(ids)) for name, ids in released), ("", claimed)):
            for document in chain.from_iterable(chain.from_iterable(map(kept.lacking, ranges))):
                if old := self._find(document):
                    self.counts["removed"] += document not in self.deleted
                    self.deleted[document] = old.size
                    file = name or old.record.source or old.record.name
                    if file not in read:
                        self.differences[file] = "deleted"
                    elif self.differences.get(file) != "grown":
                        self.differences[file] = "changed"
