"""A column of a table whose values repeat."""

from itertools import compress, count
from typing import Any, NamedTuple


class Coded(NamedTuple):
    """All but its values are NumPy arrays."""

    values: list[Any]
    rows: Any  # of each row, the place of its value; or if there are lists, that of its list
    lists: tuple[Any, Any, Any] | None = None  # items' places, lists' bounds, and which are null

    def listed(self) -> list[Any]:
        """Each row's value. The rows of one document share its list."""
        values = self.values
        if self.lists is not None:
            codes, bounds, is_null = (each.tolist() for each in self.lists)
            items = list(map(values.__getitem__, codes))
            values = list(map(items.__getitem__, map(slice, bounds, bounds[1:])))
            for place in compress(count(), is_null):
                values[place] = None
        return list(map(values.__getitem__, self.rows.tolist()))
