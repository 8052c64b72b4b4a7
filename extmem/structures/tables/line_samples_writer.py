"""Write `LineSamples`."""

from array import array

from extmem._util.whole_numpy import np
from extmem.structures.parts import NewParts
from extmem.structures.tables.line_samples import SPACING
from extmem.structures.tables.table_writer import TableWriter, steps


class LineSamplesWriter:
    def __init__(self) -> None:
        self._samples = array("I", [0])
        self._length = self._newlines = 0

    def add(self, text: bytes) -> None:
        start = 0
        for stop in range(SPACING - self._length % SPACING, len(text) + 1, SPACING):
            self._newlines += text.count(b"\n", start, stop)
            self._samples.append(self._newlines)
            start = stop
        self._newlines += text.count(b"\n", start)
        self._length += len(text)

    def finish(self, parts: NewParts) -> None:
        table = TableWriter(parts, "lines", 1)
        for step in steps(len(self._samples)):
            table.add(np.array(self._samples[step]))
        table.finish()
