"""The ledger: an index's inputs, and a record for each of their files.

It is a group like a segment's. The blob is a JSON object with the inputs. The pages are one zstd
frame, of lines that are each a JSON array of `FileRecord`s.
"""

import json
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import zstandard

from extmem.errors import OptionError
from extmem.format.manifest import LEDGER_PAGE, read_manifest
from extmem.ingest.places import Place, Places
from extmem.options import LAST, READING, given_options
from extmem.structures.parts import are_counts
from extmem_storage.backends import Group, Source
from extmem_storage.checksums import CHECKSUM_BYTES, checked
from extmem_storage.errors import damaged
from extmem_storage.scheduler import in_parts
from extmem_storage.stamps import STAMP_BYTES

_PAYLOAD = LEDGER_PAGE - STAMP_BYTES - CHECKSUM_BYTES
_PAGES_AT_ONCE = 32
_FEW_NAMES = 16
_MALFORMED = "the list of files is malformed"


class Heading(NamedTuple):
    places: list[Place]
    claims: list[list[int]]  # a place's number, a start and a stop: ids that `add` has given since
    ever_deleted: int = 0  # how many ids had been, when the records were written
    documents: int = 0  # in the records
    packed_bytes: int = 0
    repeated: str = "rename"  # the option of that name

    @property
    def is_empty(self) -> bool:
        return not self.places and self.repeated != LAST


class Ledger:
    """An index that has none reads as if it had an empty one."""

    def __init__(self, source: Source, group: Group | None) -> None:
        self.heading, self.group = Heading([], []), group
        if group is not None:
            ((self._pages, blob),) = source.open([group])
            try:
                self.heading = _parsed(json.loads(bytes(blob.data)))
            except (
                ValueError,
                LookupError,
                TypeError,
                AttributeError,
                RecursionError,
                OptionError,
            ):
                raise damaged(blob.name, "the list of inputs is malformed") from None

    def records(self) -> Iterator[list[Any]]:
        """The fields of each `FileRecord`. Most are only compared, and so need not be made one."""
        return (record for line in self._lines() for record in self._parsed(line))

    def stamps_of(self, names: Collection[str]) -> Iterator[tuple[str, list[int]]]:
        """Of the files with these names. A line that cannot have one is not parsed."""
        spelled = [json.dumps(name).encode() for name in names if len(names) <= _FEW_NAMES]
        for line in self._lines():
            if not spelled or any(name in line for name in spelled):
                yield from ((r[1], r[2]) for r in self._parsed(line) if r[1] in names)

    def _lines(self) -> Iterator[bytes]:
        if self.group is None:
            return
        unpacker, rest = zstandard.ZstdDecompressor().decompressobj(), b""
        try:
            for packed in self.packed():
                *lines, rest = (rest + unpacker.decompress(packed)).split(b"\n")
                yield from lines
        except zstandard.ZstdError:
            rest = b"?"
        if rest or not unpacker.eof:
            raise damaged(self._pages.name, _MALFORMED)

    def _parsed(self, line: bytes) -> list[list[Any]]:
        try:
            return list(json.loads(line))
        except (ValueError, TypeError, RecursionError):
            raise damaged(self._pages.name, _MALFORMED) from None

    def packed(self) -> Iterator[bytes]:
        left = self.heading.packed_bytes
        for numbers in in_parts(range(self.group.page_count if self.group else 0), _PAGES_AT_ONCE):
            pages = checked(self._pages.name, numbers, self._pages.fetch(numbers)())
            yield (data := b"".join(bytes(page)[:_PAYLOAD] for page in pages)[:left])
            left -= len(data)


def _parsed(fields: dict[str, Any]) -> Heading:
    heading, places = Heading(**fields), []
    for place in (Place(*each) for each in heading.places):
        is_spelled = all(isinstance(text, str) for text in (*place[1:3], *place[4:6]))
        if not is_spelled or not are_counts([place.number]) or place.options.keys() - READING:
            raise ValueError("malformed input")
        places.append(place._replace(options=given_options(None, place.options)))
    if not are_counts(heading[2:5]) or not all(
        len(c) == 3 and are_counts(c) for c in heading.claims
    ):
        raise ValueError("a number is out of range")
    return heading._replace(places=places, **given_options(None, {"repeated": heading.repeated}))


def latest_places(source: Source) -> Places:
    """A snapshot's own ledger may be gone once a writer has moved on, so this takes a new look."""
    return Places(Ledger(source, read_manifest(source).ledger).heading.places)
