"""Find a phrase where no suffix array does: in a stretch of a document, and beside a cut."""

from collections.abc import Callable
from typing import NamedTuple

from extmem.collection.documents import Row
from extmem.collection.segment import END_BYTES
from extmem.collection.snapshot import AnySegment, Fragment, Snapshot, size_of
from extmem.kinds.words._tokens import word_bounds
from extmem.kinds.words.phrase import Extent, Phrase
from extmem_storage.scheduler import Search

_SCAN_BYTES = 256 << 10
_FIRST_REACH = END_BYTES - 1  # what is resident of a segment's ends, less its separator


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
            start, text = yield from words_around(snapshot, fragments, cut, phrase)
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
    snapshot: Snapshot, fragments: list[Fragment], cut: int, phrase: Phrase
) -> Search[tuple[int, bytes]]:
    """An offset and the text there, which has every occurrence that the cut can touch.

    Each side has more whole words than the phrase, or a word too long to be one of the phrase's.
    """
    reach, size = [_FIRST_REACH, _FIRST_REACH], size_of(fragments)
    while True:
        start, stop = max(cut - reach[0], 0), min(cut + reach[1], size)
        bounds = word_bounds(text := (yield from snapshot.read(fragments, start, stop)))
        words, at = list(zip(bounds[::2], bounds[1::2], strict=True)), cut - start
        sides = (
            [min(b, at) - a for a, b in words if a < at],
            [b - max(a, at) for a, b in words if b > at],
        )
        closed = [
            at_end or max(lengths, default=0) > phrase.longest_word
            for at_end, lengths in zip((not start, stop == size), sides, strict=True)
        ]
        short = [
            side
            for side in (0, 1)
            if not closed[side] and len(sides[side]) <= len(phrase.terms) + 2
        ]
        if not short:  # an outermost word may be a part of one
            first, last = 0 if closed[0] else bounds[2], len(text) if closed[1] else bounds[-3]
            return start + first, text[first:last]
        for side in short:
            reach[side] *= 4
