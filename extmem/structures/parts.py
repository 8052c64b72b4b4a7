"""What a segment's structures are stored as: pages, resident bytes and a few small facts."""

from typing import TYPE_CHECKING, Any, NamedTuple

from extmem_storage.extent import Extent

if TYPE_CHECKING:
    from extmem.workers import Workers
    from extmem_storage.scratch import Scratch
    from extmem_storage.writer import PageWriter


class StoredParts(NamedTuple):
    """What a structure is opened from."""

    extents: dict[str, Extent]
    resident: dict[str, memoryview]
    facts: dict[str, Any]


class NewParts(NamedTuple):
    """What a structure is written to, and the means that it may use."""

    pages: "PageWriter"
    resident: dict[str, bytes]
    facts: dict[str, Any]
    scratch: "Scratch"
    workers: "Workers"
