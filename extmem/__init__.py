"""Exact substring search over corpora larger than RAM."""

from extmem.api import add, build, compact, copy, open, remove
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
from extmem.in_step import sync, watch
from extmem.index import Index
from extmem.ingest.document import Document
from extmem.ingest.summary import BuildSummary
from extmem.results.explanation import Explanation, Read
from extmem.results.hits import Hits
from extmem.results.line import Line
from extmem.results.reports import Assessment, Contamination, Counts, NextWords, Overlap, Span
from extmem.results.snippets import Snippet, Snippets
from extmem.snapshot.snapshot import DocumentInfo
from extmem.store import Store
from extmem_storage.budget import Budget
from extmem_storage.pager import Access, IOStats

__version__ = "0.1.0"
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
    "DocumentNotFoundError",
    "Explanation",
    "ExtmemError",
    "Hits",
    "IOStats",
    "Index",
    "IndexExistsError",
    "IndexLockedError",
    "InputError",
    "Line",
    "NextWords",
    "NotAnIndexError",
    "OptionError",
    "Overlap",
    "Read",
    "Snippet",
    "Snippets",
    "Span",
    "StorageError",
    "Store",
    "UnsupportedFormatError",
    "UsageError",
    "add",
    "build",
    "compact",
    "copy",
    "open",
    "remove",
    "sync",
    "watch",
]
