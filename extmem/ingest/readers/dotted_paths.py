"""Find the values of a record at a dotted path, which may go through lists."""

from collections.abc import Iterator
from typing import Any, TypeAlias

TAKEN = object()  # stands for a value of which nothing is left
_DEEPEST_SHOWN = 5


Place: TypeAlias = tuple[int, ...]
Taken: TypeAlias = list[tuple[Place, str | None, Any]]


def take(
    value: Any, path: str, found: list[Any], taken: Taken | None = None, at: Place = ()
) -> Any:
    """Add the values at a path to `found`, and return what is left without them.

    A field whose own name has a dot comes first. An empty list counts as a value. `taken` gets the
    place and key of all that is removed, with the value; or with an empty list, for a list.
    """
    taken = [] if taken is None else taken
    if isinstance(value, list):
        found += [] if value else [[]]
        return [take(item, path, found, taken, (*at, n)) for n, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if path in value:
        rest = _take_whole(value[path], path, found, taken, (*at, [*value].index(path)))
        return {
            k: rest if k == path else v for k, v in value.items() if k != path or rest is not TAKEN
        }
    for dot in (n for n in reversed(range(len(path))) if path[n] == "." and path[:n] in value):
        before, inner = len(found), (*at, [*value].index(key := path[:dot]))
        rest = take(value[key], path[dot + 1 :], found, taken, inner)
        if len(found) > before:
            return {**value, key: rest}
    return value


def _take_whole(value: Any, key: str | None, found: list[Any], taken: Taken, at: Place) -> Any:
    """A list gives its items. Of a chat message's typed parts, only the texts are taken."""
    if not isinstance(value, list) or not value:
        found.append(value)
        taken.append((at, key, value))
        return TAKEN
    if all(isinstance(part, dict) and "type" in part for part in value):
        found.append([])
        return take(value, "text", found, taken, at)
    each = (_take_whole(item, None, found, taken, (*at, n)) for n, item in enumerate(value))
    if rest := [left for left in each if left is not TAKEN]:
        return rest
    taken.append((at, key, []))
    return TAKEN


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
