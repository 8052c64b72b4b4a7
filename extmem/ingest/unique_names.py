"""Give each document a name that no other of the same inputs has, in bounded memory.

A name is known by a digest of 128 bits under a random key, so two of even a billion names are not
taken for one. The latest digests are a set. The others lie in sorted runs in temporary files,
behind a Bloom filter, so that most new names cost no read.
"""

import os
import tempfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, compress
from operator import ne

from extmem.errors import StorageError
from extmem.ingest._name_hashes import digests_of, mark, marked
from extmem_storage.scratch import ScratchFile, zeroed

MOST_RECENT = 1 << 15
_DIGEST, _BLOCK_BYTES = 16, 4096
_RUNS_A_MERGE = 8
_MERGED_BYTES = 1 << 20
_FILTER_SHARE, _LEAST_FILTER = 1 / 48, 1 << 20  # of the build's memory
_MOST_COUNTED = 1 << 14


class UniqueNames:
    def __init__(self, memory: int) -> None:
        self._key = memoryview(os.urandom(48)).cast("Q")
        self._filter_bytes = max(int(_FILTER_SHARE * memory) // 8 * 8, _LEAST_FILTER)
        self._recent, self._runs = set[bytes](), list[_Run]()
        self._uses: dict[bytes, int] = {}  # of the names that have lately come again
        self._has_forgotten_uses = False

    def claim_all(self, names: list[str]) -> list[str]:
        if self.claim_if_new(names):
            return names
        given = self.foreseen(names)
        self.claim_as(names, given)  # which cannot fail, since nothing was claimed in between
        return given

    def foreseen(self, names: list[str]) -> list[str]:
        """What `claim_all` would give. Nothing is claimed."""
        claimed, given, uses = self._claimed_among(names), dict[str, None](), dict[str, int]()
        for name in names:
            if name in claimed or name in given:
                uses[name] = self._free_suffix(name, uses.get(name), lambda _: False, given)
                name = f"{name}#{uses[name]}"
            given[name] = None
        return list(given)

    def claim_as(self, wanted: list[str], names: list[str]) -> bool:
        """Claim all the names that were foreseen for the wanted ones, or else none."""
        if not self.claim_if_new(names):
            return False
        for name in compress(names, map(ne, wanted, names)):
            self._note_use(name)
        return True

    def claim_if_new(self, names: list[str]) -> bool:
        """Claim all of them as they are, or else none."""
        digests = digests_of(names, self._key)
        distinct = set(digests)
        if len(distinct) < len(digests) or not distinct.isdisjoint(self._recent):
            return False
        if self._are_stored(digests):
            return False
        self._remember(distinct)
        return True

    def has_any(self, names: list[str]) -> bool:
        return bool(self._claimed_among(names))

    def claim_each(self, names: list[str]) -> list[bool]:
        """Claim them in turn, and say of each whether it was new."""
        if self.claim_if_new(names):
            return [True] * len(names)
        firsts = dict(zip(reversed(names), reversed(range(len(names))), strict=True))
        fresh = firsts.keys() - self._claimed_among(names)
        self._remember(set(digests_of(list(fresh), self._key)))
        return list(map({*map(firsts.__getitem__, fresh)}.__contains__, range(len(names))))

    def claim(self, name: str, is_taken: Callable[[str], bool] = lambda _: False) -> str:
        """Return the name, with a free suffix of `#2`, `#3`, ... if it is claimed or taken."""
        if self.claim_if_new([name]) and not is_taken(name):
            return name
        self.claim_as([name], names := [f"{name}#{self._free_suffix(name, None, is_taken, ())}"])
        return names[0]

    def close(self) -> None:
        for run in self._runs:
            run.file.close()

    def _free_suffix(
        self, name: str, latest: int | None, is_taken: Callable[[str], bool], given: Container[str]
    ) -> int:
        """The names in `given` count as claimed."""

        def is_claimed(number: int) -> bool:
            digests = digests_of([suffixed := f"{name}#{number}"], self._key)
            return suffixed in given or digests[0] in self._recent or self._are_stored(digests)

        def is_used(number: int) -> bool:
            return (self._has_forgotten_uses and is_claimed(number)) or is_taken(f"{name}#{number}")

        number = latest or self._uses.get(digests_of([name], self._key)[0], 1)
        while is_claimed(number := _first_free(is_used, number + 1)):
            pass
        return number

    def _note_use(self, suffixed: str) -> None:
        if len(self._uses) >= _MOST_COUNTED:
            self._uses, self._has_forgotten_uses = {}, True
        name, _, number = suffixed.rpartition("#")
        self._uses[digests_of([name], self._key)[0]] = int(number)

    def _claimed_among(self, names: list[str]) -> set[str]:
        named = dict(zip(digests_of(names, self._key), names, strict=True))
        likely = marked(self._filter, [*named]) if self._runs else ()
        stored = (digest for digest in likely if any(digest in run for run in self._runs))
        return set(map(named.__getitem__, chain(self._recent.intersection(named), stored)))

    def _remember(self, digests: set[bytes]) -> None:
        self._recent |= digests
        if len(self._recent) >= MOST_RECENT:
            self._store_recent()

    def _are_stored(self, digests: list[bytes]) -> bool:
        """Whether any of them is."""
        likely = marked(self._filter, digests) if self._runs else ()
        return any(digest in run for digest in likely for run in self._runs)

    def _store_recent(self) -> None:
        if not self._runs:
            self._filter: memoryview = zeroed(self._filter_bytes).cast("Q")
        mark(self._filter, self._recent)
        with _needing_room():
            self._runs.append(_Run([_sorted(b"".join(self._recent))], 0))
            self._recent = set()
            while len(last := self._runs[-_RUNS_A_MERGE:]) == _RUNS_A_MERGE:
                if last[0].level != last[-1].level:
                    break
                self._runs[-_RUNS_A_MERGE:] = [_Run(_merged(last), last[0].level + 1)]
                for run in last:
                    run.file.close()


class _Run:
    """Digests in the order of their first 8 bytes. Those of each block's first are in memory."""

    def __init__(self, parts: Iterable[bytes], level: int) -> None:
        self.file, self.level, self.firsts = (
            ScratchFile(tempfile.gettempdir()),
            level,
            list[bytes](),
        )
        for part in parts:
            starts = range(-self.file.size % _BLOCK_BYTES, len(part), _BLOCK_BYTES)
            self.firsts += (part[at : at + 8] for at in starts)
            self.file.append(part)

    def __contains__(self, digest: bytes) -> bool:
        start = bisect_left(self.firsts, digest[:8])
        stop = bisect_right(self.firsts, digest[:8], start)
        return digest in self.read(max(start - 1, 0), stop)

    def read(self, start: int, stop: int) -> bytes:
        """These blocks."""
        return self.file.read(start * _BLOCK_BYTES, (stop - start) * _BLOCK_BYTES)


def _merged(runs: list[_Run]) -> Iterator[bytes]:
    """Digests are spread evenly, so equal shares of their range are about equally large."""
    shares = sum(run.file.size for run in runs) // _MERGED_BYTES + 1
    done, rest = [0] * len(runs), b""
    for share in range(1, shares + 1):
        bound = ((share << 64) // shares - 1).to_bytes(8)
        stops = [bisect_right(run.firsts, bound) for run in runs]
        ordered = _sorted(b"".join([rest, *map(_Run.read, runs, done, stops)]))
        starts = range(0, len(ordered), _DIGEST)
        cut = _DIGEST * bisect_right(starts, bound, key=lambda at: ordered[at : at + 8])
        yield ordered[:cut]
        done, rest = stops, ordered[cut:]


def _sorted(digests: bytes) -> bytes:
    from extmem._util.whole_numpy import np

    halves = np.frombuffer(digests, ">u8").reshape(-1, 2)
    return halves.take(np.argsort(halves[:, 0].astype(np.uint64)), axis=0).tobytes()


def _first_free(is_taken: Callable[[int], bool], start: int) -> int:
    """A free number from `start` on, in a logarithmic number of tries. It is the first one, if
    the numbers that are taken have no gap."""
    taken, free = start - 1, start
    while is_taken(free):
        taken, free = free, 2 * free
    while free - taken > 1:
        middle = (taken + free) // 2
        taken, free = (middle, free) if is_taken(middle) else (taken, middle)
    return free


@contextmanager
def _needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"the temporary list of names: {error.strerror}; point TMPDIR at a disk with room"
        ) from None
