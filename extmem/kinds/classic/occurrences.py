"""The search of the paper's sections 3.2 and 3.3, for every variant."""

from collections.abc import Iterator

from extmem._util.whole_numpy import np
from extmem.kinds.classic.navigation import Navigation
from extmem.kinds.classic.trie import Node
from extmem.kinds.searcher import Sink
from extmem.structures.arrays import Array, doubling, expanded, numbers
from extmem_storage.scheduler import Search, together

# Larger batches visit a page of a mapping fewer times, and take more memory.
_BATCH = 1 << 17
_SPLITS_AT_ONCE = 4


class Query:
    """It counts the occurrences of each type, and with a sink reports them too."""

    def __init__(
        self, index: Navigation, labels: bytes, sink: Sink | None = None, first_batch: int = _BATCH
    ) -> None:
        self._index, self._labels, self._sink = index, memoryview(labels), sink
        self._first_batch = first_batch
        self._totals = {"type 1": 0, "type 2": 0, "type 3": 0}
        self._phrases: list[list[Node]] = []  # C_lz: [i][k] is the phrase pattern[i : i + k + 1]
        self._endings: dict[int, Node] = {}  # C_r: [i] is the phrases that end with pattern[:i]

    def run(self) -> Search[dict[str, int]]:
        yield from self._search_tries()
        yield from self._inside_phrases()
        splits = [at for at in self._endings if self._beginning(at)]
        yield from together(map(self._across_two_phrases, splits), _SPLITS_AT_ONCE)
        yield from self._across_more_phrases()
        return self._totals

    def _search_tries(self) -> Search[None]:
        index, labels = self._index, self._labels
        suffixes = [labels[at:] for at in range(len(labels))]
        self._phrases = yield from index.lztrie.descend(suffixes, False, "tries")
        # A left part that is itself a phrase needs no check. The first that fails is the last.
        known = len(self._phrases[0])
        yield from self._find_endings(range(1, known + 1))
        for at in range(known + 1, len(labels) + 1):
            yield from self._find_endings(range(at, at + 1))
            if at not in self._endings or not (yield from self._ends_with(self._endings[at], at)):
                self._endings.pop(at, None)
                break

    def _find_endings(self, lengths: range) -> Search[None]:
        backwards = [self._labels[at - 1 :: -1] for at in lengths]
        paths = yield from self._index.revtrie.descend(backwards, True, "tries")
        for at, path in zip(lengths, paths, strict=True):
            if path and path[-1].depth >= at:
                self._endings[at] = path[-1]

    def _ends_with(self, ending: Node, length: int) -> Search[bool]:
        """The final check of a Patricia search: spell the end of one phrase from the LZTrie."""
        index = self._index
        nodes, leaf_ends = yield from index.nodes_of_ranks(numbers([ending.start]), "tries")
        addresses, depths = nodes.addresses, nodes.depths
        if len(leaf_ends):
            end = int(leaf_ends[0])
            ids, starts = yield from index.starts.covering(end - 1, end, "tries")
            addresses, depths = (yield from index.addresses(ids, "tries")), end - starts
        if depths[0] < length:
            return False
        spelled = np.empty(length, np.uint16)
        yield from index.lztrie.spell(addresses, length - depths, depths - length, spelled, "tries")
        return np.array_equal(spelled, self._labels[:length])

    def _beginning(self, at: int) -> Node | None:
        """The phrases that begin with `pattern[at:]`."""
        whole = at < len(self._labels) == at + len(self._phrases[at])
        return self._phrases[at][-1] if whole else None

    def _inside_phrases(self) -> Search[None]:
        """Type 1: every phrase below one that ends with the pattern contains it."""
        index, length = self._index, len(self._labels)
        for ranks in self._batches(self._endings.get(length)):
            if self._sink is None:
                sizes = yield from index.subtree_sizes(ranks, "type 1")
                self._totals["type 1"] += int(sizes.sum())
                continue
            nodes, leaf_ends = yield from index.nodes_of_ranks(ranks, "type 1")
            if len(leaf_ends):
                yield from self._sink((leaf_ends - length).tobytes())
            for preorders, which in expanded(nodes.starts, nodes.stops, self._first_batch, _BATCH):
                yield from self._found(preorders, nodes.depths[which] - length, "type 1")

    def _across_two_phrases(self, at: int) -> Search[None]:
        """Type 2: go through one side's subtree, and keep the neighbours in the other's."""
        index, left, right = self._index, self._endings[at], self._phrases[at][-1]
        if index.knows_next and left.stop - left.start < right.stop - right.start:
            for ranks in self._batches(left):
                preorders = yield from index.next_preorders(ranks, "type 2")
                yield from self._found(preorders[_within(preorders, right)], -at, "type 2")
        else:
            for preorders in self._batches(right):
                ranks = yield from index.previous_ranks(preorders, "type 2")
                yield from self._found(preorders[_within(ranks, left)], -at, "type 2")

    def _across_more_phrases(self) -> Search[None]:
        """Type 3: runs of consecutive phrases inside the pattern, checked at both ends."""
        index = self._index
        if not index.ids_in_trie:
            yield from self._identify_phrases()
        runs = numbers(list(self._maximal_runs())).reshape(-1, 7)
        at, first, low, high, following, start, stop = runs.T
        unknown = following > 0
        preorders = yield from index.preorders(following[unknown], "type 3")
        fits = ~unknown
        fits[unknown] = (start[unknown] <= preorders) & (preorders < stop[unknown])
        ranks = yield from index.previous_ranks(first[fits], "type 3")
        fits[fits] = (low[fits] <= ranks) & (ranks < high[fits])
        yield from self._found(first[fits], -at[fits], "type 3")

    def _identify_phrases(self) -> Search[None]:
        preorders = numbers([node.start for path in self._phrases[1:] for node in path])
        ids = iter((yield from self._index.ids(preorders, "type 3")).tolist())
        for path in self._phrases[1:]:
            path[:] = [node._replace(value=next(ids)) for node in path]

    def _maximal_runs(self) -> Iterator[tuple[int, ...]]:
        """Each is its split, its first preorder and the ranks that must come before that; then
        the next id, or 0 if the pattern ends with the run, and the preorders that id must have.
        """
        length = len(self._labels)
        ends = [
            {node.value: at + node.depth for node in path} for at, path in enumerate(self._phrases)
        ]
        for at, left in self._endings.items():
            for first in self._phrases[at][: length - at - 1] if at < length else ():
                end, following = at + first.depth, first.value + 1
                while end < length and following in ends[end]:
                    end, following = ends[end][following], following + 1
                run = at, first.start, left.start, left.stop
                if end == length:
                    yield *run, 0, 0, 0
                    continue
                right = self._beginning(end)
                if right and right.value < following < self._index.phrases:
                    yield *run, following, right.start, right.stop

    def _batches(self, node: Node | None) -> Iterator[Array]:
        start, stop = (node.start, min(node.stop, self._index.phrases)) if node else (0, 0)
        return doubling(start, stop, self._first_batch, _BATCH)

    def _found(self, preorders: Array, shifts: Array | int, phase: str) -> Search[None]:
        """Occurrences that lie `shifts` after the starts of these phrases."""
        self._totals[phase] += len(preorders)
        if self._sink is not None and len(preorders):
            positions = yield from self._index.positions(preorders, phase)
            yield from self._sink((positions + shifts).tobytes())


def _within(entries: Array, node: Node) -> Array:
    return (node.start <= entries) & (entries < node.stop)
