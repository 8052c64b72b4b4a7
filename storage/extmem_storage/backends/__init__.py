"""Where an index is kept. A backend is a `Source` and, if it can be written, a `Target`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

from extmem_storage._mapping import Mapping
from extmem_storage.checksums import CHECKSUM_BYTES, is_intact
from extmem_storage.errors import damaged
from extmem_storage.record_log import Position
from extmem_storage.scheduler import Page
from extmem_storage.traffic import INDEX, count_read
from extmem_storage.witness import Witness


class PageFile(Protocol):
    """A write-once sequence of pages, each ending in its checksum."""

    name: str
    page_count: int

    def fetch(self, numbers: Sequence[int]) -> Callable[[], Sequence[Page]]:
        """Ask for pages, whose numbers ascend. The function returned waits for them, unchecked."""


class Blob(NamedTuple):
    """A checked copy of some bytes, which no later change to their file can touch."""

    name: str
    data: memoryview
    checksum: int

    @classmethod
    def checked(cls, name: str, stored: bytes) -> "Blob":
        """`stored` ends in its checksum."""
        count_read(INDEX, len(stored))
        if not is_intact([stored]):
            raise damaged(name, "it fails its checksum")
        data, checksum = memoryview(stored)[:-CHECKSUM_BYTES], stored[-CHECKSUM_BYTES:]
        return cls(name, data, int.from_bytes(checksum, "little"))

    def off_the_heap(self, directory: str) -> "Blob":
        """The same in a file without a name, so that only the parts in use take memory."""
        from extmem_storage.scratch import temporary_file

        with suppress(OSError), temporary_file(directory) as file:  # it may be read-only or full
            file.write(self.data)
            file.flush()
            return self._replace(data=Mapping(file.fileno(), len(self.data)).view())
        return self

    def release(self) -> None:
        """Give back the memory of the parts that have been used, if it is off the heap."""
        if isinstance(mapping := self.data.obj, Mapping):
            mapping.release()


class Group(NamedTuple):
    """A page file and a blob under one name."""

    name: str
    page_count: int
    page_size: int
    blob_bytes: int


class State(NamedTuple):
    """A manifest, and the groups that it names."""

    manifest: bytes
    groups: Sequence[Group]
    is_old_format: bool = False
    """Whether readers of format 2 will take it for theirs, so that it must keep their layout."""


class Source(Protocol):
    """One look at an index: its manifest as it was then, and the groups that this names."""

    name: str
    """The index's name in messages, without any credentials."""
    backend: str
    file_id: int
    """Tells apart the files of a backend that has all its groups in one; otherwise 0."""
    manifest_name: str
    manifest: bytes | None
    absence: str
    """What a server said of a manifest that is missing, for the end of a message."""

    def again(self) -> "Source | None":
        """Another look, if this one has connections to share with it."""

    def is_current(self) -> bool:
        """Whether there has certainly been no commit since. It costs far less than another look."""

    def open(self, groups: Sequence[Group]) -> list[tuple[PageFile, Blob]]: ...

    def verify(self, group: Group) -> None:
        """Check whatever reading the blob and every page would not."""

    def read_log(self, name: str, known: Position) -> list[bytes] | None:
        """The further records of a `record_log`; or None if it does not have the known ones."""

    def witnesses(self, log: str | None, known: Position) -> list[Witness] | None:
        """While all of them hold, the manifest is this one and its log has no further records."""

    def size(self, groups: Sequence[Group]) -> int:
        """The bytes that the manifest and these groups take."""


class Target(Protocol):
    """A backend that can be written. New groups reach it as Zarr groups in its directory."""

    keeps_groups: bool
    """Whether it uses those directories as they are. If not, it copies them, and their space comes
    back only with `purge`."""

    def holds(self, old: Source | None, group: Group) -> bool:
        """Whether it has already copied this group."""

    def commit(self, directory: str, old: Source | None, new: State, purge: bool) -> None:
        """Replace the manifest in one durable step. `purge` leaves no trace of old groups."""
