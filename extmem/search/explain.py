"""Ask a query from an empty cache, and record what it reads."""

from collections.abc import Callable

from extmem.results.explanation import Explanation, Recorder
from extmem.search.counts import count_by_type
from extmem.search.fields.ways import ways_taken
from extmem.search.matchers import matcher_for
from extmem.search.query import Query
from extmem.snapshot.snapshot import Snapshot


def explain(
    snapshot: Snapshot, ask: Callable[[], int], query: Query | None, name: str
) -> Explanation:
    """`query` is given if `ask` counts all its hits. A plain one's are told apart by type."""
    with snapshot.pager.measure(trace=(recorder := Recorder())) as io, ways_taken() as ways:
        types = {name: ask()}
    if query is not None and query.is_plain:
        with snapshot.pager.unmeasured():
            types = count_by_type(snapshot, matcher_for(snapshot, query))
    cost = io.pages, io.rounds, recorder.reads(), io.by_component, io.by_phase
    explanation = Explanation(sum(types.values()), types, *cost)
    explanation.filtering = dict(ways)
    return explanation
