"""Count the lines that have a plain text, mostly without reading them.

A document with one hit has one such line. Only the text between two hits of a document is read.
"""

from itertools import pairwise

from extmem._util.whole_numpy import np
from extmem.results.hits import Int64s
from extmem.search.engine import Engine
from extmem_storage.scheduler import Search

_MOST_HITS, _LONGEST_READ = 1 << 20, 64 << 10


def documents_of_lines(engine: Engine) -> "Int64s | None":
    """That of each matching line; or None if it is quicker to go through the lines."""
    snapshot = engine.snapshot
    if engine._replace(filter=None).total() > _MOST_HITS:
        return None
    hits = engine.any_hits(None)
    documents, offsets = hits.documents, hits.offsets
    starts = np.append(np.flatnonzero(np.diff(documents, prepend=-1)), len(documents))
    several = np.flatnonzero(np.diff(starts) > 1)
    firsts, stops = starts[several], starts[several + 1]
    if len(several) and (offsets[stops - 1] - offsets[firsts]).max() > _LONGEST_READ:
        return None
    fragments = snapshot.pager.run(snapshot.find_all(documents[firsts].tolist()))
    lines = np.ones(len(starts) - 1, np.int64)

    def count(document: int, first: int, stop: int) -> Search[int]:
        own = offsets[first:stop].tolist()
        text = yield from snapshot.read(fragments[document], own[0], own[-1])
        places = [offset - own[0] for offset in own]
        return 1 + sum(text.find(b"\n", *pair) >= 0 for pair in pairwise(places))

    searches = map(count, documents[firsts].tolist(), firsts.tolist(), stops.tolist())
    lines[several] = snapshot.pager.run(snapshot.reads_together(searches))
    return np.repeat(documents.take(starts[:-1]), lines)
