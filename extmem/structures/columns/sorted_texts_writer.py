"""Write the tree that `sorted_texts.py` describes, in fixed memory."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from heapq import merge
from itertools import chain, islice

from extmem.structures.columns import sorted_texts
from extmem.structures.columns._sorted import (
    as_entries,
    bytes_below,
    cut_entries,
    first_text,
    pack_nodes,
    sort_entries,
)
from extmem.structures.columns.stream_writer import StreamWriter
from extmem.structures.parts import NewParts
from extmem_storage.scheduler import in_parts

# Entries are sorted in runs of about so many bytes. A merge holds two slices of each of its runs.
RUN_BYTES, SLICE_BYTES, RUNS_A_MERGE = 1 << 20, 8 << 10, 64


class SortedTextsWriter:
    def __init__(self, parts: NewParts, name: str) -> None:
        self._parts, self._name, self._file = parts, name, parts.scratch.file()
        self._waiting, self._waiting_bytes = list[bytes](), 0
        self._runs: list[range] = []  # in the scratch file

    def add(self, texts: list[str], numbers: Sequence[int], least: int) -> None:
        """`least` is taken from each number."""
        self._waiting.append(entries := as_entries(texts, numbers, least))
        self._waiting_bytes += len(entries)
        if self._waiting_bytes >= RUN_BYTES:
            self._end_run()

    def finish(self) -> None:
        self._end_run()
        while len(self._runs) > RUNS_A_MERGE:
            self._runs = [
                self._written(self._merged(r)) for r in in_parts(self._runs, RUNS_A_MERGE)
            ]
        stream, root, height = StreamWriter(self._parts, self._name), b"", 0
        nodes = _nodes(self._merged(self._runs), b"")
        while firsts := list(islice(nodes, 2)):
            height, root = height + 1, firsts[0][1]
            if len(firsts) > 1:
                above = self._written(_stored(chain(firsts, nodes), stream))
                nodes = _nodes(self._slices(above), None)
        stream.finish()
        self._file.close()
        self._parts.resident[f"{self._name}_root"] = root
        self._parts.facts[f"{self._name}_root"] = height

    def _end_run(self) -> None:
        self._runs.append(self._written([sort_entries(self._waiting)]))
        self._waiting, self._waiting_bytes = [], 0

    def _written(self, parts: Iterable[bytes]) -> range:
        """A run is its slices, each after its size."""
        start = self._file.size
        for entries in parts:
            bounds = cut_entries(entries, SLICE_BYTES)
            self._file.append(b"".join((b - a).to_bytes(8) + entries[a:b] for a, b in bounds))
        return range(start, self._file.size)

    def _slices(self, run: range) -> Iterator[bytes]:
        at = run.start
        while at < run.stop:
            size = int.from_bytes(self._file.read(at, 8))
            yield self._file.read(at + 8, size)
            at += 8 + size

    def _merged(self, runs: list[range]) -> Iterator[bytes]:
        """Slices are taken by their first texts. All that lies below the next one's is in order."""
        held, size = list[bytes](), 0
        for entries in merge(*map(self._slices, runs), key=first_text):
            if size >= RUN_BYTES:
                ordered = sort_entries(held)
                yield ordered[: (cut := bytes_below(ordered, first_text(entries)))]
                held, size = [ordered[cut:]], 0
            held.append(entries)
            size += len(entries)
        yield sort_entries(held)


def _nodes(parts: Iterable[bytes], previous: bytes | None) -> Iterator[tuple[bytes, bytes]]:
    rest = b""
    for entries in chain(filter(None, parts), [b""]):
        rest += entries
        nodes, previous, used = pack_nodes(rest, sorted_texts.NODE_BYTES, previous, not entries)
        yield from nodes
        rest = rest[used:]


def _stored(nodes: Iterable[tuple[bytes, bytes]], stream: StreamWriter) -> Iterator[bytes]:
    """Write a level's nodes, and give the entries of the level above."""
    for separator, node in nodes:
        units = -(-len(node) // sorted_texts.SIZE_UNIT)
        yield as_entries(
            [separator], array("q", [stream.size << sorted_texts.SIZE_BITS | units]), 0
        )
        stream.add(node)
