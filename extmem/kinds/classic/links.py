"""`R` and its inverse from suffix links and samples, in place of the array.

A phrase's *suffix link* is the rank of its parent in the LZTrie. Ranks sort phrases by their last
label first, and then as their parents are sorted. So label * phrases + link ascends with the rank,
and compresses well. A search for such a key is a *Weiner link*: from a parent's rank to a child's.

The nodes of every `step`-th depth are sampled, and so is the root. From a rank, links lead up to a
sample, and their labels lead down the LZTrie again. From a preorder it is the other way round.

A phrase that holds a separator is ranked by what follows that alone, so it does not fit the order.
It is a sample too, and repeats the key before it. There is at most one for each document.
"""

from extmem._util.whole_numpy import np
from extmem.kinds.classic.trie import BlockTrie, Nodes
from extmem.structures.arrays import Array
from extmem.structures.ascending import Ascending
from extmem.structures.packed import PackedArray
from extmem.structures.parts import StoredParts
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search


class Links:
    def __init__(self, parts: StoredParts, lztrie: BlockTrie) -> None:
        self._lztrie, self._keys = lztrie, Ascending(parts, "links")
        self._sampled_ranks = Ascending(parts, "sampled_ranks")
        self._addresses = PackedArray(parts, "sample_addresses")
        self._sampled_nodes = Ascending(parts, "sampled_nodes")  # as depth * phrases + preorder
        self._ranks = PackedArray(parts, "sample_ranks")
        self._step = parts.facts.number("step", least=1, most=1000)
        self._sampled_depth = parts.facts.number("sampled_depth", most=self._step - 1)

    def nodes(self, ranks: Array, phase: str) -> Search[Nodes]:
        """`R`, as whole nodes of the LZTrie."""
        rows, count = np.arange(len(ranks)), self._keys.count
        samples, lengths = np.empty_like(rows), np.zeros_like(rows)
        passed: list[tuple[Array, Array]] = []  # at each step up: the rows, and their labels
        while True:
            samples[rows] = found = yield from self._sampled_ranks.find(ranks, phase)
            rows, ranks = rows[found < 0], ranks[found < 0]
            if not len(rows):
                break
            if len(passed) == self._step:
                raise MalformedData("a chain of links meets no sample")
            last, ranks = np.divmod((yield from self._keys.take(ranks, phase)) - 1, count)
            passed.append((rows, last.astype(np.uint16)))
            lengths[rows] += 1
        stops, labels = np.cumsum(lengths), np.empty(lengths.sum(), np.uint16)
        for steps, (rows, last) in enumerate(passed, 1):
            labels[stops[rows] - steps] = last
        addresses = yield from self._addresses.take(samples, phase)
        addresses = yield from self._lztrie.follow(addresses, labels, stops, phase)
        return (yield from self._lztrie.describe(addresses, phase))

    def ranks(self, preorders: Array, phase: str) -> Search[Array]:
        """The inverse of `R`."""
        count, nodes = self._keys.count, (yield from self._lztrie.select(preorders, phase))
        own = yield from self._sampled_nodes.find(nodes.depths * count + preorders, phase)
        lengths = np.minimum((nodes.depths - self._sampled_depth) % self._step, nodes.depths)
        lengths[own >= 0] = 0
        # At any depth, a node's ancestor is the last node that does not come after it.
        floors, starts = nodes.depths - lengths, np.cumsum(lengths) - lengths
        samples = yield from self._sampled_nodes.count_below(floors * count + preorders + 1, phase)
        ranks = yield from self._ranks.take(samples - 1, phase)
        labels, rows = np.zeros(lengths.sum(), np.uint16), np.flatnonzero(lengths)
        yield from self._lztrie.spell(
            nodes.addresses[rows], (starts - floors)[rows], floors[rows], labels, phase
        )
        for done in range(lengths.max(initial=0)):
            rows = rows[lengths[rows] > done]
            keys = labels[starts[rows] + done].astype(np.int64) * count + ranks[rows] + 1
            ranks[rows] = yield from self._keys.count_below(keys, phase)
        return ranks
