"""Find the nodes that end with a pattern, in the part of an LZTrie page that the RevTrie names.

Going up from every node with the right label would mispredict several branches a step. So a part's
labels and depths are first spread out to a byte each, where they are compared many at a time.
"""

from libc.stdint cimport int64_t

from extmem.kinds.lz78.pages._ancestry cimport Ancestors
from extmem.kinds.lz78.pages._lztrie cimport (
    LZTrie, ancestors_in_page, forest_end, label_of, walk_down,
)
from extmem.kinds.lz78.pages._lztrie_page cimport MOST_PART_NODES
from extmem.kinds.lz78.pages._root_block cimport LABEL, Nodes, parent_of, rise_to_hold, value
from extmem.structures._bits cimport (
    bit_length, bytes_between, prefetch_bits, select_one, spread_to_bytes, trailing_zeros,
)
from extmem.structures._parentheses cimport find_parent, list_depths

cdef enum:
    MARGIN = 64  # of bytes on both sides of a spread-out part, which a comparison may cover

cdef enum Verdict:
    NO
    MAYBE
    YES


cdef struct Candidates:
    size_t count
    size_t sure
    Place* places
    Verdict verdicts[MOST_PART_NODES]


def prove(
    LZTrie trie not None, dict pages not None, uint64_t part, bytes pattern not None, size_t length
):
    """0 unless a node in this part ends with `pattern[:length]`.

    Otherwise the longest prefix of the pattern that it or a descendant in the page ends with.
    """
    page_id = trie.page_of(part)
    cdef Page page = trie.open(page_id, pages[page_id])
    cdef Nodes directory
    trie.open_directory(&page, &directory, pages)
    cdef Ancestors above
    cdef Place place = Place(0, page.parentheses)
    cdef Place[MOST_PART_NODES] found
    cdef Sought sought = Sought(pattern, length, 0, 1)
    if not 0 < length <= <size_t>len(pattern):
        return 0
    part %= trie.page_parts
    cdef uint64_t start = part << trie.layout.part_bits, stop = part + 1 << trie.layout.part_bits
    cdef uint64_t width = trie.layout.label_bits
    prefetch_bits(page.view, page.labels + start * width, page.labels + stop * width)
    prefetch_bits(page.view, page.parentheses, page.parentheses + 2 * stop)
    trie.ancestry.start(&above, page.first, page.directory, False)
    if not find_endings(&page, &place, part, &sought, &above.route, found):
        return 0
    place = Place(found[0].node + 1, found[0].opening + 1)
    cdef size_t left = len(pattern) - length
    return length + walk_down(&page, &place, page.count, sought.symbols + length, left, NULL)


cdef size_t find_endings(
    const Page* page, Place* place, uint64_t part, const Sought* sought, Route* above, Place* found
) noexcept nogil:
    """Put the sought nodes of a part into `found`, in order, and return their number.

    `place` and `above` only move forwards. `found` needs room for a whole part.
    """
    cdef uint64_t start = part << page.layout.part_bits
    cdef uint64_t stop = min(start + (<uint64_t>1 << page.layout.part_bits), page.count)
    cdef Candidates candidates
    candidates.count, candidates.sure, candidates.places = 0, 0, found
    while start < stop:
        place.opening = select_one(page.view, place.opening, forest_end(page), start - place.node)
        place.node = start
        start += add_candidates(page, place[0], stop - start, sought, &candidates)
    # The counts often settle the doubtful ones, whose ancestors would have to be looked up.
    cdef bint has_enough = candidates.sure >= sought.most
    cdef size_t at, count = 0
    for at in range(candidates.count):
        if candidates.verdicts[at] == YES or not has_enough and (
            count + candidates.count - at <= sought.least
            or ends_with(page, found[at], sought.symbols, sought.length, above)
        ):
            found[count], count = found[at], count + 1
            if count == sought.most:
                break
    return count


cdef inline size_t add_candidates(
    const Page* page, Place first, size_t count, const Sought* sought, Candidates* candidates
) noexcept nogil:
    """Look at some of so many nodes, at least one and nearly always all. Return how many."""
    cdef uint8_t[MOST_PART_NODES + 2 * MARGIN] labels, depths
    cdef uint8_t[64] fits
    cdef uint64_t width = page.layout.label_bits
    count = list_depths(page.view, first.opening, forest_end(page), count, depths + MARGIN)
    if not count:  # the parentheses are damaged
        return MOST_PART_NODES
    spread_to_bytes(page.view, page.labels + first.node * width, width, count, labels + MARGIN)
    depths[MARGIN - 1] = labels[MARGIN - 1] = 0
    cdef uint8_t last = sought.symbols[sought.length - 1]
    cdef uint8_t before = sought.symbols[sought.length - 2] if sought.length > 1 else 0
    cdef uint8_t is_short = sought.length == 1
    cdef size_t at, node, start = 0
    cdef uint64_t likely
    cdef Verdict verdict
    while start < count:
        for at in range(64):  # most nodes are first children, and so just after their parents
            node = MARGIN + start + at
            fits[at] = (labels[node] == last) & (
                (labels[node - 1] == before) | (<uint8_t>(depths[node] - depths[node - 1]) != 1)
                | is_short
            )
        likely = bytes_between(fits, 1, 1) & ~<uint64_t>0 >> 64 - min(count - start, <size_t>64)
        while likely:
            node, likely = start + trailing_zeros(likely), likely & likely - 1
            verdict = judge(page, first.node, depths + MARGIN, node, sought)
            candidates.verdicts[candidates.count] = verdict
            candidates.places[candidates.count] = Place(
                first.node + node, first.opening + node + <uint8_t>(node - depths[MARGIN + node])
            )
            candidates.count += verdict != NO
            candidates.sure += verdict == YES
        start += 64
    return count


cdef inline Verdict judge(
    const Page* page, uint64_t first, const uint8_t* depths, int64_t node, const Sought* sought
) noexcept nogil:
    """Whether a node ends with the symbols, as far as its ancestors from `first` on can tell."""
    cdef size_t length = sought.length
    cdef uint64_t level
    cdef uint8_t depth = depths[node]
    while label_of(page, first + node) == sought.symbols[length - 1]:
        length, depth = length - 1, depth - 1
        if not length:
            return YES
        level = 0
        while not level and node > 0:  # the parent is the last node so far that is a level higher
            node -= 64
            level = bytes_between(depths + node, depth, depth)
        node += <int64_t>bit_length(level) - 1
        if node < 0:
            return MAYBE
    return NO


cdef inline bint ends_with(
    const Page* page, Place place, const uint8_t* symbols, size_t length, Route* above
) noexcept nogil:
    cdef uint64_t preorder = page.first + place.node
    cdef int64_t opening
    while label_of(page, place.node) == symbols[length - 1]:
        length -= 1
        if not length:
            return True
        opening = -1
        if ancestors_in_page(page, place):
            opening = find_parent(page.view, page.parentheses, place.opening)
        if opening < 0:
            break
        # Between a parent and its child lie whole subtrees, at two bits a node.
        place.node -= (place.opening - opening + 1) >> 1
        place.opening = opening
    else:
        return False
    rise_to_hold(above, preorder)
    cdef uint64_t node = above.node
    while length and node and value(above, node, LABEL) == symbols[length - 1]:
        node, length = parent_of(above, node), length - 1
    return length == 0
