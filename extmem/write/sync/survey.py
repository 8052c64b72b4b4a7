"""Hold the files against the ledger, by their sizes and times alone. It changes nothing."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from extmem._util.id_ranges import IdSet, ranges_in
from extmem.errors import InputError
from extmem.format.ledger import Ledger
from extmem.ingest.file_finder import Finder, Found
from extmem.ingest.file_list import FileList
from extmem.ingest.file_records import FileRecord
from extmem.ingest.places import Places, absolute, ancestors
from extmem.ingest.reader_context import Reading
from extmem.options import LAST
from extmem.snapshot.snapshot import Snapshot
from extmem.write.sync.earlier_documents import adopted, live_ids

Key = tuple[int, str]  # of a file: its place's number, and its name


@dataclass(order=True)
class FileState:
    position: int  # among all the files, in the order in which a build would read them
    found: Found = field(compare=False)
    record: FileRecord | None = field(compare=False)
    is_due: bool = True
    """Whether it has to be read."""
    from_start: bool = False
    """Whether all of it has, even if it has only grown."""


class Survey:
    def __init__(
        self, snapshot: Snapshot, ledger: Ledger, places: Places, reading: Reading, force: bool
    ) -> None:
        self._snapshot, self._ledger, self._places = snapshot, ledger, places
        self._reading, self._force = reading, force
        self.files: list[FileState] = []
        """Those that are due, and the others whose documents' names another file could want."""
        self.gone: list[FileRecord] = []
        self.left_alone = 0
        """The documents of inputs that have been given up, which stay."""
        self._sizes = Counter[int]()  # of each place: its files, but for a file that is empty
        is_as_recorded = ever_deleted(snapshot) == ledger.heading.ever_deleted
        self._live = None if is_as_recorded else live_ids(snapshot)
        self._match(ledger.records(), self._all_files())
        self.files.sort()
        self._keep_what_is_out_of_reach()
        self.claims = self._claims()
        """By place: the ids that came from it, and that no record has."""
        self._give_up_places()
        self._check_places()

    @property
    def has_freed_names(self) -> bool:
        """Whether a document that some file wanted the name of may have gone."""
        if self._reading.options.repeated == LAST:  # the order of the inputs says which is last
            numbers = [place.number for place in self._places]
            before = [place.number for place in self._ledger.heading.places]
            return bool(self.claims or self.gone or self._live is not None) or numbers != before
        return bool(self.claims) or any(record.has_free_names for record in self.gone)

    @property
    def is_in_step(self) -> bool:
        is_due = any(file.is_due for file in self.files)
        return not (is_due or self.gone or self.claims or self._live is not None)

    def _all_files(self) -> Iterator[Found]:
        reading, ordered = self._reading, self._places.in_order()
        has_list = any(place.base for place in ordered)
        # Keeping the paths that were seen takes as long as a look at each file does.
        finders = [
            Finder(self._places, self._snapshot.path, reading, seen) for seen in (False, True)
        ]
        for place in ordered:
            if not os.path.exists(place.path):
                continue
            finder = finders[has_list or self._places.overlaps(place)]
            count, repeats = 0, finder.repeats
            if place.base:
                listed = FileList(place.path, reading.directory, place.base)
                files = finder.in_list(place, listed, {}, must_exist=False)
            else:
                files = finder.in_place(place)
            for found in files:
                count += 1
                yield found
            is_empty = count == 1 and found.path == place.shown and not _size_of(found)
            self._sizes[place.number] += 0 if is_empty else count + finder.repeats - repeats

    def _match(self, records: Iterator[list[Any]], files: Iterator[Found]) -> None:
        """Both come in nearly the same order, so only what is out of step has to be held."""
        old, new, position = dict[Key, list[Any]](), dict[Key, tuple[int, Found]](), -1

        def meet(record: list[Any]) -> None:
            if (key := (record[0], record[1])) in new:
                self._compare(*new.pop(key), record)
            else:
                old[key] = record

        for position, found in enumerate(files):
            key = found.place.number, found.name  # type: ignore[union-attr]
            record = next(records, None)
            if record is None or (record[0], record[1]) != key:
                if record is not None:
                    meet(record)
                record = old.pop(key, None)
            if record is None:
                new[key] = position, found
            else:
                self._compare(position, found, record)
        self.file_count = position + 1
        for record in records:
            meet(record)
        self.files += (FileState(position, found, None) for position, found in new.values())
        self.gone = list(map(FileRecord._make, old.values()))

    def _compare(self, position: int, found: Found, fields: list[Any]) -> None:
        now = found.status
        assert now is not None
        has_changed = fields[2] != [now.st_size, now.st_mtime_ns, now.st_ctime_ns, now.st_ino]
        last_wins = self._reading.options.repeated == LAST
        if has_changed or fields[4] or self._live is not None or last_wins:
            record = FileRecord._make(fields)
            has_lost = self._live is not None and not all(
                map(self._live.covers, ranges_in(record.ids))
            )
            # A repeated name has to be dealt with again if the index now does so in the other way.
            has_lost |= record.has_renamed if last_wins else record.has_hidden
            if has_changed or has_lost or record.has_free_names or last_wins:
                self.files.append(
                    FileState(position, found, record, has_changed or has_lost, has_lost)
                )

    def _keep_what_is_out_of_reach(self) -> None:
        """The files in a directory that cannot be listed have not gone."""
        if unlisted := set(map(absolute, self._reading.left or ())):
            paths = (absolute(self._places.path_of(record.name) or "") for record in self.gone)
            pairs = zip(self.gone, paths, strict=True)
            self.gone = [record for record, path in pairs if unlisted.isdisjoint(ancestors(path))]

    def _claims(self) -> dict[int, list[range]]:
        claims = dict[int, list[range]]()
        for number, start, stop in self._ledger.heading.claims:
            claims.setdefault(number, []).append(range(start, stop))
        if not all(place.is_surveyed for place in self._places):
            known = [ids for ranges in claims.values() for ids in ranges]
            recorded = (ids for record in self._ledger.records() for ids in ranges_in(record[3]))
            unknown = (self._live or live_ids(self._snapshot)) - IdSet(recorded) - IdSet(known)
            new = {file.found.name: file.found.place for file in self.files}
            for number, ids in adopted(self._snapshot, unknown, self._places, new).items():
                claims.setdefault(number, []).extend(ids)
        return claims

    def _give_up_places(self) -> None:
        """What came from an input that is one no more, and lies in none, stays unless forced."""
        places, numbers = self._places, {place.number for place in self._places}
        before = Places(self._ledger.heading.places)
        given_up = {p.number: p for p in before if p.number not in numbers and not self._force}

        def stays(number: int, name: str) -> bool:
            place = given_up.get(number)
            path = place and ((name and before.path_of(name)) or place.path)
            return bool(
                path
                and not places.covering(path)
                and not places.has(path)
                and not places.spelling(name)
            )

        self.dropped = [record for record in self.gone if stays(record.place, record.name)]
        """The records that go, while their documents stay."""
        self.gone = [record for record in self.gone if not stays(record.place, record.name)]
        staying = [ids for record in self.dropped for ids in ranges_in(record.ids)]
        for number in [number for number in self.claims if stays(number, "")]:
            staying += self.claims.pop(number)
        self.left_alone = sum(map(len, staying))

    def _check_places(self) -> None:
        """A disk that is not mounted looks like an input that is missing, or empty."""
        places, had = self._places, set(self.claims)
        shrunk = (file.record for file in self.files if file.record and not _size_of(file.found))
        for record in (*self.gone, *(r for r in shrunk if r.stamp[0])):
            had.add(record.place)
            had.update(place.number for place in [places.spelling(record.name)] if place)
        for place in places:
            if place.above and places.is_inner(place):
                if not os.path.exists(place.path):  # the tree around it answers for it
                    places.forget(place.path)
            elif place.number in had and not self._sizes[place.number] and not self._force:
                state = "empty" if os.path.exists(place.path) else "missing"
                problem = f"{place.shown}: this input is {state}"
                remedy = (
                    "bring it back, or give --force to delete its documents; "
                    "if it has moved, give `sync` all the inputs where they are now"
                )
                if not self._reading.goes_on or place.number in self.claims:
                    raise InputError(f"{problem}, so nothing was changed; {remedy}")
                self._reading.bad_file(place.shown, InputError(f"{problem}; {remedy}"))
                self.gone = [record for record in self.gone if record.place != place.number]
                self.files = [file for file in self.files if file.found.place != place]


def ever_deleted(snapshot: Snapshot) -> int:
    return snapshot.manifest.next_document + snapshot.mark.documents - snapshot.document_count


def _size_of(found: Found) -> int:
    return found.status.st_size if found.status else 0
