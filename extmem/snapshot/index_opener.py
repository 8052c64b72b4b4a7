"""Take a snapshot of one index that a writer may be changing."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from extmem.errors import CorruptIndexError, NotAnIndexError, StorageError
from extmem.format.log import Writes
from extmem.format.manifest import Manifest, SegmentEntry, read_manifest
from extmem.snapshot.index_pager import IndexPager
from extmem.snapshot.location import Location
from extmem.snapshot.segment import Segment
from extmem.snapshot.snapshot import Sealed, Snapshot, latest_inputs
from extmem_storage.backends import Blob, Group, PageFile, Source
from extmem_storage.errors import MalformedData, damaged

_SMALL_BLOB = 64 << 10


def open_index(
    location: Location,
    cache_bytes: int,
    earlier: Snapshot | None = None,
    pager: IndexPager | None = None,
) -> Snapshot:
    """The latest state. It keeps what has not changed of an `earlier` one, and its cache.

    A member of a union is given the union's `pager`.
    """
    stale, source = None, earlier.sealed.source if earlier is not None else None
    try:
        if earlier is not None and (latest := _with_later_writes(earlier)):
            return latest
        while True:
            source = location.source(source)
            manifest = read_manifest(source)
            try:
                sealed = _open_sealed(location, source, manifest, cache_bytes, earlier, pager)
                writes = _read_writes(source, manifest, earlier)
                return Snapshot(sealed, writes, writes.mark)
            except CorruptIndexError:
                # A writer may have committed since, and removed what this manifest names.
                if manifest == stale:
                    raise
                stale = manifest
    except OSError as error:
        raise StorageError(
            f"{error.filename or 'the index'}: cannot be opened: {error.strerror or error}"
        ) from error


def reopen_index(
    location: Location,
    cache_bytes: int,
    identity: tuple[int, int],
    records: int,
    checksum: int | None,
    *,
    pager: IndexPager | None = None,
) -> Snapshot:
    """The arguments are a snapshot's `address`. Older pickles lack the last record's checksum."""
    latest = open_index(location, cache_bytes, None, pager)
    mark = latest.writes.mark_after(min(records, latest.mark.log.records))
    is_logged = mark.log.records == records and checksum in (None, mark.log.checksum)
    if latest.manifest.identity != identity or not is_logged:
        raise NotAnIndexError(
            f"{latest.path}: it has changed since generation {identity[0]} was opened; "
            "open it again"
        )
    return Snapshot(latest.sealed, latest.writes, mark)


def _with_later_writes(earlier: Snapshot) -> Snapshot | None:
    """The latest state, if nothing but the log has changed."""
    with suppress(CorruptIndexError):  # a commit may just have removed the log
        if earlier.sealed.source.is_current():
            writes = _read_writes(earlier.sealed.source, earlier.manifest, earlier)
            is_same = writes.mark == earlier.mark == earlier.writes.mark
            return earlier if is_same else Snapshot(earlier.sealed, writes, writes.mark)
    return None


def _open_sealed(
    location: Location,
    source: Source,
    manifest: Manifest,
    cache_bytes: int,
    earlier: Snapshot | None,
    pager: IndexPager | None,
) -> Sealed:
    pager, opened = pager or IndexPager(manifest.page_size, cache_bytes, source.name), {}
    # A cached page of an LMDB file that was written anew would keep its space from coming back.
    alike = earlier is not None and earlier.sealed.source.file_id == source.file_id
    if earlier is not None and alike and earlier.manifest.page_size == manifest.page_size:
        pager = earlier.pager
        opened = {segment.entry: segment for segment in earlier.sealed.stored}
    pairs = zip(manifest.entries, manifest.groups, strict=False)  # only `sync` reads the ledger
    new = {entry: group for entry, group in pairs if entry not in opened}
    inputs = partial(latest_inputs, location, source)
    for entry, (file, blob) in zip(new, _groups(location, source, manifest, new), strict=True):
        opened[entry] = Segment(entry, file, blob, manifest, pager, inputs)
    segments = [opened[entry] for entry in manifest.segments]
    tails = [opened[entry] for entry in manifest.tails]
    if any(segment.documents.tails for segment in segments) or not all(
        segment.documents.tails for segment in tails
    ):
        raise damaged(source.name, "a segment has another role than the manifest says")
    dead = {
        segment: [opened[entry] for entry in manifest.dead[segment.entry.name]]
        for segment in segments + tails
        if segment.entry.name in manifest.dead
    }
    return Sealed(location, source, manifest, segments, pager, cache_bytes).with_updates(
        dead, tails
    )


def _groups(
    location: Location, source: Source, manifest: Manifest, wanted: dict[SegmentEntry, Group]
) -> Iterator[tuple[PageFile, Blob]]:
    """Vocabularies, above all, can add up to more than the budget that made each of them."""
    most = location.most_resident
    if most is None or sum(entry.resident_bytes for entry in manifest.entries) <= most:
        yield from source.open(list(wanted.values()))
        return
    for group in wanted.values():
        ((file, blob),) = source.open([group])
        blob = blob.off_the_heap(source.name) if group.blob_bytes > _SMALL_BLOB else blob
        yield file, blob
        blob.release()


def _read_writes(source: Source, manifest: Manifest, earlier: Snapshot | None) -> Writes:
    if manifest.log is None:
        return Writes(manifest.next_document)
    same = earlier is not None and earlier.manifest.log == manifest.log
    writes = earlier.writes if earlier and same else Writes(manifest.next_document)
    writes.truncate(writes.logged)  # an earlier replay may have been interrupted
    if (records := source.read_log(manifest.log, writes.mark.log)) is None:
        return _read_writes(source, manifest, None)  # a backup has taken the log's place
    try:
        if records:
            writes.replay(records)
    except MalformedData as error:
        raise damaged(f"{source.name}/{manifest.log}", str(error)) from None
    return writes
