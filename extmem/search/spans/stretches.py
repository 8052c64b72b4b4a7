"""Ask whether stretches of one text occur, counted in the units that the index matches."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from hashlib import blake2b
from itertools import accumulate, groupby

from extmem._util.cores import cores
from extmem.kinds.matcher import Matcher
from extmem.search.batches.planner import count_batch
from extmem.search.batches.task import Task
from extmem.search.counts import count_many, counting
from extmem.search.locator import Locator
from extmem.search.matchers.exact import Exact
from extmem.snapshot.snapshot import Snapshot
from extmem.structures.words._tokens import word_bounds
from extmem_storage.errors import damaged
from extmem_storage.scheduler import Search, in_parts

_WORDS_A_BATCH, _BLOCKS_A_BATCH = 1 << 14, 1 << 19
_PRIME = (1 << 127) - 1


class Stretches(ABC):
    """Each is looked up once, however often the text repeats it."""

    bounds: Sequence[int]
    """The start and the stop of each of its words, or of its tokens."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.known: dict[Hashable, int] = {}

    @abstractmethod
    def matcher(self, start: int, stop: int) -> Matcher: ...

    @abstractmethod
    def key(self, start: int, stop: int) -> Hashable: ...

    @abstractmethod
    def in_bytes(self, start: int, stop: int) -> tuple[int, int]: ...

    @abstractmethod
    def regions(self, least: int) -> Iterator[tuple[int, int]]:
        """Whatever occurs and has `least` units lies within one of these."""

    def occurs(self, start: int, stop: int) -> Search[int]:
        if (key := self.key(start, stop)) not in self.known:
            self.known[key] = yield from counting(self._snapshot, self.matcher(start, stop), 1)
        return self.known[key]


class OfTerms(Stretches):
    """A phrase is known by its Karp-Rabin fingerprint, which takes no longer for a long one.

    The base is random, so two phrases of n words share one with a chance of n in 2**127.
    """

    def __init__(self, snapshot: Snapshot, text: bytes) -> None:
        super().__init__(snapshot)
        language = snapshot.language
        assert language is not None
        self._phrase_of, self.bounds = language.phrase, language.bounds(text)
        self._terms = terms = language.terms(text)
        base, numbers = int.from_bytes(os.urandom(16)), dict[bytes, int]()
        values = (numbers.setdefault(term, len(numbers) + 1) for term in terms)
        self._prefixes = list(accumulate(values, lambda a, b: (a * base + b) % _PRIME, initial=0))
        self._powers = list(accumulate(terms, lambda a, _: a * base % _PRIME, initial=1))

    def matcher(self, start: int, stop: int) -> Matcher:
        return self._phrase_of(tuple(self._terms[start:stop]))

    def key(self, start: int, stop: int) -> int:
        return (self._prefixes[stop] - self._prefixes[start] * self._powers[stop - start]) % _PRIME

    def in_bytes(self, start: int, stop: int) -> tuple[int, int]:
        return self.bounds[2 * start], self.bounds[2 * stop - 1]

    def regions(self, least: int) -> Iterator[tuple[int, int]]:
        return ((first, stop + least - 1) for first, stop in _runs(self._windows(least)))

    def _windows(self, size: int) -> Iterator[int]:
        for starts in in_parts(range(len(self._terms) - size + 1), _WORDS_A_BATCH // size + 1):
            keys = {at: self.key(at, at + size) for at in starts}
            new = {key: at for at, key in keys.items() if key not in self.known}
            phrases = [self.matcher(at, at + size) for at in new.values()]
            self.known.update(zip(new, count_many(self._snapshot, phrases), strict=True))
            yield from map(self.known.__getitem__, keys.values())


class OfBytes(Stretches):
    def __init__(self, snapshot: Snapshot, text: bytes) -> None:
        super().__init__(snapshot)
        self._text, self.bounds = text, word_bounds(text)

    def matcher(self, start: int, stop: int) -> Matcher:
        return Exact(self._text[start:stop])

    def key(self, start: int, stop: int) -> bytes:
        return blake2b(memoryview(self._text)[start:stop], digest_size=16).digest()

    def in_bytes(self, start: int, stop: int) -> tuple[int, int]:
        return start, stop

    def regions(self, least: int) -> Iterator[tuple[int, int]]:
        """Cut into blocks of half that length, the text has a whole one in each such stretch."""
        text, size = self._text, (least + 1) // 2
        blocks = (text[at : at + size] for at in range(0, len(text) - size + 1, size))
        counts = (
            count
            for part in in_parts(blocks, _BLOCKS_A_BATCH)
            for count in count_batch(self._snapshot, part, Task(enough=1), cores())
        )
        for first, stop in _runs(counts):
            yield max(first * size - size + 1, 0), min(stop * size + size - 1, len(text))


def most(occurs: Callable[[int], Search[int]], limit: int) -> Search[int]:
    """The largest number up to the limit that occurs, given that 0 and all below it do."""
    found, step = 0, 1
    while found + step <= limit and (yield from occurs(found + step)):
        found, step = found + step, 2 * step
    while step := step // 2:
        if found + step <= limit and (yield from occurs(found + step)):
            found += step
    return found


def one_place(snapshot: Snapshot, matcher: Matcher) -> tuple[int, str, int, int]:
    """A document, its name, an offset and a length, for what is known to occur."""
    if not (hits := Locator(snapshot, matcher).first(1)):
        raise damaged(snapshot.path, "it counts a text that it cannot find")
    document, offset = hits[0]
    return document, snapshot.pager.run(snapshot.name(document)), offset, int(hits.lengths[0])


def _runs(counts: Iterable[int]) -> Iterator[tuple[int, int]]:
    at = 0
    for occurs, group in groupby(counts, bool):
        size = sum(1 for _ in group)
        if occurs:
            yield at, at + size
        at += size
