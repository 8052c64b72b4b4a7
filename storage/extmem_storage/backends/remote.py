"""A copy of a Zarr group that is read by ranges, a round's requests all at once."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from extmem_storage.backends import Blob, Group, PageFile, zarr_layout
from extmem_storage.checksums import CHECKSUM_BYTES
from extmem_storage.errors import CorruptIndexError, StorageError, damaged
from extmem_storage.record_log import Position, read_records
from extmem_storage.scheduler import Page

CONNECTIONS = 64
PAUSES = (0.1, 0.4, 1.6)  # in seconds, between attempts
_LONGEST_WAIT = 60  # in seconds; a server that asks for more is given up on
_LONGEST_REQUEST = 4 << 20
_LARGEST_SMALL_FILE = 1 << 30


class Transient(Exception):
    """A failure that another attempt may not meet. It says what happened, without credentials."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait
        """The seconds that the server has asked to be left alone."""


class Denied(StorageError):
    """A refusal. Without the right to list a bucket, a missing object is refused too."""


class Transport(Protocol):
    name: str

    def get(self, key: str, span: range | None, size: int) -> bytes | None:
        """Part of an object of `size` bytes, or all of one up to that; None if it is absent."""


class RemoteGroup:
    """The `Source` of an index that is read by range requests."""

    backend = "remote"
    file_id = 0

    def __init__(self, transport: Transport) -> None:
        self.name, self._transport = transport.name, transport
        self.manifest_name = f"{self.name}/{zarr_layout.METADATA}"
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process: threads do not survive a fork
        self.manifest = self._attempts(zarr_layout.METADATA, None, _LARGEST_SMALL_FILE)

    def is_current(self) -> bool:
        return False

    def open(self, groups: Sequence[Group]) -> list[tuple[PageFile, Blob]]:
        keys = [f"{group.name}/{zarr_layout.BLOB}/{zarr_layout.BLOB_CHUNK}" for group in groups]
        sizes = [group.blob_bytes + CHECKSUM_BYTES for group in groups]
        replies = [self.ask(key, range(size), size) for key, size in zip(keys, sizes, strict=True)]
        return [
            (_Pages(self, group), Blob.checked(f"{self.name}/{key}", reply.result()))
            for group, key, reply in zip(groups, keys, replies, strict=True)
        ]

    def verify(self, group: Group) -> None:
        self.open([group])

    def read_log(self, name: str, known: Position) -> list[bytes] | None:
        with tempfile.NamedTemporaryFile() as copy:
            copy.write(self.ask(name, None, _LARGEST_SMALL_FILE).result())
            copy.flush()
            try:
                return read_records(copy.name, known)
            except CorruptIndexError as error:
                raise CorruptIndexError(
                    str(error).replace(copy.name, f"{self.name}/{name}")
                ) from None

    def size(self, groups: Sequence[Group]) -> int:
        return len(self.manifest or b"") + sum(map(zarr_layout.group_bytes, groups))

    def ask(self, key: str, span: range | None, size: int) -> Future[bytes]:
        if os.getpid() not in self._pools:
            self._pools[os.getpid()] = ThreadPoolExecutor(CONNECTIONS, "extmem-remote")
        return self._pools[os.getpid()].submit(self._get, key, span, size)

    def _get(self, key: str, span: range | None, size: int) -> bytes:
        failure: Exception = damaged(f"{self.name}/{key}", "the file is missing")
        try:
            if (data := self._attempts(key, span, size)) is not None:
                return data
        except Denied as denied:
            failure = denied
        # Names are never used twice, so a replaced index can only be missing, never different.
        if self._attempts(zarr_layout.METADATA, None, _LARGEST_SMALL_FILE) != self.manifest:
            raise CorruptIndexError(
                f"{self.name}: the index was replaced while it was open; refresh or open it again"
            )
        raise failure

    def _attempts(self, key: str, span: range | None, size: int) -> bytes | None:
        for pause in (*PAUSES, None):
            try:
                data = self._transport.get(key, span, size)
                if data is None or span is None or len(data) == len(span):
                    return data
                cause, wait = f"the reply had {len(data)} bytes instead of {len(span)}", 0.0
            except Transient as failure:
                cause, wait = str(failure), failure.wait
            if wait > _LONGEST_WAIT:
                raise StorageError(
                    f"{self.name}/{key}: {cause}, and asks for a pause of {wait:.0f} s; try later"
                )
            if pause is not None:
                time.sleep(max(pause, wait))
        raise StorageError(
            f"{self.name}/{key}: {cause}, in {len(PAUSES) + 1} attempts; "
            "check the server and the copy"
        )


class _Pages:
    """A `PageFile` whose rounds are concurrent range requests."""

    def __init__(self, source: RemoteGroup, group: Group) -> None:
        self._source, self._page_size = source, group.page_size
        self._key = f"{group.name}/{zarr_layout.PAGES}/{zarr_layout.PAGES_CHUNK}"
        self.name, self.page_count = f"{source.name}/{self._key}", group.page_count

    def fetch(self, numbers: Sequence[int]) -> Callable[[], Sequence[Page]]:
        size, total = self._page_size, zarr_layout.shard_bytes(self.page_count, self._page_size)
        replies = [self._source.ask(self._key, span, total) for span in self._spans(numbers)]

        def wait() -> list[Page]:
            try:
                runs = [reply.result() for reply in replies]
            finally:
                for reply in replies:
                    reply.cancel()
            return [run[at : at + size] for run in runs for at in range(0, len(run), size)]

        return wait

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
