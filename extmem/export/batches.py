"""Cut the chosen documents into batches, and have all cores spell them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from extmem._util.whole_numpy import np
from extmem.export.speller import Speller
from extmem.results.hits import Int64s
from extmem.snapshot.passages import Long, cut
from extmem.snapshot.shared_work import processes_for, shared
from extmem.snapshot.snapshot import Snapshot

_IDS_AT_ONCE = 4096
# A record takes about as long to spell as so many bytes of text.
_BYTES_A_RECORD = 700
WORTH_A_PROCESS = 100 << 20
_HELPERS_CACHE = 8 << 20  # a helper reads on and on, and returns to few pages


class Batch(NamedTuple):
    first: int
    steps: Any  # from each id to the next, in the narrowest type, so that a pipe holds many batches
    is_long: bool  # then it is one document, which may not fit in memory

    @classmethod
    def of(cls, ids: Sequence[int], is_long: bool = False) -> "Batch":
        steps = np.diff(np.asarray(ids), prepend=ids[0])
        return cls(ids[0], steps.astype(np.min_scalar_type(steps.max())), is_long)

    @property
    def ids(self) -> Int64s:
        return np.cumsum(self.steps, dtype=np.int64) + self.first


class Spelling(NamedTuple):
    """It pickles, for helper processes. `finish` makes something else of a batch's records."""

    speller: type[Speller]
    finish: Callable[[Any, Int64s], Iterable[Any]] | None = None

    def doer(self, snapshot: Snapshot) -> Callable[[Batch], tuple[list[Any], Counter[str]]]:
        def do(batch: Batch) -> tuple[list[Any], Counter[str]]:
            speller.notes = Counter()
            return [] if batch.is_long else list(self.of(speller, batch.ids)), speller.notes

        speller = self.speller(snapshot)
        return do

    def of(self, speller: Speller, ids: Int64s) -> Iterable[Any]:
        return self.finish(speller, ids) if self.finish else speller.spell(ids)


class Batches:
    """It can be gone through several times."""

    def __init__(
        self,
        snapshot: Snapshot,
        chosen: Callable[[], Iterable[Int64s]],
        jobs: int,
        advance: Callable[[int], None],
    ) -> None:
        self._snapshot, self._chosen, self._advance = snapshot, chosen, advance
        self.documents = sum(map(len, chosen()))
        length = sum(segment.length for segment in snapshot.segments)
        work = self.documents * (_BYTES_A_RECORD + length / (snapshot.document_count or 1))
        self._jobs = processes_for(snapshot, jobs, min(int(work / WORTH_A_PROCESS), self.documents))

    def spelled(self, how: Spelling, notes: Counter[str]) -> Iterator[Any]:
        snapshot = self._snapshot
        if snapshot.crew is None:
            done = shared(snapshot, how.doer, self._each(), self._jobs, _HELPERS_CACHE)
        else:
            done = snapshot.crew.dealt(how.doer, self._each(), attrgetter("first"))
        for batch, (parts, said) in done:
            if batch.is_long:
                yield from how.of(speller := how.speller(snapshot), batch.ids)
                said = speller.notes
            yield from parts
            notes.update(said)
            self._advance(len(batch.steps))

    def _each(self) -> Iterator[Batch]:
        snapshot = self._snapshot
        with snapshot.noticing_damage():
            for own in (own for ids in self._chosen() for own in cut(snapshot, ids)):
                if isinstance(own, Long):
                    yield Batch.of([own.id], is_long=True)
                    continue
                for ids in snapshot.pager.run(
                    own.segment.documents.batches(own.ids.data, _IDS_AT_ONCE)
                ):
                    yield Batch.of(ids)
