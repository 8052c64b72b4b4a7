"""Which documents hold all of some patterns, any of others, and none of a third kind.

The rarest term leads: its documents come in order, a batch at a time, and only those are asked for
the other terms. So a limit ends the work.
"""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from operator import attrgetter
from typing import TYPE_CHECKING, TypeAlias

from extmem._util.whole_numpy import np
from extmem.errors import UsageError
from extmem.results.hits import Hits, Int64s, interleaved, joined
from extmem.search.boolean.reaches import with_all_near
from extmem.search.boolean.term import Term
from extmem.search.engine import chosen_ids, filter_for
from extmem.search.next_hits import BEFORE_ALL, HitsAfter
from extmem.search.query import Query
from extmem.snapshot.shares import answers, starting_ids, with_whole_documents
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.search.fields.filter import Filter

_Batch: TypeAlias = tuple[Int64s, Hits | None]  # ascending documents, and their hits if wanted
_MOST_HITS = 1 << 18  # of a batch


def search(
    snapshot: Snapshot,
    query: Query,
    every: list[bytes],
    some: list[bytes],
    none: list[bytes],
    within: int | None,
    limit: int | None,
) -> list[int]:
    if not (every or some or none):
        raise UsageError("the search is empty; give a pattern in all, any or none")
    each = answers(snapshot, _search, query, every, some, none, within, limit)
    return list(islice(chain.from_iterable(each), limit and min(limit, 1 << 62)))


def _search(
    snapshot: Snapshot,
    query: Query,
    every: list[bytes],
    some: list[bytes],
    none: list[bytes],
    within: int | None,
    limit: int | None,
) -> list[int]:
    own, snapshot = starting_ids(snapshot), with_whole_documents(snapshot)
    chosen = filter_for(snapshot, query)
    groups = [[pattern] for pattern in dict.fromkeys(every)] + [some] * bool(some)
    terms = [Term(snapshot, query, patterns, chosen) for patterns in groups]
    unwanted = Term(snapshot, query, none, chosen) if none else None
    if len(terms) > 1:
        terms.sort(key=attrgetter("count"))
    else:
        within = None
    found: list[int] = []
    batches: Iterator[_Batch]
    if not terms:
        batches = _all_documents(snapshot, query, limit)
    elif limit is None and within is None:
        batches = iter([(_documents_with(terms[0]), None)])
    else:
        batches = _leading(
            snapshot, terms[0], chosen, limit, lambda last: within is None or found[-1:] == [last]
        )
    while (limit is None or len(found) < limit) and (batch := next(batches, None)):
        documents, hits = batch
        start = found[-1] + 1 if found else own.start
        documents = documents[slice(*np.searchsorted(documents, [start, own.stop]))]
        documents = documents[chosen.passes(documents)] if chosen and terms else documents
        if within is not None and hits and len(documents):
            documents = with_all_near(hits, documents, terms[1:], within)
        for term in terms[1:] if within is None else ():
            documents = documents[term.is_in(documents)]
        found += (documents[~unwanted.is_in(documents)] if unwanted else documents).tolist()
    return found[:limit]


def _all_documents(snapshot: Snapshot, query: Query, limit: int | None) -> Iterator[_Batch]:
    batches, size = chosen_ids(snapshot, query), limit or 1
    if limit is None:
        yield np.concatenate([np.empty(0, np.int64), *batches]), None
    for ids in batches:
        while len(ids):
            yield ids[:size], None
            ids, size = ids[size:], 4 * size


def _leading(
    snapshot: Snapshot,
    term: Term,
    chosen: "Filter | None",
    limit: int | None,
    is_settled: Callable[[int], bool],
) -> Iterator[_Batch]:
    """The rest of a batch's last document is passed over, if that is settled by then."""
    size = min(limit or _MOST_HITS, _MOST_HITS)
    streams = [HitsAfter(snapshot, each, chosen, BEFORE_ALL, size) for each in term.matchers]
    held, count = list[Hits](), 0
    for hits in chain(interleaved([*map(iter, streams)]), [None]):
        if hits is not None:
            held.append(hits)
            count += len(hits)
        if held and (hits is None or count >= size):
            yield (documents := _distinct((hits := joined(held)).documents)), hits
            held, count, size = [], 0, min(4 * size, _MOST_HITS)
            if is_settled(last := int(documents[-1])):
                for stream in streams:
                    stream.after = last, 1 << 62


def _documents_with(term: Term) -> Int64s:
    parts, pending = [np.empty(0, np.int64)], 0
    for hits in term.everywhere():
        parts.append(_distinct(hits.documents))
        if (pending := pending + len(parts[-1])) > max(len(parts[0]), 1 << 16):
            parts, pending = [_distinct(np.sort(np.concatenate(parts)))], 0
    return _distinct(np.sort(np.concatenate(parts)))


def _distinct(ascending: Int64s) -> Int64s:
    """`numpy.unique` takes several times as long, since it cannot know that they ascend."""
    is_new = np.ones(len(ascending), bool)
    np.not_equal(ascending[1:], ascending[:-1], out=is_new[1:])
    return ascending[is_new]
