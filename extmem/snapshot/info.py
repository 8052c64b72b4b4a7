"""What an index holds, and whether it is whole."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from typing import Any

from extmem.errors import CorruptIndexError, StorageError
from extmem.format.manifest import read_manifest
from extmem.format.name_range import NameRange
from extmem.snapshot.names import sorted_names
from extmem.snapshot.records import all_records
from extmem.snapshot.segment import Segment
from extmem.snapshot.snapshot import Snapshot
from extmem.structures.parts import DIRECTORY
from extmem_storage.record_log import START
from extmem_storage.scheduler import Search, in_parts


def describe(snapshot: Snapshot) -> dict[str, Any]:
    """Reads nothing. The components add up to `index_bytes`, the size of the index's files."""
    if not snapshot.is_a_union:
        return _describe(snapshot)
    each = [_describe(own) for _, own in snapshot.members]
    info = {key: own for key, own in each[0].items() if all(i.get(key) == own for i in each)}
    for key, merge in _MERGES.items():
        info[key] = merge([own[key] for own in each])
    used = (Counter({n: i["components"][n] * f for n, f in i["page_fill"].items()}) for i in each)
    info["page_fill"] = {name: size / info["components"][name] for name, size in _sum(used).items()}
    info["indexes"] = [
        {"path": own.path, "first_id": first, "documents": own.document_count}
        for first, own in snapshot.members
    ]
    return info


def _sum(parts: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    total = Counter[str]()
    for part in parts:
        total.update(part)
    return dict(total)


# How a union's figures follow from its members'. It has any other on which they all agree.
_MERGES: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("kind", "title", "backend"), lambda own: ", ".join(dict.fromkeys(own))),
    **dict.fromkeys(("generation", "documents", "deleted_documents", "segments"), sum),
    **dict.fromkeys(("text_bytes", "index_bytes", "resident_bytes", "directory_pages"), sum),
    "format_version": min,
    "page_size": max,
    "memory": lambda own: max(filter(None, own), default=None),
    "components": _sum,
}


def _describe(snapshot: Snapshot) -> dict[str, Any]:
    manifest = snapshot.manifest
    page_size = manifest.page_size
    source = snapshot.sealed.source
    components: Counter[str] = Counter()
    used: Counter[str] = Counter()
    for segment in snapshot.sealed.indexed:
        for name, extent in segment.parts.extents.items():
            components[name] += extent.page_count * page_size
            used[name] += extent.used + extent.page_count * (page_size - extent.payload_size)
    components["resident"] = sum(s.entry.resident_bytes for s in snapshot.sealed.indexed)
    if dead := manifest.dead_entries:
        components["deleted"] = sum(e.pages * page_size + e.resident_bytes for e in dead)
    for name in manifest.spec.resident_components:
        components[name] = sum(s.resident_sizes[name] for s in snapshot.sealed.indexed)
        components["resident"] -= components[name]
    components["metadata"] = source.size(manifest.groups) - components.total()
    unsealed = snapshot.unsealed.text_bytes if snapshot.unsealed else 0
    if manifest.log:
        components["unsealed"] = unsealed
    stored = sum(segment.entry.text_bytes for segment in snapshot.sealed.indexed) + unsealed
    resident = sum(entry.resident_bytes for entry in manifest.entries)
    resident += sum(map(len, snapshot.writes.deleted_texts.copy().values()))
    extents = (segment.parts.extents for segment in snapshot.sealed.stored)
    directories = [found[DIRECTORY] for found in extents if DIRECTORY in found]
    return {
        "kind": manifest.kind,
        "title": manifest.spec.title(manifest.settings),
        **{option.name: option.default for option in manifest.spec.options},
        **manifest.spec.shown(manifest.settings),
        **manifest.spec.findings([segment.parts.facts for segment in snapshot.sealed.segments]),
        "backend": source.backend,
        "format_version": manifest.format_version,
        "generation": manifest.generation,
        "page_size": page_size,
        "documents": snapshot.document_count,
        "deleted_documents": len(snapshot.deleted),
        "segments": len(snapshot.sealed.indexed),
        "text_bytes": stored - snapshot.deleted.text_bytes,
        "index_bytes": components.total(),
        "resident_bytes": resident + unsealed + page_size * sum(len(e.held) for e in directories),
        "directory_pages": sum(extent.page_count for extent in directories),
        "memory": manifest.memory or None,
        "components": dict(components),
        "page_fill": {name: size / components[name] for name, size in used.items() if size},
    }


def verify(snapshot: Snapshot) -> None:
    """Check every byte of the files, whatever the cache holds, and decode all text and names."""
    for _, own in snapshot.members:
        _verify(own)


def _verify(snapshot: Snapshot) -> None:
    try:
        _verify_files(snapshot)
    except OSError as error:
        raise StorageError(f"{error.filename}: cannot be read: {error.strerror}") from error
    with snapshot.pager.measure(cold=True):
        for segment in snapshot.sealed.stored:
            snapshot.pager.run(_read_all(segment, snapshot.request_pages))
        for _ in chain(all_records(snapshot), sorted_names(snapshot, NameRange())):
            pass


def _verify_files(snapshot: Snapshot) -> None:
    """Once a writer has moved on, the files are gone, and only what is mapped can be checked."""
    from extmem.format.ledger import Ledger

    manifest, location = snapshot.manifest, snapshot.sealed.location
    source = location.source()
    if read_manifest(source) != manifest:
        return
    try:
        for group in manifest.groups:
            source.verify(group)
        for _ in Ledger(source, manifest.ledger).records():
            pass
        if manifest.log:
            source.read_log(manifest.log, START)
    except CorruptIndexError:
        if read_manifest(location.source(source)) == manifest:
            raise


def _read_all(segment: Segment, request_pages: int, step: int = 1 << 20) -> Search[None]:
    last = segment.documents.last
    for start in range(0, last.position + last.length, step):
        yield from segment.searcher.read(start, min(start + step, last.position + last.length))
    for extent in segment.parts.extents.values():
        for part in in_parts(extent.page_ids, request_pages):
            yield {"verify": part}
