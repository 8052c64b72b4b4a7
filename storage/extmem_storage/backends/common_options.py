"""The options of several remote indexes, which then also have threads and connections in common.

Otherwise a thousand of them would hold thousands of each.
"""

from collections.abc import Mapping
from typing import Any


class CommonOptions(dict[str, Any]):
    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__(options)
        self.things: dict[object, dict[int, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def by_process(options: Mapping[str, Any], what: object) -> dict[int, Any]:
    """Where to keep such a thing for each process, since none survives a fork."""
    return options.things.setdefault(what, {}) if isinstance(options, CommonOptions) else {}


def forget(options: Mapping[str, Any]) -> None:
    """Whoever asks next makes new connections."""
    if isinstance(options, CommonOptions):
        options.things.clear()
