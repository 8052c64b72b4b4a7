# cython: boundscheck=True, wraparound=True, cdivision=False
"""Count occurrences without visiting them. Cython compiles this, as it does `plan.py`."""

from extmem.kinds.lz78.components import Components
from extmem.kinds.lz78.pages._lztrie import Beginning
from extmem.kinds.lz78.pages._revtrie import Ending
from extmem.kinds.lz78.plan import Plan, Step
from extmem_storage.scheduler import Search

# Decoding Range's tiles takes as long as scanning many pages, so it must save at least a few.
_WORTH_SCANNING = 4


class Count(Plan):
    """Its findings are numbers of occurrences."""

    def __init__(self, index: Components, pattern: bytes) -> None:
        Plan.__init__(self, index, pattern)
        self.inside = 0

    def by_type(self) -> Search[dict[str, int]]:
        across_two, across_more = yield from self.run()
        return {"type 1": self.inside, "type 2": sum(across_two), "type 3": len(across_more)}

    def inside_phrases(self, whole: Ending) -> None:
        total = whole.subtree_total
        if whole.page:
            content = self.pages[whole.page]
            total = self.revtrie.subtree_total(whole.page, content, whole.start, whole.stop)
        self.inside = total

    def across_two_phrases(self, left: Ending, right: Beginning) -> Step[None]:
        """RL settles the pages that `right` fills; only LR can settle the two at its edges."""
        filled = self.lztrie.whole_pages(right.start, right.stop)
        edges = self.lztrie.edge_pages(right.start, right.stop)
        if left.page:
            edges = [page_id for page_id in edges if self.leads_to(left, page_id)]
            yield "type 2", edges
            count = self._count_by_rl(left.page, left, filled) if filled else 0
        elif filled:
            count = yield from self._count_rectangle(left, right, filled, edges)
        else:
            yield "type 2", edges
            count = 0
        for page_id in edges:
            count += self.count_in_page(page_id, left, right)
        if count:
            self.findings.append((left, count))

    def _count_rectangle(
        self, left: Ending, right: Beginning, filled: range, edges: list[int]
    ) -> Step[int]:
        """Both parts are frequent. Take the way with the fewest pages, along with the edges."""
        left_pages = left.pages
        fewest = min(len(filled), len(left_pages))
        if fewest > _WORTH_SCANNING:
            columns, left_edges = left_pages[1:-1], [left_pages[0], left_pages[-1]]
            corners = self.index.range.corners(
                _from_zero(filled, self.lztrie.first_page),
                _from_zero(columns, self.revtrie.first_page),
            )
            tiles = {page_id for corner in corners for page_id in corner.page_ids}
            if len(tiles) + len(left_edges) < fewest:
                yield "type 2", [*edges, *left_edges, *tiles]
                at_edges = sum(self._count_by_rl(page_id, left, filled) for page_id in left_edges)
                return at_edges + self.index.range.count(corners, self.pages)
        if len(filled) == fewest:
            yield "type 2", [*edges, *filled]
            return sum(self.count_in_page(page_id, left, right) for page_id in filled)
        yield "type 2", [*edges, *left_pages]
        return sum(self._count_by_rl(page_id, left, filled) for page_id in left_pages)

    def _count_by_rl(self, page_id: int, left: Ending, filled: range) -> int:
        return self.revtrie.count_before(
            page_id, self.pages[page_id], left.start, left.stop, filled.start, filled.stop
        )


def _from_zero(page_ids: range, first_page: int) -> range:
    return range(page_ids.start - first_page, page_ids.stop - first_page)
