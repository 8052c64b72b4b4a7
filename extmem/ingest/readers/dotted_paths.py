"""Find the values of a record at a dotted path, which may go through lists."""

from collections.abc import Iterator
from typing import Any

TAKEN = object()  # stands for a value of which nothing is left
_DEEPEST_SHOWN = 5


def take(value: Any, path: str, found: list[Any]) -> Any:
    """Add the values at a path to `found`, and return what is left without them.

    A field whose own name has a dot comes first. An empty list counts as a value.
    """
    if isinstance(value, list):
        found += [] if value else [[]]
        return [take(item, path, found) for item in value]
    if not isinstance(value, dict):
        return value
    if path in value:
        rest = _take_whole(value[path], found)
        return {
            k: rest if k == path else v for k, v in value.items() if k != path or rest is not TAKEN
        }
    for dot in (at for at in reversed(range(len(path))) if path[at] == "." and path[:at] in value):
        before, rest = len(found), take(value[path[:dot]], path[dot + 1 :], found)
        if len(found) > before:
            return {**value, path[:dot]: rest}
    return value


def _take_whole(value: Any, found: list[Any]) -> Any:
    """A list gives its items. Of a chat message's typed parts, only the texts are taken."""
    if not isinstance(value, list) or not value:
        found.append(value)
        return TAKEN
    if all(isinstance(part, dict) and "type" in part for part in value):
        found.append([])
        return take(value, "text", found)
    rest = [left for item in value if (left := _take_whole(item, found)) is not TAKEN]
    return rest or TAKEN


def paths_in(value: Any, above: str = "", depth: int = 0) -> Iterator[str]:
    """The paths to a record's plain values, for a message. Those through a list repeat."""
    if isinstance(value, dict) and value and depth < _DEEPEST_SHOWN:
        for name, inner in value.items():
            yield from paths_in(inner, f"{above}.{name}" if above else name, depth + 1)
    elif isinstance(value, list) and value and depth < _DEEPEST_SHOWN:
        for item in value[:3]:
            yield from paths_in(item, above, depth + 1)
    elif above:
        yield above
