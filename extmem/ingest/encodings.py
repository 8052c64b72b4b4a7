"""Small text files, such as patterns and configurations, however an editor saved them."""

import codecs

from extmem.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(data: bytes, name: str) -> bytes:
    """Follow a byte-order mark, and drop it. Without one, the bytes stay as they are."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            try:
                return data.decode(encoding).encode()
            except UnicodeDecodeError as error:
                raise InputError(
                    f"{name}: it starts as {encoding.upper()}, but byte {error.start} is not; "
                    "save it as UTF-8"
                ) from None
    return data.removeprefix(codecs.BOM_UTF8)
