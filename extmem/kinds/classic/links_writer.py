"""Write what `links.py` describes."""

from extmem._util.whole_numpy import np
from extmem.kinds.classic.phrase_arrays import PhraseArrays
from extmem.structures.arrays import Array
from extmem.structures.ascending import write_ascending
from extmem.structures.packed import write_packed
from extmem.structures.parts import NewParts

_AT_ONCE = 1 << 16


def write_links(parts: NewParts, phrases: PhraseArrays, addresses: Array, step: int) -> None:
    count, by_rank, depths = phrases.count, phrases.preorders_of_ranks, phrases.depths
    ranks = np.empty(count, np.uint32)  # by preorder
    ranks[by_rank] = np.arange(count, dtype=np.uint32)
    is_apart = _holds_a_separator(phrases)
    is_apart[0] = True
    nodes = depths.astype(np.int64) * count
    nodes += np.arange(count, dtype=np.uint32)
    nodes.sort()

    keys = np.zeros(count, np.int64)
    for start in range(0, count, _AT_ONCE):
        preorders = (part := nodes[start : start + _AT_ONCE]) % count
        parents = nodes[np.searchsorted(nodes, part - count) - 1] % count
        own = phrases.labels[preorders].astype(np.int64) * count + ranks[parents] + 1
        keys[ranks[preorders]] = np.where(is_apart[preorders], 0, own)
    write_ascending(parts, "links", np.maximum.accumulate(keys, out=keys))
    del keys

    # Of the depths that could be sampled, those with the fewest nodes have at most 1 / step of all.
    depth = int(np.bincount(depths % step, minlength=step).argmin())
    is_sampled = is_apart | (depths % step == depth)
    sampled_ranks = np.flatnonzero(is_sampled[by_rank])
    write_ascending(parts, "sampled_ranks", sampled_ranks)
    of_ranks = addresses[by_rank[sampled_ranks]]
    write_packed(parts, "sample_addresses", len(of_ranks), (of_ranks, int(of_ranks.max())))
    del of_ranks, sampled_ranks
    nodes = nodes[is_sampled[nodes % count]]
    write_ascending(parts, "sampled_nodes", nodes)
    write_packed(parts, "sample_ranks", len(nodes), (ranks[nodes % count], count - 1))
    parts.facts["sampled_depth"] = depth


def _holds_a_separator(phrases: PhraseArrays) -> Array:
    """By preorder: the subtrees of the nodes whose label is the separator."""
    roots = np.flatnonzero(phrases.labels == phrases.separator)
    roots = roots[roots > 0]
    changes = np.zeros(phrases.count + 1, np.int32)
    changes[roots] = 1
    np.subtract.at(changes, roots + phrases.sizes[roots], 1)
    return np.cumsum(changes[:-1], dtype=np.int32) > 0
