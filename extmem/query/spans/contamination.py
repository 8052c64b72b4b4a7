"""Which records of a benchmark the corpus holds.

The windows of many records make one batch, which a single pass over the text answers if that costs
less than looking each up. Only a record with a window that occurs is looked at again.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from extmem.kinds.words._tokens import word_bounds
from extmem.query.batches.batch import Batch
from extmem.query.batches.choosing import Progress, count_batch
from extmem.query.counting import counting
from extmem.query.matchers import finds_any_bytes, matcher_for
from extmem.query.results import VERDICTS, Assessment, Contamination
from extmem.query.spans.stretches import most, one_place
from extmem.reading.snapshot import Snapshot
from extmem_storage.budget import spend
from extmem_storage.scheduler import Search

_SUSPICIOUS_FROM, _DIRTY_FROM = 20, 80  # per cent
_WINDOWS_A_BATCH = 1 << 20
_WORD = re.compile(r"\S+")


class _Record(NamedTuple):
    """Its units are characters, or words."""

    label: int | str
    length: int
    starts: Sequence[int]  # of the windows
    size: int  # of each window
    part: Callable[[int, int], bytes]


def contamination(
    snapshot: Snapshot,
    texts: Iterable[tuple[int | str, bytes]],
    size: int,
    jobs: int,
    progress: Progress | None,
) -> Contamination:
    def advance(counted: int, total: int) -> None:
        if progress is not None:
            progress(done + counted, done + total)

    rows, done = Contamination(), 0
    cut = _by_characters if finds_any_bytes(snapshot) else _by_words
    for records in _batches(cut(label, text, size) for label, text in texts):
        windows = [r.part(start, start + r.size) for r in records for start in r.starts]
        counts = iter(count_batch(snapshot, windows, Batch(enough=1), jobs, advance))
        found = [list(map(bool, islice(counts, len(record.starts)))) for record in records]
        searches = (_longest(snapshot, *pair) for pair in zip(records, found, strict=True))
        longest = snapshot.pager.run(snapshot.together(searches))
        rows += (_assessed(snapshot, *row) for row in zip(records, found, longest, strict=True))
        done += len(windows)
    rows.rule = _rule(size, finds_any_bytes(snapshot))
    return rows


def _by_characters(label: int | str, data: bytes, size: int) -> _Record:
    def part(start: int, stop: int) -> bytes:
        return text[start:stop].encode(errors="surrogateescape")

    text = data.decode(errors="surrogateescape")
    starts = [word.start() for word in _WORD.finditer(text, 0, max(len(text) - size + 1, 0))]
    return _Record(label, len(text), starts or [0] * bool(text), min(size, len(text)), part)


def _by_words(label: int | str, data: bytes, size: int) -> _Record:
    def part(start: int, stop: int) -> bytes:
        return data[bounds[2 * start] : bounds[2 * stop - 1]]

    bounds = word_bounds(data)
    size = min(size, words := len(bounds) // 2)
    return _Record(label, words, range(words and words - size + 1), size, part)


def _batches(records: Iterable[_Record]) -> Iterator[list[_Record]]:
    batch, windows = list[_Record](), 0
    for record in records:
        spend()
        batch.append(record)
        if (windows := windows + len(record.starts)) >= _WINDOWS_A_BATCH:
            yield batch
            batch, windows = [], 0
    yield batch


def _longest(snapshot: Snapshot, record: _Record, found: list[bool]) -> Search[bytes]:
    """Each start is asked only whether it beats the best so far."""

    def occurs(length: int) -> Search[int]:
        return counting(snapshot, matcher_for(snapshot, record.part(start, start + length)), 1)

    def longer(more: int) -> Search[int]:
        return occurs(length + more)

    if not any(found):
        return b""
    rooms, end = [], record.length
    for start, is_found in zip(reversed(record.starts), reversed(found), strict=True):
        if is_found:
            rooms.append((start, end - start))
        else:  # nothing that occurs holds this window
            end = start + record.size - 1
    best_start, best = rooms[-1][0], record.size
    for start, room in reversed(rooms):
        if room <= best:
            continue
        if (yield from occurs(room)):
            best_start, best = start, room
        elif (yield from occurs(length := best + 1)):
            best_start, best = start, length + (yield from most(longer, room - 1 - length))
    return record.part(best_start, best_start + best)


def _assessed(snapshot: Snapshot, record: _Record, found: list[bool], longest: bytes) -> Assessment:
    windows, hits = len(found), sum(found)
    level = hits and sum(100 * hits >= least * windows for least in (_SUSPICIOUS_FROM, _DIRTY_FROM))
    place: tuple[int | None, str | None, int | None] = None, None, None
    if longest and snapshot.manifest.locates:
        place = one_place(snapshot, matcher_for(snapshot, longest))
    text, share = longest.decode(errors="surrogateescape"), hits / (windows or 1)
    return Assessment(record.label, windows, hits, share, VERDICTS[level], text, *place)


def _rule(size: int, of_bytes: bool) -> str:
    unit = "characters" if of_bytes else "words"
    matching = "Spacing and case matter" if of_bytes else "Case and punctuation are ignored"
    return (
        f"Windows of {size} {unit}, one at each word start. Under {_SUSPICIOUS_FROM}% found is "
        f"clean, under {_DIRTY_FROM}% suspicious, the rest dirty. {matching}."
    )
