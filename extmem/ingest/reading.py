"""What the readers of one build share, and what they give."""

from collections import Counter
from typing import Any, NamedTuple

from extmem.errors import InputError
from extmem.globs import Globs
from extmem.ingest.pieces import FileContent
from extmem.ingest.streams import Chunks
from extmem.options import BuildOptions
from extmem.sizes import format_size


class Incoming(NamedTuple):
    """A document on its way in."""

    name: str
    content: bytes | Chunks | FileContent
    extras: dict[str, Any]
    unknown_encoding: bool = False  # so that the summary can say if it was not UTF-8
    start: int = 0  # of the text, in a file


class Reading:
    def __init__(self, options: BuildOptions, directory: str) -> None:
        self.options, self.directory = options, directory
        self.skipped: Counter[str] = Counter()
        self.reserved = 0
        """The most memory that a reader has asked for, which segments must then leave free."""
        self._include, self._exclude = Globs(options.include), Globs(options.exclude)

    def wants(self, relative_path: str, is_directory: bool = False) -> bool:
        if self._exclude.match(relative_path):
            self.skipped[f"excluded {'directories' if is_directory else 'files'}"] += 1
        elif self._include and not is_directory and not self._include.match(relative_path):
            self.skipped["files not included"] += 1
        else:
            return True
        return False

    def reserve(self, name: str, size: int) -> None:
        if size > 0.75 * self.options.segment_memory:
            raise InputError(f"{name}: reading it takes {format_size(size)}; raise --memory")
        self.reserved = max(self.reserved, size)

    def bad_record(self, place: str, cause: str, remedy: str = "correct it") -> None:
        if not self.options.skip_bad:
            raise InputError(f"{place}: {cause}; {remedy}, or pass over it with --skip-bad")
        self.skipped["bad records"] += 1

    def too_large(self, place: str) -> None:
        limit = format_size(self.options.max_record)
        self.bad_record(place, f"the record is larger than {limit}", "raise --max-record")
