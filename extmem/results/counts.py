"""What `count_by` gives."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from extmem._util.public import public
from extmem.results.tabular import Columns, Tabular, of_rows, unused_name


@public
class Rate(NamedTuple):
    """How large a slice is, and how much of it matched.

    Attributes
    ----------
    documents : int
        Those that matched.
    all_documents, all_bytes : int
        The slice's documents that were searched, and the size of their text.
    per_million_bytes : float
        The slice's count, for each million of those bytes.

    Examples
    --------
    >>> plays.count_by("be", "act", rates=True).rates[3][:3]
    (1, 1, 41)
    """

    documents: int
    all_documents: int
    all_bytes: int
    per_million_bytes: float


@public
class Counts(dict[Any, int], Tabular):
    """A dict from each value of a field to the hits in the documents that have it.

    By a list of fields, each key is a tuple of their values, and the table has a column for each.

    Attributes
    ----------
    field : str, or tuple of str
    rates : dict or None
        If rates were asked for, the `Rate` for each key. The table then has their columns too.
    first_documents : list of tuple
        The 32 lowest ids that were counted, each with its count. The first hits lie in those.

    Examples
    --------
    >>> plays.count_by("be", "act").to_arrow().to_pydict()
    {'value': [3, None], 'count': [2, 1]}
    """

    rates: dict[Any, Rate] | None = None
    first_documents: Sequence[tuple[int, int]] = ()
    _rows: "list[tuple[Any, int, Rate | None]] | None" = None  # only if the keys would not do

    def __init__(
        self, counts: Iterable[tuple[Any, int]] = (), field: str | tuple[str, ...] = ""
    ) -> None:
        super().__init__(counts)
        self.field = field

    def rows(self) -> list[tuple[Any, int, Rate | None]]:
        """Give the groups with their very values. A dict takes True for 1, and these do not.

        Returns
        -------
        list of tuple
            Each group's key, its count, and its `Rate` or None.

        Examples
        --------
        >>> plays.count_by("be", "act").rows()
        [(3, 2, None), (None, 1, None)]
        """
        rates = self.rates or {}
        return self._rows or [(key, count, rates.get(key)) for key, count in self.items()]

    def _table(self) -> Columns:
        sums: Columns = {"count": ("int64", list(self.values()))}
        if self.rates is not None:
            kinds = dict.fromkeys(Rate._fields, "int64") | {"per_million_bytes": "float64"}
            sums = {**sums, **of_rows(map(self.rates.__getitem__, self), **kinds)}
        if isinstance(self.field, str):
            return {"value": ("", list(self)), **sums}
        keys = dict[str, tuple[str, Any]]()
        for place, field in enumerate(self.field):
            keys[unused_name(field, {**keys, **sums})] = "", [key[place] for key in self]
        return {**keys, **sums}
