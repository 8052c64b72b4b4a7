"""A page of a trie that is cut into blocks. A block is a subtree, less the blocks that hang off it.

    u32 bytes | u32 nodes | blocks, bit-packed, one after another

    a block:  its nodes and its portals (20 bits each) | widths of a skip and a weight (6 each) |
              the address of its portal (40) | its root's depth and first entry (32 each)
              2 bits a node     its shape, as parentheses
              for each portal   the node (20) | its block's address (40) | the entries in it (32)
              for each node     label | value | weight | skip, if it has children or is a portal

A node at which a block hangs is stored twice: as a leaf, the portal, and as that block's root. An
address is a page number, then a node's number within the page. Page 0 is the resident root block.
A node stands for `weight` entries, or one if that width is 0, and lies `skip` + 1 symbols below its
parent. A block too large for a page has the pages after it to itself.
"""

cdef enum:
    PAGE_HEADER_BITS = 64
    NODE_BITS = 20
    WIDTH_BITS = 6
    ADDRESS_BITS = 40
    ENTRY_BITS = 32
    BLOCK_HEADER_BITS = 2 * NODE_BITS + 2 * WIDTH_BITS + ADDRESS_BITS + 2 * ENTRY_BITS
    PORTAL_BITS = NODE_BITS + ADDRESS_BITS + ENTRY_BITS
