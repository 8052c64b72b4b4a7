"""The Patricia trie of sorted strings, from what each shares with the one before it."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.stdlib cimport free, malloc


cdef struct Open:
    uint32_t depth
    uint32_t end  # the place just after its subtree
    uint8_t first_label  # of its first child so far


def fill_nodes(
    const uint32_t[::1] lengths, const uint32_t[::1] shared, const uint8_t[::1] symbols,
    const uint8_t[::1] symbols_before, uint32_t longest, uint32_t[::1] sizes, uint32_t[::1] depths,
    uint32_t[::1] starts, uint16_t[::1] labels,
):
    """Write the nodes in preorder at the end of the four arrays, and return where they start.

    The first string is empty. After what string i shares with the one before it, it has
    `symbols[i]`, and that one has `symbols_before[i]`. Equal strings share a node.
    """
    cdef Open* stack = <Open*>malloc((<size_t>longest + 2) * sizeof(Open))
    cdef size_t entry, top = 0, place = sizes.shape[0]
    cdef Open node
    if stack == NULL:
        raise MemoryError
    with nogil:
        stack[0].depth, stack[0].end = 0, place
        for entry in range(<size_t>lengths.shape[0] - 1, 0, -1):
            if lengths[entry] > stack[top].depth:
                top += 1
                stack[top].depth, stack[top].end = lengths[entry], place
            # The nodes that this entry is the first of are complete, the deepest first.
            while stack[top].depth > shared[entry]:
                node = stack[top]
                top -= 1
                place -= 1
                sizes[place], depths[place], starts[place] = node.end - place, node.depth, entry
                if stack[top].depth > shared[entry]:
                    labels[place] = stack[top].first_label
                    continue
                labels[place] = symbols[entry]
                if stack[top].depth < shared[entry]:
                    top += 1
                    stack[top].depth, stack[top].end = shared[entry], node.end
            stack[top].first_label = symbols_before[entry]
        place -= 1
        sizes[place], depths[place], starts[place], labels[place] = stack[0].end - place, 0, 0, 0
    free(stack)
    return place
