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


def exact_json(value: object) -> bytes:
    """Escapes would join two lone surrogates into one character, and so change a name."""
    return json.dumps(value, ensure_ascii=False).encode(errors="surrogatepass")
