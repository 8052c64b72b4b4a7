"""The fields of documents' metadata. A nested one is named by its keys, joined by dots.

A segment's section `fields` is a JSON array of those that its documents have, unless there are too
many. So a query can refuse a field that no document has, without reading them all.
"""

import json
from collections.abc import Iterator
from typing import Any

from extmem_storage.errors import MalformedData

SECTION = "fields"
_MOST_BYTES = 32 << 10


def fields_of(metadata: dict[str, Any]) -> Iterator[tuple[str, Any, bool]]:
    """Each plain value, with its field's name and whether it lies in a list."""
    waiting = [(name, value, False) for name, value in reversed(metadata.items())]
    while waiting:
        name, value, is_in_a_list = entry = waiting.pop()
        if isinstance(value, dict):
            waiting += [(f"{name}.{key}", value[key], is_in_a_list) for key in reversed(value)]
        elif isinstance(value, list):
            waiting += [(name, item, True) for item in reversed(value)]
        else:
            yield entry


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

    @property
    def is_whole(self) -> bool:
        return self._size <= _MOST_BYTES

    def add(self, name: str) -> None:
        if self.is_whole and name not in self._names:
            self._names.add(name)
            self._size += len(name) + 4

    def finish(self, resident: dict[str, bytes]) -> None:
        if self.is_whole:
            resident[SECTION] = json.dumps(sorted(self._names)).encode()
