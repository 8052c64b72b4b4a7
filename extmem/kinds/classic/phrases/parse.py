"""Stage 1: cut the text into LZ78 phrases, and keep both in temporary files."""

from array import array
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from extmem.kinds.classic.phrases._parse import PhraseTable
from extmem_storage._buckets import release_free_memory
from extmem_storage.scratch import Scratch, ScratchFile, zeroed

PHRASE_BYTES = 12
_SLOT_BYTES = 5
_MOST_SLOTS = 1 << 31
_FEWEST_SLOTS = 1024
# Ordinary text has a phrase in 10 to 20 bytes, so this leaves the table at most half full.
_TEXT_A_SLOT = 5
# A table is replaced at the first load, while it still can be. The largest is filled to the second.
_GROW_LOAD, _FULL_LOAD = 0.7, 0.9
_GROWTH = 4
# Later stages hold a few blocks at once, and random bytes have a phrase in every three.
_BLOCK_PHRASES = 1 << 16
# A repetitive text never fills the table. This bounds its buckets, and its longest phrase.
_TEXT_A_BYTE_OF_MEMORY = 16
_MOST_POSITIONS = 1 << 39


class Block(NamedTuple):
    """A stretch of the text that is made of whole phrases."""

    text: bytes
    separators: memoryview
    first_phrase: int
    phrase_count: int


class Parse(NamedTuple):
    positions: int
    phrase_count: int
    longest: int
    last_bytes: list[int]  # how many phrases end with each
    slots: int
    phrases: ScratchFile
    blocks: "Blocks"

    @property
    def alphabet(self) -> bytes:
        return bytes(byte for byte, count in enumerate(self.last_bytes) if count)

    def records(self, first: int, count: int) -> memoryview:
        return memoryview(self.phrases.read(first * PHRASE_BYTES, count * PHRASE_BYTES)).cast("I")


class Blocks:
    def __init__(self, file: ScratchFile) -> None:
        self._file = file
        self._sizes: list[tuple[int, int, int]] = []

    def append(self, text: memoryview, separators: memoryview, phrase_count: int) -> None:
        self._sizes.append((len(text), separators.nbytes, phrase_count))
        self._file.append(text)
        self._file.append(separators)

    def __iter__(self) -> Iterator[Block]:
        offset = first_phrase = 0
        for length, separator_bytes, phrase_count in self._sizes:
            separators = memoryview(self._file.read(offset + length, separator_bytes)).cast("I")
            yield Block(self._file.read(offset, length), separators, first_phrase, phrase_count)
            offset += length + separator_bytes
            first_phrase += phrase_count

    def close(self) -> None:
        self._file.close()


class Parser:
    def __init__(self, scratch: Scratch, memory: int, expected_length: int) -> None:
        self._scratch = scratch
        self._most_slots = min(max(memory // _SLOT_BYTES, _FEWEST_SLOTS), _MOST_SLOTS)
        self._most_positions = min(_TEXT_A_BYTE_OF_MEMORY * memory, _MOST_POSITIONS)
        self._positions = 0
        self._blocks = Blocks(scratch.file())
        self._phrases = scratch.file()
        self._text = b""  # the start of a phrase
        self._separators = array("I")
        self._make_table(expected_length // _TEXT_A_SLOT)

    @property
    def room(self) -> int:
        """How many more symbols certainly fit: each can end a phrase, and so does `finish`."""
        phrases = int(_FULL_LOAD * self._most_slots) - self.phrases - 2
        return min(phrases, self._most_positions - self._positions)

    @property
    def phrases(self) -> int:
        return self._table.phrases

    def shrink(self, memory: int, room: int) -> bool:
        """Lower the size to which the table may grow, unless it is larger already."""
        slots = min(memory // _SLOT_BYTES, _MOST_SLOTS)
        if 2 * self._slots > slots or int(_FULL_LOAD * slots) - self.phrases - 2 < room:
            return False
        self._most_slots = slots
        return True

    def add(self, text: bytes, separators: "array[int]") -> None:
        self._positions += len(text)
        carried = len(self._text)
        self._separators.extend([carried + offset for offset in separators])
        self._text += text
        while True:
            most = min(self._limit - self.phrases, _BLOCK_PHRASES)
            filled = self._parse(most) == most
            if self.phrases >= self._limit:
                self._grow()
            elif not filled:
                break

    def finish(self) -> Parse:
        """End the last phrase with as many separators as make it a new one, and free the table."""
        if self._text:
            padding = self._table.longest + 1
            self._separators.extend(range(len(self._text), len(self._text) + padding))
            self._text += bytes(padding)
            self._parse(1)
        table = self._table
        del self._table
        release_free_memory()
        sizes = self._positions, table.phrases, table.longest
        return Parse(*sizes, table.last_bytes, self._slots, self._phrases, self._blocks)

    def _parse(self, most: int) -> int:
        """Return how many phrases it found."""
        records, length = self._table.parse(self._text, memoryview(self._separators), most)
        if length:
            used = bisect_left(self._separators, length)
            text, separators = memoryview(self._text)[:length], memoryview(self._separators)[:used]
            self._blocks.append(text, separators, records.nbytes // PHRASE_BYTES)
            self._phrases.append(records)
            self._text = self._text[length:]
            self._separators = array("I", [offset - length for offset in self._separators[used:]])
        return records.nbytes // PHRASE_BYTES

    def _make_table(self, slots: int) -> None:
        largest = 2 * slots > self._most_slots
        self._slots = self._most_slots if largest else max(slots, _FEWEST_SLOTS)
        self._limit = int((_FULL_LOAD if largest else _GROW_LOAD) * self._slots)
        self._table = PhraseTable(zeroed(_SLOT_BYTES * self._slots + 8), self._slots)

    def _grow(self) -> None:
        """A node's id is its slot, so a larger table means parsing the text so far again."""
        if self._slots == self._most_slots and self.room < 0:
            raise OverflowError("more text was added than there was room for")
        del self._table
        release_free_memory()
        self._make_table(_GROWTH * self._slots)
        self._phrases.close()
        self._phrases = self._scratch.file()
        for block in self._blocks:
            records, _ = self._table.parse(block.text, block.separators, block.phrase_count)
            self._phrases.append(records)
