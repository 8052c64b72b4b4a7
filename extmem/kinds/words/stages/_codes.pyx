"""The lengths of optimal prefix codes. Each function fills `lengths` for two weights or more."""

from libc.stdint cimport UINT64_MAX, uint8_t, uint32_t, uint64_t

from extmem_storage.scratch import zeroed


def huffman(const uint32_t[::1] weights, uint8_t[::1] lengths):
    """The weights ascend, so the merged nodes do too, and two queues do for a heap."""
    cdef Py_ssize_t node, taken, count = weights.shape[0], leaf = 0, merged = 0
    cdef uint64_t[::1] sums = zeroed(8 * count).cast("Q")
    cdef uint32_t[::1] parents = zeroed(8 * count).cast("I")
    for node in range(count - 1):
        for _ in range(2):
            if leaf < count and (merged == node or weights[leaf] <= sums[merged]):
                taken, sums[node], leaf = leaf, sums[node] + weights[leaf], leaf + 1
            else:
                taken, sums[node], merged = count + merged, sums[node] + sums[merged], merged + 1
            parents[taken] = count + node
    depths_from(parents, lengths)


cdef struct Node:
    uint64_t weight
    uint32_t number


def hu_tucker(const uint32_t[::1] weights, uint8_t[::1] lengths):
    """The optimal code that keeps the symbols' order, by Garsia and Wachs's simpler method.

    It merges the first neighbours whose left one is no heavier than the node after them, and moves
    their sum left past all that is lighter. The leaves' depths are then those of the ordered tree.
    """
    cdef Py_ssize_t count = weights.shape[0], leaf = 0, top = 0, waiting = 0
    cdef uint32_t number = count
    cdef uint32_t[::1] parents = zeroed(8 * count).cast("I")
    cdef uint8_t[::1] memory = zeroed(2 * sizeof(Node) * (count + 2))
    cdef Node* done = <Node*>&memory[0]  # no three of these can be merged
    cdef Node* again = done + count + 2  # a stack of those that a sum has moved past
    cdef Node node
    while number < 2 * count - 1:
        if waiting:
            waiting -= 1
            node = again[waiting]
        else:
            node = Node(weights[leaf], leaf) if leaf < count else Node(UINT64_MAX, 0)
            leaf += 1
        if top < 2 or done[top - 2].weight > node.weight:
            done[top] = node
            top += 1
            continue
        again[waiting] = node
        parents[done[top - 2].number] = parents[done[top - 1].number] = number
        node = Node(done[top - 2].weight + done[top - 1].weight, number)
        top, waiting, number = top - 2, waiting + 1, number + 1
        while top and done[top - 1].weight < node.weight:
            top -= 1
            again[waiting] = done[top]
            waiting += 1
        again[waiting] = node
        waiting += 1
    depths_from(parents, lengths)


cdef void depths_from(uint32_t[::1] parents, uint8_t[::1] lengths) noexcept:
    """A parent has a larger number than its children, and the root the largest."""
    cdef Py_ssize_t node, count = lengths.shape[0]
    parents[2 * count - 2] = 0
    for node in range(2 * count - 3, -1, -1):
        parents[node] = parents[parents[node]] + 1
    for node in range(count):
        lengths[node] = parents[node]
