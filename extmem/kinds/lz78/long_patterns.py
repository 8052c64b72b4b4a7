"""Find a long pattern by one of its suffixes, and check the rest in the text.

A search has as many splits as the longest phrase ending that its pattern starts with. So it is
cheapest from where the pattern is least usual, which the root block tells.
"""

from extmem.kinds.lz78.components import Components
from extmem.kinds.lz78.count import Count
from extmem.structures.parts import DIRECTORY
from extmem_storage.scheduler import Search

# A shorter suffix too often occurs where the pattern does not.
SHORTEST_SUFFIX = 28
_MOST_STARTS = 128
_MOST_PAGED_STARTS = 32  # each can cost a directory page
_JUDGED_BYTES = 5
# Each costs a page of text. With more, the whole pattern's search may need fewer.
_MOST_CANDIDATES = 64


def by_rarest_suffix(index: Components, pattern: bytes) -> Search[set[int] | None]:
    """The pattern's positions, or None if the whole pattern has to be searched."""
    starts = min(len(pattern) - SHORTEST_SUFFIX + 1, _MOST_STARTS)
    if starts < 2:
        return None
    labels, pages = pattern.translate(index.labels), {}
    if index.directory and not index.has_spines:
        starts = min(starts, _MOST_PAGED_STARTS)
        if lacking := index.lztrie.root.lacking(labels, range(starts + _JUDGED_BYTES - 1), 1, {}):
            pages = yield {DIRECTORY: lacking}
    start = index.lztrie.rarest_start(labels, starts, _JUDGED_BYTES, pages)
    del pages
    if not start:
        return None
    plan = Count(index, pattern[start:])
    chained, doubtful = yield from plan.candidates()
    found = {*doubtful, *(position for _, position in chained)}
    if plan.inside or plan.findings or len(found) > _MOST_CANDIDATES:
        return None
    return (yield from plan.in_text(pattern, sorted(position - start for position in found)))
