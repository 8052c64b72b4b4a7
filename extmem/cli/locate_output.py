"""Print what locate finds."""

import json
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator

import extmem
from extmem._util.printable import printable
from extmem.cli.change_notes import MOST_DOCUMENTS
from extmem.cli.command import origin_of
from extmem.cli.output import Output
from extmem.results.hits import columns_of, rows_of

_DOCUMENTS_AT_ONCE = 1024
STRANDS = {1: "+", -1: "-"}
_WITH_COST = '{}, "length": {}, "cost": {}, "strand": {}'


def _by_document(hits: extmem.Hits) -> Iterator[tuple[list[int], list[extmem.Hits]]]:
    """Some documents at a time, each with its hits, so that their names are read together."""
    documents, start = columns_of(hits)[0], 0
    while start < len(hits):
        ids, parts = list[int](), list[extmem.Hits]()
        while start < len(hits) and len(ids) < _DOCUMENTS_AT_ONCE:
            stop = bisect_right(documents, documents[start], start)
            ids.append(int(documents[start]))
            parts.append(hits[start:stop])
            start = stop
        yield ids, parts


class HitPrinter:
    def __init__(
        self, index: extmem.Index, output: Output, with_costs: bool, with_strands: bool
    ) -> None:
        self._index, self._output = index, output
        self._with_costs, self._with_strands = with_costs, with_strands
        self.documents: deque[int] = deque(maxlen=MOST_DOCUMENTS)

    def print(self, hits: extmem.Hits, label: str | None) -> int:
        """Print a line for each hit, and return their number."""
        if self._output.as_json:
            end = "}" if label is None else f', "pattern": {json.dumps(label)}}}'
        else:
            end = "" if label is None else f"\t{printable(label)}"
        for ids, parts in _by_document(hits):
            self.documents.extend(ids)
            for start, own in zip(self._starts_of_lines(ids), parts, strict=True):
                # A long name must not multiply a batch.
                step = max(1, (1 << 20) // (len(start) + len(end) + 40))
                for at in range(0, len(own), step):
                    middles = self._middles(own if len(own) <= step else own[at : at + step])
                    self._output.line(start + f"{end}\n{start}".join(middles) + end)
        return len(hits)

    def _starts_of_lines(self, ids: list[int]) -> Iterator[str]:
        if not self._output.as_json:
            return (f"{printable(name)}\t" for name in self._index.names_of(ids))
        infos = self._index.documents(ids)
        fields = ({"document": i.id, "name": i.name, **origin_of(i)} for i in infos)
        return (f'{json.dumps(each)[:-1]}, "offset": ' for each in fields)

    def _middles(self, hits: extmem.Hits) -> Iterable[str]:
        _, offsets, lengths = columns_of(hits)
        if self._with_strands and not self._output.as_json:
            return (f"{row[1]}\t{STRANDS[row[4]]}" for row in rows_of(hits))
        if not self._output.as_json:
            return map(str, offsets.tolist())
        if self._with_costs or self._with_strands:
            return (_WITH_COST.format(*row[1:]) for row in rows_of(hits))
        return map('{}, "length": {}'.format, offsets.tolist(), lengths.tolist())


class BedPrinter:
    """BED6: a sequence's id, a start from 0, an end, a name, the cost as a score, and a strand."""

    def __init__(self, index: extmem.Index, output: Output) -> None:
        self._index, self._output = index, output
        self.documents: deque[int] = deque(maxlen=MOST_DOCUMENTS)

    def print(self, hits: extmem.Hits, label: str | None) -> int:
        name = printable(label or ".")
        for ids, parts in _by_document(hits):
            self.documents.extend(ids)
            for info, own in zip(self._index.documents(ids), parts, strict=True):
                sequence = printable(info.sequence_id or info.name)
                for _, offset, length, cost, strand in rows_of(own):
                    place = f"{sequence}\t{offset}\t{offset + length}"
                    self._output.line(f"{place}\t{name}\t{cost}\t{STRANDS[strand]}")
        return len(hits)
