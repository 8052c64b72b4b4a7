"""What the pickles of the first two releases need. They name a class by its old module."""

import sys
from types import ModuleType
from typing import Any

from extmem import index
from extmem.snapshot.location import Location

# Importing a module imports its parent first, so the parents are here too.
_GONE = (
    *("collection", "collection.snapshot", "collection.sources"),
    *("query", "query.explaining", "query.hits", "query.results", "query.snippets"),
    *("query.grep", "query.grep.line", "query.grep.lines", "query.words", "query.words.results"),
    *("reading", "reading.snapshot", "reading.sources", "in_step"),
)


def register() -> None:
    for name in _GONE:
        module = sys.modules[f"extmem.{name}"] = ModuleType(f"extmem.{name}")
        vars(module)["__getattr__"] = _of_today
    vars(index)["_reopen"] = index.Index._reopened


def _of_today(name: str) -> Any:
    package = sys.modules["extmem"]
    if name not in (*package.__all__, "Location"):
        raise AttributeError(name)
    return Location if name == "Location" else getattr(package, name)
