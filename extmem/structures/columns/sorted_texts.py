"""Texts in sorted order, each with a number: a tree whose nodes are blocks.

Above the leaves, a text is a separator, and its number says where a node of the level below lies in
the stream: the offset << 24, plus the size in units of 256 bytes. The root is resident, as the
section `NAME_root`, and the fact of that name is the tree's height. An empty tree has the height 0.
"""

from bisect import bisect_left, bisect_right
from itertools import compress, groupby, starmap
from operator import itemgetter

from extmem.structures.columns._sorted import Tree, entries_in, route
from extmem.structures.columns.stream import Stream
from extmem.structures.parts import StoredParts
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search, together

SIZE_BITS, SIZE_UNIT = 24, 256
# A look-up decompresses a whole leaf. Each entry counts for at least a byte of its node.
NODE_BYTES = 4096
_HIGHEST = 64


class SortedTexts:
    def __init__(self, parts: StoredParts, name: str, phase: str) -> None:
        self._stream, root = Stream(parts, name, phase), f"{name}_root"
        self._root, self._height = parts.resident[root], parts.facts.number(root, 0, _HIGHEST)

    def tree(self, base: int) -> Tree:
        """For `look_up`, which seeks one text in many trees. `base` is added to the numbers."""
        return Tree(self._stream.layout, self._root, self._height, NODE_BYTES, base)

    def find(self, texts: list[str]) -> Search[dict[str, int]]:
        """The numbers of those of these texts that are here. Each node is read once."""
        keys = {text.encode(errors="surrogatepass"): text for text in texts}
        found: dict[bytes, int] = {}
        if self._height and keys:
            yield from self._find(self._root, self._height, sorted(keys), found)
        return {keys[key]: number for key, number in found.items()}

    def leaf_from(self, key: bytes) -> Search[tuple[list[str], list[int], bytes | None]]:
        """One leaf's texts from this UTF-8 on, their numbers, and the key to go on from, if any."""
        node, following = self._root, None
        for _ in range(self._height - 1):
            separators, places = entries_in(node, NODE_BYTES, False)
            child = max(bisect_right(separators, key) - 1, 0)
            following = next(iter(separators[child + 1 :]), following)
            node = yield from self._node(places[child])
        texts, numbers = entries_in(node, NODE_BYTES, True) if self._height else ([], [])
        if following is not None and following <= key:
            raise MalformedData("its sorted texts are out of order")
        first = _place_of(key, texts)
        return texts[first:], numbers[first:], following

    def leaf_before(self, key: bytes) -> Search[tuple[list[str], list[int], bytes | None]]:
        """The same for the texts before this UTF-8. Earlier ones lie before the key returned."""
        node, separator = self._root, None
        for _ in range(self._height - 1):
            separators, places = entries_in(node, NODE_BYTES, False)
            if (child := bisect_left(separators, key) - 1) < 0:
                return [], [], None
            separator = separators[child]
            node = yield from self._node(places[child])
        texts, numbers = entries_in(node, NODE_BYTES, True) if self._height else ([], [])
        stop = _place_of(key, texts)
        return texts[:stop], numbers[:stop], separator

    def _find(
        self, node: memoryview, height: int, keys: list[bytes], found: dict[bytes, int]
    ) -> Search[None]:
        numbers, equal = route(node, NODE_BYTES, keys)
        if height == 1:
            found.update(compress(zip(keys, numbers, strict=True), equal))
        else:
            groups = groupby(zip(numbers, keys, strict=True), itemgetter(0))
            below = ((place, height - 1, [key for _, key in own], found) for place, own in groups)
            yield from together(starmap(self._find_at, below))

    def _find_at(
        self, place: int, height: int, keys: list[bytes], found: dict[bytes, int]
    ) -> Search[None]:
        if place >= 0:
            yield from self._find((yield from self._node(place)), height, keys, found)

    def _node(self, place: int) -> Search[memoryview]:
        start, units = divmod(place, 1 << SIZE_BITS)
        return self._stream.read(start, start + units * SIZE_UNIT)


def _place_of(key: bytes, texts: list[str]) -> int:
    return bisect_left(texts, key, key=lambda text: text.encode(errors="surrogatepass"))
