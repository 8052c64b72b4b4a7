"""A document given from memory."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple


class Document(NamedTuple):
    """A document in memory, as an input of `build` or `add`.

    Parameters
    ----------
    name : str
    text : bytes or str
        A `str` is indexed as UTF-8.
    metadata : mapping, optional
        It is stored as JSON, and is not searched.

    Examples
    --------
    >>> lear = extmem.Document("lear", "Let it be so", {"act": 1})
    >>> extmem.build("lear.idx", lear).document(0).metadata
    {'act': 1}
    """

    name: str
    text: bytes | str
    metadata: Mapping[str, Any] | None = None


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


def exact_json(value: object) -> bytes:
    """Escapes would join two lone surrogates into one character, and so change a name."""
    return json.dumps(value, ensure_ascii=False).encode(errors="surrogatepass")
