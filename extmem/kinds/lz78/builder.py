"""Build one `lz78` segment, many times the size of the memory.

1. Learn from a sample where phrases may end. Parse the text into phrases, with a Bloom filter that
   takes nearly all of the memory.
2. Sort the phrases. That order is the LZTrie's, and gives the ghosts, preorders and subtree sizes.
3. Send those back to text order, where each phrase learns the next one's preorder. Then sort all
   nodes by their reversed text, and write the RevTrie and Range.
4. Send each phrase's rank to the next phrase's preorder, and write the LZTrie.

From the second stage on, records pass through buckets on the disk, and a bucket is a thread's task.
"""

from array import array
from collections.abc import Callable

from extmem.kinds.lz78.stages.backlog import Backlog
from extmem.kinds.lz78.stages.contexts import NO_CONTEXTS, learn
from extmem.kinds.lz78.stages.memory_limits import Budget
from extmem.kinds.lz78.stages.parse import Parser
from extmem.kinds.lz78.stages.preorders import number_nodes
from extmem.kinds.lz78.stages.tries import TrieWriter
from extmem.kinds.lz78.stages.workshop import Workshop
from extmem.kinds.spec import Settings
from extmem.structures.frames_writer import FramesWriter
from extmem.structures.parts import NewParts

_PROSE_A_PHRASE = 9  # bytes; most other text has longer phrases
# The parse waits for at most so much text, so that the sample is not of its first files alone.
_MOST_BACKLOG = 1 << 30
# Learning takes about as long for each byte of the sample as the whole build does.
_TEXT_A_SAMPLED_BYTE, _LEAST_SAMPLE, _LARGEST_SAMPLE = 64, 64 << 10, 2 << 20
# In less text a count reads a large part of the pages anyway.
_LEAST_TEXT_TO_LEARN = 1 << 20


class Builder:
    """The `SegmentBuilder` of the kind `lz78`."""

    def __init__(
        self, parts: NewParts, settings: Settings, memory: int, expected_length: int
    ) -> None:
        self._parts, self._budget = parts, Budget(memory, parts.workers.count)
        self._frames = FramesWriter(parts, settings["compression_level"], settings["frame_size"])
        self._parser = Parser(parts, self._budget, expected_length)
        self._splits, self._contexts = settings["splits"], NO_CONTEXTS
        self._backlog = Backlog(parts.scratch.file()) if self._splits < 1 else None

    @classmethod
    def capacity(cls, settings: Settings, memory: int) -> int:
        return _PROSE_A_PHRASE * Budget(memory, 1).most_phrases

    @property
    def room(self) -> int:
        return self._parser.room - (self._backlog.length if self._backlog else 0)

    def shrink(self, memory: int, room: int) -> bool:
        budget = self._budget._replace(memory=memory)
        if self._backlog and not self._parser.shrink(budget, room + 2 * self._backlog.length):
            self._start_parsing()
        if shrunk := self._parser.shrink(budget, room):
            self._budget = budget
        return shrunk

    def add(self, text: bytes, separators: "array[int]") -> None:
        if self._backlog is None:
            self._frames.add(text, separators)
            self._parser.add(text, separators)
            return
        self._backlog.add(text, separators)
        if self._backlog.length >= min(self.room, _MOST_BACKLOG):
            self._start_parsing()

    def finish(self, progress: Callable[[float], None]) -> None:
        def stage(start: float, stop: float) -> Callable[[float], None]:
            return lambda done: progress(start + (stop - start) * done)

        self._start_parsing(stage(0, 0.15))
        parse = self._parser.finish()
        self._frames.finish()
        shop = Workshop(self._parts, self._budget)
        trie = number_nodes(shop, parse, stage(0.15, 0.4))
        writer = TrieWriter(shop, trie, parse.phrases)
        nodes = writer.file_nodes(parse.blocks, stage(0.4, 0.55))
        writer.write_revtrie(nodes, stage(0.55, 0.85))
        writer.write_lztrie(stage(0.85, 1))
        writer.write_directory()
        self._parts.resident["contexts"] = self._contexts.forbidden.tobytes()
        self._parts.facts.update(
            skipped_splits=round(1000 * (1 - self._contexts.share)),
            phrases=parse.phrases,
            nodes=trie.page_starts[-1],
            ranks=trie.shape.ranks,
            page_nodes=trie.shape.page_nodes,
            alphabet=trie.shape.alphabet.hex(),
            part_bits=trie.shape.part_bits,
        )

    def _start_parsing(self, progress: Callable[[float], None] = lambda _: None) -> None:
        """Learn the contexts, and catch up with the text that has waited for them."""
        backlog, self._backlog, done = self._backlog, None, 0
        if backlog is None:
            return
        if self._splits or backlog.length >= _LEAST_TEXT_TO_LEARN:
            size = min(max(backlog.length // _TEXT_A_SAMPLED_BYTE, _LEAST_SAMPLE), _LARGEST_SAMPLE)
            self._contexts = learn(backlog.sample(size), backlog.length, self._splits)
            self._parser.forbid(self._contexts.forbidden)
        for text, separators in backlog:
            self.add(text, separators)
            progress((done := done + len(text)) / backlog.length)
        self._parts.workers.submit(backlog.file.close)
