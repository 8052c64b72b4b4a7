"""Several indexes as one snapshot: all their segments, with each index's ids after the last's."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate
from typing import TypeVar

from extmem.errors import UsageError
from extmem.format.log import Mark, Writes
from extmem.format.manifest import SegmentEntry
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.location import Location
from extmem.snapshot.segment import Segment
from extmem.snapshot.snapshot import Address, Member, Sealed, Snapshot
from extmem_storage.scheduler import Search

T = TypeVar("T")


class Union(Snapshot):
    """The members share one pager. Its manifest is made up, and describes no file."""

    is_a_union = True

    def __init__(
        self, location: Location, path: str, snapshots: list[Snapshot], first: int = 0
    ) -> None:
        spans = (own.manifest.next_document + own.mark.documents for own in snapshots)
        *self._firsts, after = accumulate(spans, initial=first)
        self._members = list(map(Member, self._firsts, snapshots))
        self._moved = {
            segment: segment.moved(shift) if shift else segment
            for shift, own in self._members
            for segment in own.sealed.stored
        }
        segments, tails = list[Segment](), list[Segment]()
        dead, loose, writes = dict[Segment, list[Segment]](), dict[int, int](), Writes(after)
        for shift, own in self._members:
            segments += self._as_moved(own.sealed.segments)
            tails += self._as_moved(own.sealed.grown.segments)
            for owner in filter(own.sealed.dead.__contains__, own.sealed.indexed):
                dead[self._moved[owner]] = self._as_moved(own.sealed.dead[owner].sealed.segments)
            loose |= _shifted(own.deleted.loose.items(), shift)
            writes.deleted_texts |= _shifted(own.writes.deleted_texts.copy().items(), shift)
        # Its kind decides what searches are thought to cost, and whether any can be located.
        lead = max(snapshots, key=lambda own: (not own.manifest.locates, _length(own))).sealed
        manifest = lead.manifest._replace(
            page_size=lead.pager.page_size,
            segments=_entries(segments),
            tails=_entries(tails),
            dead={str(number): _entries(own) for number, own in enumerate(dead.values())},
            deleted=loose,
            log=next((own.manifest.log for own in snapshots if own.manifest.log), None),
        )
        sealed = Sealed(location, lead.source, manifest, segments, lead.pager, lead.cache_bytes)
        super().__init__(sealed.with_updates(dead, tails), writes, Mark())
        self.path = path

    def _in_order(self) -> list[AnySegment]:
        return [
            self._moved[segment] if isinstance(segment, Segment) else segment.moved(shift)
            for shift, own in self._members
            for segment in own.in_order
        ]

    def _as_moved(self, segments: list[Segment]) -> list[Segment]:
        return list(map(self._moved.__getitem__, segments))

    @property
    def members(self) -> list[Member]:
        return self._members

    def member_of(self, document: int) -> Member:
        return self._members[max(bisect_right(self._firsts, document) - 1, 0)]

    def index_of(self, document: int) -> str:
        return self.member_of(document).snapshot.path

    def witnesses(self) -> None:
        return None  # none would see that a directory has a further index

    def without_writes(self) -> "Union":
        bare = [own.without_writes() for _, own in self._members]
        return Union(self.sealed.location, self.path, bare, self._firsts[0])

    @cached_property
    def address(self) -> Address:
        states = tuple(own.address[2:] for _, own in self._members)
        return self.sealed.location, self.sealed.cache_bytes, states, 0, 0

    def located(self) -> "Union":
        for _, own in () if self.manifest.locates else self._members:
            own.located()
        return self

    @cached_property
    def document_count(self) -> int:
        return sum(own.document_count for _, own in self._members)

    def id_of(self, name: str) -> Search[int | None]:
        return (yield from self.ids_of([name])).get(name)

    def ids_of(self, names: list[str]) -> Search[dict[str, int]]:
        each = yield from self.together(own.ids_of(names) for _, own in self._members)
        ids = dict[str, int]()
        for (shift, own), found in zip(self._members, each, strict=True):
            if (name := min(filter(ids.__contains__, found), default=None)) is not None:
                raise UsageError(
                    f"{self.path}: both {self.index_of(ids[name])} and {own.path} have a document "
                    f"{name!r}; give its id, {ids[name]} or {found[name] + shift}, or open only one"
                )
            ids.update(zip(found, map(shift.__add__, found.values()), strict=True))
        return ids


def _shifted(items: Iterable[tuple[int, T]], shift: int) -> dict[int, T]:
    return {document + shift: value for document, value in items}


def _entries(segments: list[Segment]) -> list[SegmentEntry]:
    return [segment.entry for segment in segments]


def _length(snapshot: Snapshot) -> int:
    return sum(segment.length for segment in snapshot.segments)
