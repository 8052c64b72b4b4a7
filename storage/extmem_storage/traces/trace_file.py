"""Write and read a replay trace. docs/internals/format.md has its layout, under Replay traces."""

import os
import threading
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from operator import lshift
from typing import Self

from extmem_storage._cache import PageCache
from extmem_storage.checksums import checksum
from extmem_storage.errors import StorageError, UsageError
from extmem_storage.scheduler import Request
from extmem_storage.traces._words import next_event

MAGIC = b"extmem replay 1\n"
_END_OF_FETCH, NEW_CACHE, EARLIER_CACHE, END_OF_CACHE, _END = range(1, 6)
_TAG_BITS, _WORD_BYTES = 3, 8
_CHUNK_BYTES = 1 << 20


class ReplayTrace:
    """A file that records the fetches of several `measure` blocks, for `replay`.

    It is whole once it is closed, as at the end of a `with` block. If that block raises, the trace
    stays unfinished, and `replay` refuses it.

    Parameters
    ----------
    path : str or path-like
        A file that is there is replaced.

    Raises
    ------
    StorageError
        If the file cannot be written.

    Examples
    --------
    >>> with extmem_storage.ReplayTrace("twice.trace") as trace:
    ...     for _ in range(2):
    ...         with letters.pager.measure(replay_trace=trace):
    ...             _ = letters.pager.run(letters["text"].page(0))
    >>> extmem_storage.replay("twice.trace", ["1MiB"], ["lru"])[0].misses
    2
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path, self._lock, self._process = os.fspath(path), threading.Lock(), os.getpid()
        self._waiting, self._checksum = bytearray(MAGIC), 0
        self._numbers: dict[int, int] = {}  # by a cache's serial
        self._caches, self._latest, self._has_failed = 0, -1, False
        with self._saving():
            self._file = open(path, "wb", buffering=0)  # noqa: SIM115

    def close(self) -> None:
        """Finish the file.

        Examples
        --------
        >>> extmem_storage.ReplayTrace("empty.trace").close()
        """
        with self._lock, self._file:
            if not self._file.closed:
                self._write()
                if not self._has_failed:
                    self._add(_END, self._checksum)
                    self._write()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._has_failed |= error is not None
        self.close()

    def _fetch(self, cache: PageCache, page_size: int, request: Request) -> None:
        page_ids = dict.fromkeys(chain.from_iterable(request.values()))
        words = array("Q", [*map(lshift, page_ids, repeat(_TAG_BITS)), _END_OF_FETCH])
        if os.getpid() != self._process:
            raise UsageError(f"{self._path}: another process has this trace; record one in each")
        with self._lock:
            if self._file.closed:
                raise UsageError(f"{self._path}: the trace is closed; measure inside its block")
            if cache.serial not in self._numbers:
                self._numbers[cache.serial], self._caches = self._caches, self._caches + 1
                self._add(NEW_CACHE, page_size)
            elif cache.serial != self._latest:
                self._add(EARLIER_CACHE, self._numbers[cache.serial])
            self._latest = cache.serial
            self._waiting += words
            if len(self._waiting) >= _CHUNK_BYTES:
                self._write()

    def _end_of(self, cache: PageCache) -> None:
        with self._lock:
            if cache.serial in self._numbers:
                self._add(END_OF_CACHE, self._numbers.pop(cache.serial))

    def _add(self, tag: int, value: int) -> None:
        self._waiting += (value << _TAG_BITS | tag).to_bytes(_WORD_BYTES, "little")

    def _write(self) -> None:
        """A forked child shares the file's position, and would write into the parent's trace."""
        data, self._waiting = bytes(self._waiting), bytearray()
        self._checksum, done = checksum(data, self._checksum), 0
        with self._saving():
            while done < len(data) and os.getpid() == self._process:
                done += self._file.write(data[done:])

    @contextmanager
    def _saving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._has_failed = True
            raise StorageError(f"{self._path}: cannot save the trace: {error.strerror}") from None


def read_trace(path: str) -> Iterator[memoryview | tuple[int, int]]:
    """Runs of the words of fetches, and between them the tag and value of each other word."""
    for chunk in _checked_chunks(path):
        words, at = memoryview(array("Q", chunk)), 0
        while at < len(words):
            if (stop := next_event(words, at)) > at:
                yield words[at:stop]
            if stop < len(words):
                yield words[stop] & (1 << _TAG_BITS) - 1, words[stop] >> _TAG_BITS
            at = stop + 1


def not_whole(path: str) -> UsageError:
    return UsageError(
        f"{path}: the trace is cut short or damaged, or its run failed; record it again"
    )


def _checked_chunks(path: str) -> Iterator[bytes]:
    """All but the last word. The file is read once, so it may be a pipe."""
    try:
        with open(path, "rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise UsageError(
                    f"{path}: this is not a replay trace; record one with `bench --replay-trace`, "
                    "since `--trace` does not save what a replay needs"
                )
            running, last = checksum(MAGIC), file.read(_WORD_BYTES)
            while data := file.read(_CHUNK_BYTES):
                if len(data) % _WORD_BYTES:
                    raise not_whole(path)
                chunk, last = last + data[:-_WORD_BYTES], data[-_WORD_BYTES:]
                running = checksum(chunk, running)
                yield chunk
    except OSError as error:
        raise StorageError(f"{path}: cannot read the trace: {error.strerror}") from None
    if last != (running << _TAG_BITS | _END).to_bytes(_WORD_BYTES, "little"):
        raise not_whole(path)
