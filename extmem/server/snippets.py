"""Hits with the text around them, a page at a time. A function's docstring describes its route."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from extmem.errors import UsageError
from extmem.index import Index
from extmem.results.hits import rows_of
from extmem.results.snippets import Snippets
from extmem.server import parameters

Answer: TypeAlias = dict[str, Any]
_USUAL_LIMIT = 10
_PAST_THE_END = 1 << 62


def snippets(index: Index, asked: parameters.Snippets) -> Answer:
    """Give occurrences with the text around them: a page of them in order, or a sample."""
    pattern, answer = asked.as_bytes(asked.q), Answer()
    limit = _USUAL_LIMIT if asked.limit is None else asked.limit
    how = asked.matching | asked.keywords("sample seed")
    if asked.after is not None:
        how["after"] = tuple(map(int, asked.after.split(":")))
    if asked.skip:
        if asked.after is not None or asked.sample is not None:
            raise UsageError("give only one of skip, after and sample")
        answer["skipped"], how["after"] = _skipping(index, pattern, asked)
    page: Answer
    if asked.sample is not None:
        page = {
            "snippets": _rows(index.display(pattern, asked.context, limit, **how)),
            "next": None,
        }
    else:
        page = _page(
            _rows(index.display(pattern, asked.context, limit + 1, ordered=True, **how)), limit
        )
    return (
        page | {"snippets": with_fields(index, page["snippets"], "document", asked.fields)} | answer
    )


def first_snippets(
    index: Index, asked: parameters.Count, documents: Iterable[tuple[int, int]]
) -> Answer:
    """The first page, given the first documents with their hits. No text between them is read."""
    pattern, rows = asked.as_bytes(asked.q), list[Answer]()
    for document, hits in documents:
        if (wanted := min(hits, asked.snippets + 1 - len(rows))) > 0:
            after = (document - 1, _PAST_THE_END) if document else None
            how: dict[str, Any] = {"ordered": True, "after": after, **asked.matching}
            rows += _rows(index.display(pattern, parameters.USUAL_CONTEXT, wanted, **how))
    return _page(rows, asked.snippets)


def with_fields(index: Index, rows: list[Answer], key: str, fields: list[str]) -> list[Answer]:
    """`key` is that of a row's document."""
    if not fields:
        return rows
    values = index.documents(row[key] for row in rows).values(fields)
    return [
        row | {"fields": dict(zip(fields, own, strict=True))}
        for row, own in zip(rows, values, strict=True)
    ]


def _rows(found: Snippets) -> list[Answer]:
    return [
        dict(zip(("document", "offset", "length", "cost", "strand"), row, strict=True))
        | dict(zip(("name", "before", "match", "after"), (s.name, *s.as_text()), strict=True))
        for s, row in zip(found, rows_of(found.hits), strict=True)
    ]


def _page(rows: list[Answer], limit: int) -> Answer:
    """One more than the limit tells that a page follows. Hits at one place stay together."""
    if not 0 < limit < len(rows):
        return {"snippets": rows[:limit], "next": None}
    places = [(row["document"], row["offset"]) for row in rows]
    last = places[limit - 1]
    return {
        "snippets": rows[: sum(place <= last for place in places)],
        "next": "{}:{}".format(*last),
    }


def _skipping(
    index: Index, pattern: bytes, asked: parameters.Snippets
) -> tuple[int, tuple[int, int] | None]:
    """How many hits can be left out without parting those at one place, and the last of them."""
    hits = index.locate(pattern, asked.skip + 1, ordered=True, **asked.matching)
    count = min(asked.skip, len(hits))
    while 0 < count < len(hits) and hits[count - 1] == hits[count]:
        count -= 1
    return count, hits[count - 1] if count else None
