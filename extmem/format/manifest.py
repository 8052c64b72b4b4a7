"""The manifest: the attributes of the index's Zarr group, and the only file that is replaced."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

from extmem.errors import NotAnIndexError, UnsupportedFormatError
from extmem.kinds import KINDS
from extmem.kinds.spec import KindSpec
from extmem.structures.parts import are_counts
from extmem_storage.backends import Group, Source
from extmem_storage.backends.local import TARGETS
from extmem_storage.backends.zarr_layout import METADATA, group_metadata
from extmem_storage.checksums import checksum
from extmem_storage.errors import damaged

FORMAT_VERSION = 3
SEGMENT_NAME = r"(?:segment|deleted|tails)-[0-9a-f]{16}"
LEDGER_NAME = r"files-[0-9a-f]{16}"
LEDGER_PAGE = 4096
LOG_NAME = r"writes-[0-9a-f]{16}\.mdb"
JOURNAL = "extmem-build.jsonl"
_PAGE_SIZES = [1 << bits for bits in range(8, 21)]


class Role(Enum):
    """What a segment holds. Its name starts with this."""

    DOCUMENTS = "segment"
    DEAD = "deleted"
    TAILS = "tails"


class SegmentEntry(NamedTuple):
    name: str
    pages: int
    resident_bytes: int
    first_document: int
    last_document: int
    documents: int  # those that start here
    text_bytes: int
    resident_crc32c: int
    full: int  # 1 if its budget ended it, so that merging it would gain nothing

    def moved(self, shift: int) -> "SegmentEntry":
        """The same segment, with ids that are so much higher."""
        first, last = self.first_document + shift, self.last_document + shift
        return self._replace(first_document=first, last_document=last)


class Manifest(NamedTuple):
    generation: int
    kind: str
    page_size: int
    settings: dict[str, Any]
    segments: list[SegmentEntry]
    next_document: int
    dead: dict[str, list[SegmentEntry]]  # by a segment's name: the segments of its deleted text
    memory: int  # the largest budget that a segment was made with; 0 if it is not known
    deleted: Mapping[int, int]  # the size of each that is not buried; only format 1 stores any
    log: str | None = None  # the file of a store's unsealed writes
    format_version: int = FORMAT_VERSION
    tails: Sequence[SegmentEntry] = ()  # the segments of what was appended to documents
    ledger: Group | None = None  # the inputs, and the state of each of their files

    @property
    def entries(self) -> list[SegmentEntry]:
        """The segments, then those of tails, and then those of deleted text."""
        return [*self.segments, *self.tails, *self.dead_entries]

    @property
    def dead_entries(self) -> list[SegmentEntry]:
        return [entry for entries in self.dead.values() for entry in entries]

    @property
    def groups(self) -> list[Group]:
        """One for each of the entries, and then the ledger's."""
        groups = list(map(self.group_of, self.entries))
        return [*groups, self.ledger] if self.ledger else groups

    def group_of(self, entry: SegmentEntry) -> Group:
        return Group(entry.name, entry.pages, self.page_size, entry.resident_bytes)

    @property
    def spec(self) -> KindSpec:
        return KINDS[self.kind]

    @property
    def locates(self) -> bool:
        return not self.spec.why_only_counts(self.settings)

    @property
    def finds(self) -> str:
        return self.spec.finds(self.settings)

    @property
    def identity(self) -> tuple[int, int]:
        """The generation, and a checksum that tells it from that of an index built anew."""
        return self.generation, checksum(self.to_bytes())

    def to_bytes(self) -> bytes:
        content = {
            **self._asdict(),
            "segments": [entry._asdict() for entry in self.segments],
            "dead": {name: [e._asdict() for e in entries] for name, entries in self.dead.items()},
            "tails": [entry._asdict() for entry in self.tails],
            "deleted": sorted(self.deleted.items()),
        }
        for name in _absent_from(self.format_version):
            del content[name]
        attributes = {"extmem": content, "extmem_crc32c": _checksum_of(content)}
        return json.dumps(group_metadata(attributes), separators=(",", ":")).encode()


def read_manifest(source: Source) -> Manifest:
    directory, path = source.name, source.manifest_name
    if source.manifest is None:
        raise _no_manifest(source, f"the manifest is missing{source.absence}")
    try:
        group = json.loads(source.manifest)
        attributes = group["attributes"]
        if "extmem_pages" in attributes:
            raise NotAnIndexError(f"{directory}: it is a page set; open it with `open_pages`")
        content = attributes["extmem"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise _no_manifest(source, "the manifest is cut short or damaged") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise UnsupportedFormatError(
            f"{directory}: its format version is {version}, and this extmem reads up to "
            f"{FORMAT_VERSION}; upgrade extmem"
        )
    is_group = all(group.get(key) == value for key, value in group_metadata(attributes).items())
    if not is_group or attributes.get("extmem_crc32c") != _checksum_of(content):
        raise damaged(path, "the manifest fails its checksum")
    try:
        manifest = _parse(content)
    except (ValueError, LookupError, TypeError):
        raise damaged(path, "the manifest is malformed") from None
    if manifest.kind not in KINDS:
        raise UnsupportedFormatError(
            f"{directory}: this extmem does not know the kind {manifest.kind!r}; upgrade extmem"
        )
    return manifest


def _parse(content: dict[str, Any]) -> Manifest:
    content = {**content, **_absent_from(content["format_version"])}
    manifest = Manifest(*(content[name] for name in Manifest._fields))
    manifest = manifest._replace(
        settings=dict(manifest.settings),
        segments=[parse_entry(entry) for entry in content["segments"]],
        dead={name: list(map(parse_entry, dead)) for name, dead in dict(content["dead"]).items()},
        deleted=dict(content["deleted"]),
        tails=tuple(map(parse_entry, content["tails"])),
        ledger=None if content["ledger"] is None else _parse_ledger(Group(*content["ledger"])),
    )
    numbers = (
        manifest.generation,
        manifest.page_size,
        manifest.next_document,
        manifest.memory,
        manifest.format_version,
        *manifest.deleted,
        *manifest.deleted.values(),
    )
    if not are_counts(numbers) or manifest.page_size not in _PAGE_SIZES:
        raise ValueError("a number is out of range")
    if not isinstance(manifest.kind, str):
        raise TypeError("the kind is no name")
    if manifest.dead.keys() - {entry.name for entry in (*manifest.segments, *manifest.tails)}:
        raise ValueError("deleted text belongs to no segment")
    if manifest.log is not None and not re.fullmatch(LOG_NAME, manifest.log):
        raise ValueError("the log lies outside the index")
    return manifest


def _absent_from(version: int) -> dict[str, Any]:
    """The fields that a format does not store, with what stands for them."""
    return (
        {"dead": {}, "memory": 0, "tails": (), "ledger": None} if version == 1 else {"deleted": {}}
    )


def _parse_ledger(group: Group) -> Group:
    is_sound = are_counts(group[1:]) and group.page_count and group.page_size == LEDGER_PAGE
    if not is_sound or not re.fullmatch(LEDGER_NAME, group.name):
        raise ValueError("malformed ledger entry")
    return group


def parse_entry(fields: dict[str, Any]) -> SegmentEntry:
    """The name is checked so that no manifest can point outside its directory."""
    entry = SegmentEntry(**fields)
    if not are_counts(entry[1:]) or not re.fullmatch(SEGMENT_NAME, entry.name):
        raise ValueError("malformed segment entry")
    return entry


def new_segment_name(role: Role = Role.DOCUMENTS) -> str:
    return f"{role.value}-{os.urandom(8).hex()}"


def new_name_like(name: str) -> str:
    return f"{name.partition('-')[0]}-{os.urandom(8).hex()}"


def new_log_name() -> str:
    return f"writes-{os.urandom(8).hex()}.mdb"


def holds_documents(name: str) -> bool:
    return re.fullmatch(f"{SEGMENT_NAME}|{LOG_NAME}", name) is not None


def _checksum_of(content: object) -> int:
    return checksum(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())


def _no_manifest(source: Source, cause: str) -> Exception:
    directory, path = source.name, source.manifest_name
    if source.backend not in TARGETS:
        return NotAnIndexError(f"{path}: {cause}; copy the whole directory of a zarr index there")
    if source.file_id and source.manifest is not None:  # the segments are in that file
        return damaged(path, cause)
    names = os.listdir(directory) if os.path.isdir(directory) else []
    if JOURNAL in names and METADATA not in names:
        return NotAnIndexError(
            f"{directory}: its build has not finished; wait for it, or run it again with --resume"
        )
    if any(map(holds_documents, names)):
        return damaged(path, cause)
    problem = "this is not an extmem index" if os.path.lexists(directory) else "no such index"
    return NotAnIndexError(f"{directory}: {problem}; make one with `extmem build`")
