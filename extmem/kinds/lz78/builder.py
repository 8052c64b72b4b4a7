"""Build one `lz78` segment, many times the size of the memory.

1. Parse the text into phrases, with a Bloom filter that takes nearly all of the memory.
2. Sort the phrases. That order is the LZTrie's, and gives the ghosts, preorders and subtree sizes.
3. Send those back to text order, where each phrase learns the next one's preorder. Then sort all
   nodes by their reversed text, and write the RevTrie and Range.
4. Send each phrase's rank to the next phrase's preorder, and write the LZTrie.

From the second stage on, records pass through buckets on the disk, and a bucket is a thread's task.
"""

from array import array
from collections.abc import Callable

from extmem.kinds.lz78.building.budget import Budget
from extmem.kinds.lz78.building.numbering import number_nodes
from extmem.kinds.lz78.building.parse import Parser
from extmem.kinds.lz78.building.tries import TrieWriter
from extmem.kinds.lz78.building.workshop import Workshop
from extmem.kinds.spec import Settings
from extmem.structures.frames_writer import FramesWriter
from extmem.structures.parts import NewParts

_PROSE_A_PHRASE = 9  # bytes; most other text has longer phrases


class Builder:
    """The `SegmentBuilder` of the kind `lz78`."""

    def __init__(
        self, parts: NewParts, settings: Settings, memory: int, expected_length: int
    ) -> None:
        self._parts, self._budget = parts, Budget(memory, parts.workers.count)
        self._frames = FramesWriter(parts, settings["compression_level"])
        self._parser = Parser(parts, self._budget, expected_length)

    @classmethod
    def capacity(cls, settings: Settings, memory: int) -> int:
        return _PROSE_A_PHRASE * Budget(memory, 1).most_phrases

    @property
    def room(self) -> int:
        return self._parser.room

    def shrink(self, memory: int, room: int) -> bool:
        budget = self._budget._replace(memory=memory)
        if shrunk := self._parser.shrink(budget, room):
            self._budget = budget
        return shrunk

    def add(self, text: bytes, separators: "array[int]") -> None:
        self._frames.add(text, separators)
        self._parser.add(text, separators)

    def finish(self, progress: Callable[[float], None]) -> None:
        def stage(start: float, stop: float) -> Callable[[float], None]:
            return lambda done: progress(start + (stop - start) * done)

        parse = self._parser.finish()
        self._frames.finish()
        shop = Workshop(self._parts, self._budget)
        trie = number_nodes(shop, parse, stage(0, 0.35))
        writer = TrieWriter(shop, trie, parse.phrases)
        nodes = writer.file_nodes(parse.blocks, stage(0.35, 0.5))
        writer.write_revtrie(nodes, stage(0.5, 0.85))
        writer.write_lztrie(stage(0.85, 1))
        writer.write_directory()
        self._parts.facts.update(
            phrases=parse.phrases,
            nodes=trie.page_starts[-1],
            ranks=trie.shape.ranks,
            page_nodes=trie.shape.page_nodes,
            alphabet=trie.shape.alphabet.hex(),
            part_bits=trie.shape.part_bits,
        )
