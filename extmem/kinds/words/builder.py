"""Build one `words` segment. Only its vocabulary has to fit the memory."""

from array import array
from collections.abc import Callable, Iterator

from extmem._util.whole_numpy import np
from extmem.kinds.spec import Settings
from extmem.kinds.words.stages._lexicon import Lexicon
from extmem.kinds.words.stages._text_writer import TextWriter
from extmem.kinds.words.stages.suffixes_writer import most_words, write_suffixes
from extmem.kinds.words.stages.vocabulary_writer import NO_TERM, write_vocabulary
from extmem.structures.arrays import Array
from extmem.structures.parts import NewParts
from extmem.structures.tables.line_samples_writer import LineSamplesWriter
from extmem_storage._buckets import release_free_memory

_MOST_POSITIONS = (1 << 32) - 1024
# What the vocabulary takes while it is sorted and coded, for each token and each of their bytes.
_TOKEN_COST, _BYTE_COST = 84, 6
# Folding a word makes several copies of it, in up to 4 bytes for each of 3 times its characters.
_FOLDING_COST = 32
_LEAST_MEMORY, _MOST_MEMORY = 64 << 10, 4 << 30
# What is left of the vocabulary by then takes the rest.
_SORTING_SHARE = 0.45


class Builder:
    """The `SegmentBuilder` of the kind `words`. Another kind may split the text in its own way."""

    position_cost = _TOKEN_COST + _BYTE_COST
    """The most memory that one more position can take."""

    def __init__(
        self, parts: NewParts, settings: Settings, memory: int, expected_length: int
    ) -> None:
        self._parts, self._memory = parts, min(max(memory, _LEAST_MEMORY), _MOST_MEMORY)
        self._sorting_memory = int(_SORTING_SHARE * memory)
        self._most_words = most_words(self._sorting_memory, parts.workers.count)
        self._lexicon = self._new_lexicon(self._memory // _TOKEN_COST, self._memory // _BYTE_COST)
        self._tokens, self._lines = parts.scratch.file(), LineSamplesWriter()
        self._length, self._unfinished, self._tried = 0, bytearray(), 0

    @classmethod
    def capacity(cls, settings: Settings, memory: int) -> int:
        return min(2 * memory, _MOST_POSITIONS)  # of prose; a long text repeats more of its words

    @property
    def room(self) -> int:
        lexicon, waiting = self._lexicon, len(self._unfinished)
        left = self._memory - _TOKEN_COST * lexicon.count - self._unfinished_cost()
        left -= _BYTE_COST * lexicon.offsets[lexicon.count] + _FOLDING_COST * lexicon.longest_word
        if left < self._memory // 64:  # or it would go on in ever smaller steps
            return 0
        words = self._most_words - lexicon.words - waiting
        return max(min(left // self.position_cost, words, _MOST_POSITIONS - self._length), 0)

    def shrink(self, memory: int, room: int) -> bool:
        return False  # its tables were sized when it began

    def add(self, text: bytes, separators: "array[int]") -> None:
        self._lines.add(text)
        self._length += len(text)
        ends = array("I", [len(self._unfinished) + offset for offset in separators])
        self._unfinished += text
        # A very long token is not scanned again for every block that makes it longer.
        if ends or len(self._unfinished) > 1.125 * self._tried or self.room < len(text):
            tokens, used = self._split(ends)
            self._tokens.append(tokens)
            del self._unfinished[:used]
            self._tried = len(self._unfinished)

    def finish(self, progress: Callable[[float], None]) -> None:
        parts, words = self._parts, self._lexicon.words
        codes, lengths, kinds, terms, term_codes = write_vocabulary(parts, self._lexicon)
        del self._lexicon
        writer = TextWriter(codes, lengths, kinds, parts.pages.payload_size)
        release_free_memory()

        def written_terms() -> Iterator[Array]:
            for chunk in self._tokens.chunks():
                tokens = np.frombuffer(chunk, np.uint32)
                parts.pages.add_pages(writer.add(tokens))
                yield (found := terms[tokens])[found != NO_TERM]
            parts.pages.add_pages(writer.finish_page())
            parts.pages.end_component("text")
            parts.resident["text"] = writer.page_starts()
            self._tokens.close()

        def report(done: int) -> None:
            progress(done / (2 * words))

        write_suffixes(parts, written_terms(), term_codes, self._sorting_memory, report)
        self._lines.finish(parts)

    def _new_lexicon(self, most_tokens: int, most_bytes: int) -> Lexicon:
        return Lexicon(most_tokens + 16, most_bytes)

    def _unfinished_cost(self) -> int:
        """What has been tried is one long token."""
        return _BYTE_COST * self._tried + self.position_cost * (len(self._unfinished) - self._tried)

    def _split(self, ends: "array[int]") -> tuple[bytes, int]:
        """The lexicon's ids for as much of the unfinished text as can be split, and its length."""
        self._unfinished += bytes(8)
        found = self._lexicon.add(self._unfinished, ends)
        del self._unfinished[-8:]
        return found
