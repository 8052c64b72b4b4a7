"""A page set's manifest, which is the attributes of its Zarr group.

The group has one `Group` below it, whose blob is the stamps and then the user's resident bytes.
"""

import json
import re
from typing import Any, NamedTuple

from extmem_storage.backends import Group, Source
from extmem_storage.backends.zarr_layout import group_metadata
from extmem_storage.checksums import checksum
from extmem_storage.errors import StorageError, damaged

PAGE_SIZES = [1 << bits for bits in range(8, 21)]
_KEY, _VERSION = "extmem_pages", 1


class Manifest(NamedTuple):
    group: Group
    blob_crc32c: int
    stamp_bytes: int
    components: dict[str, tuple[int, int, int]]  # the first page, the pages, and the bytes

    def to_bytes(self) -> bytes:
        content = {"version": _VERSION, **self._asdict()}
        attributes = {_KEY: content, f"{_KEY}_crc32c": _checksum_of(content)}
        return json.dumps(group_metadata(attributes)).encode()


def read_manifest(source: Source) -> Manifest:
    if source.manifest is None:
        raise StorageError(
            f"{source.name}: no page set is there{source.absence}; write one with `PageWriter`"
        )
    try:
        attributes = json.loads(source.manifest)["attributes"]
        if _KEY not in attributes and f"{_KEY}_crc32c" not in attributes:
            raise StorageError(f"{source.name}: it is no page set; `extmem.open` opens an index")
        content = attributes[_KEY]
        if attributes[f"{_KEY}_crc32c"] != _checksum_of(content):
            raise ValueError
        if content.pop("version") != _VERSION:
            raise StorageError(f"{source.name}: a newer extmem wrote it; upgrade extmem")
        manifest = Manifest(**content | {"group": Group(*content["group"])})
        if (
            not re.fullmatch(r"\w+", manifest.group.name)
            or manifest.group.page_size not in PAGE_SIZES
        ):
            raise ValueError
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise damaged(source.manifest_name, "the manifest is cut short or damaged") from None
    return manifest


def _checksum_of(content: dict[str, Any]) -> int:
    return checksum(json.dumps(content, sort_keys=True).encode())
