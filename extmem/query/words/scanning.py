"""Find a phrase where no suffix array does: in a stretch of a document, and beside a cut."""

from array import array
from collections.abc import Callable
from typing import NamedTuple

from extmem.collection.documents import Row
from extmem.collection.snapshot import AnySegment, Fragment, Snapshot, size_of
from extmem.kinds.words._tokens import word_bounds
from extmem.kinds.words.phrase import Extent, Phrase
from extmem_storage.scheduler import Search

_SCAN_BYTES = 256 << 10
_FIRST_REACH = 128  # what is resident of a segment's ends


def scan(
    segment: AnySegment, row: Row, phrase: Phrase, sink: Callable[[list[Extent]], Search[None]]
) -> Search[None]:
    """Give `sink` the extents in one fragment, taken on its own, as positions and in order."""
    text, origin, end = b"", row.position, row.position + row.length
    while (at := origin + len(text)) < end:
        text += yield from segment.read(at, min(at + max(_SCAN_BYTES, len(text)), end))
        bounds = word_bounds(text)
        if origin + len(text) < end:
            del bounds[-2:]  # that word may go on
        if found := phrase.extents_in(text, bounds):
            yield from sink([(origin + start, origin + stop) for start, stop in found])
        done = len(bounds) - 2 * (len(phrase.terms) - 1)
        used = bounds[done - 1] if done > 0 else 0
        text, origin = text[used:], origin + used


class Correction(NamedTuple):
    """A cut may split a phrase, a word or a character, which a segment's index cannot know."""

    missed: set[Extent]  # occurrences that start in the segment
    false: set[Extent]


def correction(snapshot: Snapshot, segment: AnySegment, phrase: Phrase) -> Search[Correction]:
    """Compare each fragment's words near a cut with the whole document's. Extents are positions."""
    result, table = Correction(set(), set()), segment.documents
    for document in {table.first.id, table.last.id} & snapshot.cut_documents.keys():
        fragments = snapshot.cut_documents[document]
        own = next(fragment for fragment in fragments if fragment.segment is segment)
        low, high, shift = own.offset, own.offset + own.row.length, own.row.position - own.offset
        for cut in {low, high} - {0, size_of(fragments)}:
            start, text = yield from words_around(snapshot, fragments, cut, len(phrase.terms))
            first = max(low, start)
            true = {
                (start + a, start + b)
                for a, b in phrase.extents_in(text)
                if low <= start + a < high
            }
            seen = {
                (first + a, first + b)
                for a, b in phrase.extents_in(text[first - start : high - start])
            }
            result.missed.update((a + shift, b + shift) for a, b in true - seen)
            result.false.update((a + shift, b + shift) for a, b in seen - true)
    return result


def words_around(
    snapshot: Snapshot, fragments: list[Fragment], cut: int, count: int
) -> Search[tuple[int, bytes]]:
    """An offset and the text there: whole words, more than `count` on each side if there are."""
    before = after = _FIRST_REACH
    while True:
        start, stop = max(cut - before, 0), min(cut + after, size_of(fragments))
        bounds: array[int] = word_bounds(text := (yield from snapshot.read(fragments, start, stop)))
        enough_before = not start or sum(at <= cut - start for at in bounds[1::2]) > count + 1
        enough_after = (
            stop == size_of(fragments) or sum(at >= cut - start for at in bounds[::2]) > count + 1
        )
        if enough_before and enough_after:  # an outermost word may be a part of one
            first, last = (
                bounds[2] if start else 0,
                bounds[-3] if stop < size_of(fragments) else len(text),
            )
            return start + first, text[first:last]
        before, after = before * (1 if enough_before else 4), after * (1 if enough_after else 4)
