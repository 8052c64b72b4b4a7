"""A field's columns, and the values that some documents have in them."""

from array import array
from typing import Any, NamedTuple

from extmem.format._codes import values_of
from extmem.structures.columns._block import renumber


class Column(NamedTuple):
    """The values of one type at one place in the records. `_codes.pyx` has the types."""

    number: int
    field: str | None  # None outside the metadata
    type: str
    least: int  # of the codes, in a column of numbers
    greatest: int
    weight: int  # about the memory that all its values take once they are read
    heaviest: int  # the same for the values of any one document
    edges: int  # if its values come in long runs, the number of their bounds; else 0

    @property
    def is_time(self) -> bool:
        return self.type.startswith("0000")


class Values(NamedTuple):
    """Some of the values that a list of documents has in a field."""

    places: memoryview  # of each value's document in that list, ascending
    codes: memoryview
    source: Column | list[Any]  # the column of numbers whose codes they are; or what they index

    @classmethod
    def listed(cls, places: list[int], values: list[Any]) -> "Values":
        codes = array("q", range(len(values)))
        return cls(memoryview(array("q", places)), memoryview(codes), values)

    def in_order(self) -> list[Any]:

        if isinstance(self.source, Column):
            return values_of(self.source.type, self.codes)
        return list(map(self.source.__getitem__, self.codes))

    def distinct(self) -> list[Any]:
        """Call it once. From then on, the codes are places in the list that it returns."""

        if isinstance(self.source, Column):
            return values_of(self.source.type, renumber(self.codes))
        return self.source
