"""Exact substring search over corpora larger than RAM."""

from importlib import import_module
from typing import TYPE_CHECKING

from extmem import _old_pickles
from extmem._util.public import public
from extmem.api import add, build, compact, copy, open, remove, sync, watch
from extmem.errors import (
    BudgetExceededError,
    ClusterError,
    CorruptIndexError,
    DocumentNotFoundError,
    ExtmemError,
    IndexExistsError,
    IndexLockedError,
    InputError,
    NotAnIndexError,
    OptionError,
    StorageError,
    UnsupportedFormatError,
    UsageError,
)
from extmem.index import Index
from extmem.ingest.document import Document
from extmem.results.document_info import DocumentInfo
from extmem.results.hits import Hits
from extmem_storage.budget import Budget
from extmem_storage.pager import Access, IOStats
from extmem_storage.traffic import Traffic

if TYPE_CHECKING:
    from extmem.ingest.summary import BuildSummary
    from extmem.read import read_documents, read_patterns, read_text
    from extmem.results.counts import Counts, Rate
    from extmem.results.explanation import Explanation, Read
    from extmem.results.field_info import FieldInfo, Fields
    from extmem.results.line import Line
    from extmem.results.reports import (
        Assessment,
        Contamination,
        Exported,
        Leak,
        Leaks,
        NextWords,
        Overlap,
        Span,
    )
    from extmem.results.snippets import Snippet, Snippets
    from extmem.results.tokens import NextToken, NextTokens, Probability, Scores, Token
    from extmem.search.listing import DocumentListing
    from extmem.store import Store

__version__ = "0.3.0"
__all__ = [
    "Access",
    "Assessment",
    "Budget",
    "BudgetExceededError",
    "BuildSummary",
    "ClusterError",
    "Contamination",
    "CorruptIndexError",
    "Counts",
    "Document",
    "DocumentInfo",
    "DocumentListing",
    "DocumentNotFoundError",
    "Explanation",
    "Exported",
    "ExtmemError",
    "FieldInfo",
    "Fields",
    "Hits",
    "IOStats",
    "Index",
    "IndexExistsError",
    "IndexLockedError",
    "InputError",
    "Leak",
    "Leaks",
    "Line",
    "NextToken",
    "NextTokens",
    "NextWords",
    "NotAnIndexError",
    "OptionError",
    "Overlap",
    "Probability",
    "Rate",
    "Read",
    "Scores",
    "Snippet",
    "Snippets",
    "Span",
    "StorageError",
    "Store",
    "Token",
    "Traffic",
    "UnsupportedFormatError",
    "UsageError",
    "add",
    "build",
    "compact",
    "copy",
    "open",
    "read_documents",
    "read_patterns",
    "read_text",
    "remove",
    "sync",
    "watch",
]

# A count needs none of these, so each module is imported when one of its names is first used.
_LATE = {
    "ingest.summary": ("BuildSummary",),
    "read": ("read_documents", "read_patterns", "read_text"),
    "results.counts": ("Counts", "Rate"),
    "results.field_info": ("FieldInfo", "Fields"),
    "search.listing": ("DocumentListing",),
    "results.explanation": ("Explanation", "Read"),
    "results.line": ("Line",),
    "results.reports": (
        "Assessment",
        "Contamination",
        "Exported",
        "Leak",
        "Leaks",
        "NextWords",
        "Overlap",
        "Span",
    ),
    "results.snippets": ("Snippet", "Snippets"),
    "results.tokens": ("NextToken", "NextTokens", "Probability", "Scores", "Token"),
    "store": ("Store",),
}

if not TYPE_CHECKING:  # which would take any name for one that exists

    def __getattr__(name: str) -> object:
        for module, names in _LATE.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"extmem.{module}"), name))
        raise AttributeError(f"module 'extmem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


for _name in globals().keys() & __all__:
    if isinstance(_class := globals()[_name], type):
        public(_class)
_old_pickles.register()
