"""gzip, zstd, xz and bzip2, in bounded steps.

The standard library's file classes pass over damage after a first member, and zstd's reader over a
truncated frame. So one loop drives all four decompressors.
"""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable, Generator
from typing import Any

import zstandard

from extmem.errors import InputError
from extmem.ingest.reading import Reading
from extmem.ingest.streams import CHUNK_BYTES, HEAD_BYTES, Chunks

_MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b\x08"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
}
SUFFIX = re.compile(r"\.(t?gz|t?zst|zstd|t?xz|t?bz2)$", re.IGNORECASE)
# zstd has no limit on a step's output, and this much input makes at most 8 MiB.
_ZSTD_STEP = 256


def compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _MAGIC.items() if magic.match(head)), None)


def memory_needed(compression: str, head: bytes) -> int:
    """The memory that unpacking the first member takes, as far as its header tells."""
    try:
        if compression == "zstd":
            return zstandard.get_frame_parameters(head).window_size
        if compression == "xz":
            return next((2**bits for bits in range(20, 33) if _xz_fits(head, 2**bits)), 0)
        if compression == "lzma":
            return int.from_bytes(head[1:5], "little")
    except zstandard.ZstdError:
        pass
    return 0


def decompressed(
    name: str, compression: str, chunks: Chunks, reading: Reading, held: int
) -> Chunks:
    """`held` is the memory that the caller has reserved, for the first member."""
    new, step = _DECOMPRESSORS[compression]
    member = None
    try:
        for data in chunks:
            while data := data if member else data.lstrip(b"\0"):  # zeros may pad a member
                if member is None:
                    reading.reserve(name, memory_needed(compression, data[:HEAD_BYTES]) - held)
                    member = new(held + reading.spare_bytes)
                data = yield from step(member, data)
                member = None if member.eof else member
    except (zlib.error, lzma.LZMAError, zstandard.ZstdError, _Damaged) as error:
        if "memory" in str(error).lower():  # a window that no header at hand had announced
            raise InputError(
                f"{name}: a later part of it takes more to unpack; raise --memory"
            ) from None
        raise InputError(
            f"{name}: its {compression} data is damaged ({error}); get it again, "
            "or index it as it is with --format bytes"
        ) from None
    if member is not None:
        raise InputError(f"{name}: its {compression} data is cut short; get it again")


class _Damaged(Exception):
    pass


def _inflate(member: Any, data: bytes) -> Generator[bytes, None, bytes]:
    """Each of these yields the output, and returns the input that follows the member."""
    while not member.eof and (output := member.decompress(data, CHUNK_BYTES)):
        yield output
        data = member.unconsumed_tail
    return bytes(member.unused_data)


def _unpack(member: Any, data: bytes) -> Generator[bytes, None, bytes]:
    while not member.eof and (data or not member.needs_input):
        try:
            output, data = member.decompress(data, CHUNK_BYTES), b""
        except OSError as error:  # bz2 has no error of its own
            raise _Damaged(error) from None
        yield output
    return bytes(member.unused_data)


def _unzstd(member: Any, data: bytes) -> Generator[bytes, None, bytes]:
    output: list[bytes] = []
    size = 0
    for at in range(0, len(data), _ZSTD_STEP):
        output.append(member.decompress(data[at : at + _ZSTD_STEP]))
        size += len(output[-1])
        if size >= CHUNK_BYTES or member.eof or at + _ZSTD_STEP >= len(data):
            yield b"".join(output)
            output, size = [], 0
        if member.eof:
            return bytes(member.unused_data) + data[at + _ZSTD_STEP :]
    return b""


def _xz_fits(head: bytes, dictionary_bytes: int) -> bool:
    try:
        lzma.LZMADecompressor(memlimit=dictionary_bytes + (256 << 10)).decompress(head, 1)
    except lzma.LZMAError:
        return False
    return True


def _zstd(most: int) -> Any:
    return zstandard.ZstdDecompressor(max_window_size=min(most, 1 << 31)).decompressobj()


# How to make a decompressor that takes at most so much memory, and how to drive it.
_DECOMPRESSORS: dict[str, tuple[Callable[[int], Any], Callable[[Any, bytes], Any]]] = {
    "gzip": (lambda _: zlib.decompressobj(31), _inflate),
    "zstd": (_zstd, _unzstd),
    "xz": (lambda most: lzma.LZMADecompressor(lzma.FORMAT_XZ, most), _unpack),
    "lzma": (lambda most: lzma.LZMADecompressor(lzma.FORMAT_ALONE, most), _unpack),
    "bzip2": (lambda _: bz2.BZ2Decompressor(), _unpack),
}
