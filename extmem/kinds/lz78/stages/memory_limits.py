"""How a builder spends its memory. Nothing that shapes the index depends on the threads."""

from typing import NamedTuple

from extmem.kinds.lz78.stages._splitters import Sample

# A segment ends when its filter has this many bits a phrase. About 6% of its nodes are then ghosts.
LEAST_BITS: float = 4
# The filter is given so many if the budget allows, and replaced if it falls below the second.
WANTED_BITS, GROW_BITS = 16, 10
MOST_PHRASES = (1 << 32) - 1
_MOST_POSITIONS = 1 << 39
# A repetitive text never fills the filter. This bounds its buckets instead.
_TEXT_A_BYTE = 64
# So much sorting fits the processor's cache. Buckets are larger only where they would be too many.
BUCKET_WEIGHT = 2 << 20
_SAMPLES_A_BUCKET = 32
# Buffers are planned for at least this much. It is part of what every build takes anyway.
_LEAST_BUFFERS = 8 << 20


class Budget(NamedTuple):
    memory: int
    threads: int

    @property
    def filter_bytes(self) -> int:
        """The parse holds the filter, and a sample in the remaining sixteenth."""
        return min(max(self.memory - self.memory // 16, 128), WANTED_BITS * (MOST_PHRASES + 1) // 8)

    @property
    def most_phrases(self) -> int:
        return min(int(8 * self.filter_bytes / LEAST_BITS), MOST_PHRASES)

    @property
    def most_positions(self) -> int:
        return min(_TEXT_A_BYTE * self.memory, _MOST_POSITIONS)

    @property
    def most_squares(self) -> int:
        """A bound on the phrases' squared lengths. Past it, too few would fit the sample."""
        return self._buffers**2 >> 10

    @property
    def chunk_bytes(self) -> int:
        """The size of a write to a bucket. Longer ones are faster, but allow fewer buckets."""
        a_thread = self._buffers // self.threads
        return 8 << 10 if a_thread < 64 << 20 else 16 << 10 if a_thread < 256 << 20 else 32 << 10

    def sample(self) -> Sample:
        return Sample(max(BUCKET_WEIGHT // _SAMPLES_A_BUCKET, 1), self._buffers // 20)

    def buckets(self, wanted: int, share: float, fillers: int) -> int:
        """How many buckets to make, if their fillers' buffers may take this share of the memory."""
        return max(1, min(wanted, int(share * self._buffers) // (fillers * self.chunk_bytes)))

    def share_of_tasks(self, size: int) -> float:
        """The tasks under way may take half of the memory. This is the part of that for one."""
        return 2 * size / self._buffers

    @property
    def _buffers(self) -> int:
        return max(self.memory, _LEAST_BUFFERS)
