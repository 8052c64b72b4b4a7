"""A segment's resident blob: what a search may use without reading a page.

    u32 size of the header | the header, JSON | the sections, each starting at a multiple of 8

The header has the segment's facts, each component's run of pages, and each section's size.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from extmem.collection.manifest import are_counts

_OTHER_FACTS: dict[str, Any] = {"alphabet": str, "variant": str, "base": type(None)}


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
    facts, extents = header["facts"], header["extents"]
    for name, value in (*facts.items(), *extents.items()):
        numbers = value if isinstance(value, list) else [value]
        if not (are_counts(numbers) or isinstance(value, _OTHER_FACTS.get(name, ()))):
            raise ValueError(f"{name} is not a number")
    return Resident(facts, extents, sections)
