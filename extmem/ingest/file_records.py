"""What the ledger keeps of each file that was read, by which `sync` knows what has changed."""

from itertools import repeat
from typing import Any, NamedTuple

from extmem._util.id_ranges import count_of, extend, first_of, without
from extmem.ingest.file_finder import Found
from extmem.ingest.files import stamp_of
from extmem.ingest.reader_context import Bookmark

# A smaller file that grows is read again whole. That takes no longer, and leaves no seam.
LEAST_GROWING = 64 << 10
_HIDDEN = {"free": 1, "hidden": 1}


class FileRecord(NamedTuple):
    place: int
    name: str
    stamp: list[int]  # its size; and its times and inode, if those can be trusted to show a change
    ids: list[int]  # the bounds of its documents' runs, in the order in which they were read
    more: dict[str, Any]

    @property
    def has_free_names(self) -> bool:
        """Whether a document is named by its content, so that another file may want its name."""
        return "free" in self.more

    @property
    def has_renamed(self) -> bool:
        return "renamed" in self.more

    @property
    def has_hidden(self) -> bool:
        """Whether a document was left out, since a later one had its name."""
        return "hidden" in self.more

    def without(self, hidden: list[int]) -> "FileRecord":
        """Once later documents have taken the names of these, which ascend."""
        more: dict[str, Any] = self.more | _HIDDEN
        if mark := self.bookmark:
            before = without(first_of(self.ids, mark.documents), hidden)
            more["bookmark"] = mark._replace(documents=count_of(before))
        return self._replace(ids=without(self.ids, hidden), more=more)

    @property
    def checksum(self) -> int | None:
        """Of its text, if it is one large document."""
        return self.more.get("checksum")

    @property
    def bookmark(self) -> Bookmark | None:
        return Bookmark(*self.more["bookmark"]) if "bookmark" in self.more else None


class FileTally:
    """Gathers a file's record while it is read."""

    def __init__(self, found: Found) -> None:
        assert found.place is not None and found.status is not None, "it is not a pipe"
        stamp = stamp_of(found.status) or [found.status.st_size]
        self.record = FileRecord(found.place.number, found.name, stamp, [], {})
        self._open_ended = 0

    def add(self, number: int, names: list[str], wanted: list[str], is_open_ended: bool) -> None:
        """Documents with the ids from `number` on. `wanted` are the names that they came with."""
        extend(self.record.ids, range(number, number + len(names)))
        self._open_ended += is_open_ended
        if not all(map(str.startswith, wanted, repeat(self.record.name))):
            self.record.more["free"] = 1
        if names != wanted:
            self.record.more["renamed"] = 1

    def note_hidden(self) -> None:
        self.record.more.update(_HIDDEN)

    def finish(self, bookmark: Bookmark | None, checksum: int | None) -> FileRecord:
        record = self.record
        if record.stamp[0] >= LEAST_GROWING:
            documents = count_of(record.ids)
            if bookmark is not None:
                record.more["bookmark"] = bookmark._replace(documents=documents - self._open_ended)
            elif checksum is not None and documents == 1:
                record.more["checksum"] = checksum
        return record
