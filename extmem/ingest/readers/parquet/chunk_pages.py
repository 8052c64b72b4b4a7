"""The pages of a column chunk: their headers, and their bytes in bounded steps.

pyarrow shows no page's size, and unpacks each page whole. Its own writer puts 1,024 values into a
page however large they are, so one page can be larger than the budget.
"""

import os
from collections.abc import Iterator
from functools import reduce
from typing import IO, Any, NamedTuple
from zlib import crc32

from extmem.ingest.readers.parquet._snappy import whole_elements
from extmem.ingest.streams import CHUNK_BYTES, ChunkReader, Chunks, chunks_of

DATA, DICTIONARY, DATA_V2 = 0, 2, 3
STREAMED_CODECS = ("UNCOMPRESSED", "SNAPPY", "GZIP", "ZSTD", "BROTLI")
# Every known writer of Snappy copies from at most this far back.
_SNAPPY_HISTORY = 1 << 16
_LONGEST_ELEMENT = 16 << 20


class Page(NamedTuple):
    kind: int
    values: int
    encoding: int
    size: int  # unpacked
    stored: range  # its bytes in the file
    level_bytes: int  # a page of version 2 starts with so many, which are not packed
    is_packed: bool
    checksum: int | None  # the CRC32 of what is stored, if the writer gave one


def pages_of(file: IO[bytes], chunk: Any) -> Iterator[Page]:
    """`chunk` is pyarrow's description of a column in a row group. Damage raises `ValueError`."""
    at = min(filter(None, (chunk.dictionary_page_offset, chunk.data_page_offset)), default=0)
    values = 0
    while values < chunk.num_values:
        file.seek(at)
        try:
            header = _struct(file)
            kind, start = header[1], file.tell()
            details = header.get({DATA: 5, DICTIONARY: 7, DATA_V2: 8}.get(kind, 0), {1: 0, 2: 0})
            encoding = details[4 if kind == DATA_V2 else 2]
            levels, packed = (
                (details[5] + details[6], details.get(7, 1)) if kind == DATA_V2 else (0, 1)
            )
            page = Page(
                kind,
                details[1],
                encoding,
                header[2],
                range(start, start + header[3]),
                levels,
                bool(packed),
                header[4] & 0xFFFF_FFFF if 4 in header else None,
            )
            if min(page.values, page.size, header[3], levels) < 0:
                raise ValueError("a page has a negative size")
        except (LookupError, TypeError, RecursionError):
            raise ValueError("a page's header is malformed") from None
        values += page.values * (kind != DICTIONARY)
        at = page.stored.stop
        yield page


def unpacked(file: IO[bytes], page: Page, codec: str, arrow: Any) -> Chunks:
    if page.checksum is not None and page.checksum != _checksum_of(_stored(file, page.stored)):
        raise ValueError("a page fails its checksum")
    yield from _stored(file, page.stored[: page.level_bytes])
    chunks = _stored(file, page.stored[page.level_bytes :])
    if codec == "UNCOMPRESSED" or not page.is_packed:
        yield from chunks
    elif codec == "SNAPPY":
        yield from _unsnappy(chunks, arrow)
    else:
        yield from chunks_of(arrow.CompressedInputStream(ChunkReader(chunks), codec.lower()))


def varint(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = _byte(file)
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise ValueError("a number has no end")


def _checksum_of(chunks: Chunks) -> int:
    return reduce(lambda running, chunk: crc32(chunk, running), chunks, 0)


def _stored(file: IO[bytes], span: range) -> Chunks:
    for at in span[::CHUNK_BYTES]:
        file.seek(at)
        if not (chunk := file.read(min(CHUNK_BYTES, span.stop - at))):
            raise ValueError("a page is cut short")
        yield chunk


def _unsnappy(chunks: Chunks, arrow: Any) -> Chunks:
    """Each step is unpacked on its own, behind a literal that holds the output before it."""
    data, history = next(chunks, b""), b""
    data = data[next((at for at, byte in enumerate(data) if byte < 128), 0) + 1 :]  # the size
    while True:
        used, made = whole_elements(data, 4 * CHUNK_BYTES)
        if not used:
            if not (more := next(chunks, b"")) or len(data) > _LONGEST_ELEMENT:
                break
            data += more
            continue
        size = len(history) + made
        size_bytes = bytes(size >> shift & 127 | 128 for shift in (0, 7, 14, 21)) + bytes(
            [size >> 28]
        )
        literal = history and b"\xf4" + (len(history) - 1).to_bytes(2, "little") + history
        output = arrow.decompress(size_bytes + literal + data[:used], size, "snappy", asbytes=True)
        yield output[len(history) :]
        data, history = data[used:], output[-_SNAPPY_HISTORY:]
    if data:
        raise ValueError("a page's Snappy data is cut short")


def _struct(file: IO[bytes]) -> dict[int, Any]:
    """A struct in Thrift's compact protocol, by field number. Strings are passed over."""
    fields: dict[int, Any] = {}
    number = 0
    while byte := _byte(file):
        number = number + (byte >> 4) if byte >> 4 else _signed(file)
        fields[number] = byte & 15 == 1 if byte & 15 in (1, 2) else _value(file, byte & 15)
    return fields


def _value(file: IO[bytes], kind: int) -> Any:
    match kind:
        case 1 | 2 | 3:
            return _byte(file)
        case 4 | 5 | 6:
            return _signed(file)
        case 7 | 8:
            return file.seek(8 if kind == 7 else varint(file), os.SEEK_CUR)
        case 9 | 10:
            byte = _byte(file)
            for _ in range(byte >> 4 if byte < 0xF0 else varint(file)):
                _value(file, byte & 15)
            return None
        case 12:
            return _struct(file)
    raise ValueError("a page's header has a field of an unknown type")


def _signed(file: IO[bytes]) -> int:
    value = varint(file)
    return value >> 1 ^ -(value & 1)


def _byte(file: IO[bytes]) -> int:
    if not (byte := file.read(1)):
        raise ValueError("it is cut short")
    return byte[0]
