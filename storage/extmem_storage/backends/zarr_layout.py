"""The files of the two Zarr v3 arrays that we write and read without the zarr package.

A page file is one shard of `[pages, page_size - 4]` bytes, with a page an inner chunk:

    page 0 | crc32c | page 1 | crc32c | ... | (offset, length) of each page | crc32c

A blob is one chunk of bytes followed by its crc32c.
"""

import json
import sys
from array import array
from typing import Any

from extmem_storage.backends import Group
from extmem_storage.checksums import CHECKSUM_BYTES, with_checksum

METADATA = "zarr.json"
PAGES, BLOB = "pages", "resident"
PAGES_CHUNK = "c.0.0"
BLOB_CHUNK = "c.0"
_CHECKED_BYTES = [{"name": "bytes"}, {"name": "crc32c"}]

if sys.byteorder != "little":
    raise ImportError("extmem runs on little-endian machines only")


def group_metadata(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def pages_metadata(page_count: int, page_size: int) -> dict[str, Any]:
    sharding = {
        "chunk_shape": [1, page_size - CHECKSUM_BYTES],
        "codecs": _CHECKED_BYTES,
        "index_codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "crc32c"},
        ],
        "index_location": "end",
    }
    codecs = [{"name": "sharding_indexed", "configuration": sharding}]
    return _array_metadata([page_count, page_size - CHECKSUM_BYTES], codecs)


def blob_metadata(size: int) -> dict[str, Any]:
    return _array_metadata([size], _CHECKED_BYTES)


def metadata_files(group: Group) -> dict[str, dict[str, Any]]:
    return {
        METADATA: group_metadata({}),
        f"{PAGES}/{METADATA}": pages_metadata(group.page_count, group.page_size),
        f"{BLOB}/{METADATA}": blob_metadata(group.blob_bytes),
    }


def group_bytes(group: Group) -> int:
    metadata = sum(len(json.dumps(content)) for content in metadata_files(group).values())
    pages = shard_bytes(group.page_count, group.page_size)
    return metadata + pages + group.blob_bytes + CHECKSUM_BYTES


def shard_index(page_count: int, page_size: int) -> bytes:
    entries = array("Q", [page_size]) * (2 * page_count)
    entries[::2] = array("Q", range(0, page_count * page_size, page_size))
    return with_checksum(entries.tobytes())


def shard_bytes(page_count: int, page_size: int) -> int:
    return page_count * (page_size + 16) + CHECKSUM_BYTES


def _array_metadata(shape: list[int], codecs: list[Any]) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": "uint8",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": 0,
        "codecs": codecs,
    }
