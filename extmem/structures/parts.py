"""What a segment's structures are stored as: pages, resident bytes and a few small facts."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, NoReturn, TypeVar

from extmem_storage.errors import MalformedData
from extmem_storage.extent import Extent

if TYPE_CHECKING:
    from extmem._util.workers import Workers
    from extmem_storage.page_file_writer import PageFileWriter
    from extmem_storage.scratch import Scratch


T = TypeVar("T")

DIRECTORY = "directory"
"""The component that routes searches to other pages, and the phase that asks for it."""


def are_counts(numbers: Iterable[object]) -> bool:
    return all(type(number) is int and 0 <= number < 1 << 62 for number in numbers)


class Named(dict[str, T]):
    """Stored parts by name. Asking for one that is not there raises `MalformedData`."""

    def __missing__(self, name: str) -> NoReturn:
        raise MalformedData(f"it lacks {name}")


class Sections(Named[memoryview]):
    def cast(self, name: str, code: Literal["I", "Q"]) -> memoryview:
        """A section as numbers of 32 or 64 bits."""
        if len(self[name]) % (4 if code == "I" else 8):
            raise MalformedData(f"the section {name} has the wrong size")
        return self[name].cast(code)


class Facts:
    """A segment's small facts. Each is checked to be of the type and range that is asked for."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.stored = stored

    def __getitem__(self, name: str) -> int:
        return self.number(name)

    def number(self, name: str, least: int = 0, most: int = (1 << 62) - 1) -> int:
        value = self.stored.get(name)
        if type(value) is not int or not least <= value <= most:
            raise MalformedData(f"{name} is not a number from {least} to {most}")
        return value

    def optional(self, name: str, most: int = (1 << 62) - 1) -> int | None:
        return None if self.stored.get(name) is None else self.number(name, 0, most)

    def numbers(self, name: str, count: int | None = None) -> list[int]:
        values = self.stored.get(name)
        if type(values) is not list or not are_counts(values) or count not in (None, len(values)):
            raise MalformedData(f"{name} is not a list of numbers of the right length")
        return values

    def choice(self, name: str, choices: Iterable[str]) -> str:
        for choice in choices:
            if self.stored.get(name) == choice:
                return choice
        raise MalformedData(f"{name} is not one that is known")

    def byte_set(self, name: str) -> bytes:
        """Some distinct bytes, ascending, which are stored in hexadecimal."""
        try:
            found = bytes.fromhex(self.stored[name])
        except (KeyError, TypeError, ValueError):
            raise MalformedData(f"{name} is not hexadecimal") from None
        if found != bytes(sorted(set(found))):
            raise MalformedData(f"{name} is out of order")
        return found


class StoredParts(NamedTuple):
    """What a structure is opened from."""

    extents: Named[Extent]
    resident: Sections
    facts: Facts


class NewParts(NamedTuple):
    """What a structure is written to, and the means that it may use."""

    pages: "PageFileWriter"
    resident: dict[str, bytes]
    facts: dict[str, Any]
    scratch: "Scratch"
    workers: "Workers"
