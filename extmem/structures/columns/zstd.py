"""Compress the texts of a block. Each thread keeps its own coders, which take long to make."""

from collections.abc import Callable
from threading import local
from typing import Any

from extmem_storage.errors import MalformedData

# Higher levels find more matches in random names, which are then larger and slower to read.
_LEVEL = 1


class _Coders(local):
    compressor: Any = None
    unpacking: tuple[Any, Callable[[bytes], bytes]] | None = None


_coders = _Coders()


def compressed(data: bytes) -> bytes:
    import zstandard

    _coders.compressor = _coders.compressor or zstandard.ZstdCompressor(level=_LEVEL)
    return bytes(_coders.compressor.compress(data))


def decompressed(data: bytes, size: int) -> bytes:
    if _coders.unpacking is None:
        import zstandard as module

        _coders.unpacking = module, module.ZstdDecompressor().decompress
    zstandard, decompress = _coders.unpacking
    try:
        if zstandard.frame_content_size(data) == size:
            return decompress(data)
    except zstandard.ZstdError:
        pass
    raise MalformedData("a block's texts cannot be decompressed")
