"""Exact substring search over corpora larger than RAM."""

import sys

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
from extmem.query.explaining import Explanation, Read
from extmem.query.grep.line import Line
from extmem.query.hits import Hits
from extmem.query.results import Assessment, Contamination, Counts, NextWords, Overlap, Span
from extmem.query.snippets import Snippet, Snippets
from extmem.reading.snapshot import DocumentInfo
from extmem.store import Store
from extmem_storage.budget import Budget
from extmem_storage.pager import Access, IOStats

# Pickles that release 0.1 made name these modules. Importing one imports its parent first.
for _old, _new in {
    "collection": "reading",
    "collection.snapshot": "reading.snapshot",
    "collection.sources": "reading.sources",
    "query.words": "query",
    "query.words.results": "query.results",
}.items():
    sys.modules[f"extmem.{_old}"] = sys.modules[f"extmem.{_new}"]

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
