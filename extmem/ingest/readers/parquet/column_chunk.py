"""One column of a row group: what pyarrow would take to read it, and reading it without pyarrow."""

import io
from array import array
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice, repeat
from operator import add, sub
from typing import IO, Any, NamedTuple

from extmem.ingest.readers.parquet import chunk_pages
from extmem.ingest.readers.parquet._plain import value_ends
from extmem.ingest.readers.parquet.chunk_pages import DATA, DATA_V2, DICTIONARY, Page
from extmem.ingest.streams import CHUNK_BYTES, Spool

_PLAIN, _PLAIN_DICTIONARY, _DELTA_PREFIXES, _DICTIONARY = 0, 2, 7, 8
_FROM_DICTIONARY = (_PLAIN_DICTIONARY, _DICTIONARY)
# What a value takes in Python, besides its characters.
_BYTES_A_VALUE = 16
_SMALL_DICTIONARY = 2048
_MOST_INDEXED_BYTES = 16 << 20


class Stored(NamedTuple):
    """A value that waits in a temporary file until there is room for it."""

    spool: Spool
    start: int
    size: int

    def read(self) -> bytes:
        (file := self.spool.file()).seek(self.start)
        return file.read(self.size)


def read_all(values: Sequence[Stored]) -> list[bytes]:
    """Neighbours in one page are read in one piece."""
    spools, starts, sizes = zip(*values, strict=True)
    stops, least = list(map(add, starts, sizes)), min(starts)
    if len(set(spools)) > 1 or max(stops) - least > 2 * sum(sizes) + CHUNK_BYTES:
        return list(map(Stored.read, values))
    data, shift = spools[0].read(least, max(stops) - least), (-least).__add__
    return list(map(data.__getitem__, map(slice, map(shift, starts), map(shift, stops))))


class Column:
    def __init__(
        self, file: IO[bytes], chunk: Any, schema: Any, directory: str, arrow: Any
    ) -> None:
        self._file, self._chunk, self._schema = file, chunk, schema
        self._directory, self._arrow = directory, arrow
        self._pages = list(chunk_pages.pages_of(file, chunk))
        self.name: str = schema.path
        self.largest_page = max((page.size for page in self._pages), default=0)

    @property
    def memory(self) -> int:
        """pyarrow holds a page packed and unpacked, and a dictionary once more."""
        largest = max((page.size + len(page.stored) for page in self._pages), default=0)
        return largest + sum(page.size for page in self._pages if page.kind == DICTIONARY)

    def bytes_a_row(self, rows: int) -> float:
        """Where rows are largest. A value that repeats is stored once, but read each time."""
        sizes = [0.0]
        for page in self._pages:
            if page.kind == DICTIONARY and self._chunk.physical_type.endswith("BYTE_ARRAY"):
                sizes.append(self._longest_entry(page))
            elif page.encoding == _DELTA_PREFIXES:
                sizes.append(page.size)
            else:
                sizes.append(page.size / max(page.values, 1))
        return (max(sizes) + _BYTES_A_VALUE) * int(self._chunk.num_values) / max(rows, 1)

    @property
    def can_stream(self) -> bool:
        """Whether `values` can read it: plain strings, one a row, in a codec that streams."""
        schema = self._schema
        return (
            self._chunk.physical_type == "BYTE_ARRAY"
            and schema.logical_type.type in ("STRING", "NONE")
            and (schema.path, schema.max_repetition_level) == (schema.name, 0)
            and self._chunk.compression in chunk_pages.STREAMED_CODECS
            and all(page.encoding in (_PLAIN, *_FROM_DICTIONARY) for page in self._pages)
            and all(8 * page.values <= _MOST_INDEXED_BYTES for page in self._pages)
        )

    @property
    def is_text(self) -> bool:
        return bool(self._schema.logical_type.type == "STRING")

    def values(self) -> Iterator[Stored | None]:
        """Each row's value, or None for a null."""
        dictionary, starts = Spool(self._directory), array("q", [0])
        for page in self._pages:
            spool = self._spooled(page)
            if page.kind == DICTIONARY:
                dictionary, starts = spool, _starts(spool, 0, page.values)
            elif page.kind in (DATA, DATA_V2):
                present, at = self._levels(page, spool.file())
                count = present.count(1)
                if page.encoding == _PLAIN and count == len(present):
                    bounds = _starts(spool, at, count)
                    firsts = array("q", map(add, bounds, repeat(4)))
                    each = zip(repeat(spool), firsts, map(sub, bounds[1:], firsts))
                    yield from map(partial(tuple.__new__, Stored), each)
                    continue
                if page.encoding == _PLAIN:
                    source, bounds, numbers = spool, _starts(spool, at, count), iter(range(count))
                else:
                    (file := spool.file()).seek(at)
                    width = int.from_bytes(file.read(1))
                    source, bounds, numbers = dictionary, starts, _run_lengths(file, width)
                for is_present in present:
                    if not is_present:
                        yield None
                    elif (number := next(numbers, len(bounds))) + 1 >= len(bounds):
                        raise ValueError("a page refers to a value that it lacks")
                    else:
                        start = bounds[number] + 4
                        yield Stored(source, start, bounds[number + 1] - start)

    def _levels(self, page: Page, file: IO[bytes]) -> tuple[bytes, int]:
        """A byte for each row, which is 1 unless it is null; and where the values start."""
        if not self._schema.max_definition_level:
            return b"\1" * page.values, page.level_bytes
        size = page.level_bytes if page.kind == DATA_V2 else int.from_bytes(file.read(4), "little")
        levels = _run_lengths(io.BytesIO(file.read(min(size, 2 * page.values + 16))), 1)
        return bytes(islice(levels, page.values)), size + 4 * (page.kind == DATA)

    def _longest_entry(self, dictionary: Page) -> float:
        if self._chunk.physical_type != "BYTE_ARRAY":
            return dictionary.size / max(dictionary.values, 1)
        if (
            dictionary.size <= _SMALL_DICTIONARY
            or 8 * dictionary.values > _MOST_INDEXED_BYTES
            or self._chunk.compression not in chunk_pages.STREAMED_CODECS
        ):
            return dictionary.size
        starts = _starts(self._spooled(dictionary), 0, dictionary.values)
        return max(map(int.__sub__, starts[1:], starts), default=0)

    def _spooled(self, page: Page) -> Spool:
        spool = Spool(self._directory)
        for chunk in chunk_pages.unpacked(self._file, page, self._chunk.compression, self._arrow):
            spool.add(chunk)
            if spool.size > page.size:
                break
        if spool.size != page.size:
            raise ValueError("a page has another size than its header says")
        return spool


def _starts(spool: Spool, at: int, count: int) -> "array[int]":
    """Where each of some plain values starts, with its length in 4 bytes; and where they end."""
    starts = array("q", [at])
    while len(starts) <= count:
        found = value_ends(spool.read(at, CHUNK_BYTES), at, count + 1 - len(starts))
        if not found or (at := found[-1]) > spool.size:
            raise ValueError("a value ends past its page")
        starts.extend(found)
    return starts


def _run_lengths(file: IO[bytes], width: int) -> Iterator[int]:
    """Parquet's hybrid of repeated values, and of groups of eight values packed in bits."""
    while True:
        count, is_packed = divmod(chunk_pages.varint(file), 2)
        if not is_packed:
            yield from repeat(int.from_bytes(file.read(-(-width // 8)), "little"), count)
        for _ in range(count * is_packed):
            group = int.from_bytes(file.read(width), "little")
            yield from (group >> width * place & (1 << width) - 1 for place in range(8))
