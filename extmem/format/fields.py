"""The fields of documents' metadata. A nested one is named by its keys, joined by dots.

A segment's section `fields` is a JSON array of those that its documents have, unless there are too
many. So a query can refuse a field that no document has, without reading them all.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from extmem._util.deep_json import at_any_depth
from extmem_storage.errors import MalformedData

SECTION = "fields"
_MOST_BYTES = 32 << 10


def fields_of(metadata: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each plain value, with its field's name. A list gives the field each of its items."""
    values = list(metadata.items())
    for name, value in values:
        if isinstance(value, dict):
            values += [(f"{name}.{key}", inner) for key, inner in value.items()]
        elif isinstance(value, list):
            values += [(name, item) for item in value]
        else:
            yield name, value


def listed_in(section: memoryview) -> list[str]:
    try:
        names = json.loads(bytes(section))
    except (ValueError, RecursionError):
        names = None
    if not isinstance(names, list) or set(map(type, names)) - {str}:
        raise MalformedData("its list of fields is malformed")
    return names


class FieldsWriter:
    def __init__(self) -> None:
        self._names: set[str] = set()
        self._size = 0

    def add(self, extras: str) -> None:
        if '"metadata":' in extras and self._size <= _MOST_BYTES:
            for name, _ in fields_of(at_any_depth(json.loads, extras).get("metadata", {})):
                if name not in self._names:
                    self._names.add(name)
                    self._size += len(name) + 4

    def finish(self, resident: dict[str, bytes]) -> None:
        if self._size <= _MOST_BYTES:
            resident[SECTION] = json.dumps(sorted(self._names)).encode()
