"""Every document that holds a window of some records of a benchmark."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import accumulate, chain, compress, pairwise
from typing import Any, NamedTuple, TypeAlias

from extmem._util.whole_numpy import np
from extmem.results.hits import Int64s
from extmem.results.reports import Leak
from extmem.search import costs
from extmem.search.engine import engines_for
from extmem.search.matchers import finds_any_bytes
from extmem.search.query import Query
from extmem.search.spans.holders import Holders
from extmem.search.spans.longest import Match
from extmem.search.spans.units import Record
from extmem.search.views import views_of
from extmem.snapshot.crew import Advance
from extmem.snapshot.names import names_of
from extmem.snapshot.shares import answers
from extmem.snapshot.snapshot import Snapshot

_Spans: TypeAlias = tuple[bytes | bytearray, Int64s, Int64s]  # a text, and starts and sizes in it
_COUNTS_A_LOCATE = 3


class Search(NamedTuple):
    """Where and how to look."""

    snapshot: Snapshot
    query: Query  # only for its conditions
    most_documents: int
    jobs: int


class Traced(NamedTuple):
    """Some records, with the holders of their windows."""

    records: list[Record]
    numbers: list[Int64s]  # of each record's windows
    holders: Holders

    def found(self, at: int) -> list[bool]:
        return self.holders.are_held(self.numbers[at])

    def longest(self, snapshot: Snapshot, at: int) -> Match:
        """The longest run of a record's windows that one document holds. It must hold some."""
        record, (places, documents, offsets) = self.records[at], self.holders.of(self.numbers[at])
        starts_a_run = (np.diff(documents, prepend=-1) != 0) | (np.diff(places, prepend=-1) != 1)
        firsts = np.flatnonzero(starts_a_run)
        lasts = np.append(firsts[1:], len(places)) - 1
        best = np.argmax(lasts - firsts)
        start, last = (record.starts[places[row[best]]] for row in (firsts, lasts))
        document = int(documents[firsts[best]])
        name = snapshot.pager.run(snapshot.name(document))
        text = record.part(start, last + record.size)
        return Match(text, document, name, int(offsets[firsts[best]]))

    def leaks(self, snapshot: Snapshot) -> Iterator[Leak]:
        rows: list[tuple[Any, ...]] = []
        for record, numbers in self._judged():
            _, documents, offsets = self.holders.of(numbers[self.holders.is_common[numbers] == 0])
            firsts = np.flatnonzero(np.diff(documents, prepend=-1))
            columns = documents[firsts], np.diff(firsts, append=len(documents)), offsets[firsts]
            each = zip(*(column.tolist() for column in columns), strict=True)
            rows += [(record.label, len(numbers), *row) for row in each]
        names = names_of(snapshot, [row[2] for row in rows])
        for name, (label, windows, document, found, offset) in zip(names, rows, strict=True):
            yield Leak(label, document, name, offset, windows, found, found / windows)

    def documents(self) -> Int64s:
        """Those that `leaks` names."""
        asked = [numbers for _, numbers in self._judged()]
        return self.holders.documents(np.concatenate([np.empty(0, np.int64), *asked]))

    def set_aside(self) -> Counter[str]:
        """Each common window, with the number of records that have it."""
        texts, counts = dict[int, str](), Counter[str]()
        for record, numbers in self._judged() if self.holders.is_common.any() else ():
            places = np.flatnonzero(self.holders.is_common[numbers])
            for number, place in dict(zip(numbers[places].tolist(), places, strict=True)).items():
                window = record.part(start := record.starts[int(place)], start + record.size)
                counts[texts.setdefault(number, window.decode(errors="surrogateescape"))] += 1
        return counts

    def _judged(self) -> Iterator[tuple[Record, Int64s]]:
        """A record that is too short to judge has leaked nowhere."""
        return (
            pair for pair in zip(self.records, self.numbers, strict=True) if not pair[0].is_short
        )


def traced_exactly(search: Search, records: list[Record], found: list[list[bool]]) -> Traced:
    """`found` says which windows occur anywhere in the index."""
    snapshot = search.snapshot.located()
    each = [
        [record.part(start, start + record.size) for start in compress(record.starts, own)]
        for record, own in zip(records, found, strict=True)
    ]
    distinct = list(dict.fromkeys(chain.from_iterable(each)))
    views = views_of(snapshot)
    by_index = _COUNTS_A_LOCATE * costs.of_lookups(snapshot, views, len(distinct), False)
    length = sum(view.length for view in views)
    by_scan = costs.of_a_pass(snapshot, length, len(distinct), False, False)
    if finds_any_bytes(snapshot) and by_index > max(by_scan, costs.NEGLIGIBLE):
        sizes = np.array(list(map(len, distinct)))
        spans = b"".join(distinct), np.cumsum(sizes) - sizes, sizes
        numbers, holders = _by_a_scan(search, spans, False, lambda _: None)
    else:
        parts = answers(snapshot, _looked_up, search.query, search.most_documents, distinct)
        numbers, holders = np.arange(len(distinct)), Holders.of_all(list(parts))
    number_of = dict(zip(distinct, numbers.tolist(), strict=True))
    # The holders have a further window, which no document holds.
    of_all = np.full(sum(map(len, found)), len(holders.is_common) - 1)
    of_all[np.fromiter(chain.from_iterable(found), bool)] = [*map(number_of.get, chain(*each))]
    return Traced(records, _by_record(of_all, records), holders)


def traced_loosely(
    search: Search, texts: list[tuple[int | str, bytes, bool]], size: int, advance: Advance
) -> Traced:
    """Each text comes with its label, and whether it is short. A window has `size` words."""
    from extmem.search.spans._loose import Loose

    sizes = np.array([len(text) for _, text, _ in texts], np.int64)
    joined = b"".join(text for _, text, _ in texts)
    loose = Loose(joined, np.cumsum(sizes) - sizes, sizes)
    in_letters, in_text = np.asarray(loose.words).astype(np.int64).reshape(-1, 2).T
    records, firsts, lengths = list[Record](), [np.empty(0, np.int64)], list[int]()
    for (label, _, is_short), (first, end) in zip(texts, pairwise([0, *loose.ends]), strict=True):
        own = min(size, words := end - first - 1)
        starts = range(words and words - own + 1)
        part = _parts_of(joined, in_text[first:end])
        records.append(Record(label, words, starts, own, part, is_short))
        firsts.append(np.arange(first, first + len(starts)))
        lengths.append(own)
    first_words = np.concatenate(firsts)
    stops = in_letters[first_words + np.repeat(lengths, list(map(len, firsts[1:]))).astype(int)]
    spans = loose.letters, in_letters[first_words], stops - in_letters[first_words]
    numbers, holders = _by_a_scan(search, spans, True, advance)
    return Traced(records, _by_record(numbers, records), holders)


def _parts_of(text: bytes, word_starts: Int64s) -> Callable[[int, int], bytes]:
    return lambda start, stop: text[word_starts[start] : word_starts[stop]].rstrip()


def _by_record(numbers: Int64s, records: list[Record]) -> list[Int64s]:
    bounds = accumulate((len(record.starts) for record in records), initial=0)
    return [numbers[start:stop] for start, stop in pairwise(bounds)]


def _by_a_scan(
    search: Search, spans: _Spans, is_loose: bool, advance: Advance
) -> tuple[Int64s, Holders]:
    """The number of each span's window, and the holders of those."""
    each = list(answers(search.snapshot, _scanned, *search[1:], spans, is_loose, advance=advance))
    return each[0][0], Holders.of_all([holders for _, holders in each])


def _scanned(
    snapshot: Snapshot,
    query: Query,
    most: int,
    jobs: int,
    spans: _Spans,
    is_loose: bool,
    advance: Advance,
) -> tuple[Int64s, Holders]:
    from extmem.search.spans._windows import Windows
    from extmem.search.spans.window_scan import WindowScan

    windows = Windows(*spans)
    holders = Holders(windows.count + 1, most)
    if windows.count:
        scan = WindowScan(windows, holders, is_loose)
        scan.run(snapshot.located(), query, snapshot.cores or jobs, advance)
    holders.finish()
    return np.asarray(windows.numbers), holders


def _looked_up(snapshot: Snapshot, query: Query, most: int, windows: list[bytes]) -> Holders:
    holders = Holders(len(windows) + 1, most)
    for number, engine in enumerate(engines_for(snapshot, query, windows)):
        documents = set[int]()
        for hits in engine.batches():
            holders.add(np.full(len(hits), number), hits.documents, hits.offsets)
            documents.update(hits.documents.tolist())
            if len(documents) > holders.most:
                break
    holders.finish()
    return holders
