"""Recognise how text was saved, turn it into UTF-8, and turn it back."""

import codecs
import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from extmem.errors import InputError, UsageError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_UNICODE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_MARKS = (
    codecs.BOM_UTF32_LE,
    codecs.BOM_UTF32_BE,
    codecs.BOM_UTF16_LE,
    codecs.BOM_UTF16_BE,
    codecs.BOM_UTF8,
)
_CONTROL = "[\0-\x08\x0e-\x1a\x1c-\x1f\x7f-\x9f\ufffe\uffff]"  # compiling it would slow every start


class Encoding(NamedTuple):
    name: str
    marked: bool  # by a byte-order mark

    @property
    def mark(self) -> bytes:
        return "\ufeff".encode(self.name) if self.marked else b""

    def to_utf8(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """It raises `UnicodeError`. The chunks start with the mark, if there is one."""
        marked = self.marked
        for text in codecs.iterdecode(chunks, self.name, self._errors):
            yield text[marked:].encode(errors=self._errors)
            marked = False

    def from_utf8(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        yield self.mark
        texts = codecs.iterdecode(chunks, "utf-8", self._errors)
        yield from codecs.iterencode(texts, self.name, self._errors)

    @property
    def _errors(self) -> str:
        """Lone surrogates, and bytes that a code page lacks, go through as they are."""
        return "surrogatepass" if self.name in _UNICODE[:-1] else "surrogateescape"


def encoding_of(head: bytes) -> Encoding | None:
    """What a byte-order mark says; or UTF-16 or UTF-32, where the bytes are plainly so."""
    if head.startswith(_MARKS):
        return Encoding(_UNICODE[list(map(head.startswith, _MARKS)).index(True)], True)
    if b"\0" in head:
        for name in _UNICODE[:-1]:
            if _reads_as(head, name):
                return Encoding(name, False)
    return None


@cache
def extends_ascii(name: str) -> bool:
    sample = bytes(range(128)) + b"\x1b$B!!\x1b(B"
    return sample.decode(name, "replace") == sample.decode()


def is_plainly_utf8(head: bytes) -> bool:
    """Text in UTF-16, UTF-32 or EBCDIC is either no UTF-8, or has control characters as such."""
    try:
        return not re.search(_CONTROL, codecs.getincrementaldecoder("utf-8")().decode(head))
    except UnicodeError:
        return False


def as_utf8(data: bytes, name: str) -> bytes:
    """A small file, such as patterns or a configuration, however an editor saved it."""
    encoding = encoding_of(data[:4096])
    try:
        return b"".join(encoding.to_utf8([data])) if encoding else data
    except UnicodeError:
        assert encoding is not None
        if not encoding.marked:
            return data
        raise InputError(
            f"{name}: it starts as {encoding.name.upper()}, but is not; save it as UTF-8"
        ) from None


def _reads_as(head: bytes, name: str) -> bool:
    """Text has no control characters, and is mostly ASCII or has spaces or line ends.

    Any two bytes of ASCII are also a Chinese character of UTF-16. So text with a stray zero byte
    would pass, if it were not told by reading well as it is, or by the spaces among those pairs.
    """
    try:
        text = codecs.getincrementaldecoder(name)().decode(head)
    except UnicodeError:
        return False
    plain = len(text.encode("ascii", "ignore"))
    if len(text) < 4 or re.search(_CONTROL, text):
        return False
    if 2 * plain > len(text):
        return True
    paired_spaces = head.count(b" ") - text.count(" ")
    if is_plainly_utf8(head.replace(b"\0", b"")) or paired_spaces > max(plain, len(text) / 8):
        return False
    return " " in text or "\n" in text


def to_bytes(text: object) -> bytes:
    """The bytes of a text or a pattern, which must agree on what a `str` means."""
    if isinstance(text, bytes):
        return text
    if isinstance(text, str):
        try:
            return text.encode(errors="surrogateescape")  # as Python decodes undecodable bytes
        except UnicodeEncodeError:
            return text.encode(errors="surrogatepass")
    if isinstance(text, bytearray | memoryview):
        return bytes(text)
    raise TypeError(f"expected str or bytes, not {type(text).__name__}")


def from_hex(digits: bytes, where: str) -> bytes:
    try:
        return bytes.fromhex(digits.decode())
    except ValueError:
        raise UsageError(f"{where} is not hexadecimal; give two digits a byte") from None
