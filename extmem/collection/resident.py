"""A segment's resident blob: what a search may use without reading a page.

    u32 size of the header | the header, JSON | the sections, each starting at a multiple of 8

The header has the segment's facts, each component's run of pages, and each section's size.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Resident(NamedTuple):
    facts: dict[str, Any]
    extents: dict[str, Sequence[int]]
    sections: dict[str, memoryview]


def pack_resident(
    facts: dict[str, Any], extents: Mapping[str, Sequence[int]], sections: dict[str, bytes]
) -> bytes:
    sizes = {name: len(section) for name, section in sections.items()}
    header = json.dumps({"facts": facts, "extents": extents, "sections": sizes}).encode()
    parts = [len(header).to_bytes(4, "little") + header, *sections.values()]
    return b"".join(part + bytes(-len(part) % 8) for part in parts)


def open_resident(blob: memoryview) -> Resident:
    end = 4 + int.from_bytes(blob[:4], "little")
    header = json.loads(bytes(blob[4:end]))
    sections = {}
    for name, size in header["sections"].items():
        start = end + -end % 8
        end = start + size
        if not start <= end <= len(blob):
            raise ValueError(f"the section {name} lies outside the file")
        sections[name] = blob[start:end]
    return Resident(header["facts"], header["extents"], sections)
