"""Stages 3 and 4: sort the nodes backwards into the RevTrie and Range, then write the LZTrie."""

from array import array
from collections.abc import Callable, Iterator

from extmem.kinds.lz78.pages._edges import EdgesWriter
from extmem.kinds.lz78.pages._lztrie_writer import NODE_RECORD_BYTES, PageGroup
from extmem.kinds.lz78.pages._revtrie_writer import PageBatch, RevTrieCutter
from extmem.kinds.lz78.pages._root_block_writer import RootBlockWriter
from extmem.kinds.lz78.pages.range import RangeWriter
from extmem.kinds.lz78.stages._backward import GroupFiler, NodeSorter
from extmem.kinds.lz78.stages.parse import Blocks
from extmem.kinds.lz78.stages.preorders import Trie
from extmem.kinds.lz78.stages.workshop import Fillers, Workshop, reading_ahead
from extmem.structures.parts import DIRECTORY
from extmem_storage._buckets import Buckets

# A trie's root block is paged once it would be larger than this.
MOST_RESIDENT = 1 << 20
# A group of LZTrie pages with so many nodes fits the processor's cache. A record allows the second.
GROUP_NODES, _MOST_GROUP_NODES = 1 << 16, 1 << 24
_BYTES_A_NODE = 40  # that packing a group takes


class TrieWriter:
    def __init__(self, shop: Workshop, trie: Trie, phrases: int) -> None:
        self._shop, self._trie, self._phrases = shop, trie, phrases
        self._directory = shop.parts.scratch.file()
        pages, nodes = trie.shape.pages, trie.shape.page_nodes
        most_groups = shop.budget.buckets(pages, 1 / 4, shop.budget.threads)
        size = max(-(-pages // most_groups), GROUP_NODES // nodes)
        self._group_pages = min(size, _MOST_GROUP_NODES // nodes)
        # In a file of their own, so that the shared one can go while the LZTrie is written.
        self._ranked = shop.parts.scratch.buckets(
            -(-pages // self._group_pages), shop.budget.chunk_bytes
        )

    def file_nodes(self, blocks: Blocks, progress: Callable[[float], None]) -> Buckets:
        """Give each node its text again. The blocks go last first, and their file shrinks."""
        shop, trie = self._shop, self._trie
        splitters, buckets = shop.sorting_buckets(trie.sample)
        fillers, size = Fillers(buckets), 1 << trie.group_bits

        def blocks_of(group: int) -> range:
            return range(len(blocks))[group * size : (group + 1) * size]

        def read_ahead(group: int) -> None:
            trie.numbered.read_ahead(group)
            blocks.read_ahead(blocks_of(group))

        def file(group: int) -> int:
            numbers = blocks_of(group)
            with fillers.one() as filler:
                filer = GroupFiler(trie.numbered.take(group), len(numbers), splitters, filler)
                for at, number in enumerate(numbers):
                    filer.file_block(blocks[number], at, trie.first_preorders[number + 1])
            return numbers.start

        groups = reading_ahead(range(trie.numbered.count)[::-1], read_ahead)
        for left in shop.workers.map(
            file, groups, lambda group: shop.budget.share_of_tasks(4 * trie.numbered.size(group))
        ):
            shop.free(blocks.drop_from, left)
            progress(1 - left / len(blocks))
        fillers.finish()
        return buckets

    def write_revtrie(self, nodes: Buckets, progress: Callable[[float], None]) -> None:
        shop, parts, shape = self._shop, self._shop.parts, self._trie.shape
        most_pages = 24 * shape.ranks // shape.payload_size + 1  # no entry takes 24 bytes
        root = self._root_writer(0, *[shape.ranks, most_pages] * 2, shape.positions)
        sorter = NodeSorter(shape, self._trie.page_starts, self._group_pages)
        cutter, fillers = (
            RevTrieCutter(shape, root, edges := EdgesWriter(False, shape.pages)),
            Fillers(self._ranked),
        )
        grid = RangeWriter(parts, shape, self._phrases)

        def batches() -> Iterator[PageBatch]:
            buckets = shop.sorted(nodes, lambda records: (sorter.sort(records), records))
            for done, bucket in enumerate(buckets, 1):
                yield cutter.add(*bucket)
                progress(done / nodes.count)
            yield cutter.finish()

        def pack(batch: PageBatch) -> tuple[list[bytes], list[bytes]]:
            with fillers.one() as filler:
                return batch.pack(filler, self._group_pages)

        def share(batch: PageBatch) -> float:
            """A large page gathers its entries from many buckets, and packing it joins them."""
            return shop.budget.share_of_tasks(8 * largest + 2 * batch.begun_bytes)

        largest = max(map(nodes.size, range(nodes.count)))
        with shop.workers.lane() as later:
            for pages, columns in shop.workers.map(pack, batches(), share):
                later(grid.add_columns, columns)
                parts.pages.add_pages(pages)
        fillers.finish()
        shop.discard(shop.file)
        parts.pages.end_component("revtrie")
        self._finish_root("revtrie", root, cutter.total)
        if parts.resident["revtrie_directory"]:
            parts.resident["revtrie_edges"] = edges.finish(shape.ranks)
        grid.finish()

    def write_lztrie(self, progress: Callable[[float], None]) -> None:
        shop, trie, shape = self._shop, self._trie, self._trie.shape
        preorders = shape.pages * shape.page_nodes
        root = self._root_writer(shape.page_nodes, preorders, preorders, *shape[:2])

        def starts_of(group: int) -> "array[int]":
            return trie.page_starts[group * self._group_pages : (group + 1) * self._group_pages + 1]

        def nodes_of(group: int) -> tuple[int, int]:
            """The offset and length of its node records, and of the one after."""
            first, *_, stop = starts_of(group)
            return NODE_RECORD_BYTES * first, NODE_RECORD_BYTES * (stop + 1 - first)

        def read_ahead(group: int) -> None:
            trie.nodes.read_ahead(*nodes_of(group))
            self._ranked.read_ahead(group)

        def pack(group: int) -> PageGroup:
            nodes = trie.nodes.read(*nodes_of(group))
            return PageGroup(shape, starts_of(group), nodes, self._ranked.take(group))

        share = shop.budget.share_of_tasks(_BYTES_A_NODE * self._group_pages * shape.page_nodes)
        numbers = reading_ahead(range(self._ranked.count), read_ahead)
        groups, edges = (
            shop.workers.map(pack, numbers, lambda _: share),
            EdgesWriter(True, shape.pages),
        )
        for done, group in enumerate(groups, 1):
            group.add_to(root, edges)
            shop.parts.pages.add_pages(group.pages)
            progress(done / self._ranked.count)
        shop.discard(trie.nodes)
        shop.discard(self._ranked.file)
        shop.parts.pages.end_component("lztrie")
        self._finish_root("lztrie", root, 0)
        if shape.spine_start and shop.parts.resident["lztrie_directory"]:
            shop.parts.resident["lztrie_edges"] = edges.finish(preorders)
            shop.parts.facts["spine_start"] = shape.spine_start

    def write_directory(self) -> None:
        pages = self._shop.parts.pages
        if self._directory.size:
            pages.add_pages(self._directory.chunks(pages.payload_size))
            pages.end_component(DIRECTORY)

    def _root_writer(self, stride: int, *largest_values: int) -> RootBlockWriter:
        size, bits = self._trie.shape.payload_size, sum(n.bit_length() for n in largest_values)
        self._directory_start = self._directory.size

        def store(page: bytes) -> None:
            self._directory.append(page.ljust(size, b"\0"))

        return RootBlockWriter(store, size, stride, bits, MOST_RESIDENT)

    def _finish_root(self, name: str, root: RootBlockWriter, total: int) -> None:
        resident = self._shop.parts.resident
        resident[name], resident[f"{name}_directory"] = root.finish(total)
        if not resident[f"{name}_directory"]:
            self._directory.truncate(self._directory_start)
