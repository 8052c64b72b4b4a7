"""Write the tree that `sorted_names.py` describes, in fixed memory."""

import marshal
import zlib
from collections.abc import Iterable, Iterator
from heapq import merge
from typing import Any

from extmem.format.sorted_names import COMPONENT
from extmem.ingest.document import exact_json
from extmem.structures.parts import NewParts
from extmem_storage.scratch import ScratchFile

# Names are sorted in runs of about so much memory. A merge holds a block of each of its runs.
RUN_BYTES, _BLOCK_BYTES, RUNS_A_MERGE = 2 << 20, 16 << 10, 128
_BYTES_A_NAME = 150  # in memory, besides its characters
_BYTES_AN_ENTRY = 8  # in a node


class SortedNamesWriter:
    def __init__(self, parts: NewParts) -> None:
        self._parts = parts
        self._file: ScratchFile | None = None
        self._pending: list[tuple[str, int]] = []
        self._pending_bytes = self._offset = 0
        self._runs: list[range] = []
        self._nodes: list[_Node] = [_Node()]  # the unfinished one of each level

    def add(self, name: str, number: int) -> None:
        self._pending.append((name, number))
        self._pending_bytes += len(name) + _BYTES_A_NAME
        if self._pending_bytes >= RUN_BYTES:
            self._write_run(sorted(self._pending))
            self._pending, self._pending_bytes = [], 0

    def finish(self) -> None:
        while len(self._runs) > RUNS_A_MERGE:
            merged, self._runs = self._runs[:RUNS_A_MERGE], self._runs[RUNS_A_MERGE:]
            self._write_run(merge(*map(self._read_run, merged)))
        for name, number in merge(sorted(self._pending), *map(self._read_run, self._runs)):
            self._enter(0, name, number)
        level = 0
        while level < len(self._nodes) - 1:
            self._end_node(level)
            level += 1
        self._parts.resident[COMPONENT] = self._nodes[level].packed(level)
        if self._offset:
            self._parts.pages.end_component(COMPONENT)

    def _enter(self, level: int, name: str, value: Any) -> None:
        node = self._nodes[level]
        if node.size >= self._parts.pages.payload_size and len(node.names) > 1:
            self._end_node(level)
            node = self._nodes[level]
        node.names.append(name)
        node.values.append(value)
        node.size += len(name) + _BYTES_AN_ENTRY

    def _end_node(self, level: int) -> None:
        node, self._nodes[level] = self._nodes[level], _Node()
        self._parts.pages.add_bytes(packed := node.packed(level))
        self._offset += len(packed)
        if level + 1 == len(self._nodes):
            self._nodes.append(_Node())
        self._enter(level + 1, node.names[0], (self._offset - len(packed), self._offset))

    def _write_run(self, entries: Iterable[tuple[str, int]]) -> None:
        file = self._file = self._file or self._parts.scratch.file()
        start = file.size
        for block in _blocks(entries):
            data = marshal.dumps(block)
            file.append(len(data).to_bytes(8) + data)
        self._runs.append(range(start, file.size))

    def _read_run(self, run: range) -> Iterator[tuple[str, int]]:
        at = run.start
        while self._file and at < run.stop:
            size = int.from_bytes(self._file.read(at, 8))
            yield from marshal.loads(self._file.read(at + 8, size))
            at += 8 + size


class _Node:
    def __init__(self) -> None:
        self.names: list[str] = []
        self.values: list[Any] = []
        self.size = 0

    def packed(self, level: int) -> bytes:
        return zlib.compress(exact_json([level, self.names, self.values]), 3)


def _blocks(entries: Iterable[tuple[str, int]]) -> Iterator[list[tuple[str, int]]]:
    block, size = [], 0
    for entry in entries:
        block.append(entry)
        if (size := size + len(entry[0]) + _BYTES_A_NAME) >= _BLOCK_BYTES:
            yield block
            block, size = [], 0
    yield block
