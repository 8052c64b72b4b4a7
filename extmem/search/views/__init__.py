"""What a query sees of a snapshot: a list of segments that count, locate and give text.

A document may be cut between segments, may have grown by tails, may be deleted and still stored, or
may be a store's write that has no index yet. Only this folder knows that.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from extmem.kinds.matcher import Followers, Matcher, PhraseMatcher, SegmentText
from extmem.search.views.segment_search import SegmentSearch
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.segment import Segment
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, at_once

if TYPE_CHECKING:
    from extmem.search.fields.filter import Filter
    from extmem.search.views.stretches import Stretch

_LEAST_GRAIN = 256


class SegmentView(NamedTuple):
    """A match belongs to the view in which it starts, so the views' answers add up."""

    snapshot: Snapshot
    segment: AnySegment

    @property
    def length(self) -> int:
        return self.segment.length

    @property
    def pages(self) -> int:
        """0 if it has no index, and is searched by reading it."""
        return self.segment.entry.pages if isinstance(self.segment, Segment) else 0

    @property
    def ids(self) -> range:
        """Its documents' ids lie in this."""
        return range(self.segment.documents.first.id, self.segment.documents.last.id + 1)

    @property
    def text(self) -> SegmentText:
        """All that it stores, live or not, by which a matcher judges what a search would cost."""
        return self.segment

    def search(self, matcher: Matcher, chosen: "Filter | None" = None) -> SegmentSearch:
        """With a filter, its locate may leave out matches that the filter would drop."""
        return SegmentSearch(self.snapshot, self.segment, matcher, chosen)

    @property
    def grain(self) -> int:
        """Text is best read in multiples of this."""
        frames = self.segment.searcher.frames
        return _LEAST_GRAIN if frames is None else frames.frame_size

    @property
    def is_all_live(self) -> bool:
        return not self.snapshot.deleted

    def live_among(self, ids: list[int]) -> list[int]:
        return ids if self.is_all_live else [n for n in ids if n not in self.snapshot.deleted]

    def cut_documents(self) -> set[int]:
        """The live ones of which it holds only a part."""
        return self.snapshot.cut_in(self.segment)

    def stretches(self, overhang: int) -> Iterator["Stretch"]:
        from extmem.search.views.stretches import stretches_of

        return stretches_of(self.snapshot, self.segment, overhang, 1)

    def position_after(self, document: int, offset: int) -> Search[int]:
        """No hit before this position comes after that place."""
        table = self.segment.documents
        if (row := (yield from table.row(document))) is None:
            return (yield from table.position_from(document))
        return row.position + min(max(offset + 1 - table.offsets.get(row.id, 0), 0), row.length)

    def followers(self, matcher: PhraseMatcher, top: int | None) -> Search[Followers]:
        """The commonest next terms by its index. Their counts are too high unless it `is_whole`."""
        return matcher.followers_in(self.segment, top) if self.pages else at_once([])

    @property
    def is_whole(self) -> bool:
        """Whether its index alone answers for the snapshot."""
        return bool(self.pages) and len(self.snapshot.segments) == 1 and not self.snapshot.deleted


def views_of(snapshot: Snapshot) -> list[SegmentView]:
    return [SegmentView(snapshot, segment) for segment in snapshot.searched]


def runs_of(snapshot: Snapshot) -> list[list[SegmentView]]:
    """The same views, in lists through each of which the hits ascend.

    Of one document, an earlier list has the earlier hits.
    """
    runs, tails = [list[SegmentView]()], set[AnySegment](snapshot.sealed.grown.segments)
    for view in views_of(snapshot):
        runs += [[]] * (view.segment in tails)
        runs[-1].append(view)
    return runs
