"""Read the text around matching lines: their numbers, their context, and the rest of a long one."""

from collections.abc import Iterator
from itertools import chain, islice, pairwise, takewhile
from typing import NamedTuple

from extmem.results.line import Bounds, Line
from extmem.snapshot.fragments import Fragment, size_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

# What is read on each side for each line wanted there. Longer lines take more reads.
MARGIN = 160
# Lines this close share a read.
_NEAR, _LONGEST_READ = 4096, 64 << 10
_READS_AT_ONCE = 64
_ANYWHERE = range(1 << 62)


class LineCounter:
    """It counts on from the latest place, since some kinds have to read the text to count."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._place, self._newlines = snapshot, (-1, 0), 0

    def before(self, places: list[Bounds]) -> dict[Bounds, int]:
        """The line ends before each document's offset. All the places must ascend."""
        snapshot, fragments = self._snapshot, _fragments_of(self._snapshot, [n for n, _ in places])
        steps = list(zip([self._place, *places], places, strict=False))
        searches = (snapshot.newlines(fragments[n], a * (m == n), b) for (m, a), (n, b) in steps)
        found = {}
        counts = snapshot.pager.run(snapshot.reads_together(searches))
        for (earlier, place), count in zip(steps, counts, strict=True):
            self._place, self._newlines = place, self._newlines * (earlier[0] == place[0]) + count
            found[place] = self._newlines
        return found


class _Passage(NamedTuple):
    start: int
    text: bytes


class _Group(NamedTuple):
    lines: list[Line]
    span: range
    room: range  # from the matching line before these to the one after them


def whole_line(snapshot: Snapshot, document: int, offset: int) -> tuple[int, bytes]:
    """The one that has this byte, with its own offset."""
    fragments, start = _fragments_of(snapshot, [document])[document], max(offset - MARGIN, 0)
    read = _Passage(start, snapshot.pager.run(snapshot.read(fragments, start, offset + MARGIN)))
    start, text = _widened(snapshot, fragments, read, range(offset, offset + 1), _ANYWHERE, 0, 0)
    first = text.rfind(b"\n", 0, offset - start) + 1
    return start + first, text[first : text.find(b"\n", offset - start) + 1 or len(text)]


def with_context(
    snapshot: Snapshot, lines: Iterator[Line], before: int, after: int
) -> Iterator[Line]:
    """The same lines, and once each those around them."""
    trailing: Iterator[Line] = iter(())
    shown = -1, 0
    for line, passage in _with_passages(snapshot, lines, before, after):
        place = line.document, line.offset
        for other in takewhile(lambda other: (other.document, other.offset) < place, trailing):  # noqa: B023
            shown = other.document, other.offset + len(other.text)
            yield other
        least = shown[1] * (shown[0] == line.document)
        yield from reversed(
            [*islice(_lines_before(line, passage, least), min(before, line.offset))]
        )
        yield line
        shown = line.document, line.offset + len(line.text)
        trailing = islice(_lines_after(line, passage), min(after, len(passage.text)))
    yield from trailing


def _lines_before(line: Line, passage: _Passage, least: int) -> Iterator[Line]:
    """Backwards, down to an offset."""
    (start, text), (document, name, number, offset, _, _) = passage, line
    while offset > max(least, start):
        stop, number = offset - start, number and number - 1
        offset = start + text.rfind(b"\n", 0, stop - 1) + 1
        yield Line(document, name, number, offset, text[offset - start : stop], [])


def _lines_after(line: Line, passage: _Passage) -> Iterator[Line]:
    (start, text), (document, name, number, offset, own, _) = passage, line
    while (first := (offset := offset + len(own)) - start) < len(text):
        own, number = text[first : text.find(b"\n", first) + 1 or len(text)], number and number + 1
        yield Line(document, name, number, offset, own, [])


def _with_passages(
    snapshot: Snapshot, lines: Iterator[Line], before: int, after: int
) -> Iterator[tuple[Line, _Passage]]:
    ahead, behind = (MARGIN * min(count, 100) for count in (after, before))
    for groups in in_parts(_groups(lines), _READS_AT_ONCE, first=1):
        fragments = _fragments_of(snapshot, [group.lines[0].document for group in groups])
        starts = [max(group.span.start - behind - 1, 0) for group in groups]
        reads = (
            snapshot.read(fragments[own[0].document], start, span.stop + ahead)
            for (own, span, _), start in zip(groups, starts, strict=True)
        )
        passages = map(_Passage, starts, snapshot.pager.run(snapshot.reads_together(reads)))
        for (own, span, room), read in zip(groups, passages, strict=True):
            whole = _widened(snapshot, fragments[own[0].document], read, span, room, before, after)
            yield from ((line, whole) for line in own)


def _groups(lines: Iterator[Line]) -> Iterator[_Group]:
    held, start = list[Line](), 0
    for line, following in pairwise(chain(lines, [None])):
        assert line is not None
        held.append(line)
        is_last = following is None or following.document != line.document
        stop = _ANYWHERE.stop if following is None or is_last else following.offset
        if stop > min(line.offset + _NEAR, held[0].offset + _LONGEST_READ):
            span = range(held[0].offset, line.offset + len(line.text))
            yield _Group(held, span, range(start, stop))
            held, start = [], 0 if is_last else span.stop


def _widened(
    snapshot: Snapshot,
    fragments: list[Fragment],
    passage: _Passage,
    span: range,
    room: range,
    before: int,
    after: int,
) -> _Passage:
    """Read on in both directions until the lines of a span, and so many beside it, are whole."""
    (start, text), size, run = passage, min(size_of(fragments), room.stop), snapshot.pager.run
    while start > room.start and text.count(b"\n", 0, span.start - start) <= before:
        earlier = max(start - 4 * (span.start - start) - MARGIN, 0)
        start, text = earlier, run(snapshot.read(fragments, earlier, start)) + text
    last = span.stop - start - 1
    while (stop := start + len(text)) < size and text.count(b"\n", last) <= after:
        text += run(snapshot.read(fragments, stop, stop + 4 * (stop - span.stop) + MARGIN))
    return _Passage(start, text)


def _fragments_of(snapshot: Snapshot, ids: list[int]) -> dict[int, list[Fragment]]:
    found = snapshot.pager.run(snapshot.find_all(sorted(set(ids))))
    if missing := set(ids) - found.keys():
        raise snapshot.missing(min(missing))
    return found
