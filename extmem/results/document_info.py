"""What an index knows of a document."""

from typing import Any, NamedTuple

from extmem._util.named_tuples import WithLaterFields


class _Described(NamedTuple):
    id: int
    name: str
    size: int
    metadata: dict[str, Any]


class DocumentInfo(WithLaterFields, _Described):
    """What an index knows of a document, besides its text.

    Attributes
    ----------
    id : int
        Ids count from 0 in the order added, and never change.
    name : str
    size : int
        In bytes.
    metadata : dict
    source : str or None
        The file that it came from, as that was named; `ARCHIVE/MEMBER` for one in an archive.
        None for a `Document`, and for a record or a sequence indexed in format 1.
    sequence_id : str or None
        The first word of a sequence's header, if more follows it. It can stand for the name.
    index_path : str or None
        If several indexes were opened as one, that of the one which has it.

    Examples
    --------
    >>> plays.document(0).name, plays.document(0).size
    ('hamlet', 41)
    """

    _later_fields = ("source", "sequence_id", "index_path")
    source: str | None = None
    sequence_id: str | None = None
    index_path: str | None = None
