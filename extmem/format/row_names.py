"""The sorted names of a segment of format 2: a tree of compressed nodes in one stream.

A node is zlib of the JSON array [level, names, values], and holds about a page of names. At level 0
each value is the id of that name's document, less the segment's first. Above, it is where the node
that starts with that name lies in the stream: [start, stop]. The root is resident.
"""

import json
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import Any

from extmem.structures.parts import StoredParts, are_counts
from extmem_storage.errors import damaged
from extmem_storage.scheduler import Search

COMPONENT = "sorted_names"
_HIGHEST = 64


class SortedNames:
    def __init__(self, parts: StoredParts, first_document: int, name: str) -> None:
        self._parts, self._first, self._name = parts, first_document, name

    def starting_with(
        self, prefix: str, run: Callable[[Search[bytes]], bytes]
    ) -> Iterator[tuple[str, int]]:
        """Those names, each with its document. `run` reads a node when its turn has come."""

        def read(start: int, stop: int) -> bytes:
            if COMPONENT not in self._parts.extents:
                raise damaged(self._name, "its sorted names are missing")
            return run(self._parts.extents[COMPONENT].read(start, stop, "documents"))

        return self._below(bytes(self._parts.resident[COMPONENT]), _HIGHEST, prefix, read)

    def _below(
        self, node: bytes, above: int, prefix: str, read: Callable[[int, int], bytes]
    ) -> Iterator[tuple[str, int]]:
        level, names, values = self._parsed(node, above)
        for at in range(max(bisect_left(names, prefix) - (level > 0), 0), len(names)):
            if names[at] > prefix and not names[at].startswith(prefix):
                break
            if level:
                yield from self._below(read(*values[at]), level, prefix, read)
            else:
                yield names[at], self._first + values[at]

    def _parsed(self, node: bytes, above: int) -> tuple[int, list[str], list[Any]]:
        try:
            level, names, values = json.loads(zlib.decompress(node))
            numbers = [n for start, stop in values for n in (start, stop)] if level else values
            is_sound = are_counts([level, *numbers]) and len(names) == len(values)
            if is_sound and level < above and set(map(type, names)) <= {str}:
                return level, list(names), values
        except (zlib.error, ValueError, TypeError, RecursionError):
            pass
        raise damaged(self._name, "its sorted names are malformed")
