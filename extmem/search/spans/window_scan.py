"""Read the chosen documents once, on all cores, and note which of them hold which windows."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from extmem._util.whole_numpy import np
from extmem._util.workers import Workers
from extmem.results.hits import Int64s
from extmem.search.engine import chosen_ids
from extmem.search.query import Query
from extmem.search.spans._loose import Loose
from extmem.search.spans._windows import Seen, Windows
from extmem.search.spans.holders import Holders
from extmem.search.views import views_of
from extmem.snapshot import passages
from extmem.snapshot.crew import Advance
from extmem.snapshot.passages import Later, Long, Passage
from extmem.snapshot.snapshot import Snapshot

# A long document is cut before such a byte, which lies inside no character and no entity. If none
# comes within so many bytes, the place after those lies inside neither.
_STARTS_ANEW, _MOST_PASSED = re.compile(rb"[^A-Za-z0-9#;\x80-\xbf]"), 256


class _Letters(NamedTuple):
    """A stretch of a long document's loose form."""

    letters: bytes
    words: Int64s  # a row for each: where it starts in the letters, and in the document

    def part(self, start: int, stop: int) -> "_Letters":
        low, high = np.searchsorted(self.words[:, 0], [start, stop + 1])
        return _Letters(self.letters[start:stop], self.words[low:high] - np.array([start, 0]))

    def last(self, size: int) -> "_Letters":
        return self.part(max(len(self.letters) - size, 0), len(self.letters))

    def followed_by(self, other: "_Letters") -> "_Letters":
        words = np.vstack([self.words, other.words + np.array([len(self.letters), 0])])
        is_last_there = np.diff(words[:, 0], append=-1) != 0
        return _Letters(self.letters + other.letters, words[is_last_there])


class _Found(NamedTuple):
    size: int
    rows: tuple[Int64s, Int64s, Int64s]
    # For the windows across the edges of a long document's part: the document, whether this is its
    # first part and its last, and the part's two ends. The second is None if the first is all.
    edges: tuple[int, bool, bool, _Letters, _Letters | None] | None = None


class WindowScan:
    def __init__(self, windows: Windows, holders: Holders, is_loose: bool) -> None:
        self._windows, self._holders, self._is_loose = windows, holders, is_loose
        self._idle: list[Seen] = []
        self._behind = _word_start()

    def run(self, snapshot: Snapshot, query: Query, jobs: int, advance: Advance) -> None:
        done, total = 0, sum(view.length for view in views_of(snapshot))
        with Workers(jobs) as workers:
            for found in workers.map(lambda task: task(), self._tasks(snapshot, query, jobs)):
                self._holders.add(*found.rows)
                if found.edges:
                    self._across(*found.edges)
                advance(min((done := done + found.size) / total, 1))

    def _tasks(self, snapshot: Snapshot, query: Query, jobs: int) -> Iterator[Callable[[], _Found]]:
        reach = _MOST_PASSED if self._is_loose else self._windows.longest - 1
        # Larger parts have fewer edges, as long as few threads hold them.
        step = max(passages.PASSAGE_BYTES * min(max(8 // jobs, 1), 4), reach)
        for ids in chosen_ids(snapshot, query):
            for found in passages.passages(snapshot, ids):
                if isinstance(found, Passage):
                    yield partial(self._in_passage, found)
                    continue
                for at in range(0, found.size, step):
                    text = found.later(at, at + step + reach)
                    yield partial(self._in_part, found, text, at, step)

    def _in_passage(self, passage: Passage) -> _Found:
        text, (_, ids, starts, sizes, _) = passage.text(), passage
        if self._is_loose:
            windows, places, offsets = self._loosely(Loose(text, starts, sizes))
        else:
            windows, places, offsets = self._exactly(text, starts, sizes)
        return _Found(int(sizes.sum()), (windows, ids[places], offsets - starts[places]))

    def _in_part(self, document: Long, later: Later, at: int, step: int) -> _Found:
        text, is_last = later(), at + step >= document.size
        if not self._is_loose:
            windows, places, offsets = self._exactly(text, np.array([0]), np.array([len(text)]))
            return _Found(step, (windows, places + document.id, offsets + at))
        start, stop = _cut(text, 0) if at else 0, len(text) if is_last else _cut(text, step)
        loose = Loose(text, np.array([start]), np.array([stop - start]), goes_on=True)
        windows, places, offsets = self._loosely(loose)
        reach, size = self._windows.longest, loose.length
        tail = _letters_of(loose, size - reach, size, at) if size > reach else None
        edges = document.id, not at, is_last, _letters_of(loose, 0, min(reach, size), at), tail
        return _Found(step, (windows, places + document.id, offsets + at), edges)

    def _across(
        self, document: int, is_first: bool, is_last: bool, head: _Letters, tail: _Letters | None
    ) -> None:
        stretches = [(_word_start() if is_first else self._behind).followed_by(head)]
        self._behind = tail or stretches[0].last(self._windows.longest)
        stretches += [self._behind.followed_by(_word_start())] * is_last
        for letters, words in stretches:
            pairs, ends = words.astype(np.uint32).ravel(), np.array([len(words)])
            with self._seen() as seen:
                found = self._windows.find_at_words(letters + bytes(64), pairs, ends, seen)
            windows, places, numbers = _columns(found)
            self._holders.add(windows, places + document, words[numbers, 1])

    def _loosely(self, loose: Loose) -> tuple[Int64s, Int64s, Int64s]:
        with self._seen() as seen:
            found = self._windows.find_at_words(loose.letters, loose.words, loose.ends, seen)
        windows, places, words = _columns(found)
        return windows, places, np.asarray(loose.words)[2 * words + 1].astype(np.int64)

    def _exactly(self, text: bytes, starts: Int64s, sizes: Int64s) -> tuple[Int64s, Int64s, Int64s]:
        with self._seen() as seen:
            return _columns(self._windows.find_anywhere(text, starts, sizes, seen))

    @contextmanager
    def _seen(self) -> Iterator[Seen]:
        try:
            seen = self._idle.pop()
        except IndexError:
            seen = Seen(self._holders.is_common)
        yield seen
        self._idle.append(seen)


def _cut(text: bytes, at: int) -> int:
    found = _STARTS_ANEW.search(text, at, at + _MOST_PASSED)
    return found.start() if found else min(at + _MOST_PASSED, len(text))


def _word_start() -> _Letters:
    return _Letters(b"", np.zeros((1, 2), np.int64))


def _letters_of(loose: Loose, start: int, stop: int, offset: int) -> _Letters:
    starts = loose.words[::2]
    own = loose.words[2 * bisect_left(starts, start) : 2 * bisect_right(starts, stop)]
    words = np.asarray(own).reshape(-1, 2) + np.array([-start, offset])
    return _Letters(bytes(loose.letters[start:stop]), words)


def _columns(found: memoryview) -> tuple[Int64s, Int64s, Int64s]:
    rows = np.asarray(found).reshape(-1, 3)
    return rows[:, 0], rows[:, 1], rows[:, 2]
