"""Print what locate finds."""

import json
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from functools import lru_cache

import extmem
from extmem._util.printable import printable
from extmem.cli.change_notes import MOST_DOCUMENTS
from extmem.cli.output import Output
from extmem.results.hits import columns_of, rows_of

_WITH_COST = '{}, "length": {}, "cost": {}, "strand": {}'


class HitPrinter:
    def __init__(self, index: extmem.Index, output: Output, with_costs: bool) -> None:
        self._index, self._output, self._with_costs = index, output, with_costs
        self.documents: deque[int] = deque(maxlen=MOST_DOCUMENTS)
        self._before_offset = lru_cache(maxsize=4096)(self._start_of_line)

    def print(self, hits: extmem.Hits, label: str | None) -> int:
        """Print a line for each hit, and return their number."""
        (documents, offsets, lengths), at, output = columns_of(hits), 0, self._output
        if output.as_json:
            end = "}" if label is None else f', "pattern": {json.dumps(label)}}}'
        else:
            end = "" if label is None else f"\t{printable(label)}"
        while at < len(hits):
            start = self._before_offset(documents[at])
            # A long name must not multiply a batch.
            step = max(1, (1 << 20) // (len(start) + len(end) + 40))
            stop = bisect_right(documents, documents[at], at, min(at + step, len(hits)))
            middles: Iterable[str] = map(str, offsets[at:stop].tolist())
            if output.as_json and self._with_costs:
                middles = (_WITH_COST.format(*row[1:]) for row in rows_of(hits[at:stop]))
            elif output.as_json:
                middles = map('{}, "length": {}'.format, middles, lengths[at:stop].tolist())
            output.line(start + f"{end}\n{start}".join(middles) + end)
            at = stop
        return len(hits)

    def _start_of_line(self, document: int) -> str:
        self.documents.append(document)
        info = self._index.document(document)
        if self._output.as_json:
            fields = {"document": document, "name": info.name, "source": info.source}
            return f'{json.dumps(fields)[:-1]}, "offset": '
        return f"{printable(info.name)}\t"


class BedPrinter:
    """BED6: a sequence's id, a start from 0, an end, a name, the cost as a score, and a strand."""

    def __init__(self, index: extmem.Index, output: Output) -> None:
        self._index, self._output = index, output
        self.documents: deque[int] = deque(maxlen=MOST_DOCUMENTS)
        self._id_of = lru_cache(maxsize=4096)(self._sequence_id)

    def print(self, hits: extmem.Hits, label: str | None) -> int:
        name = printable(label or ".")
        for document, offset, length, cost, strand in rows_of(hits):
            place = f"{self._id_of(document)}\t{offset}\t{offset + length}"
            self._output.line(f"{place}\t{name}\t{cost}\t{'+' if strand > 0 else '-'}")
        return len(hits)

    def _sequence_id(self, document: int) -> str:
        self.documents.append(document)
        info = self._index.document(document)
        return printable(info.sequence_id or info.name)
