"""Find the documents that came from an input before the index remembered it."""

import os
from collections.abc import Mapping

from extmem._util.id_ranges import IdSet, extend, ranges_in
from extmem.format.documents import without_record_number
from extmem.ingest.places import Place, Places, absolute, ancestors
from extmem.snapshot.snapshot import Snapshot
from extmem.write.same_document import Stored


def live_ids(snapshot: Snapshot) -> IdSet:
    run, deleted = snapshot.pager.run, snapshot.deleted
    stored = [ids for s in snapshot.sealed.segments for ids in run(s.documents.id_runs())]
    following = snapshot.manifest.next_document
    stored.append(range(following, following + snapshot.mark.documents))
    gone = (range(n, n + 1) for ids in (deleted.buried, deleted.loose) for n in ids)
    return IdSet(stored) - IdSet(gone)


def adopted(
    snapshot: Snapshot, unknown: IdSet, places: Places, files: Mapping[str, Place | None]
) -> dict[int, list[range]]:
    """By place. `files` are the names of those that have no record, with their places.

    Nothing says from which directory a relative name was given. So it has to be spelled as an input
    is, or else lead from here to a file that is there.
    """
    spelled = {os.path.normpath(place.name): place for place in places if not place.base}
    here, found = spelled.pop(".", None), dict[int, list[int]]()

    def place_of(name: str, is_a_file: bool) -> Place | None:
        for top in ancestors(os.path.normpath(name)):
            if place := spelled.get(top) or files.get(top):
                return place
        if here and name.startswith("./") and not name.startswith("./../"):
            return here
        place = places.covering(absolute(name)) if is_a_file else None
        is_there = place and any(top in files for top in ancestors(place.name))
        return place if os.path.isabs(name) or is_there else None

    for stored in Stored.each(snapshot, unknown):
        name, source = stored.record.name, stored.record.source
        if source is None and (is_of_format_1(stored) or without_record_number(name) != name):
            source = without_record_number(name)  # format 1 did not keep a record's file
        if source and (
            place := place_of(source, stored.record.source is not None or source != name)
        ):
            extend(found.setdefault(place.number, []), range(stored.id, stored.id + 1))
    return {number: list(ranges_in(bounds)) for number, bounds in found.items()}


def is_of_format_1(stored: Stored) -> bool:
    return getattr(stored.segment, "format_version", None) == 1
