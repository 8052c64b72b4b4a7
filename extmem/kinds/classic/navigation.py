"""How each variant gets from one name of a phrase to another. It is all that they differ in.

A phrase has an *id*, its number in the text; a *preorder* and an *address* in the LZTrie; and a
*rank* in the RevTrie. The empty phrase is 0 in all four. `Navigation` derives what a search needs
from the basic mappings, and a variant overrides whatever it stores. All of them map batches.
"""

from extmem._util.whole_numpy import np
from extmem.kinds.classic.links import Links
from extmem.kinds.classic.starts import PhraseStarts
from extmem.kinds.classic.trie import BlockTrie, Nodes
from extmem.structures.arrays import Array, numbers
from extmem.structures.packed import PackedArray
from extmem.structures.parts import StoredParts
from extmem.structures.permutation import Permutation
from extmem_storage.scheduler import Search


class Navigation:
    knows_next = True
    """Whether `next_preorders` is cheap enough for type 2 to be found from the left."""
    ids_in_trie = False

    def __init__(self, parts: StoredParts) -> None:
        self.lztrie, self.revtrie = BlockTrie(parts, "lztrie"), BlockTrie(parts, "revtrie")
        self.starts = PhraseStarts(parts)
        self.phrases: int = parts.facts["phrases"] + 1

    def ids(self, preorders: Array, phase: str) -> Search[Array]:
        return (yield from self.lztrie.select(preorders, phase)).values

    def preorders(self, ids: Array, phase: str) -> Search[Array]:
        """`Pre_lz`, or the inverse of `ids`."""
        return (yield from self.preorders_of_ranks((yield from self.ranks(ids, phase)), phase))

    def ranks(self, ids: Array, phase: str) -> Search[Array]:
        """The inverse of `rids`."""
        raise NotImplementedError

    def ids_of_ranks(self, ranks: Array, phase: str) -> Search[Array]:
        """`rids`."""
        return (yield from self.ids((yield from self.preorders_of_ranks(ranks, phase)), phase))

    def preorders_of_ranks(self, ranks: Array, phase: str) -> Search[Array]:
        """`R`."""
        return (yield from self.preorders((yield from self.ids_of_ranks(ranks, phase)), phase))

    def previous_ranks(self, preorders: Array, phase: str) -> Search[Array]:
        """`LR`."""
        return (yield from self.ranks((yield from self.ids(preorders, phase)) - 1, phase))

    def next_preorders(self, ranks: Array, phase: str) -> Search[Array]:
        """`RL`. The empty phrase follows the last."""
        ids = yield from self.ids_of_ranks(ranks, phase)
        return (yield from self.preorders((ids + 1) % self.phrases, phase))

    def positions(self, preorders: Array, phase: str) -> Search[Array]:
        """`TPos`."""
        return (yield from self.starts.of((yield from self.ids(preorders, phase)), phase))

    def addresses(self, ids: Array, phase: str) -> Search[Array]:
        """`Node`."""
        preorders = yield from self.preorders(ids, phase)
        return (yield from self.lztrie.select(preorders, phase)).addresses

    def nodes_of_ranks(self, ranks: Array, phase: str) -> Search[tuple[Nodes, Array]]:
        """`Rev`: these phrases' nodes; or, for leaves, their ends in the text if it has those."""
        preorders = yield from self.preorders_of_ranks(ranks, phase)
        return (yield from self.lztrie.select(preorders, phase)), ranks[:0]

    def subtree_sizes(self, ranks: Array, phase: str) -> Search[Array]:
        """`S_r`."""
        nodes, _ = yield from self.nodes_of_ranks(ranks, phase)
        return nodes.stops - nodes.starts


class _Published(Navigation):
    """What the two variants of the paper share."""

    ids_in_trie = True

    def __init__(self, parts: StoredParts, lr_columns: int = 1) -> None:
        super().__init__(parts)
        self._pre_lz, self._s_r = PackedArray(parts, "pre_lz"), PackedArray(parts, "s_r")
        self._lr = PackedArray(parts, "lr", lr_columns)

    def preorders(self, ids: Array, phase: str) -> Search[Array]:
        return self._pre_lz.take(ids, phase)

    def previous_ranks(self, preorders: Array, phase: str) -> Search[Array]:
        return self._lr.take(preorders, phase)

    def subtree_sizes(self, ranks: Array, phase: str) -> Search[Array]:
        return self._s_r.take(ranks, phase)


class Full(_Published):
    knows_next = False

    def __init__(self, parts: StoredParts) -> None:
        super().__init__(parts, lr_columns=2)  # the second is TPos
        self._rev, self._node = PackedArray(parts, "rev"), PackedArray(parts, "node")

    def positions(self, preorders: Array, phase: str) -> Search[Array]:
        return self._lr.take(preorders, phase, column=1)

    def addresses(self, ids: Array, phase: str) -> Search[Array]:
        return self._node.take(ids, phase)

    def nodes_of_ranks(self, ranks: Array, phase: str) -> Search[tuple[Nodes, Array]]:
        targets, leaves = np.divmod((yield from self._rev.take(ranks, phase)), 2)
        return (yield from self.lztrie.describe(targets[leaves == 0], phase)), targets[leaves == 1]


class CountOnly(_Published):
    def __init__(self, parts: StoredParts) -> None:
        super().__init__(parts)
        self._rl = PackedArray(parts, "rl")

    def next_preorders(self, ranks: Array, phase: str) -> Search[Array]:
        return self._rl.take(ranks, phase)

    def ids_of_ranks(self, ranks: Array, phase: str) -> Search[Array]:
        following = yield from self.ids((yield from self.next_preorders(ranks, phase)), phase)
        return numbers((following - 1) % self.phrases)


class Scheme2(Navigation):
    def __init__(self, parts: StoredParts) -> None:
        super().__init__(parts)
        self._ids, self._ranks, self._r = (PackedArray(parts, n) for n in ("ids", "ranks", "r"))

    def ids(self, preorders: Array, phase: str) -> Search[Array]:
        return self._ids.take(preorders, phase)

    def ranks(self, ids: Array, phase: str) -> Search[Array]:
        return self._ranks.take(ids, phase)

    def preorders_of_ranks(self, ranks: Array, phase: str) -> Search[Array]:
        return self._r.take(ranks, phase)


class _Sampled(Navigation):
    """What Schemes 3 and 4 and the smallest index share."""

    def __init__(self, parts: StoredParts) -> None:
        super().__init__(parts)
        self._ids = Permutation(parts, "ids")

    def ids(self, preorders: Array, phase: str) -> Search[Array]:
        return self._ids.take(preorders, phase)

    def preorders(self, ids: Array, phase: str) -> Search[Array]:
        return self._ids.inverse(ids, phase)


class Scheme3(_Sampled):
    def __init__(self, parts: StoredParts) -> None:
        super().__init__(parts)
        self._rids = Permutation(parts, "rids")

    def ids_of_ranks(self, ranks: Array, phase: str) -> Search[Array]:
        return self._rids.take(ranks, phase)

    def ranks(self, ids: Array, phase: str) -> Search[Array]:
        return self._rids.inverse(ids, phase)


class Scheme4(_Sampled):
    def __init__(self, parts: StoredParts) -> None:
        super().__init__(parts)
        self._r = Permutation(parts, "r")

    def preorders_of_ranks(self, ranks: Array, phase: str) -> Search[Array]:
        return self._r.take(ranks, phase)

    def ranks(self, ids: Array, phase: str) -> Search[Array]:
        return (yield from self._r.inverse((yield from self.preorders(ids, phase)), phase))


class Minimal(_Sampled):
    """Scheme 4 without the array `R`."""

    def __init__(self, parts: StoredParts) -> None:
        super().__init__(parts)
        self._links = Links(parts, self.lztrie)

    def nodes_of_ranks(self, ranks: Array, phase: str) -> Search[tuple[Nodes, Array]]:
        return (yield from self._links.nodes(ranks, phase)), ranks[:0]

    def preorders_of_ranks(self, ranks: Array, phase: str) -> Search[Array]:
        return (yield from self._links.nodes(ranks, phase)).starts

    def ranks(self, ids: Array, phase: str) -> Search[Array]:
        return (yield from self._links.ranks((yield from self.preorders(ids, phase)), phase))


NAVIGATIONS: dict[str, type[Navigation]] = {
    "full": Full,
    "count-only": CountOnly,
    "scheme2": Scheme2,
    "scheme3": Scheme3,
    "scheme4": Scheme4,
    "minimal": Minimal,
}
