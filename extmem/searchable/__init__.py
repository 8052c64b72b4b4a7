"""The queries that `Index` and `Store` share. Each module here has one family of them."""

from extmem.searchable.arguments import Path, Pattern, id_or_name
from extmem.searchable.comparing import Comparing
from extmem.searchable.documents import Documents
from extmem.searchable.measuring import Measuring

__all__ = ["DEFAULT_CACHE", "Path", "Pattern", "Searchable", "id_or_name"]

DEFAULT_CACHE = "256MiB"


class Searchable(Measuring, Comparing, Documents):
    """The queries of an `Index` and of a `Store`.

    Offsets and sizes are in bytes. A query raises `UsageError` once the index is closed, and
    `CorruptIndexError` or `StorageError` if a page that it needs is damaged or cannot be read.
    """
