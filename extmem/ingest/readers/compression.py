"""Compressed streams, unpacked in bounded steps.

The standard library's file classes pass over damage after a first member, and zstd's reader over a
truncated frame. So one loop drives all the decompressors.
"""

import bz2
import lzma
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any

import zstandard
from zlib_ng import zlib_ng  # over twice as fast as the system's zlib

from extmem.errors import CutShortError, InputError
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import Reading
from extmem.ingest.streams import CHUNK_BYTES, HEAD_BYTES, Chunks, peek

# zstd has no limit on a step's output, and this much input makes at most 8 MiB.
_ZSTD_STEP = 256
_ZSTD_FRAME, _DICTIONARY_FRAME, _DICTIONARY = (
    b"\x28\xb5\x2f\xfd",
    b"\x5d\x2a\x4d\x18",
    b"\x37\xa4\x30\xec",
)


def reader_of(compression: str) -> Callable[[IncomingFile, Reading], Iterator[IncomingFile | None]]:
    def read(file: IncomingFile, reading: Reading) -> Iterator[IncomingFile | None]:
        def unpacked(chunks: Chunks) -> Chunks:
            return decompressed(file.name, compression, chunks, reading, window)

        with reading.holding(file.name, window := memory_needed(compression, file.head)):
            yield None
            extras, packed = {**file.extras, "compression": compression}, file.again
            again = None if packed is None else lambda: unpacked(packed())
            yield IncomingFile(file.name, unpacked(file.chunks), extras, True, None, again)

    return read


def is_lzma(file: IncomingFile, _: Reading) -> bool:
    """The form before xz has no magic bytes. These are the checks by which xz itself knows it."""
    head = file.head
    if (
        len(head) < 18
        or head[0] > 224
        or not (head[0] == 0x5D or file.name.lower().endswith(".lzma"))
    ):
        return False
    window, size = int.from_bytes(head[1:5], "little"), int.from_bytes(head[5:13], "little")
    is_round = window >= 4096 and window // (window & -window) in (1, 3)
    return is_round and (0 < size < 1 << 38 or size == (1 << 64) - 1) and not head[13]


def memory_needed(compression: str, head: bytes) -> int:
    """The memory that unpacking the first member takes, as far as its header tells."""
    try:
        if compression == "zstd":
            return zstandard.get_frame_parameters(head).window_size
        if compression == "xz":
            return next((2**bits for bits in range(20, 33) if _xz_fits(head, 2**bits)), 0)
        if compression == "lzma":
            return int.from_bytes(head[1:5], "little")
        if compression == "lz4":  # a block as it is stored, and unpacked
            return 2 << 8 + 2 * (int.from_bytes(head[5:6]) >> 4 & 7)
    except zstandard.ZstdError:
        pass
    return 0


def decompressed(
    name: str, compression: str, chunks: Chunks, reading: Reading, held: int, goes_on: bytes = b""
) -> Chunks:
    """`held` is the memory that the caller has reserved, for the first member.

    It ends before a member that does not start with `goes_on`.
    """
    new, step = _DECOMPRESSORS[compression]
    member = None
    try:
        if compression == "zstd":
            dictionary, chunks = _zstd_dictionary(name, chunks, reading)
            new = partial(_zstd, dictionary=dictionary)
        for data in chunks:
            while data := data if member else data.lstrip(b"\0"):  # zeros may pad a member
                if member is None:
                    if not goes_on.startswith(data[: len(goes_on)]):
                        return
                    reading.reserve(name, memory_needed(compression, data[:HEAD_BYTES]) - held)
                    member = new(held + reading.spare_bytes)
                data = yield from step(member, data)
                member = None if member.eof else member
    except _DAMAGE as error:
        if "memory" in str(error).lower():  # a window that no header at hand had announced
            raise InputError(
                f"{name}: a later part of it takes more to unpack; raise --memory"
            ) from None
        if "dictionary mismatch" in str(error).lower():
            raise InputError(
                f"{name}: it was packed with a dictionary that it does not hold; "
                "unpack it first, with zstd -D"
            ) from None
        raise InputError(
            f"{name}: its {compression} data is damaged ({error}); get it again, "
            "or index it as it is with --format bytes"
        ) from None
    if member is not None:
        raise CutShortError(f"{name}: its {compression} data is cut short; get it again")


class _Damaged(Exception):
    pass


_DAMAGE: tuple[Any, ...] = (zlib_ng.error, lzma.LZMAError, zstandard.ZstdError, _Damaged)


def inflate(member: Any, data: bytes) -> Generator[bytes, None, bytes]:
    """Each of these yields the output, and returns the input that follows the member."""
    while not member.eof and (output := member.decompress(data, CHUNK_BYTES)):
        yield output
        data = member.unconsumed_tail
    return bytes(member.unused_data)


def _unpack(member: Any, data: bytes) -> Generator[bytes, None, bytes]:
    while not member.eof and (data or not member.needs_input):
        try:
            output, data = member.decompress(data, CHUNK_BYTES), b""
        except (OSError, RuntimeError) as error:  # bz2 and lz4 have no errors of their own
            raise _Damaged(error) from None
        yield output
    return bytes(member.unused_data or b"")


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


def _zstd(most: int, dictionary: Any = None) -> Any:
    return zstandard.ZstdDecompressor(dictionary, min(most, 1 << 31)).decompressobj()


def _zstd_dictionary(name: str, chunks: Chunks, reading: Reading) -> tuple[Any, Chunks]:
    """A WARC may start with its dictionary, perhaps packed, in a frame that zstd passes over."""
    head, chunks = peek(chunks, 12)
    if not head.startswith(_DICTIONARY_FRAME) or head[8:] not in (_DICTIONARY, _ZSTD_FRAME):
        return None, chunks
    size = int.from_bytes(head[4:8], "little")
    reading.reserve(name, 3 * size)
    frame, chunks = peek(chunks, 8 + size)
    data = bytearray(frame[8:])
    if head[8:] == _ZSTD_FRAME:
        data.clear()
        for part in _unzstd(_zstd(reading.spare_bytes), frame[8:]):
            data += part
            reading.reserve(name, 2 * size + 3 * len(data))
    return zstandard.ZstdCompressionDict(bytes(data)), chunks


def _lz4(_: int) -> Any:
    from lz4.frame import LZ4FrameDecompressor

    return LZ4FrameDecompressor()


# How to make a decompressor that takes at most so much memory, and how to drive it.
_DECOMPRESSORS: dict[str, tuple[Callable[[int], Any], Callable[[Any, bytes], Any]]] = {
    "gzip": (lambda _: zlib_ng.decompressobj(31), inflate),
    "zstd": (_zstd, _unzstd),
    "xz": (lambda most: lzma.LZMADecompressor(lzma.FORMAT_XZ, most), _unpack),
    "lzma": (lambda most: lzma.LZMADecompressor(lzma.FORMAT_ALONE, most), _unpack),
    "lz4": (_lz4, _unpack),
    "bzip2": (lambda _: bz2.BZ2Decompressor(), _unpack),
}
NAMES = tuple(_DECOMPRESSORS)
