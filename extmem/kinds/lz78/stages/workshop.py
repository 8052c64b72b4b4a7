"""What the stages after the parse share: a budget, threads, and one file for all their buckets."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from extmem.kinds.lz78.stages import memory_limits as limits
from extmem.kinds.lz78.stages._splitters import Sample, Splitters
from extmem.kinds.lz78.stages.memory_limits import Budget
from extmem.structures.parts import NewParts
from extmem_storage._buckets import Buckets, ChunkFile, Filler, release_free_memory
from extmem_storage.scheduler import T
from extmem_storage.scratch import ScratchFile

# A bucket of short strings takes this many times its size to sort and to pass on.
_SORTING_FACTOR = 6
_TASKS_AHEAD = 24


def reading_ahead(items: Sequence[T], read_ahead: Callable[[T], None]) -> Iterator[T]:
    """Yield the items, with the disk at work on what their tasks will read a little later."""
    for at in range(-_TASKS_AHEAD, len(items)):
        if at + _TASKS_AHEAD < len(items):
            read_ahead(items[at + _TASKS_AHEAD])
        if at >= 0:
            yield items[at]


class Fillers:
    """Lends each task a filler that no other thread is using."""

    def __init__(self, buckets: Buckets) -> None:
        self._buckets = buckets
        self._idle: list[Filler] = []

    @contextmanager
    def one(self) -> Iterator[Filler]:
        try:
            filler = self._idle.pop()
        except IndexError:
            filler = Filler(self._buckets)
        yield filler
        self._idle.append(filler)

    def finish(self) -> None:
        while self._idle:
            self._idle.pop().finish()
        release_free_memory()


class Workshop:
    def __init__(self, parts: NewParts, budget: Budget) -> None:
        self.parts, self.budget, self.workers = parts, budget, parts.workers
        self.file = ChunkFile(parts.scratch.file(), budget.chunk_bytes)
        self._closing = parts.workers.own_lane()

    def discard(self, file: ScratchFile | ChunkFile) -> None:
        self.free(file.close)

    def free(self, give_back: Callable[..., None], *arguments: object) -> None:
        """Give disk space back on another thread, since that can take the system seconds."""
        self._closing.submit(give_back, *arguments)

    def sorting_buckets(self, sample: Sample) -> tuple[Splitters, Buckets]:
        wanted = sample.weight // limits.BUCKET_WEIGHT + 1
        splitters = Splitters(sample, self.budget.buckets(wanted, 1 / 2, self.budget.threads))
        return splitters, Buckets(self.file, splitters.count + 1)

    def sorted(self, buckets: Buckets, sort: Callable[[memoryview], T]) -> Iterator[T]:
        """Empty the buckets and sort them, on as many threads as the memory allows."""
        return self.workers.map(
            lambda bucket: sort(buckets.take(bucket)),
            reading_ahead(range(buckets.count), buckets.read_ahead),
            lambda bucket: self.budget.share_of_tasks(_SORTING_FACTOR * buckets.size(bucket)),
        )
