"""The manifest: the attributes of the index's Zarr group, and the only file that is replaced."""

import json
import os
import re
from typing import Any, NamedTuple

from extmem.errors import NotAnIndexError, UnsupportedFormatError
from extmem.kinds import KINDS
from extmem_storage.backends.zarr_layout import METADATA, group_metadata
from extmem_storage.checksums import checksum
from extmem_storage.errors import damaged

FORMAT_VERSION = 1
SEGMENT_NAME = r"segment-[0-9a-f]{16}"
JOURNAL = "unfinished.jsonl"


class SegmentEntry(NamedTuple):
    name: str
    pages: int
    resident_bytes: int
    first_document: int
    last_document: int
    documents: int  # those that start here
    text_bytes: int
    resident_crc32c: int


class Manifest(NamedTuple):
    generation: int
    kind: str
    page_size: int
    settings: dict[str, Any]
    segments: list[SegmentEntry]

    @property
    def identity(self) -> tuple[int, int]:
        """The generation, and a checksum that tells it from that of an index built anew."""
        return self.generation, checksum(self.to_bytes())

    def to_bytes(self) -> bytes:
        content = {
            **self._asdict(),
            "format_version": FORMAT_VERSION,
            "segments": [entry._asdict() for entry in self.segments],
        }
        attributes = {"extmem": content, "extmem_crc32c": _checksum_of(content)}
        return json.dumps(group_metadata(attributes), separators=(",", ":")).encode()


def read_manifest(directory: str) -> Manifest:
    path = os.path.join(directory, METADATA)
    try:
        with open(path, "rb") as file:
            group = json.loads(file.read())
        attributes = group["attributes"]
        content = attributes["extmem"]
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise _no_manifest(directory, path, "the manifest is missing") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise _no_manifest(directory, path, "the manifest is cut short or damaged") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise UnsupportedFormatError(
            f"{directory}: its format version is {version}, and this extmem reads up to "
            f"{FORMAT_VERSION}; upgrade extmem"
        )
    if attributes.get("extmem_crc32c") != _checksum_of(content) or group != group_metadata(
        attributes
    ):
        raise damaged(path, "the manifest fails its checksum")
    try:
        segments = [parse_entry(entry) for entry in content["segments"]]
        manifest = Manifest(
            content["generation"],
            content["kind"],
            content["page_size"],
            dict(content["settings"]),
            segments,
        )
        if not all(type(number) is int and number > 0 for number in (manifest[0], manifest[2])):
            raise ValueError
    except (ValueError, LookupError, TypeError):
        raise damaged(path, "the manifest is malformed") from None
    if manifest.kind not in KINDS:
        raise UnsupportedFormatError(
            f"{directory}: this extmem does not know the kind {manifest.kind!r}; upgrade extmem"
        )
    return manifest


def parse_entry(fields: dict[str, Any]) -> SegmentEntry:
    """The name is checked so that no manifest can point outside its directory."""
    entry = SegmentEntry(**fields)
    counts_fit = all(type(number) is int and 0 <= number < 1 << 62 for number in entry[1:])
    if not counts_fit or not re.fullmatch(SEGMENT_NAME, entry.name):
        raise ValueError("malformed segment entry")
    return entry


def _checksum_of(content: object) -> int:
    return checksum(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())


def _no_manifest(directory: str, path: str, cause: str) -> Exception:
    names = os.listdir(directory) if os.path.isdir(directory) else []
    if JOURNAL in names and METADATA not in names:
        return NotAnIndexError(
            f"{directory}: its build has not finished; wait for it, or run it again with --resume"
        )
    if any(re.fullmatch(SEGMENT_NAME, name) for name in names):
        return damaged(path, cause)
    problem = "this is not an extmem index" if os.path.lexists(directory) else "no such index"
    return NotAnIndexError(f"{directory}: {problem}; make one with `extmem build`")
