"""What an index holds, and whether it is whole."""

import json
from collections import Counter
from typing import Any

from extmem.collection.manifest import FORMAT_VERSION, read_manifest
from extmem.collection.segment import Segment
from extmem.collection.snapshot import Snapshot
from extmem.errors import StorageError
from extmem_storage.backends import zarr_layout
from extmem_storage.checksums import CHECKSUM_BYTES
from extmem_storage.scheduler import Search, in_parts


def describe(snapshot: Snapshot) -> dict[str, Any]:
    """Reads nothing. The components add up to `index_bytes`, the size of the index's files."""
    manifest, page_size = snapshot.manifest, snapshot.manifest.page_size
    components: Counter[str] = Counter()
    used: Counter[str] = Counter()
    total = len(manifest.to_bytes())
    for segment in snapshot.segments:
        for name, extent in segment.parts.extents.items():
            components[name] += extent.page_count * page_size
            used[name] += extent.used + extent.page_count * CHECKSUM_BYTES
        pages, resident = segment.entry.pages, segment.entry.resident_bytes
        metadata = (
            zarr_layout.group_metadata({}),
            zarr_layout.pages_metadata(pages, page_size),
            zarr_layout.blob_metadata(resident),
        )
        total += zarr_layout.shard_bytes(pages, page_size) + resident + CHECKSUM_BYTES
        total += sum(len(json.dumps(file)) for file in metadata)
    components["resident"] = snapshot.resident_bytes
    components["metadata"] = total - components.total()
    return {
        "kind": manifest.kind,
        **manifest.settings,
        "format_version": FORMAT_VERSION,
        "generation": manifest.generation,
        "page_size": page_size,
        "documents": sum(entry.documents for entry in manifest.segments),
        "segments": len(manifest.segments),
        "text_bytes": sum(entry.text_bytes for entry in manifest.segments),
        "index_bytes": total,
        "resident_bytes": snapshot.resident_bytes,
        "components": dict(components),
        "page_fill": {name: size / components[name] for name, size in used.items() if size},
    }


def verify(snapshot: Snapshot) -> None:
    """Check every byte of the files, whatever the cache holds, and decode all text and names."""
    pager = snapshot.pager
    try:
        if read_manifest(snapshot.path) == snapshot.manifest:
            for segment in snapshot.segments:
                segment.check_files()
    except OSError as error:
        raise StorageError(f"{error.filename}: cannot be read: {error.strerror}") from error
    with pager.measure(cold=True):
        for segment in snapshot.segments:
            segment.blob.verify()
            segment.file.verify_shard_index()
            pager.run(snapshot.within(segment, _read_all(segment, snapshot.request_pages)))
        for _ in snapshot.documents():
            pass


def _read_all(segment: Segment, request_pages: int, step: int = 1 << 20) -> Search[None]:
    last = segment.documents.last
    for start in range(0, last.position + last.length, step):
        yield from segment.searcher.read(start, min(start + step, last.position + last.length))
    for extent in segment.parts.extents.values():
        for part in in_parts(extent.page_ids, request_pages):
            yield {"verify": part}
