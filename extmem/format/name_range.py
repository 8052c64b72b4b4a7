"""Which names a listing takes, and in which direction. Names sort as `str` and as UTF-8 alike."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

Listed: TypeAlias = list[tuple[str, int]]  # names, each with its document's id
_PART = 256


class NameRange(NamedTuple):
    """The names that start with `prefix`, from `start` on, and before any `stop`."""

    prefix: str = ""
    start: str = ""
    stop: str | None = None
    reverse: bool = False

    @property
    def low(self) -> bytes:
        return as_utf8(max(self.prefix, self.start))

    @property
    def high(self) -> bytes:
        """It is left out. No character's UTF-8 has the byte 255."""
        past_prefix = as_utf8(self.prefix) + b"\xff"
        return past_prefix if self.stop is None else min(as_utf8(self.stop), past_prefix)

    def among(self, ascending: Listed) -> Listed:
        """Those that it takes, still ascending."""
        first, stop = (
            bisect_left(ascending, bound, key=lambda entry: as_utf8(entry[0]))
            for bound in (self.low, self.high)
        )
        return ascending[first:stop]


def name_range(
    prefix: str, start: str | None = None, stop: str | None = None, reverse: bool = False
) -> NameRange:
    for name, given in (("prefix", prefix), ("start", start), ("stop", stop)):
        if not isinstance(given, str) and (given is not None or name == "prefix"):
            raise TypeError(f"a {name} must be a str, not {type(given).__name__}")
    return NameRange(prefix, start or "", stop, bool(reverse))


def parts_of(ascending: Listed, reverse: bool) -> Iterator[Listed]:
    """Cut up a list as a table's leaves would, so that a reader who stops early pays little."""
    starts = range(0, len(ascending), _PART)
    return (ascending[start : start + _PART] for start in (starts[::-1] if reverse else starts))


def as_utf8(name: str) -> bytes:
    return name.encode(errors="surrogatepass")
