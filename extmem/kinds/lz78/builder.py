"""Build one `lz78` segment.

One large array is in memory at a time: the parser's table (5 bytes a slot), then a number for each
slot (4 bytes), then LR (4 bytes a phrase). Buffers take the fifth of the budget that this leaves.
"""

from array import array
from collections.abc import Callable

from extmem.kinds.lz78.pages._lztrie_writer import LZTrieWriter
from extmem.kinds.lz78.pages._revtrie_writer import RevTrieWriter
from extmem.kinds.lz78.pages.range import RangeWriter
from extmem.kinds.lz78.pages.shape import Shape, part_bits
from extmem.kinds.spec import Settings
from extmem.structures.frames_writer import FramesWriter
from extmem.structures.parts import NewParts
from extmem.structures.phrases import reversed_order
from extmem.structures.phrases.parse import Parser
from extmem.structures.phrases.preorder import Numbering
from extmem_storage._buckets import Buckets, release_free_memory
from extmem_storage.scratch import zeroed


class Builder:
    """It implements `SegmentBuilder`."""

    def __init__(
        self, parts: NewParts, settings: Settings, memory: int, expected_length: int
    ) -> None:
        self._parts = parts
        self._buffers = memory // 10  # for each of two stages that run at once
        self._frames = FramesWriter(parts, settings["compression_level"])
        self._parser = Parser(parts.scratch, memory, expected_length)

    @classmethod
    def capacity(cls, settings: Settings, memory: int) -> int:
        return int(1.6 * memory)  # of prose; text with longer phrases takes less

    @property
    def room(self) -> int:
        return self._parser.room

    def shrink(self, memory: int, room: int) -> bool:
        if shrunk := self._parser.shrink(memory, room):
            self._buffers = memory // 10
        return shrunk

    def add(self, text: bytes, separators: "array[int]") -> None:
        self._frames.add(text, separators)
        self._parser.add(text, separators)

    def finish(self, progress: Callable[[float], None]) -> None:
        parts, buffers = self._parts, self._buffers
        parse = self._parser.finish()
        shape = Shape(
            parse.phrase_count,
            parse.positions,
            parse.alphabet,
            parts.pages.payload_size,
            part_bits(parse.last_bytes),
        )
        parts.facts.update(
            phrases=shape.phrases, alphabet=shape.alphabet.hex(), part_bits=shape.part_bits
        )

        splitters = parts.workers.submit(reversed_order.choose_splitters, parse, buffers)
        numbering = Numbering(parse, parts, buffers)
        self._frames.finish()
        progress(0.2)

        groups = numbering.filing_nodes()
        records = reversed_order.distribute(parse, groups, splitters.result(), parts, buffers)
        parse.phrases.close()
        parse.blocks.close()
        del splitters
        release_free_memory()
        progress(0.45)

        lztrie = LZTrieWriter(shape, 1 << numbering.group_bits)
        previous_ranks = self._write_revtrie(shape, records, lztrie, progress)
        previous_ranks[numbering.first_preorder] = shape.phrases  # no phrase comes before it
        self._write_lztrie(lztrie, numbering.nodes, previous_ranks)

    def _write_revtrie(
        self,
        shape: Shape,
        records: Buckets,
        lztrie: LZTrieWriter,
        progress: Callable[[float], None],
    ) -> memoryview:
        """Write the RevTrie and Range, and return LR by preorder."""
        parts = self._parts
        previous_ranks = zeroed(4 * (shape.phrases + 1)).cast("I")
        revtrie = RevTrieWriter(shape, previous_ranks)
        grid = RangeWriter(parts, lztrie.page_count)
        page_starts = array("I", [0])

        def store(payload: bytes, next_pages: bytes) -> None:
            parts.pages.add_page(payload)
            grid.add_column(next_pages)
            page_starts.append(page_starts[-1] + len(next_pages) // 4)

        for batch in reversed_order.sorted_batches(records, parts.workers):
            for page in revtrie.add(*batch):
                store(*page)
            progress(0.45 + 0.4 * page_starts[-1] / shape.phrases)
        store(*revtrie.finish())
        records.close()
        parts.pages.end_component("revtrie")
        parts.resident["revtrie"] = revtrie.root_block()
        parts.resident["revtrie_pages"] = page_starts.tobytes()
        grid.finish()
        return previous_ranks

    def _write_lztrie(self, lztrie: LZTrieWriter, batches: Buckets, ranks: memoryview) -> None:
        parts = self._parts
        with parts.workers.lane() as later:
            for batch in range(batches.count):
                later(parts.pages.add_pages, lztrie.add(batches.read(batch).cast("I"), ranks))
        batches.close()
        parts.pages.end_component("lztrie")
        parts.resident["lztrie"] = lztrie.root_block()
