"""Where matching lines may be: around the hits of the rarest literals, or where a scan says."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from extmem.collection.snapshot import AnySegment, Fragment, Snapshot
from extmem.cores import cores
from extmem.query import costs
from extmem.query.caseless import spellings_in
from extmem.query.counting import count_many
from extmem.query.grep.expression import LinePatterns
from extmem.query.grep.syntax import Need
from extmem.query.hits import in_order, joined

# More hits than this take too much memory to sort, and a scan finds so many about as fast.
MOST_HITS = 500_000
# Hits this close are looked at together.
_NEAR = 4096
# More literals than this are looked up only if that costs less than a scan.
_FEW_LITERALS = 64
# About so many counts find the spellings of a literal that occur.
_COUNTS_A_LITERAL = 20
_LONGEST_WINDOW = 256 << 10
_STRETCH = 1 << 20


class Window(NamedTuple):
    """The lines that have a byte in [start, stop) are to be looked at."""

    document: int
    start: int
    stop: int


def rarest_literals(snapshot: Snapshot, expression: LinePatterns) -> dict[bytes, int] | None:
    """Literals of which each match has one, with their counts; None if none are rare enough."""
    if snapshot.manifest.matches_words:
        return None
    literals = {
        text: text.encode(expression.encoding, "surrogatepass")
        for text in _literals(expression.need)
    }
    work = costs.of_counts(snapshot, literals.values()) * (
        _COUNTS_A_LITERAL * expression.ignores_case + 2
    )
    if len(literals) > _FEW_LITERALS and work > costs.of_a_scan(snapshot):
        return None
    found: dict[str, dict[bytes, int]]
    if not expression.ignores_case:
        counts = count_many(snapshot, list(literals.values()), enough=MOST_HITS + 1)
        found = {text: {literals[text]: n} for text, n in zip(literals, counts, strict=True)}
    elif expression.encoding == "utf-8":
        found = {text: _counted_spellings(snapshot, data) for text, data in literals.items()}
    else:
        return None

    def best(need: Need | str) -> dict[bytes, int] | None:
        if isinstance(need, str):
            return found[need]
        known = [part for part in map(best, need.parts) if part is not None]
        if need.every:
            return min(known, key=lambda counts: sum(counts.values()), default=None)
        return (
            {k: n for part in known for k, n in part.items()}
            if len(known) == len(need.parts)
            else None
        )

    chosen = best(expression.need)
    return chosen if chosen is not None and sum(chosen.values()) <= MOST_HITS else None


def _counted_spellings(snapshot: Snapshot, literal: bytes) -> dict[bytes, int]:
    spellings = list(spellings_in(snapshot, literal).counts)
    return dict(zip(spellings, count_many(snapshot, spellings, enough=MOST_HITS + 1), strict=True))


def around_hits(snapshot: Snapshot, literals: dict[bytes, int]) -> Iterator[Window]:
    from extmem.query.locating import Locating

    hits = in_order(
        joined([Locating(snapshot, literal).all() for literal, n in literals.items() if n])
    )
    return _merged(
        Window(document, at, at + 1)
        for document, offsets in hits.by_document()
        for at in offsets.tolist()
    )


def by_scan(
    snapshot: Snapshot, expression: LinePatterns, wanted: Callable[[int], bool]
) -> Iterator[Window]:
    """This thread reads the pages, so that they are counted. Others decompress and search them."""
    from extmem.workers import Workers

    def search(task: tuple[Callable[[], bytes], int, list[Fragment]]) -> list[Window]:
        decode, start, fragments = task
        stretch, windows = decode(), []
        for _, row, offset in fragments:
            low = max(row.position, start)
            high = min(row.position + row.length, start + len(stretch))
            text, origin = stretch[low - start : high - start], offset + low - row.position
            # A line that a stretch or a segment cuts cannot be judged here.
            if origin:
                windows.append(Window(row.id, origin, origin + 1))
            windows += [
                Window(row.id, origin + a, origin + b) for a, b in expression.suspects(text)
            ]
        return windows

    tasks = (
        task for segment in snapshot.segments for task in _stretches(snapshot, segment, wanted)
    )
    with Workers(cores()) as workers:
        yield from _merged(window for windows in workers.map(search, tasks) for window in windows)


def _stretches(
    snapshot: Snapshot, segment: AnySegment, wanted: Callable[[int], bool]
) -> Iterator[tuple[Callable[[], bytes], int, list[Fragment]]]:
    """Each is a way to get its text, its position, and the documents in it."""

    def task(
        start: int, stop: int, parts: list[Fragment]
    ) -> tuple[Callable[[], bytes], int, list[Fragment]]:
        return (
            snapshot.pager.run(snapshot.within(segment, segment.read_later(start, stop))),
            start,
            parts,
        )

    start, stop, parts = 0, 0, list[Fragment]()
    for fragment in snapshot.fragments_in(segment):
        row = fragment.row
        if not row.length or not wanted(row.id):
            continue
        if parts and (row.position > stop + _NEAR or row.position >= start + _STRETCH):
            yield task(start, stop, parts)
            parts = []
        start, stop = start if parts else row.position, row.position + row.length
        parts.append(fragment)
        while stop > start + _STRETCH:
            yield task(start, start + _STRETCH, parts)
            start, parts = start + _STRETCH, [fragment]
    if parts:
        yield task(start, stop, parts)


def _merged(windows: Iterator[Window]) -> Iterator[Window]:
    held = next(windows, None)
    for window in windows:
        assert held is not None
        near = window.document == held.document and window.start <= held.stop + _NEAR
        if near and window.stop <= held.start + _LONGEST_WINDOW:
            held = Window(held.document, held.start, max(held.stop, window.stop))
        else:
            yield held
            held = window
    if held is not None:
        yield held


def _literals(need: Need | str) -> set[str]:
    return {need} if isinstance(need, str) else set().union(*map(_literals, need.parts))
