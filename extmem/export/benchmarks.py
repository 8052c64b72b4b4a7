"""The benchmarks that an export is cleaned of: files, or texts by name."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from extmem._util.arguments import Path, Text, texts_of
from extmem.errors import UsageError
from extmem.ingest.document import Document
from extmem.ingest.in_memory import documents_of
from extmem.search.spans.contamination import Texts, labelled

Benchmarks: TypeAlias = Path | Iterable[Path] | Mapping[str, Iterable[Text | Document]]


def benchmarks_in(
    given: Benchmarks, format: str | None, field: str | None, on_note: Callable[[str], object]
) -> dict[str, Texts]:
    """A file is read only when its texts are."""
    options = {name: own for name, own in {"format": format, "text_field": field}.items() if own}
    if isinstance(given, Mapping):
        if options:
            raise UsageError("benchmark_format and benchmark_field have no effect on given texts")
        return {name: labelled(texts) for name, texts in given.items()}
    paths = texts_of(given)
    for path in paths:
        if path != "-" and not os.path.exists(path):
            raise UsageError(
                f"{path[:200]}: there is no such benchmark; give files, or a dict of lists of texts"
            )
    return {path: labelled(documents_of([path], options, on_note)) for path in paths}
