"""Notice what in a table would quietly change the answer to a condition."""

import re
from collections.abc import Collection, Iterator
from unicodedata import normalize

# A column with more distinct cells than this is no list of categories.
_MOST_CATEGORIES, _LONGEST = 256, 64
_TOTAL = re.compile(r"(?i)\s*(grand )?(totals?|sum):?\s*")


class TableSlips:
    def __init__(self) -> None:
        self._categories: dict[str, set[str] | None] = {}
        self.last_row: Collection[str] = ()

    def add(self, column: str, cells: Collection[str]) -> None:
        if (known := self._categories.setdefault(column, set())) is not None:
            known.update(cell for cell in set(cells) if len(cell) <= _LONGEST)
            if len(known) > _MOST_CATEGORIES:
                self._categories[column] = None

    def notes(self) -> Iterator[tuple[str, str]]:
        """Each with its subject."""
        for column, cells in self._categories.items():
            firsts = dict[str, str]()
            for cell in sorted(cells or ()):
                key = normalize("NFKC", cell).casefold().strip().removesuffix(".")
                if (
                    key[:1].isalpha()
                    and key[1:]
                    and (first := firsts.setdefault(key, cell)) != cell
                ):
                    pair = f"{first!r} and {cell!r}"
                    yield "spellings", f"the column {column!r} has both {pair}, which count apart"
                    break
        for cell in filter(_TOTAL.fullmatch, self.last_row):
            yield (
                "totals",
                f"its last row says {cell!r}, and was indexed as a record like the others",
            )
