"""A search's hits or documents as the text of a file, as far as the server's limits allow."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from extmem._util.deep_json import at_any_depth
from extmem._util.printable import as_text_cell
from extmem.index import Index
from extmem.results.hits import rows_of
from extmem.results.tabular import unused_name
from extmem.server import parameters
from extmem.server.refusals import decoded, encoded
from extmem.server.settings import LIMITS
from extmem.server.snippets import Answer
from extmem_storage.budget import spend

_MOST = LIMITS["download_rows"]
_ROOM = LIMITS["reply_bytes"] - (1 << 20)  # the rest is for the heading and the reply's reads
_COLUMNS = {
    "hits": ("document", "name", "offset", "length", "cost", "strand", "before", "match", "after"),
    "lines": ("document", "name", "offset", "line", "text"),
    "documents": ("document", "name", "size", "text"),
}


def download(index: Index, asked: parameters.Download) -> Answer:
    """Give the first hits, or the documents that have one, as CSV or JSON lines."""
    kind = "lines" if asked.what == "hits" and asked.expression else asked.what
    find = {"hits": _hits, "lines": _lines, "documents": _documents}[kind]
    read = asked.as_expression if asked.expression else asked.as_bytes
    documents, rows = find(index, read(asked.q), asked)
    spell = _as_csv if asked.format == "csv" else _as_json_lines
    lines = spell(index, _COLUMNS[kind], documents[:_MOST], rows)
    kept, size = [next(lines)], 0
    for line in lines:
        spend()
        if (size := size + len(encoded(line))) > _ROOM:
            break
        kept.append(line)
    return {"text": "".join(kept), "rows": len(kept) - 1, "more": len(kept) <= len(documents)}


_Found = tuple[list[int], Iterable[tuple[Any, ...]]]  # each row's document, and the rows


def _hits(index: Index, pattern: bytes, asked: parameters.Download) -> _Found:
    found = index.display(pattern, asked.context, _MOST + 1, ordered=True, **asked.matching)
    rows = (
        (document, snippet.name, *place, *snippet.as_text())
        for snippet, (document, *place) in zip(found, rows_of(found.hits), strict=True)
    )
    return found.hits.documents.tolist(), rows


def _lines(index: Index, pattern: bytes, asked: parameters.Download) -> _Found:
    rows, size = list[tuple[Any, ...]](), 0
    for line in index.grep(pattern, line_numbers=True, every_match=False, **asked.matching):
        spend()
        rows.append((line.document, line.name, line.offset, line.number, decoded(line.text)))
        if len(rows) > _MOST or (size := size + len(line.text)) > _ROOM:
            break
    return [row[0] for row in rows], rows


def _documents(index: Index, pattern: bytes, asked: parameters.Download) -> _Found:
    def rows() -> Iterator[tuple[Any, ...]]:
        for own in index.documents(ids):
            if own.size > _ROOM:
                return
            yield own.id, own.name, own.size, decoded(index.extract(own.id))

    if asked.expression:
        how: dict[str, Any] = {"max_count": 1, "line_numbers": False, "every_match": False}
        ids = [
            line.document
            for line in islice(index.grep(pattern, **how, **asked.matching), _MOST + 1)
        ]
    else:
        ids = index.search(pattern, limit=_MOST + 1, **asked.matching)
    return ids, rows()


def _as_json_lines(
    index: Index, columns: tuple[str, ...], documents: list[int], rows: Iterable[tuple[Any, ...]]
) -> Iterator[str]:
    """The first is the heading, which this format lacks."""
    yield ""
    for own, row in zip(index.documents(documents), rows, strict=False):
        yield encoded(dict(zip(columns, row, strict=True)) | {"metadata": own.metadata}).decode()


def _as_csv(
    index: Index, columns: tuple[str, ...], documents: list[int], rows: Iterable[tuple[Any, ...]]
) -> Iterator[str]:
    """Each field has a column. A list is written as JSON."""

    def line(cells: Iterable[Any]) -> str:
        plain = (
            at_any_depth(json.dumps, c) if isinstance(c, list | dict | bool) else c for c in cells
        )
        csv.writer(text := io.StringIO()).writerow(map(as_text_cell, plain))
        return text.getvalue()

    fields = index.field_names()[: LIMITS["results"]]
    heading = list(columns)
    for name in fields:
        heading.append(unused_name(name, heading))
    yield line(heading)
    values = index.documents(documents).values(fields) if fields else [()] * len(documents)
    for own, row in zip(values, rows, strict=False):
        yield line([*row, *own])
