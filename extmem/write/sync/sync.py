"""One `sync`. The lock is taken only once there is something to write."""

import os
import tempfile
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from extmem._util.arguments import Path
from extmem.errors import ChangedError, InputError, UsageError
from extmem.format.ledger import Heading, Ledger
from extmem.format.ledger_writer import LedgerWriter
from extmem.ingest.feed import Feed
from extmem.ingest.file_finder import STANDARD_INPUT, is_lasting
from extmem.ingest.inputs import Inputs, as_several
from extmem.ingest.places import MOST_PLACES, Places, absolute
from extmem.ingest.reader_context import KEPT, Reading
from extmem.ingest.summary import BuildSummary
from extmem.ingest.walk import status_of_named
from extmem.options import BuildOptions, options_for_inputs
from extmem.snapshot.location import Location
from extmem.snapshot.opener import open_snapshot
from extmem.snapshot.snapshot import Snapshot
from extmem.write.sync.copied_inputs import notes_on_copies
from extmem.write.sync.due_files import Caution
from extmem.write.sync.reconciler import Reconciler
from extmem.write.sync.survey import Survey, ever_deleted
from extmem_storage.backends.locations import writable_path
from extmem_storage.traffic import Counting, Traffic

if TYPE_CHECKING:
    from extmem.write.build import Progress
    from extmem.write.updater import Updater

_CACHE_BYTES = 4 << 20
_MOST_NOTES = 20


class Order(NamedTuple):
    """What a sync is asked to do."""

    path: str
    inputs: list[str] | None  # None for those that are remembered
    options: BuildOptions
    chosen: Mapping[str, Any]  # the options for reading that were given
    force: bool
    goes_on: bool = False  # past a bad file, as a watch does
    doubted: Collection[str] = ()  # the paths of files that were bad the last time


class Outcome(NamedTuple):
    summary: BuildSummary
    left: dict[str, InputError]  # by their paths, the files that stay as the index had them


def order_of(path: Path, inputs: Any, force: bool, config: Path | None, options: Any) -> Order:
    if inputs is not None:
        inputs = list(as_several(inputs))
        for given in inputs:
            if not isinstance(given, str | os.PathLike):
                raise InputError(f"`sync` follows paths, and no {type(given).__name__}; use `add`")
        inputs = list(map(os.fsdecode, inputs)) or None
    return Order(writable_path(path), inputs, *options_for_inputs(config, options), bool(force))


def sync_index(order: Order, check: bool, progress: "Progress") -> Outcome:
    """A file can turn out bad, or change, when part of it is in a segment already. Then all is
    done again, and each file is read to its end before any of it is used."""
    caution, notes, io = Caution(staged=order.doubted), tuple[str, ...](), Traffic()
    while True:
        try:
            with Counting(io):
                outcome = _attempt(order, check, progress, caution)
        except _Unread as unread:
            error = unread.args[0]
            if not caution.stages_all:
                caution = caution._replace(stages_all=True)
                if isinstance(error, ChangedError):
                    notes = (f"{error.path} changed while it was read, so the sync began again",)
            elif isinstance(error, ChangedError) and error.path not in caution.changing:
                caution = caution._replace(changing={**caution.changing, error.path: error})
            else:
                raise error from None
        else:
            outcome.summary.notes += notes
            outcome.summary.io = io
            return outcome


class _Unread(Exception):
    """Its argument is the `InputError` of a file that another attempt may get past."""


def _attempt(order: Order, check: bool, progress: "Progress", caution: Caution) -> Outcome:
    with tempfile.TemporaryDirectory() as scratch:  # the index may be one that cannot be written
        snapshot = open_snapshot(Location.of_a_writer(order.path), _CACHE_BYTES)
        plan = _Plan(order, snapshot, scratch, caution)
        if plan.survey.is_in_step and plan.has_the_same_inputs:
            return plan.outcome(plan.summary_of_nothing())
        if check:
            with plan.reading_files():
                return plan.outcome(plan.rehearse(scratch))

        from extmem.write.commit import LockedDirectory, writing
        from extmem.write.updates import updater_for_inputs

        with writing(order.path), LockedDirectory(order.path) as directory:
            updater = updater_for_inputs(directory, order.options)
            if _state_of(updater.snapshot) != _state_of(plan.snapshot):
                plan = _Plan(order, updater.snapshot, scratch, caution)
            with plan.reading_files():
                summary = plan.carry_out(updater, progress)
            updater.tidy()
        return plan.outcome(summary)


def _state_of(snapshot: Snapshot) -> object:
    return snapshot.manifest.identity, snapshot.mark.log


class _Plan:
    def __init__(self, order: Order, snapshot: Snapshot, scratch: str, caution: Caution) -> None:
        self._order, self.snapshot, self._caution = order, snapshot, caution
        self.ledger = Ledger(snapshot.sealed.source, snapshot.manifest.ledger)
        self._places = _places_for(order, self.ledger)
        self._repeated = order.options.repeated or self.ledger.heading.repeated
        self._walking = Reading(
            order.options.with_memory(0)._replace(repeated=self._repeated), scratch
        )
        self._left: dict[str, InputError] = {}
        self._walking.left, self._walking.goes_on = self._left, order.goes_on
        self.survey = Survey(snapshot, self.ledger, self._places, self._walking, order.force)

    def heading(self) -> Heading:
        places = [place._replace(is_surveyed=True) for place in self._places]
        return Heading(places, [], repeated=self._repeated)

    @property
    def has_the_same_inputs(self) -> bool:
        old = self.ledger.heading
        return self.heading().places == old.places and self._repeated == old.repeated

    @contextmanager
    def reading_files(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            skips = any(place.options.get("skip_bad") for place in self._places)
            if isinstance(error, ChangedError) or self._order.goes_on or skips:
                raise _Unread(error) from None
            raise

    def outcome(self, summary: BuildSummary) -> Outcome:
        if not self._order.goes_on:  # a watch reports them by itself
            bad = (error for error in self._left.values() if not isinstance(error, ChangedError))
            summary.notes += tuple(f"{error}. {KEPT}" for error in islice(bad, _MOST_NOTES))
        summary.notes += tuple(notes_on_copies(self._order.path, self.ledger, self._places))
        return Outcome(summary, self._left)

    def summary_of_nothing(self) -> BuildSummary:
        return BuildSummary(
            0, dict(self._walking.skipped), 0, unchanged=self.ledger.heading.documents
        )

    def rehearse(self, scratch: str) -> BuildSummary:
        memory = max(self.snapshot.manifest.memory, BuildOptions().memory)
        sources, reconciler = self._begin(
            self.snapshot, scratch, self._order.options.with_memory(memory)
        )
        deque(reconciler.pieces(), 0)
        documents = self._new_ledger(scratch, reconciler).count()
        return self._summary(sources, sources.feed(iter(())), reconciler, documents)

    def carry_out(self, updater: "Updater", progress: "Progress") -> BuildSummary:
        from extmem.write.updater import Besides

        path, documents = self._order.path, 0
        sources, reconciler = self._begin(updater.snapshot, path, updater.options)
        total, new_bytes = reconciler.due.sizes

        def finish() -> Besides:
            nonlocal documents
            deleted = ever_deleted(updater.snapshot) + len(reconciler.deleted)
            heading = self.heading()._replace(ever_deleted=deleted)
            ledger = self._new_ledger(path, reconciler)
            documents, survey = ledger.count(), self.survey
            is_as_it_was = heading[:3] == self.ledger.heading[:3] and not reconciler.records
            is_as_it_was &= self.has_the_same_inputs
            if is_as_it_was and not survey.gone and not survey.dropped:  # files are only waiting
                return Besides()
            return Besides(*reconciler.tails(), ledger.finish(heading), reconciler.new_names)

        sources.expect(total)
        with closing(reconciler.pieces()) as pieces:
            feed = sources.feed(pieces)
            report = partial(sources.report, progress, feed)
            updater.append(feed, new_bytes, reconciler.deleted, report, finish)
        progress(total, total)
        return self._summary(sources, feed, reconciler, documents)

    def _begin(
        self, snapshot: Snapshot, directory: str, options: BuildOptions
    ) -> tuple[Inputs, Reconciler]:
        options = options._replace(files_from="", repeated=self._repeated)
        sources = Inputs([], directory, options, self._places, {})
        reading = sources.reading
        reading.is_patient, reading.left, reading.goes_on = True, self._left, self._order.goes_on
        adopts = not all(place.is_surveyed for place in self._places)
        return sources, Reconciler(snapshot, self.survey, sources, adopts, self._caution)

    def _new_ledger(self, directory: str, reconciler: Reconciler) -> LedgerWriter:
        """It stays in the order of the files, which keeps the next survey small."""
        new, survey = reconciler.records, self.survey
        outdated = {record[:2] for record in (*survey.gone, *survey.dropped, *new.values())}
        kept: Iterator[Any] = (r for r in self.ledger.records() if (r[0], r[1]) not in outdated)
        ledger, written = LedgerWriter(directory), 0
        for position in sorted(new):
            ledger.extend(islice(kept, position - written))
            ledger.add(new[position])
            written = position + 1
        ledger.extend(kept)
        return ledger

    def _summary(
        self, sources: Inputs, feed: Feed, reconciler: Reconciler, documents: int
    ) -> BuildSummary:
        counts, reading = reconciler.counts, sources.reading
        if number := self.survey.left_alone:
            reading.note(
                "given up",
                f"documents from former inputs stay: {number:,}; `remove --glob` deletes them",
            )
        if moved := counts["moved"]:
            reading.note("moved", f"records that are now named by other lines: {moved:,}")
        reading.skipped.update(self._walking.skipped)
        written = {name: counts[name] for name in ("added", "replaced", "renamed")}
        unchanged = documents - counts["added"] - counts["replaced"] - counts["grown"]
        summary = sources.summary(feed, unchanged=unchanged, **written)
        summary.removed, summary.grown = counts["removed"], counts["grown"]
        summary.differences = dict(sorted(reconciler.differences.items()))
        return summary


def _places_for(order: Order, ledger: Ledger) -> Places:
    places, listed = Places(ledger.heading.places), order.options.files_from
    if order.inputs is None and not listed:
        if not ledger.heading.places:
            raise UsageError(
                f"{order.path}: it remembers no inputs; name them once, as in `sync INDEX INPUT...`"
            )
        for place in places if order.chosen else ():
            places.with_options(place, order.chosen)
        return places
    for path in (*(order.inputs or ()), *filter(None, [listed])):
        is_known = places.has(absolute(path)) and not os.path.lexists(path)
        if not is_known and (path == STANDARD_INPUT or not is_lasting(path, status_of_named(path))):
            raise InputError(
                f"{path}: a pipe cannot be read again, so `sync` cannot follow it; use `add`"
            )
    places = places.only(order.inputs or (), listed, order.chosen)
    if places.is_full:
        raise UsageError(
            f"`sync` follows {MOST_PLACES:,} inputs; give their directory or --files-from"
        )
    return places
