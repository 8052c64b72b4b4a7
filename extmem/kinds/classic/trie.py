"""Walk a trie that is cut into blocks. `_blocks.pxd` has the layout."""

from collections.abc import Callable
from typing import NamedTuple

from extmem._util.whole_numpy import np
from extmem.kinds.classic._blocks import Blocks
from extmem.structures.arrays import PAGES_A_ROUND, Array, runs
from extmem.structures.parts import StoredParts
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Page, Search, in_parts

ROOT = 0
_FACTS, _WIDEST = 4, 56


class Node(NamedTuple):
    """The entries [start, stop) are those of its subtree."""

    depth: int
    start: int
    stop: int
    value: int


class Nodes(NamedTuple):
    addresses: Array
    depths: Array
    starts: Array
    stops: Array
    values: Array


class BlockTrie:
    def __init__(self, parts: StoredParts, name: str) -> None:
        self._extent, self._root_block = parts.extents[name], parts.resident[name]
        height, self._index_bits, *self._widths = parts.facts.numbers(name, _FACTS)
        if max(self._index_bits, *self._widths) > _WIDEST:
            raise self._extent.damaged("has fields of an impossible width")
        self._most_blocks: int = min(height + 2, 64)  # on a path

    def descend(
        self, strings: list[memoryview], blind: bool, phase: str
    ) -> Search[list[list[Node]]]:
        """The nodes on each string's path, as far as it goes. Every read serves all that need it.

        A blind search skips as a Patricia trie does. It gives a leaf the whole string's depth.
        """
        paths: list[list[Node]] = [[] for _ in strings]

        def step(blocks: Blocks, cursors: Array) -> None:
            for cursor in cursors:
                address, number, _ = cursor.tolist()
                string, path, cursor[0] = strings[number], paths[number], -1
                depth = path[-1].depth if path else 0
                while (
                    depth < len(string) and (address := blocks.child(address, string[depth])) >= 0
                ):
                    depth, start, stop, value, leaf, below = blocks.node(address)
                    depth = max(depth, len(string)) if leaf and blind else depth
                    path.append(Node(depth, start, stop, value))
                    if len(path) > len(string):
                        raise MalformedData("a path does not get deeper")
                    if below >= 0 and depth < len(string):
                        cursor[0] = below
                        break

        yield from self._walk(ROOT, np.arange(len(strings)), 0, step, phase)
        return paths

    def describe(self, addresses: Array, phase: str) -> Search[Nodes]:
        return self._seek(addresses, np.full_like(addresses, -1), phase)

    def select(self, preorders: Array, phase: str) -> Search[Nodes]:
        return self._seek(ROOT, preorders, phase)

    def follow(self, addresses: Array, labels: Array, stops: Array, phase: str) -> Search[Array]:
        """From each node, go down by its own stretch of the labels. Each ends at its stop."""
        found, starts = addresses.copy(), np.concatenate([[0], stops])[:-1]
        rows = np.flatnonzero(starts < stops)
        yield from self._walk(
            addresses[rows],
            starts[rows],
            rows,
            lambda blocks, cursors: blocks.follow(cursors, labels, stops, found),
            phase,
        )
        return found

    def spell(
        self, addresses: Array, origins: Array, floors: Array, labels: Array, phase: str
    ) -> Search[None]:
        """Write each node's string into `labels` at its origin, less its first `floor` symbols."""
        return self._walk(
            addresses, origins, floors, lambda blocks, cursors: blocks.spell(cursors, labels), phase
        )

    def _seek(self, addresses: Array | int, entries: Array, phase: str) -> Search[Nodes]:
        found, rows = np.empty((len(entries), 5), np.int64), np.arange(len(entries))
        yield from self._walk(
            addresses, entries, rows, lambda blocks, cursors: blocks.seek(cursors, found), phase
        )
        return Nodes(*found.T)

    def _walk(
        self,
        addresses: Array | int,
        first: Array,
        second: Array | int,
        step: Callable[[Blocks, Array], None],
        phase: str,
    ) -> Search[None]:
        """Let `step` move cursors on, a page at a time, until all are done."""
        cursors = np.stack(np.broadcast_arrays(addresses, first, second), axis=1, dtype=np.int64)
        for _ in range(self._most_blocks):
            cursors = cursors[np.argsort(cursors[:, 0])]
            for part in in_parts(runs(cursors[:, 0] >> self._index_bits), PAGES_A_ROUND):
                pages = yield {phase: [self._page_id(number) for number, _, _ in part if number]}
                for number, start, stop in part:
                    page = yield from self._whole(number, pages, phase)
                    try:
                        step(
                            Blocks(page, number, self._index_bits, *self._widths),
                            cursors[start:stop],
                        )
                    except MalformedData as error:
                        raise self._extent.damaged(f"is malformed: {error}") from None
            cursors = cursors[cursors[:, 0] >= 0]
            if not len(cursors):
                return
        raise self._extent.damaged("has a path that does not end")

    def _page_id(self, number: int) -> int:
        if not 0 < number <= self._extent.page_count:
            raise self._extent.damaged("refers to a page that it lacks")
        return self._extent.first_page + number - 1

    def _whole(self, number: int, pages: dict[int, Page], phase: str) -> Search[Page | memoryview]:
        if not number:
            return self._root_block
        page, payload_size = pages[self._page_id(number)], self._extent.payload_size
        size = int.from_bytes(memoryview(page)[:4], "little")
        if size <= payload_size:
            return page
        start = (number - 1) * payload_size
        return (yield from self._extent.read(start, start + size, phase))
