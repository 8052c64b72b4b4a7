"""Stage 1: cut the text into phrases, and keep those in a temporary file."""

from array import array
from typing import NamedTuple

from extmem._util.workers import Task
from extmem.kinds.lz78.stages import memory_limits as limits
from extmem.kinds.lz78.stages._contexts import ContextSet
from extmem.kinds.lz78.stages._parse import PADDING, BlockMaker, PhraseFilter, marks_for
from extmem.kinds.lz78.stages._splitters import Sample
from extmem.kinds.lz78.stages.memory_limits import Budget
from extmem.structures.parts import NewParts
from extmem_storage._buckets import release_free_memory
from extmem_storage.scratch import ScratchFile, zeroed

# Mending makes a phrase's worth of ghosts for each stretch, so stretches must be far longer.
LEAST_STRETCH = 16 << 10
_PARSED_AT_ONCE = 2 << 20
# Ordinary text has a phrase in 9 to 20 bytes, and random bytes have one in three.
_USUAL_LENGTH, _LEAST_LENGTH = 9, 3
_GROWTH = 4
_SLACK = bytes(32)  # kernels may read so far past the end of a block


class Blocks:
    """The phrases in text order, in the blocks of `_records.pxd`."""

    def __init__(self, file: ScratchFile) -> None:
        self.positions = array("Q", [0])
        """Where each block starts in the text, and where the last ends."""
        self._file, self._offsets = file, array("Q", [0])

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, number: int) -> memoryview:
        start, stop = self._offsets[number], self._offsets[number + 1]
        return memoryview(self._file.read(start, stop - start))[: -len(_SLACK)]

    def append(self, block: bytes, positions: int) -> None:
        self._file.append(block + _SLACK)
        self._offsets.append(self._file.size)
        self.positions.append(self.positions[-1] + positions)

    def read_ahead(self, numbers: range) -> None:
        start, stop = self._offsets[numbers.start], self._offsets[numbers.stop]
        self._file.read_ahead(start, stop - start)

    def drop_from(self, number: int) -> None:
        """Free the disk space of the last blocks. That waits for the disk, so it is done seldom."""
        if self._offsets[number] <= 7 * self._file.size // 8:
            self._file.truncate(self._offsets[number])


class Parse(NamedTuple):
    blocks: Blocks
    phrases: int
    longest: int
    sample: Sample


class _Stretch(NamedTuple):
    """Some text that has been parsed. What follows `end` is the start of the next phrase."""

    text: bytearray
    marks: bytearray
    end: int


class Parser:
    """Another thread parses each stretch, while the caller reads the next.

    `room` takes no notice of how far that thread has come, so that segments never depend on it.
    """

    def __init__(self, parts: NewParts, budget: Budget, expected_length: int) -> None:
        self._budget, self._expected = budget, expected_length // _USUAL_LENGTH
        self._blocks, self._sample = Blocks(parts.scratch.file()), budget.sample()
        self._maker, self._lane = BlockMaker(self._sample), parts.workers.own_lane()
        self._filter, self._filter_bytes = PhraseFilter(zeroed(16).cast("Q")), 0
        self._text, self._separators = bytearray(), array("I")  # what waits to be handed over
        self._forbidden: ContextSet | None = None
        self._unfinished, self._before = bytearray(), b""  # and the last bytes before that phrase
        self._last_bytes = b""  # of what has been handed over
        self._load = self._positions = self._unsettled = 0
        self._task: Task[_Stretch] | None = None
        self._parsed: _Stretch | None = None  # its phrases are not yet in blocks

    @property
    def room(self) -> int:
        return self._room_under(self._budget)

    def forbid(self, contexts: "array[int]") -> None:
        """End no phrase after these. It must be called before any text is added."""
        self._forbidden = ContextSet(contexts) if contexts else None

    def shrink(self, budget: Budget, room: int) -> bool:
        self._settle()
        if self._room_under(budget) < room:
            return False
        self._budget = budget
        if self._filter_bytes > budget.filter_bytes:
            self._replace_filter(budget.filter_bytes)
        return True

    def add(self, text: bytes, separators: "array[int]") -> None:
        self._separators.extend(map(len(self._text).__add__, separators))
        self._text += text
        self._positions, self._unsettled = self._positions + len(text), self._unsettled + len(text)
        # Each byte that is not yet parsed is taken for a phrase, so towards the end none may wait.
        if self._unsettled >= self.room // 4:
            self._hand_over()
            self._settle()
        elif len(self._text) >= _PARSED_AT_ONCE:
            self._hand_over()

    def finish(self) -> Parse:
        """Parse what waits, which ends with a separator, and free the filter."""
        self._hand_over()
        self._settle()
        del self._filter
        release_free_memory()
        return Parse(self._blocks, self._maker.phrases, self._maker.longest, self._sample)

    def _room_under(self, budget: Budget) -> int:
        """How many more positions certainly fit, if each of them ends a phrase."""
        if self._maker.squares > budget.most_squares:
            return 0
        phrases = budget.most_phrases - self._load - self._unsettled - 1
        return max(min(phrases, budget.most_positions - self._positions), 0)

    def _hand_over(self) -> None:
        """The parse is the slowest step, so all that can be is done before waiting for it."""
        new = self._text + bytes(PADDING)
        new_marks = self._marks(self._last_bytes, new, self._separators)
        self._last_bytes = (self._last_bytes + self._text[-2:])[-2:]
        self._wait()
        self._make_room_for(self._load + len(self._text) // _LEAST_LENGTH + 1)
        text = self._unfinished + new
        marks = self._marks(self._before, self._unfinished, array("I")) + new_marks
        self._text, self._separators = bytearray(), array("I")
        self._task = self._lane.submit(
            lambda: _Stretch(text, marks, self._filter.parse(text, marks, LEAST_STRETCH))
        )
        self._make_blocks()

    def _marks(self, before: bytes, text: bytearray, separators: "array[int]") -> bytearray:
        marks = marks_for(len(text), memoryview(separators))
        if self._forbidden is not None:
            self._forbidden.mark(before, text, marks)
        return marks

    def _settle(self) -> None:
        self._wait()
        self._make_blocks()

    def _wait(self) -> None:
        if self._task is not None:
            self._parsed, self._task = self._task.result(), None
            text, _, end = self._parsed
            self._unfinished = text[end:-PADDING]
            self._before = (self._before + text[max(end - 2, 0) : end])[-2:]
            self._load, self._unsettled = self._filter.load, len(self._text)

    def _make_blocks(self) -> None:
        parsed, self._parsed, start = self._parsed, None, 0
        while parsed and start < parsed.end:
            block, stop = self._maker.next_block(parsed.text, parsed.marks, start, parsed.end)
            self._blocks.append(block, stop - start)
            start = stop

    def _make_room_for(self, phrases: int) -> None:
        most = self._budget.filter_bytes
        if self._filter_bytes < min(limits.GROW_BITS * phrases // 8, most):
            wanted = limits.WANTED_BITS * max(phrases, self._expected) // 8
            self._replace_filter(min(max(wanted, _GROWTH * self._filter_bytes, 128), most))

    def _replace_filter(self, size: int) -> None:
        """Hash the phrases so far again. They stay as they are, so nothing is parsed twice."""
        self._make_blocks()
        del self._filter
        self._filter, self._filter_bytes = PhraseFilter(zeroed(size // 8 * 8).cast("Q")), size
        self._filter.load = self._load
        for number in range(len(self._blocks)):
            self._filter.add_block(self._blocks[number])
