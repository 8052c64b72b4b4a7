"""Open the files that a survey found due: from where each can go on, and with the care it needs.

If the last document of a name wins, all of them are held on a stage first, together with the files
whose hidden documents may come to light.
"""

from collections import deque
from collections.abc import Collection, Generator, Mapping
from types import MappingProxyType
from typing import NamedTuple

from extmem._util.id_ranges import IdSet, first_of, ranges_in
from extmem.errors import CutShortError, InputError
from extmem.ingest.file_finder import Found
from extmem.ingest.file_records import FileRecord, FileTally
from extmem.ingest.inputs import Inputs
from extmem.ingest.layers import can_resume, documents_in, format_on_disk
from extmem.ingest.reader_context import Arrivals, Bookmark, Reading, one_by_one
from extmem.ingest.stage import Held, Stage
from extmem.write.same_document import length_of
from extmem.write.sync.survey import FileState, Survey


class Caution(NamedTuple):
    """What earlier attempts have shown of the files. A first attempt trusts them all."""

    stages_all: bool = False
    staged: Collection[str] = ()  # the paths of files that were bad
    changing: Mapping[str, InputError] = MappingProxyType({})  # those that are not to be read


class DueFiles:
    def __init__(self, survey: Survey, sources: Inputs, caution: Caution) -> None:
        self._survey, self._sources, self._reading, self._caution = (
            survey,
            sources,
            sources.reading,
            caution,
        )
        self.records: dict[int, FileRecord] = {}
        """The new record of each file that has one, by its position."""
        self.resumed: dict[int, IdSet] = {}
        """By position: the ids that are kept unread."""
        self._stage, self._held = Stage(self._reading), dict[int, tuple[Bookmark | None, Held]]()
        self._gone = {record.name: record for record in survey.gone}
        self.files = [file for file in survey.files if not file.is_due or self._is_whole(file)]
        """Those of the survey, less the due ones that turned out not to be whole."""

    @property
    def sizes(self) -> tuple[int, int]:
        """The size of the files that are due, and a guess at how much of that is new."""
        total = new = 0
        for file in (file for file in self.files if file.is_due):
            size, record = file.found.status.st_size, file.record  # type: ignore[union-attr]
            may_grow = record and (record.checksum is not None or record.bookmark)
            before = record.stamp[0] if record and may_grow and record.stamp[0] <= size else 0
            total, new = total + size, new + size - before
        return total, new

    def hold_all(self) -> Generator[None, None, None]:
        starts = {file.position: self._start_of(file) for file in self.files if file.is_due}
        is_rewritten = (
            file.record and not starts[file.position] for file in self.files if file.is_due
        )
        may_free_names = self._survey.has_freed_names or any(is_rewritten)
        for file in self.files:
            if may_free_names and file.record and file.record.has_hidden:
                file.is_due, file.from_start, starts[file.position] = True, True, None
            if file.is_due:
                try:
                    documents = self._sources.read(file.found, start := starts[file.position])
                    self._held[file.position] = start, (yield from self._stage.hold(documents))
                    self._resume(file, start)
                except InputError as error:
                    self._pass_over(file, error)
        self._stage.keep_the_last()

    def open(
        self, file: FileState, tally: FileTally
    ) -> Generator[None, None, tuple[Bookmark | None, Arrivals] | None]:
        """Where reading starts, and the documents from there on; or None if it stays as it was."""
        if file.position in self._held:
            start, held = self._held.pop(file.position)
            if self._stage.hides_any(held):
                tally.note_hidden()
            return start, self._sources.again(file.found, self._stage, held)
        try:
            self._resume(file, start := self._start_of(file))
            documents = self._sources.read(file.found, start)
            if self._caution.stages_all or file.found.path in self._caution.staged:
                stage = Stage(self._reading)
                documents = stage.again((yield from stage.hold(documents)))
        except InputError as error:
            self._pass_over(file, error)
            return None
        return start, documents

    def leaves_unread(self, document: int, owner: FileState) -> bool:
        return not owner.is_due or document in self.resumed.get(owner.position, ())

    def _is_whole(self, file: FileState) -> bool:
        """What has gone into a segment cannot be taken back, so a packed file is tried first."""
        trial = self._trial(file.found)
        try:
            if error := self._caution.changing.get(file.found.path):
                raise error
            if format_on_disk(file.found, trial).is_sealed:
                for document in one_by_one(documents_in(file.found, trial)):
                    deque(document.content if length_of(document) is None else (), 0)  # type: ignore[arg-type]
        except CutShortError as error:
            self._reading.wait_for(str(error).partition(";")[0])
        except InputError as error:
            self._reading.bad_file(file.found.path, error)
        else:
            return True
        self._leave(file)
        return False

    def _trial(self, found: Found) -> Reading:
        """For a look at a file that leaves no trace in the summary."""
        assert found.place is not None
        self._reading.use(found.place.options)
        return Reading(self._reading.options, self._reading.directory, is_patient=True)

    def _pass_over(self, file: FileState, error: InputError) -> None:
        self._reading.bad_file(file.found.path, error)
        self._leave(file)

    def _leave(self, file: FileState) -> None:
        """Its documents stay, but for any whose names an earlier file has taken meanwhile."""
        self.resumed.pop(file.position, None)
        file.is_due, old = False, file.record or self._gone.get(file.found.name)
        # Then, or if its options have changed, the next sync has to read it from the start.
        if old and (file.from_start or not file.record):
            more = {key: value for key, value in old.more.items() if key != "bookmark"}
            place = FileTally(file.found).record.place
            self.records[file.position] = FileRecord(place, old.name, old.stamp[:1], old.ids, more)

    def _start_of(self, file: FileState) -> Bookmark | None:
        """If reading can go on from where it ended, the documents before that stay as they are."""
        mark = None if file.record is None or file.from_start else file.record.bookmark
        return mark if mark and can_resume(file.found, mark, self._trial(file.found)) else None

    def _resume(self, file: FileState, start: Bookmark | None) -> None:
        if start and file.record:
            self.resumed[file.position] = IdSet(
                ranges_in(first_of(file.record.ids, start.documents))
            )
