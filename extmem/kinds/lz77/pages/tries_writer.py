"""Write the two tries. Each row names its point's place in the other, which makes them a grid."""

import random
from collections.abc import Callable

from extmem._util.whole_numpy import np
from extmem.kinds.lz77.pages._strings import LONGEST_STRING, Strings
from extmem.structures.arrays import Array, large_array, loaded
from extmem.structures.parts import NewParts
from extmem.structures.tables.table_writer import TableWriter, steps, write_separators
from extmem_storage.scratch import ScratchFile

_SORTING_BYTES = 38


class TriesWriter:
    """Beside the text and the cuts it takes 10 bytes a point, and `sorting_memory`."""

    def __init__(
        self, parts: NewParts, text: ScratchFile, starts: Array, tau: int, sorting_memory: int
    ) -> None:
        self._parts, self._text, self._starts, self._tau = parts, text, starts, tau
        self._most_sorted = max(sorting_memory // _SORTING_BYTES, 2)
        self._cuts = _cuts(starts, tau)
        self._lengths = large_array(len(self._cuts), np.uint16)

    def write(self, progress: Callable[[float], None]) -> None:
        count, by_suffix = len(self._cuts), self._parts.scratch.file()
        order, places = self._sorted(self._strings(backwards=False)), large_array(count, np.uint32)
        for step in steps(count):
            places[order[step]] = np.arange(step.start, step.stop)
            by_suffix.append(order[step].data)
        del order
        progress(0.35)

        def ending_columns(points: Array, ranks: slice) -> list[Array]:
            suffix_ranks, cuts = places[points], self._cuts[points]
            places[points] = np.arange(ranks.start, ranks.stop)
            phrases = np.searchsorted(self._starts, cuts, "right") - 1
            return [suffix_ranks, phrases * self._tau + (cuts - self._starts[phrases])]

        strings = self._strings(backwards=True)
        first_rows = self._write("endings", strings, self._sorted(strings), ending_columns, 2)
        del strings
        progress(0.85)

        def suffix_columns(points: Array, ranks: slice) -> list[Array]:
            return [np.searchsorted(first_rows, places[points], "right") - 1]

        order = loaded(by_suffix).view(np.uint32)
        self._write("suffixes", self._strings(backwards=False), order, suffix_columns, 1)
        by_suffix.close()

    def _strings(self, backwards: bool) -> Strings:
        for step in steps(len(self._cuts)):
            cuts = self._cuts[step]
            if backwards:  # to the start of the first phrase that ends at most tau - 1 before
                earliest = (np.maximum(cuts, self._tau) - (self._tau - 1)).astype(np.uint32)
                lengths = cuts - self._starts[np.searchsorted(self._starts, earliest) - 1]
            else:
                lengths = self._starts[-1] - cuts
            self._lengths[step] = np.minimum(lengths, LONGEST_STRING)
        return Strings(loaded(self._text, 8, backwards), self._cuts, self._lengths, backwards)

    def _sorted(self, strings: Strings) -> Array:
        """Quicksort, in place, down to parts that the memory lets a radix sort take."""
        order = large_array(len(self._cuts), np.uint32)
        for step in steps(len(order)):
            order[step] = np.arange(step.start, step.stop)
        pending, pivots = [order], random.Random(0)
        while pending:
            part = pending.pop()
            if len(part) <= self._most_sorted:
                strings.sort(part)
            else:
                start, stop = strings.partition(part, part[pivots.randrange(len(part))])
                pending += [part[:start], part[stop:]]
        return order

    def _write(
        self,
        name: str,
        strings: Strings,
        order: Array,
        own_columns: Callable[[Array, slice], list[Array]],
        own_count: int,
    ) -> Array:
        """Return each page's first row."""
        base, separators = self._parts.facts["base"], list[tuple[bytes, int]]()

        def on_page(columns: Array) -> None:
            separators.append(strings.separator(order[table.first_rows[-1]], columns[0, 0]))

        table = TableWriter(self._parts, name, 1 + own_count + (base is not None), on_page)
        for step in steps(len(order)):
            points = order[step]
            described = np.empty((1 + (base is not None), len(points)), np.uint32)
            shared, *fingerprints = described
            strings.describe(points, order[step.start - 1] if step.start else None, described, base)
            table.add(shared, *own_columns(points, step), *fingerprints)
        table.finish()
        write_separators(self._parts, name, separators)
        return np.array(table.first_rows)


def _cuts(starts: Array, tau: int) -> Array:
    if tau == 1:
        return starts[1:-1]
    cuts, count = large_array(min(tau * len(starts), int(starts[-1])), np.uint32), 0
    for first in range(1, len(starts) - 1, 4096):
        bounds = starts[first : first + 4097]
        candidates = bounds[:-1, None] + np.arange(tau, dtype=np.uint32)
        found = candidates[candidates < bounds[1:, None]]
        cuts[count : count + len(found)] = found
        count += len(found)
    return cuts[:count]
