"""An LZTrie page: consecutive nodes in preorder, as many as fit, up to `page_nodes`.

    u32 nodes | u32 phrases
    a byte a phrase    the top 8 bits of the rank of the phrase before it in the text (LR)
    flags              which nodes are phrases: see `_flags.pxd`
    2 bits a node      the page's forest as parentheses; the root block knows what a tree hangs off
    a label a node
    a row a phrase     the rest of LR, then the phrase's position in the text (TPos)
    a spine            only in a large trie, at a fixed offset: see `_root_block.pyx`

A node's *preorder* is its page's number times `page_nodes`, plus its number in the page. Some
preorders go unused, and in return no table is needed to find a node's page.

The top bytes lie together so that a scan for a range of ranks tests 64 phrases at a time.
The RevTrie names a node only by a *part* of its page, which is then searched by label.

A page of format 1 has neither the header nor the flags, and is laid out for `page_nodes` phrases.
"""

from libc.stdint cimport uint64_t

from extmem.structures._bits cimport SPARE_BYTES, WORD_BITS, bit_length

cdef enum:
    HEADER_BYTES = 8
    MOST_PAGE_NODES = 1 << 20
    MOST_PART_BITS = 7
    MOST_PART_NODES = 1 << MOST_PART_BITS


cdef struct Layout:
    bint has_ghosts
    uint64_t ranks  # also the LR of a phrase that follows a separator, or nothing
    uint64_t positions  # also what stands for the position of a ghost
    uint64_t preorders
    uint64_t page_nodes
    uint64_t page_count
    uint64_t page_parts
    unsigned part_bits
    unsigned label_bits
    unsigned low_rank_bits
    unsigned position_bits


cdef inline Layout lztrie_layout(object shape) except *:
    cdef Layout layout
    cdef uint64_t payload_size = shape.payload_size
    layout.ranks, layout.positions = shape.ranks, shape.positions
    layout.page_nodes, layout.page_count = shape.page_nodes, shape.pages
    layout.has_ghosts, layout.preorders = layout.page_nodes > 0, layout.page_nodes * shape.pages
    layout.label_bits = bit_length(len(shape.alphabet))  # the separator is the last label
    layout.low_rank_bits = max(bit_length(layout.ranks), 8u) - 8
    layout.position_bits = bit_length(layout.positions)
    layout.part_bits = shape.part_bits
    if (
        payload_size < 128 or layout.ranks >> 48 or layout.position_bits > WORD_BITS
        or layout.part_bits > MOST_PART_BITS
        or layout.page_nodes > min(4 * payload_size, MOST_PAGE_NODES)
    ):
        from extmem_storage.errors import MalformedData
        raise MalformedData("no LZTrie has this shape")
    if not layout.has_ghosts:
        layout.page_nodes = min(
            8 * (payload_size - SPARE_BYTES)
            // (10 + layout.label_bits + layout.low_rank_bits + layout.position_bits),
            payload_size - 64,
        )
        layout.preorders = layout.ranks
        layout.page_count = (layout.preorders + layout.page_nodes - 1) // layout.page_nodes
    layout.page_parts = ((layout.page_nodes - 1) >> layout.part_bits) + 1
    return layout


cdef inline uint64_t part_of(const Layout* layout, uint64_t page, uint64_t node) noexcept nogil:
    return page * layout.page_parts + (node >> layout.part_bits)
