"""Where an index is, in a form that another process can open."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from extmem_storage.backends import Source
from extmem_storage.backends.locations import place_of, source_at

# The part of a budget that is fixed has room for so much.
_MOST_RESIDENT = 8 << 20


class Location(NamedTuple):
    """An absolute path, a URL, a Zarr store or a `Backend`. It pickles."""

    where: Any
    options: Mapping[str, Any]
    most_resident: int | None = None
    """For a writer, which has a budget: further resident data stays off the heap."""
    members: tuple[Any, ...] | None = None
    """For a union: the places of its indexes. `where` then has those that were asked for."""

    @classmethod
    def of_a_writer(cls, directory: str) -> "Location":
        return cls(directory, {}, _MOST_RESIDENT)

    def source(self, earlier: Source | None = None) -> Source:
        """A fresh look at what is there, through the connections of an earlier one."""
        if earlier is not None and (again := earlier.again()):
            return again
        return source_at(self.where, self.options)


def locate_index(where: object, options: Mapping[str, Any] | None = None) -> Location:
    return Location(place_of(where), options or {})
