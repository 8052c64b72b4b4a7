"""The types of a Parquet file's columns that are lost in JSON, for the extra `types`."""

from collections.abc import Iterable, Iterator
from typing import Any

from extmem.ingest.pieces import as_json

MAP = "map"
BINARY_TEXT = "bytes"
"""A binary column that is a record's text. The values of any other are kept in hexadecimal."""
_AS_IN_JSON = {"string", "large_string", "string_view", "int64", "double", "bool", "null"}


def types_in(fields: Iterable[Any], text_fields: Iterable[str], arrow: Any) -> str:
    """Arrow's name for each, by its dotted path. A list adds nothing to a path, and a map a dot."""
    found = dict(pair for field in fields for pair in _leaves(field.name, field.type, arrow.types))
    for path in found.keys() & {field.removesuffix("?") for field in text_fields}:
        found[path] = BINARY_TEXT if "binary" in found[path] else found[path]
    return as_json(found).decode(errors="surrogatepass") if found else ""


def _leaves(path: str, kind: Any, types: Any) -> Iterator[tuple[str, str]]:
    if types.is_struct(kind):
        for field in kind:
            yield from _leaves(f"{path}.{field.name}", field.type, types)
    elif types.is_map(kind):
        yield path, MAP
        yield from _leaves(f"{path}.", kind.item_type, types)
    elif hasattr(kind, "value_type"):  # a list, or a dictionary of values
        yield from _leaves(path, kind.value_type, types)
    elif str(kind) not in _AS_IN_JSON:
        yield path, str(kind)
