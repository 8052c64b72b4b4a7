"""An LZTrie page: `page_nodes` consecutive nodes in preorder. It has no header.

    a byte a node    the top 8 bits of the rank of the phrase before it in the text (LR)
    2 bits a node    the page's forest as parentheses; the root block knows what each tree hangs off
    a label a node
    a row a node     the rest of LR, then the phrase's position in the text (TPos)

The top bytes lie together so that a scan for a range of ranks tests 64 nodes at a time.
The RevTrie names a phrase's node only by a *part* of its page, which is then searched by label.
"""

from libc.stdint cimport uint32_t, uint64_t

from extmem.structures._bits cimport SPARE_BYTES, WORD_BITS, bit_length


cdef struct Layout:
    uint64_t phrases
    uint64_t page_nodes
    uint64_t page_count
    uint64_t page_parts
    unsigned part_bits
    unsigned label_bits
    unsigned low_rank_bits
    unsigned position_bits
    uint64_t parentheses  # where each part starts, in bits
    uint64_t labels
    uint64_t rows


cdef inline Layout lztrie_layout(object shape) except *:
    cdef Layout layout
    cdef uint64_t payload_size = shape.payload_size
    layout.phrases = shape.phrases
    layout.label_bits = bit_length(len(shape.alphabet))  # the separator is the last label
    layout.low_rank_bits = max(bit_length(layout.phrases), 8u) - 8
    layout.position_bits = bit_length(shape.positions)
    layout.part_bits = shape.part_bits
    if (
        payload_size < 128 or layout.phrases >> 32 or layout.position_bits > WORD_BITS
        or layout.part_bits > 16
    ):
        from extmem_storage.errors import MalformedData
        raise MalformedData("no LZTrie has this shape")
    layout.page_nodes = min(
        8 * (payload_size - SPARE_BYTES)
        // (10 + layout.label_bits + layout.low_rank_bits + layout.position_bits),
        payload_size - 64,
    )
    layout.page_count = (layout.phrases + layout.page_nodes - 1) // layout.page_nodes
    layout.page_parts = ((layout.page_nodes - 1) >> layout.part_bits) + 1
    layout.parentheses = 8 * layout.page_nodes
    layout.labels = layout.parentheses + 2 * layout.page_nodes
    layout.rows = layout.labels + layout.label_bits * layout.page_nodes
    return layout


cdef inline uint64_t part_of(const Layout* layout, uint32_t preorder) noexcept nogil:
    cdef uint32_t nodes = layout.page_nodes
    return preorder // nodes * layout.page_parts + (preorder % nodes >> layout.part_bits)
