"""Where a record's text and name were taken from, so that it can be written out again.

A *hole* is `[path, key, filling]`. The path has the place of a value in each object or list on
the way to it, counted in the record as it came. The key is null in a list. The filling is one of:

    n       a string, which is a *part* of the text. It came from the nth text field, from 0.
    [n]     the same, but the part is a number's JSON
    -1      the name
    "JSON"  a value that gave the text nothing, such as null; or a list whose items have holes

Holes come in the record's order. The parts lie in the text by n, and then in that order, with a
line feed between each two. The extra `holes` is the list as a string of JSON, so a million alike
records store it once. The extra `parts` has the size of each part but the last.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, TypeAlias

from extmem.ingest.pieces import as_json, from_json

NAME = -1
EXTRAS = ("holes", "parts", "types")
"""`types` has, as a string of JSON, those types of a Parquet file's columns that JSON lacks."""

Hole: TypeAlias = tuple[tuple[int, ...], str | None, int | tuple[int] | str]


@lru_cache(maxsize=1024)
def spelled(holes: tuple[Hole, ...]) -> str:
    in_order = sorted(holes, key=lambda hole: (hole[0], hole[2] == NAME))
    return as_json(in_order).decode(errors="surrogatepass")


def in_columns(columns: list[str], texts: Iterable[str], name: str | None) -> tuple[Hole, ...]:
    """Those of a flat record."""
    fillings = [*enumerate(texts), *([(NAME, name)] if name else [])]
    return tuple(((columns.index(field),), field, filling) for filling, field in fillings)


def as_members(extras: dict[str, Any]) -> bytes:
    """Those of some extras that are this module's, as JSON with a comma after each."""
    own = {key: extras[key] for key in EXTRAS if extras.get(key)}
    return as_json(own)[1:-1] + b"," if own else b""


def from_members(members: bytes) -> dict[str, Any]:
    return dict(from_json(b"{%s}" % members[:-1]))


@lru_cache(maxsize=1024)
def member_for(holes: bytes) -> bytes:
    """For a kernel, which spells each hole in its own way and puts a comma before it."""
    listed = from_json(b"[%s]" % holes[1:])
    return as_members({"holes": spelled(tuple((tuple(at), *rest) for at, *rest in listed))})
