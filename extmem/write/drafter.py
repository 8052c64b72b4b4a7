"""Write the segments of a change, and draft the manifest that would have them."""

from collections.abc import Callable, Iterable, Sequence
from heapq import merge
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from extmem.format.manifest import FORMAT_VERSION, Manifest, Role, SegmentEntry
from extmem.ingest.feed import Feed
from extmem.options import BuildOptions
from extmem.snapshot.deleted import Tombstones
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.segment import Segment
from extmem.snapshot.snapshot import Snapshot
from extmem.write.build import Progress, unwatched
from extmem.write.merge_policy import Run, dead_segments_kept
from extmem.write.segment_writer import write_segments
from extmem.write.stored_text import dead_pieces, live_pieces, live_tails
from extmem_storage.backends.mapped import ZarrDirectory

if TYPE_CHECKING:
    from extmem.write.new_names import NewNames

Entries: TypeAlias = dict[str, list[SegmentEntry]]  # by the name of a segment


class Drafter(NamedTuple):
    folder: str
    options: BuildOptions
    progress: Progress = unwatched
    check: Callable[[], None] = lambda: None
    """It is called often, and raises if the work is no longer wanted."""

    def revised(
        self,
        latest: Snapshot,
        runs: list[Run],
        new: Sequence[SegmentEntry] = (),
        new_tails: Sequence[SegmentEntry] = (),
    ) -> Manifest:
        """Write these runs of segments again, bury the others' loose deletions, and add the new."""
        rewritten = self.rewrite(latest, runs)
        others = (s for s in latest.sealed.indexed if s.entry.name not in rewritten)
        dead = {segment.entry.name: self._bury(latest, segment) for segment in others}
        manifest = self.replaced(latest.manifest, rewritten, dead)
        return manifest._replace(
            segments=[*manifest.segments, *new], tails=(*manifest.tails, *new_tails)
        )

    def with_names(self, manifest: Manifest, latest: Snapshot, names: "NewNames") -> Manifest:
        """Put copies with the new names in the place of the segments that have any."""
        from extmem.write.new_names import renamed

        due = (s for s in latest.sealed.segments if names.has_any(*s.entry[3:5]))
        copies = {s.entry.name: renamed(self.folder, latest, s, names) for s in due}
        return manifest._replace(
            segments=[copies.get(entry.name, entry) for entry in manifest.segments],
            dead={copies[n].name if n in copies else n: dead for n, dead in manifest.dead.items()},
        )

    def sealed(self, latest: Snapshot, runs: list[Run]) -> Manifest:
        """The same, with the unsealed writes as the new segments, and no log."""
        new = self._rewrite(latest, [latest.unsealed]) if latest.unsealed else []
        following = latest.manifest.next_document + latest.mark.documents
        return self.revised(latest, runs, new)._replace(next_document=following, log=None)

    def rewrite(self, snapshot: Snapshot, runs: list[Run]) -> Entries:
        """What takes each segment's place. Tails join their documents if all are rewritten."""
        tails, joins = snapshot.sealed.grown.segments, snapshot.sealed.segments in runs
        entries: Entries = {s.entry.name: [] for run in [*runs, tails * joins] for s in run}
        for run in runs:
            if run[0] not in tails:
                entries[run[0].entry.name] = self._rewrite(snapshot, run, with_tails=joins)
            elif not joins:
                entries[run[0].entry.name] = self._rewrite(snapshot, run, Role.TAILS)
        return entries

    def replaced(self, old: Manifest, rewritten: Entries, dead: Entries) -> Manifest:
        def entries_for(entries: Iterable[SegmentEntry]) -> list[SegmentEntry]:
            return [new for entry in entries for new in rewritten.get(entry.name, [entry])]

        return old._replace(
            format_version=FORMAT_VERSION,
            generation=old.generation + 1,
            segments=entries_for(old.segments),
            tails=tuple(entries_for(old.tails)),
            dead={name: entries for name, entries in dead.items() if entries},
            deleted={},
            memory=max(old.memory, self.options.memory),
        )

    def write(
        self,
        snapshot: Snapshot,
        feed: Feed,
        size: int | None,
        report: Callable[[int], None] = lambda _: None,
        role: Role = Role.DOCUMENTS,
    ) -> list[SegmentEntry]:
        def checked_report(done: int) -> None:
            self.check()
            report(done)

        with snapshot.pager.unmeasured(capacity=64):  # which spares the cache, too
            written = write_segments(self.folder, feed, self.options, size, checked_report, role)
            return [entry for each in written for entry in each.segments]

    def _bury(self, latest: Snapshot, segment: Segment) -> list[SegmentEntry]:
        """The dead segments that a segment has once its loose deletions have joined them."""
        entries = latest.manifest.dead.get(segment.entry.name, [])
        if not (ids := latest.loose_in[segment]):
            return entries
        kept = dead_segments_kept(latest, segment)
        merged = latest.sealed.dead[segment].sealed.segments[kept:] if entries else []
        size = sum(latest.deleted.loose[n] for n in ids) + sum(s.length for s in merged)
        feed = Feed(dead_pieces(latest, segment, merge(ids, *map(Tombstones, merged))))
        return entries[:kept] + self.write(latest, feed, min(size, segment.length), role=Role.DEAD)

    def _rewrite(
        self,
        snapshot: Snapshot,
        segments: Sequence[AnySegment],
        role: Role = Role.DOCUMENTS,
        with_tails: bool = False,
    ) -> list[SegmentEntry]:
        read = [*segments, *(snapshot.sealed.grown.segments if with_tails else ())]
        size = sum(s.documents.last.position + s.documents.last.length for s in read)
        if role is Role.TAILS:
            feed = Feed(live_tails(snapshot, segments))
        else:
            feed = Feed(live_pieces(snapshot, segments, with_tails))
        new = self.write(snapshot, feed, size, lambda done: self.progress(done, size), role)
        self.progress(size, size)  # it counts separators and deleted text, which are not fed
        return new


class Merge:
    """Runs of segments, written again while other commits went on burying their documents."""

    def __init__(self, drafter: Drafter, snapshot: Snapshot, runs: list[Run]) -> None:
        self._drafter, self._before = drafter, snapshot
        self._rewritten = drafter.rewrite(snapshot, runs)
        self._dead: Entries = {}  # of the new segments
        self._made_for = self._dead_of_old(snapshot.manifest)

    def after(self, latest: Snapshot) -> Manifest | None:
        """The manifest that follows this state; or None if another has replaced those segments."""
        manifest, rewritten = latest.manifest, self._rewritten
        if rewritten.keys() - {entry.name for entry in manifest.entries}:
            return None
        if self._dead_of_old(manifest) != self._made_for:
            self._dead, self._made_for = self._bury_again(latest), self._dead_of_old(manifest)
        others = {name: dead for name, dead in manifest.dead.items() if name not in rewritten}
        return self._drafter.replaced(manifest, rewritten, others | self._dead)

    def _dead_of_old(self, manifest: Manifest) -> list[list[SegmentEntry]]:
        return [manifest.dead.get(name, []) for name in self._rewritten]

    def _bury_again(self, latest: Snapshot) -> Entries:
        """The new segments still hold what was buried after the merge had begun."""
        sealed = latest.sealed
        owners = (s for s in sealed.indexed if s.entry.name in self._rewritten and s in sealed.dead)
        old = map(sealed.dead.__getitem__, owners)
        buried = {n for dead in old for part in dead.sealed.segments for n in Tombstones(part)}
        late, dead = sorted(n for n in buried if n not in self._before.deleted), {}
        for entry in (entry for entries in self._rewritten.values() for entry in entries):
            segment = self._open(entry)
            ids = [n for n in late if entry.first_document <= n <= entry.last_document]
            if segment.documents.tails:
                ids = [n for n in ids if n in segment.documents.offsets]
            feed = Feed(dead_pieces(self._before, segment, ids))
            dead[entry.name] = self._drafter.write(self._before, feed, None, role=Role.DEAD)
        return dead

    def _open(self, entry: SegmentEntry) -> Segment:
        manifest = self._before.manifest
        ((file, blob),) = ZarrDirectory(self._drafter.folder).open([manifest.group_of(entry)])
        before = self._before
        return Segment(entry, file, blob, manifest, before.pager, before.latest_places)
