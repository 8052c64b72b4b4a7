"""Checksummed pages, a cache that counts them, and searches that fetch them in rounds.

The names in `__all__` are public, and every submodule is private. Nothing here knows about text.
"""

from importlib import import_module
from typing import TYPE_CHECKING

try:
    from extmem_storage import _arena  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"extmem's kernels are not compiled in {__path__[0]}; in that checkout, run "
        "`pip install -e .`"
    ) from error

if TYPE_CHECKING:
    from extmem_storage.backends.protocol import Backend
    from extmem_storage.budget import Budget
    from extmem_storage.errors import (
        BudgetExceededError,
        CorruptIndexError,
        ExtmemError,
        StorageError,
        UsageError,
    )
    from extmem_storage.page_sets.contract import check_backend
    from extmem_storage.page_sets.page_set import Component, PageSet, open_pages
    from extmem_storage.page_sets.page_writer import PageWriter
    from extmem_storage.pager import Access, IOStats, Pager
    from extmem_storage.scheduler import Search, together
    from extmem_storage.traces.simulator import Replayed, replay
    from extmem_storage.traces.trace_file import ReplayTrace

__all__ = [
    "Access",
    "Backend",
    "Budget",
    "BudgetExceededError",
    "Component",
    "CorruptIndexError",
    "ExtmemError",
    "IOStats",
    "PageSet",
    "PageWriter",
    "Pager",
    "ReplayTrace",
    "Replayed",
    "Search",
    "StorageError",
    "UsageError",
    "check_backend",
    "open_pages",
    "replay",
    "together",
]

# An index needs few of these, so each module is imported when one of its names is first used.
_MODULES = {
    "backends.protocol": ("Backend",),
    "budget": ("Budget",),
    "errors": (
        "BudgetExceededError",
        "CorruptIndexError",
        "ExtmemError",
        "StorageError",
        "UsageError",
    ),
    "page_sets.contract": ("check_backend",),
    "page_sets.page_set": ("Component", "PageSet", "open_pages"),
    "page_sets.page_writer": ("PageWriter",),
    "pager": ("Access", "IOStats", "Pager"),
    "scheduler": ("Search", "together"),
    "traces.simulator": ("Replayed", "replay"),
    "traces.trace_file": ("ReplayTrace",),
}

if not TYPE_CHECKING:  # which would take any name for one that exists

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                found = getattr(import_module(f"extmem_storage.{module}"), name)
                return globals().setdefault(name, found)
        raise AttributeError(f"module 'extmem_storage' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
