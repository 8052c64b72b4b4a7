"""A copy of a Zarr group that is read by ranges, a round's requests all at once."""

import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence

from extmem_storage.backends import Blob, Group, PageFile, zarr_layout
from extmem_storage.backends.link import Absent, Denied, Link, Request
from extmem_storage.checksums import CHECKSUM_BYTES
from extmem_storage.errors import CorruptIndexError, damaged
from extmem_storage.record_log import Position, read_records
from extmem_storage.scheduler import Page

_LONGEST_REQUEST = 4 << 20
_LARGEST_SMALL_FILE = 1 << 30
_MANIFEST = Request(zarr_layout.METADATA, None, _LARGEST_SMALL_FILE)


class RemoteGroup:
    """The `Source` of an index that is read by range requests."""

    backend = "remote"
    file_id = 0

    def __init__(self, link: Link) -> None:
        self.name, self._link = link.name, link
        self.manifest_name = f"{self.name}/{zarr_layout.METADATA}"
        self.manifest, self.absence = self._latest_manifest(threading.Event())

    def again(self) -> "RemoteGroup":
        try:
            return RemoteGroup(self._link)
        except Denied:
            self._link.renew()
            return RemoteGroup(self._link)

    def is_current(self) -> bool:
        return False

    def open(self, groups: Sequence[Group]) -> list[tuple[PageFile, Blob]]:
        keys = [f"{group.name}/{zarr_layout.BLOB}/{zarr_layout.BLOB_CHUNK}" for group in groups]
        sizes = [group.blob_bytes + CHECKSUM_BYTES for group in groups]
        blobs = self.ask(map(Request, keys, map(range, sizes), sizes))()
        return [
            (_Pages(self, group), Blob.checked(f"{self.name}/{key}", blob))
            for group, key, blob in zip(groups, keys, blobs, strict=True)
        ]

    def verify(self, group: Group) -> None:
        self.open([group])

    def witnesses(self, log: str | None, known: Position) -> None:
        return None

    def read_log(self, name: str, known: Position) -> list[bytes] | None:
        with tempfile.NamedTemporaryFile() as copy:
            copy.write(self.ask([Request(name, None, _LARGEST_SMALL_FILE)])()[0])
            copy.flush()
            try:
                return read_records(copy.name, known)
            except CorruptIndexError as error:
                raise CorruptIndexError(
                    str(error).replace(copy.name, f"{self.name}/{name}")
                ) from None

    def size(self, groups: Sequence[Group]) -> int:
        return len(self.manifest or b"") + sum(map(zarr_layout.group_bytes, groups))

    def ask(self, requests: Iterable[Request]) -> Callable[[], list[bytes]]:
        """Send them all at once. The function returned waits for the replies."""
        abandoned = threading.Event()
        replies = [self._link.threads.submit(self._get, request, abandoned) for request in requests]

        def wait() -> list[bytes]:
            try:
                return [reply.result() for reply in replies]
            finally:
                abandoned.set()
                for reply in replies:
                    reply.cancel()

        return wait

    def _get(self, request: Request, abandoned: threading.Event) -> bytes:
        failure: Exception
        try:
            return self._link.get(request, abandoned)
        except Absent as absent:
            failure = damaged(f"{self.name}/{request.key}", f"the file is missing{absent}")
        except Denied as denied:
            failure = denied
        # Names are never used twice, so a replaced index can only be missing, never different.
        if self._latest_manifest(abandoned)[0] != self.manifest:
            raise CorruptIndexError(
                f"{self.name}: the index was replaced while it was open; refresh or open it again"
            )
        raise failure

    def _latest_manifest(self, abandoned: threading.Event) -> tuple[bytes | None, str]:
        try:
            return self._link.get(_MANIFEST, abandoned), ""
        except Absent as absent:
            return None, str(absent)


class _Pages:
    """A `PageFile` whose rounds are concurrent range requests."""

    def __init__(self, source: RemoteGroup, group: Group) -> None:
        self._source, self._page_size = source, group.page_size
        self._key = f"{group.name}/{zarr_layout.PAGES}/{zarr_layout.PAGES_CHUNK}"
        self.name, self.page_count = f"{source.name}/{self._key}", group.page_count

    def fetch(self, numbers: Sequence[int]) -> Callable[[], Sequence[Page]]:
        size, total = self._page_size, zarr_layout.shard_bytes(self.page_count, self._page_size)
        runs = self._source.ask(Request(self._key, span, total) for span in self._spans(numbers))
        return lambda: [run[at : at + size] for run in runs() for at in range(0, len(run), size)]

    def _spans(self, numbers: Sequence[int]) -> Iterator[range]:
        """Neighbours share a request."""
        span = range(0)
        for start in (number * self._page_size for number in numbers):
            if span and (start != span.stop or len(span) >= _LONGEST_REQUEST):
                yield span
                span = range(0)
            span = range(span.start if span else start, start + self._page_size)
        if span:
            yield span
