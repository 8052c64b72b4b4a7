"""Exact substring search over corpora larger than RAM."""

import sys

from extmem.api import add, build, compact, copy, open, remove
from extmem.errors import (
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
from extmem.query.snippets import Snippet
from extmem.query.words.results import NextWords, Overlap, Span
from extmem.reading.snapshot import DocumentInfo
from extmem.store import Store
from extmem_storage.pager import Access, IOStats

# Pickles of a `DocumentInfo` or an `Index` that release 0.1 made name these two modules.
for _name in ("snapshot", "sources"):
    sys.modules[f"extmem.collection.{_name}"] = sys.modules[f"extmem.reading.{_name}"]

__version__ = "0.1.0"
__all__ = [
    "Access",
    "BuildSummary",
    "ClusterError",
    "CorruptIndexError",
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
