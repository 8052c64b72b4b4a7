"""What the readers of one build share, and what they give."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple, TypeAlias

from extmem.errors import InputError
from extmem.globs import Globs
from extmem.ingest.files import FileContent
from extmem.ingest.streams import Chunks, Spool
from extmem.options import BuildOptions
from extmem.sizes import format_size

UNKNOWN_ORIGIN = 0
# Readers may take this much without asking: the part of the budget that is fixed has room for it.
FREE_BYTES = 8 << 20
# The rest of what segments could have is left to them.
_READERS_SHARE = 0.75


class Incoming(NamedTuple):
    """A document on its way in."""

    name: str
    content: bytes | Chunks | FileContent | Spool
    extras: dict[str, Any]
    unknown_encoding: bool = False  # so that the summary can say if it was not UTF-8
    start: int = 0  # of the text, in a file
    origin: int = UNKNOWN_ORIGIN  # a hash of its file's path, if its name does not tell the file
    is_sequence: bool = False  # then its name is unique only within its file


# A reader yields None just before it takes more memory, so that the open segment can make room.
Arrivals: TypeAlias = Iterator[Incoming | None]


class Reading:
    def __init__(self, options: BuildOptions, directory: str) -> None:
        self.options, self.directory = options, directory
        self.skipped: Counter[str] = Counter()
        self.reserved = 0
        """The most memory that readers have asked for at once, which segments must leave free."""
        self.path: str | None = None
        """The regular file that is being read, or None for a pipe."""
        self.file: IO[bytes] | None = None
        """The same, while it is open. Its position shows the progress."""
        self._held = 0  # by the readers around the current one
        self._include, self._exclude = Globs(options.include), Globs(options.exclude)

    def wants(self, relative_path: str, is_directory: bool = False) -> bool:
        if self._exclude.match(relative_path):
            self.skipped[f"excluded {'directories' if is_directory else 'files'}"] += 1
        elif self._include and not is_directory and not self._include.match(relative_path):
            self.skipped["files not included"] += 1
        else:
            return True
        return False

    def origin_of(self, name: str) -> int:
        """The same for a file, or a member of an archive, however its path is spelled."""
        if self.path is None:
            return UNKNOWN_ORIGIN
        place = os.path.realpath(self.path) + name.removeprefix(self.path)
        digest = hashlib.blake2b(place.encode(errors="surrogatepass"), digest_size=8).digest()
        return int.from_bytes(digest, "little") or 1

    @property
    def spare_bytes(self) -> int:
        """The most memory that the current reader can be given."""
        return max(int(_READERS_SHARE * self.options.segment_memory) - self._held, FREE_BYTES)

    def reserve(self, name: str, size: int) -> None:
        if size > self.spare_bytes:
            raise InputError(f"{name}: reading it takes {format_size(size)}; {self._remedy(size)}")
        self.reserved = max(self.reserved, self._held + size)

    @contextmanager
    def holding(self, name: str, size: int) -> Iterator[None]:
        """Reserve memory that stays in use while other readers work inside this one."""
        self.reserve(name, size)
        self._held += size
        try:
            yield
        finally:
            self._held -= size

    def has_room_for_record(self, place: str, size: int) -> bool:
        """Reserve the memory that one record takes, or else treat the record as bad."""
        if size > self.spare_bytes:
            self.bad_record(
                place, f"the record takes {format_size(size)} or more to read", self._remedy(size)
            )
            return False
        self.reserve(place, size)
        return True

    def bad_record(self, place: str, cause: str, remedy: str = "correct it") -> None:
        if not self.options.skip_bad:
            raise InputError(f"{place}: {cause}; {remedy}, or pass over it with --skip-bad")
        self.skipped["bad records"] += 1

    def too_large(self, place: str) -> None:
        limit = format_size(self.options.max_record)
        self.bad_record(place, f"the record is larger than {limit}", "raise --max-record")

    def _remedy(self, size: int) -> str:
        needed = self.options.memory_for(int((self._held + size) / _READERS_SHARE) + 1)
        return f"raise --memory to {-(-needed >> 20)}MiB"
