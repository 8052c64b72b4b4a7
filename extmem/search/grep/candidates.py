"""Where matching lines may be: around the hits of the rarest literals, or where a scan says."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import merge
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from extmem._util.cores import cores
from extmem.kinds.matcher import Matcher
from extmem.search import costs
from extmem.search.counts import count_many
from extmem.search.engine import Engine
from extmem.search.grep.expression import LinePatterns
from extmem.search.grep.syntax import Need
from extmem.search.matchers import finds_any_bytes, matcher_for
from extmem.search.query import Query
from extmem.search.views import SegmentView, runs_of, views_of
from extmem.snapshot.fragments import Fragment
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.search.fields.filter import Filter

# Hits this close are looked at together.
_NEAR = 4096
# More literals than this are looked up only if that costs less than a scan.
_FEW_LITERALS = 64
_LONGEST_WINDOW = 256 << 10
_STRETCH = 1 << 20


class Window(NamedTuple):
    """The lines that have a byte in [start, stop) are to be looked at."""

    document: int
    start: int
    stop: int


def rarest_literals(snapshot: Snapshot, expression: LinePatterns) -> list[Matcher] | None:
    """Literals of which each match has one; None if none are rare enough."""
    ignores_case = expression.ignores_case
    if not finds_any_bytes(snapshot) or (ignores_case and expression.encoding != "utf-8"):
        return None
    texts = list(_literals(expression.need))
    literals = [text.encode(expression.encoding, "surrogatepass") for text in texts]
    counts_each = costs.COUNTS_A_CASELESS * ignores_case + 2
    work = len(views := views_of(snapshot)) * costs.of_counts(literals) * counts_each
    scan = sum(costs.of_a_scan(view.text) for view in views)
    if len(literals) > _FEW_LITERALS and work > scan:
        return None
    matchers = [matcher_for(snapshot, Query(literal, ignores_case)) for literal in literals]
    most_hits = max(scan, costs.NEGLIGIBLE) // costs.HIT_LOOKED_AT
    counts = count_many(snapshot, matchers, enough=most_hits + 1)
    found = {text: {m: n} for text, m, n in zip(texts, matchers, counts, strict=True)}

    def best(need: Need | str) -> dict[Matcher, int] | None:
        if isinstance(need, str):
            return found[need]
        known = [part for part in map(best, need.parts) if part is not None]
        if need.every:
            return min(known, key=lambda counts: sum(counts.values()), default=None)
        if len(known) < len(need.parts):
            return None
        return {matcher: n for part in known for matcher, n in part.items()}

    if (chosen := best(expression.need)) is None or sum(chosen.values()) > most_hits:
        return None
    return [matcher for matcher, count in chosen.items() if count]


def around_hits(
    snapshot: Snapshot, literals: list[Matcher], chosen: "Filter | None"
) -> Iterator[Window]:
    def hits_of(literal: Matcher) -> Iterator[tuple[int, int]]:
        for hits in Engine(snapshot, literal, chosen).batches(ordered=True):
            yield from hits

    hits = merge(*map(hits_of, literals))
    return _merged(Window(document, at, at + 1) for document, at in hits)


def by_scan(
    snapshot: Snapshot, expression: LinePatterns, wanted: Callable[[int], bool]
) -> Iterator[Window]:
    """This thread reads the pages, so that they are counted. Others decompress and search them."""
    from extmem._util.workers import Workers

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

    def windows_in(views: Sequence[SegmentView]) -> Iterator[Window]:
        tasks = (task for view in views for task in _stretches(snapshot, view, wanted))
        return chain.from_iterable(workers.map(search, tasks))

    with Workers(cores()) as workers:
        yield from _merged(merge(*map(windows_in, runs_of(snapshot))))


def _stretches(
    snapshot: Snapshot, view: SegmentView, wanted: Callable[[int], bool]
) -> Iterator[tuple[Callable[[], bytes], int, list[Fragment]]]:
    """Each is a way to get its text, its position, and the documents in it."""

    def task(
        start: int, stop: int, parts: list[Fragment]
    ) -> tuple[Callable[[], bytes], int, list[Fragment]]:
        return (snapshot.pager.run(view.read_later(start, stop)), start, parts)

    start, stop, parts = 0, 0, list[Fragment]()
    for fragment in view.parts(wanted):
        row = fragment.row
        if not row.length or not wanted(row.id):
            continue
        if parts and (row.position > stop + _NEAR or row.position >= start + _STRETCH):
            yield task(start, stop, parts)
            parts = []
        start, stop = start if parts else row.position, row.position + row.length
        parts.append(fragment)
        while parts and stop > start + _STRETCH:
            yield task(start, start + _STRETCH, parts)
            start, parts = start + _STRETCH, [fragment] if wanted(row.id) else []
    if parts:
        yield task(start, stop, parts)


def _merged(ordered: Iterable[Window]) -> Iterator[Window]:
    windows = iter(ordered)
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
