"""Find the occurrences that cross a cut, where a document goes on in the next segment.

No segment holds such an occurrence, so the text on both sides of the cut is scanned. Both ends of a
segment's text are resident: they settle a short pattern, and nearly always rule out a long one.
"""

from array import array
from collections.abc import Iterator
from typing import NamedTuple

from extmem.collection.segment import END_BYTES
from extmem.collection.snapshot import Fragment, Snapshot
from extmem.structures._matcher import Matcher
from extmem_storage.scheduler import Search

_GLANCE = END_BYTES // 2


class Cut(NamedTuple):
    fragments: list[Fragment]  # of the whole document
    before: Fragment


def cuts_of(snapshot: Snapshot) -> Iterator[Cut]:
    for fragments in snapshot.cut_documents.values():
        for before in fragments[:-1]:
            yield Cut(fragments, before)


def offsets_across(snapshot: Snapshot, cut: Cut, pattern: bytes) -> Search["array[int]"]:
    """Where, in the document, the occurrences start for which this is the first cut crossed."""
    fragments, before = cut
    at, reach = before.offset + before.row.length, len(pattern) - 1
    if reach >= 2 * _GLANCE:
        # So long an occurrence covers one of the two stretches next to the cut.
        start = max(at - _GLANCE, before.offset)
        near = yield from snapshot.read(fragments, start, at + _GLANCE)
        if near[: at - start] not in pattern and near[at - start :] not in pattern:
            return array("q")
    start = max(at - reach, before.offset)
    text = yield from snapshot.read(fragments, start, at + reach)
    if pattern not in text:
        return array("q")
    return array("q", Matcher(pattern).find(text, b"", start))
