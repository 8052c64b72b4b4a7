"""A B+-tree over the positions of a text, each under the 16 bytes that start there."""

from bisect import bisect_left
from itertools import islice
from struct import Struct

from pydivsufsort import divsufsort

from extmem_storage import PageWriter, open_pages, together

KEY = 16
HEAD = Struct("<II")  # a node's entries, and those of its level that come before them
ENTRY = Struct(f"<{KEY}sI")  # a key, and then a position in the text or a child's page


def nodes(entries, fanout, parents):
    """Cut one level into nodes, and note each one's entry in the level above."""
    entries = iter(entries)
    while part := list(islice(entries, fanout)):
        yield HEAD.pack(len(part), len(parents) * fanout) + b"".join(ENTRY.pack(*e) for e in part)
        parents.append((part[0][0], len(parents)))


def entry(node, place):
    return ENTRY.unpack_from(node, HEAD.size + place * ENTRY.size)


def before(node, key):
    """How many of a node's keys come before this one."""
    return bisect_left(range(HEAD.unpack_from(node)[0]), key, key=lambda at: entry(node, at)[0])


class BPlusTree:
    @staticmethod
    def build(text, path, page_size="32KiB", backend="zarr"):
        """Load it from the leaves up. Each level is a component, and the root is resident."""
        entries, level = ((text[at : at + KEY], at) for at in divsufsort(text)), 0
        with PageWriter(path, page_size, backend) as writer:
            fanout = (writer.payload_size - HEAD.size) // ENTRY.size
            while level == 0 or len(entries) > fanout:
                writer.add_pages(f"level {level}", nodes(entries, fanout, parents := []))
                entries, level = parents, level + 1
            writer.resident = next(nodes(entries, fanout, []))

    def __init__(self, where):
        self.pages = open_pages(where)

    def count(self, pattern):
        (_, low), (_, high) = self.pages.pager.run(self.bounds(pattern))
        return high - low

    def locate(self, pattern):
        return self.pages.pager.run(self.positions(pattern))

    def bounds(self, pattern):
        """The two descents do not depend on each other, so they share their rounds."""
        if len(pattern) > KEY or 0 in pattern:
            raise ValueError(f"a pattern has at most {KEY} bytes, and none of them is zero")
        return together([self.descend(pattern), self.descend(pattern + b"\xff" * KEY)])

    def descend(self, key):
        """The leaf in which a key belongs, and how many keys of the tree come before it."""
        node = self.pages.resident
        for level in reversed(list(self.pages.values())):
            _, child = entry(node, max(before(node, key) - 1, 0))
            node = yield from level.page(child)
        return child, HEAD.unpack_from(node)[1] + before(node, key)

    def positions(self, pattern):
        (first, low), (last, high) = yield from self.bounds(pattern)
        found = []
        for leaf in (yield from self.pages["level 0"].pages(range(first, last + 1))):
            size, start = HEAD.unpack_from(leaf)
            found += [entry(leaf, at)[1] for at in range(size) if low <= start + at < high]
        return sorted(found)
