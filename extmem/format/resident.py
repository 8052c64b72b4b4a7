"""A segment's resident blob: what a search may use without reading a page.

    u32 size of the header | the header, JSON | the sections, each starting at a multiple of 8

The header has the segment's facts, each component's run of pages, and each section's size.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from extmem.structures.parts import Facts, Sections, are_counts
from extmem_storage.errors import MalformedData


class Resident(NamedTuple):
    facts: Facts
    extents: dict[str, Sequence[int]]
    sections: Sections


def pack_resident(
    facts: dict[str, Any], extents: Mapping[str, Sequence[int]], sections: dict[str, bytes]
) -> bytes:
    sizes = {name: len(section) for name, section in sections.items()}
    header = json.dumps({"facts": facts, "extents": extents, "sections": sizes}).encode()
    parts = [len(header).to_bytes(4, "little") + header, *sections.values()]
    return b"".join(piece for part in parts for piece in (part, bytes(-len(part) % 8)))


def open_resident(blob: memoryview) -> Resident:
    end = 4 + int.from_bytes(blob[:4], "little")
    try:
        header = json.loads(bytes(blob[4:end]))
    except (ValueError, RecursionError):
        raise MalformedData("its header is not JSON") from None
    match header:
        case {"facts": dict(facts), "extents": dict(extents), "sections": dict(sizes)} if (
            are_counts(sizes.values())
            and all(
                type(run) is list and len(run) == 3 and are_counts(run) for run in extents.values()
            )
        ):
            sections = Sections()
        case _:
            raise MalformedData("its header does not list facts, extents and sections")
    for name, size in sizes.items():
        start = end + -end % 8
        if (end := start + size) > len(blob):
            raise MalformedData(f"the section {name} lies outside the file")
        sections[name] = blob[start:end]
    return Resident(Facts(facts), extents, sections)
