"""The methods that `Index` and `Store` share. Each checks its arguments, and calls the engine."""

from typing import TYPE_CHECKING

from extmem.search.query import KEYWORDS
from extmem.searchable.comparing import Comparing
from extmem.searchable.inspecting import Inspecting
from extmem.searchable.measuring import Measuring
from extmem.searchable.reading import Reading

if TYPE_CHECKING:
    from extmem.search.grep.lines import Lines as Lines

DEFAULT_CACHE = "256MiB"
QUERY_KEYWORDS = tuple(KEYWORDS)
"""What every method that takes a pattern also takes. Flags and parameters have the same names."""


class Searchable(Measuring, Comparing, Reading, Inspecting):
    """The queries of an `Index` and of a `Store`.

    Offsets and sizes are in bytes. A query raises `UsageError` once the index is closed, and
    `CorruptIndexError` or `StorageError` if a page that it needs is damaged or cannot be read.
    """
