"""What the readers of one build share, and what they give."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import compress, count, repeat
from operator import ne
from typing import IO, Any, NamedTuple, TypeAlias

from extmem._util.globs import Globs
from extmem.errors import ChangedError, InputError
from extmem.ingest.files import FileContent
from extmem.ingest.holes import as_members, from_members
from extmem.ingest.pieces import Batch, as_json, extras_of, from_json, named_values
from extmem.ingest.streams import Chunks, Spool
from extmem.options import OPTIONS, BuildOptions
from extmem_storage.sizes import format_size

UNKNOWN_ORIGIN = 0
HALF_WRITTEN = "half-written files and records"
HIDDEN = "documents whose name a later one took"
KEPT = "The index keeps what it had of that file"
# Readers may take this much without asking: the part of the budget that is fixed has room for it.
FREE_BYTES = 8 << 20
MOST_IN_A_GROUP = 2048
# The rest of what segments could have is left to them.
_READERS_SHARE = 0.75


class Incoming(NamedTuple):
    """A document on its way in."""

    name: str
    content: bytes | Chunks | FileContent | Spool
    extras: dict[str, Any]  # `metadata` has its fields; `format/documents.py` lists the other keys
    unknown_encoding: bool = False  # so that the summary can say if it was not UTF-8
    start: int = 0  # of the text, in a file
    origin: int = UNKNOWN_ORIGIN  # a hash of its file's path, if its name does not tell the file
    is_sequence: bool = False  # then its name is unique only within its file
    file: str = ""  # that it came from, if any

    def all_extras(self, name: str) -> bytes:
        """What its record holds, if it gets this name."""
        has_an_id = self.is_sequence and len(words := self.name.split(maxsplit=1)) > 1
        extras = self.extras
        if name != self.name and "named" in extras:
            extras = extras | {"named": dict(named_values(extras, self.name))}
        return extras_of(
            **extras,
            renamed=name != self.name,
            file=file_as_stored(self.file, name),
            id=len(words[0]) if has_an_id else 0,
        )


class Group(NamedTuple):
    """Small documents of one file, on their way in together. None is a sequence."""

    names: list[str]
    texts: list[bytes]
    metadata: list[bytes]  # each a JSON object with no key twice; or empty, if it has none
    holes: list[bytes]  # each as `holes.as_members` gives it
    unknown_encoding: bool = False
    origin: int = UNKNOWN_ORIGIN
    file: str = ""
    name_field: str = ""
    has_numbers: bool = False  # whether its name field held integers
    cells: str = ""

    @classmethod
    def of(cls, records: list[Incoming]) -> "Group":
        """Small records of one file, alike in their encoding and in the type of their name."""
        names, texts, extras, *_ = map(list, zip(*records, strict=True))
        metadata = [as_json(own["metadata"]) if own["metadata"] else b"" for own in extras]
        (field, value), first = next(iter(extras[0].get("named", {"": None}).items())), records[0]
        return cls(
            names,
            texts,
            metadata,
            list(map(as_members, extras)),
            first.unknown_encoding,
            first.origin,
            "",
            field,
            value is not None,
        )

    def documents(self) -> Iterator[Incoming]:
        return map(self.document, range(len(self.names)))

    def document(self, at: int) -> Incoming:
        name, metadata = self.names[at], self.metadata[at]
        extras = {"metadata": metadata and from_json(metadata), **from_members(self.holes[at])}
        extras |= self._shared
        if self.has_numbers:
            extras["named"] = {self.name_field: int(name)}
        return Incoming(
            name, self.texts[at], extras, self.unknown_encoding, 0, self.origin, file=self.file
        )

    def only(self, kept: bytes) -> "Group":
        """The documents whose bytes are not zero."""
        return self.with_lists(list(compress(own, kept)) for own in self.lists)

    def part(self, some: slice) -> "Group":
        return self.with_lists(own[some] for own in self.lists)

    @property
    def lists(self) -> list[list[Any]]:
        """The fields that have an item for each document."""
        return [self.names, self.texts, self.metadata, self.holes]

    def with_lists(self, lists: Iterable[list[Any]]) -> "Group":
        return Group._make([*lists, *self[len(self.lists) :]])

    def numbered(self, first: int, names: list[str]) -> Batch:
        """As it is stored, if it gets these names and the ids from `first` on."""
        starts = sum(map(str.startswith, self.names, repeat(self.file)))
        extras, are_alike = self._extras(), starts in (0, len(names))
        for at in compress(count(), map(ne, names, self.names)) if are_alike else range(len(names)):
            extras[at] = self.document(at).all_extras(names[at])
        ids, origins = range(first, first + len(names)), [self.origin] * len(names)
        return Batch(names, self.texts, extras, origins, ids, self.unknown_encoding)

    @property
    def _shared(self) -> dict[str, Any]:
        named = {"named": {self.name_field: None}} if self.name_field else {}
        return named | ({"cells": self.cells} if self.cells else {})

    def _extras(self) -> list[bytes]:
        rest = extras_of(**self._shared, file=file_as_stored(self.file, self.names[0]))[1:]
        starts = [b'{"metadata":%s,' % own if own else b"{" for own in self.metadata]
        if self.has_numbers:
            before = b'"named":{%s:' % as_json(self.name_field)
            after = rest.removeprefix(before + b"null")
            ends = repeat(before), map(str.encode, self.names), repeat(after)
            return list(map(b"".join, zip(starts, self.holes, *ends, strict=False)))
        return list(map(b"".join, zip(starts, self.holes, repeat(rest))))


def file_as_stored(file: str, name: str) -> int | str:
    """A length stands for so much of the document's name."""
    return len(file) if name.startswith(file) else file


class Bookmark(NamedTuple):
    """The end of the last whole line of a file of records, from which reading can go on."""

    format: str
    size: int = 0
    checksum: int = 0  # of the bytes before it
    lines: int = 0
    documents: int = 0


# A reader yields None just before it takes more memory, so that the open segment can make room.
Arrivals: TypeAlias = Iterator[Incoming | Group | None]


def one_by_one(arrivals: Arrivals) -> Iterator[Incoming]:
    for found in filter(None, arrivals):
        yield from found.documents() if isinstance(found, Group) else [found]


class Findings(NamedTuple):
    """What a `Reading` has to tell of its files, for that of another process."""

    counts: tuple[Counter[str], ...]
    notes: dict[str, str]
    good_records: int
    first_bad: str
    has_used_fields: bool
    has_read_tables: bool
    found_text_fields: set[str]


class Reading:
    def __init__(self, options: BuildOptions, directory: str, is_patient: bool = False) -> None:
        """A patient reader leaves a last record that is half written for another time."""
        self.options, self.directory, self.is_patient = options, directory, is_patient
        self._given = options
        self._used: Mapping[str, Any] = {}
        self.skipped: Counter[str] = Counter()
        self.formats: Counter[str] = Counter()
        self.good_records = 0
        self.has_used_fields = self.has_read_tables = False
        self.found_text_fields = set[str]()
        self.reserved = 0
        """The most memory that readers have asked for at once, which segments must leave free."""
        self.path: str | None = None
        """The regular file that is being read, or None for a pipe."""
        self.name = ""
        self.is_at_open_end = False
        """Whether the latest line is the last, and has no line end. More may yet be added to it."""
        self.lines_ended = 0
        self.bookmark: Bookmark | None = None
        """That of the latest file, if it has one."""
        self.file: IO[bytes] | None = None
        """The same, while it is open. Its position shows the progress."""
        self.left: dict[str, InputError] | None = None
        """For a sync: by their paths, the files that it leaves as the index has them."""
        self.goes_on = False
        """Whether it does so with any bad file, as a watch does, and without --skip-bad."""
        self._notes: dict[str, str] = {}
        self._noted: Counter[str] = Counter()
        self._first_bad = ""
        self._held = 0  # by the readers around the current one
        self._include, self._exclude = Globs(options.include), Globs(options.exclude)

    def use(self, remembered: Mapping[str, Any]) -> None:
        """Read with one input's own options from now on."""
        if remembered != self._used:
            self._used, self.options = remembered, self._given._replace(**remembered)
            self._include, self._exclude = Globs(self.options.include), Globs(self.options.exclude)

    @property
    def has_globs(self) -> bool:
        return bool(self._include or self._exclude)

    def wants(self, relative_path: str, is_directory: bool = False) -> bool:
        if self._exclude.match(relative_path):
            self.skipped[f"excluded {'directories' if is_directory else 'files'}"] += 1
        elif self._include and not is_directory and not self._include.match(relative_path):
            self.skipped["files not included"] += 1
        else:
            return True
        return False

    def note(self, subject: str, message: str) -> None:
        """Have the summary say something. Of one subject it gives the first, and their number."""
        self._notes.setdefault(subject, message)
        self._noted[subject] += 1

    def note_likeness(self, name: str, what: str, remedy: str) -> None:
        self.note(what, f"{name} looks like {what}, but was indexed as it is; {remedy}")

    @property
    def notes(self) -> list[str]:
        return [
            message
            + f" (and {self._noted[subject] - 1:,} more like it)" * (self._noted[subject] > 1)
            for subject, message in self._notes.items()
        ]

    def findings(self) -> "Findings":
        counts = self.skipped, self.formats, self._noted
        uses = self.has_used_fields, self.has_read_tables, self.found_text_fields
        return Findings(counts, self._notes, self.good_records, self._first_bad, *uses)

    def absorb(self, other: "Findings") -> None:
        """As if it had read those files itself."""
        for ours, theirs in zip(self.findings().counts, other.counts, strict=True):
            ours.update(theirs)
        for subject, message in other.notes.items():
            self._notes.setdefault(subject, message)
        self.good_records += other.good_records
        self._first_bad = self._first_bad or other.first_bad
        self.has_used_fields |= other.has_used_fields
        self.has_read_tables |= other.has_read_tables
        self.found_text_fields |= other.found_text_fields

    def finish(self) -> None:
        """Call this once everything has been read."""
        if self._first_bad and not self.good_records:
            raise InputError(f"every record is bad; the first is {self._first_bad}")
        given = {"text": self._given.wants_records, "name": bool(self._given.name_field)}
        for kind in (kind for kind in given if given[kind] and not self.has_used_fields):
            self.note(
                kind, f"--{kind}-field had no effect: no file was read as records with fields"
            )
        for name in ("quoting", "decimal", "date_order"):
            if getattr(self._given, name) != "auto" and not self.has_read_tables:
                self.note(name, f"{OPTIONS[name].flag} had no effect: no file was read as a table")
        for field in self._given.text_fields if self.good_records else ():
            if field.endswith("?") and field not in self.found_text_fields:
                self.note(field, f"--text-field {field} had no effect: no record has that field")

    def origin_of(self, name: str) -> int:
        """The same for a file, or a member of an archive, however its path is spelled."""
        if self.path is None:
            return UNKNOWN_ORIGIN
        place = os.path.realpath(self.path) + name.removeprefix(self.name)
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
        self._first_bad = self._first_bad or f"{place}: {cause}; {remedy}"

    def cut_record(self, place: str, cause: str, remedy: str = "correct it") -> None:
        """A bad record with which its file ends."""
        if self.is_patient:
            self.wait_for(f"{place} is half written")
        else:
            self.bad_record(place, cause, remedy)

    def bad_file(self, path: str, error: InputError) -> None:
        """Raise the error, unless this is a sync that leaves the file as the index has it."""
        is_racing = isinstance(error, ChangedError)
        if self.left is None or not (is_racing or self.goes_on or self.options.skip_bad):
            raise error
        self.left[path] = error
        if is_racing:
            self.skipped["files that were changing"] += 1
            self.note("changing", f"{path} changed while it was read, and waits for the next sync")
        else:
            self.skipped["bad files"] += 1

    def wait_for(self, what: str) -> None:
        self.skipped[HALF_WRITTEN] += 1
        self.note(HALF_WRITTEN, f"{what}, and waits for the next sync")

    def too_large(self, place: str) -> None:
        limit = format_size(self.options.max_record)
        self.bad_record(place, f"the record is larger than {limit}", "raise --max-record")

    def _remedy(self, size: int) -> str:
        needed = self.options.memory_for(int((self._held + size) / _READERS_SHARE) + 1)
        return f"raise --memory to {-(-needed >> 20)}MiB"
