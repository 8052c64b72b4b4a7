"""Put each question to the library. A function's docstring describes its route."""

import json
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from extmem._util.expression_hints import misreadings
from extmem._util.token_ids import notes_on_spaces
from extmem.errors import UsageError
from extmem.index import Index
from extmem.results.counts import Counts
from extmem.results.line import Line
from extmem.results.snippets import character_around
from extmem.server import parameters
from extmem.server.refusals import decoded
from extmem.server.settings import LIMITS
from extmem.server.snippets import Answer, first_snippets, with_fields
from extmem_storage.budget import spend

_MOST = LIMITS["results"]
_USUAL_RANGE, _SOURCE_BYTES = 64 << 10, 256


def info(index: Index) -> Answer:
    """A union's members go by their last names, which tell nothing of where they are."""
    found = index.info()
    members = [{"name": _last_name(own.pop("path")), **own} for own in found.pop("indexes", ())]
    return found | {
        **({"members": members} if members else {}),
        "state": index.state,
        "unit": index.unit,
        "finds_bytes": index.unit == "bytes",
        "fields": index.field_names()[:_MOST],
    }


def _last_name(path: str) -> str:
    return path.rstrip("/").rpartition("/")[2]


def count(index: Index, asked: parameters.Count) -> Answer:
    """Count the occurrences of a pattern."""
    pattern = asked.as_bytes(asked.q)
    answer: Answer = {"count": index.count(pattern, **asked.matching)}
    if by := asked.grouping:
        answer |= _groups(
            counts := index.count_by(pattern, **by, **asked.matching), asked.skip_groups
        )
        answer["more"] = answer["more_groups"]
        answer |= first_snippets(index, asked, counts.first_documents) if asked.snippets else {}
    elif asked.snippets:
        raise UsageError("snippets has no effect without by; ask the route snippets")
    answer |= _notes(index, asked.where, answer["count"])
    if index.unit == "tokens":
        answer["tokens"] = [token._asdict() for token in index.tokenize(pattern)]
        absent, others = (
            [pattern] * (not answer["count"]),
            partial(index.count_many, **asked.matching),
        )
        answer["notes"] = answer.get("notes", []) + notes_on_spaces(absent, others)
    return answer


def _groups(counts: Counts, skip: int) -> Answer:
    rows = counts.rows()
    groups = [
        {"value": key if key[1:] else key[0], "count": count} | (rate._asdict() if rate else {})
        for key, count, rate in rows[skip : skip + _MOST]
    ]
    return {"groups": groups, "more_groups": len(rows) > skip + _MOST, "all_groups": len(rows)}


def _notes(index: Index, where: list[str], count: int) -> Answer:
    return {"notes": notes} if where and (notes := index.check_where(where, count > 0)) else {}


def counts(index: Index, asked: parameters.Batch) -> Answer:
    """Count many patterns."""
    patterns = map(asked.as_bytes, asked.patterns)
    return {"counts": index.count_many(patterns, **asked.matching)}


def grep(index: Index, asked: parameters.Grep) -> Answer:
    """Give the lines that match a regular expression."""
    how = asked.keywords(
        "fixed word whole_line invert crlf line_numbers before after max_count "
        "globs types not_types"
    )
    how |= asked.matching
    how["line_numbers"] &= asked.limit > 0
    lines, total, has_more = list[Answer](), 0, False
    found = index.grep(map(asked.as_expression, asked.q), **how, every_match=False)
    for number, line in enumerate(found):
        spend()
        total += bool(line.spans)
        if (has_more := number >= asked.skip + asked.limit) and not asked.total:
            break
        if number >= asked.skip and not has_more:
            is_short = len(line.text) <= LIMITS["context_bytes"]
            lines.append(
                _shortened(
                    line._replace(spans=found.every_span(line) if is_short else line.spans[:1])
                )
            )
    answer = {"lines": with_fields(index, lines, "document", asked.fields), "more": has_more}
    if by := asked.grouping:
        answer |= _groups(found.count_by(**by), asked.skip_groups)
    texts = () if asked.fixed or asked.hex else asked.q
    notes = [note for text in texts for note in misreadings(text, total > 0)]
    notes += _notes(index, asked.where, total).get("notes", [])
    return answer | {"total": total if asked.total else None} | ({"notes": notes} if notes else {})


def _shortened(line: Line) -> Answer:
    text, room, start = line.text, LIMITS["context_bytes"], 0
    if len(text) > room and line.spans:
        start = character_around(text, max(line.spans[0][0] - room // 20, 0))[0]
    stop = min(start + room, len(text))
    stop = character_around(text, stop)[0] if stop < len(text) else stop
    spans = [(a - start, min(b, stop) - start) for a, b in line.spans if a <= stop]
    shown = {"text": decoded(text[start:stop]), "spans": spans, "offset": line.offset + start}
    return line._asdict() | shown | {"is_cut": stop - start < len(text)}


def search(index: Index, asked: parameters.Search) -> Answer:
    """Give the documents that hold all of some patterns, any of others, and none of the rest."""
    every, some, none = ([*map(asked.as_bytes, p)] for p in (asked.all, asked.any, asked.none))
    anywhere: dict[str, Any] = {**asked.matching, "where": None, "under": None}
    counts = (index.count(pattern, **anywhere) for pattern in every + some)
    if asked.within is not None and sum(counts) > LIMITS["hits_within"]:
        raise UsageError(
            f"within takes patterns with at most {LIMITS['hits_within']:,} hits in all"
        )
    limit = None if (by := asked.grouping) else asked.limit + 1
    found = index.search(every, some, none, asked.within, limit=limit, **asked.matching)
    answer = _named(index, found, asked)
    if by:
        answer |= _groups(
            index.documents(found, **asked.keywords("where under")).count_by(**by),
            asked.skip_groups,
        )
    return answer


def _named(index: Index, ids: list[int], asked: parameters.Search | parameters.Documents) -> Answer:
    names = index.names_of(ids[: asked.limit])
    rows = [{"id": n, "name": name} for n, name in zip(ids, names, strict=False)]
    return {
        "documents": with_fields(index, rows, "id", asked.fields),
        "more": len(ids) > asked.limit,
    }


def documents(index: Index, asked: parameters.Documents) -> Answer:
    """Give the documents whose metadata fits some conditions."""
    listing = index.documents(**asked.keywords("where under"))
    ids = list(islice(listing.ids(), asked.skip, asked.skip + asked.limit + 1))
    answer = _named(index, ids, asked) | {"count": listing.count()}
    if by := asked.grouping:
        answer |= _groups(listing.count_by(**by), asked.skip_groups)
    return answer | _notes(index, asked.where, answer["count"])


def fields(index: Index, asked: parameters.Fields) -> Answer:
    """Give each field's type, how many documents have it, and its range or commonest values."""
    found = index.fields(asked.names or None, **asked.keywords("top where under"))
    rows = [field._asdict() for field in islice(found.values(), _MOST)]
    return {"fields": rows, "more": len(found) > _MOST}


def document(index: Index, asked: parameters.Range) -> Answer:
    """Give a range of a document's text, with its name and metadata."""
    name = _unescaped(asked.name) if asked.escaped else asked.name
    given = [which for which in (asked.id, name) if which is not None]
    if len(given) != 1:
        raise UsageError("give either id or name")
    found, most = index.document(*given), LIMITS["range_bytes"]
    stop = min(asked.start + _USUAL_RANGE if asked.stop is None else asked.stop, found.size)
    start = min(asked.start, stop)
    if stop - start > most:
        raise UsageError(f"a range has at most {most:,} bytes; ask for it in parts")
    first = max(start - 3, 0)
    text = index.extract(found.id, first, stop + 1)
    if asked.whole:
        start = first + character_around(text, start - first)[0] if start < found.size else start
        stop = first + character_around(text, stop - first)[0] if stop < found.size else stop
    part = text[start - first : stop - first]
    shown = part.hex() if asked.hex else decoded(part)
    member = {} if found.index_path is None else {"member": _last_name(found.index_path)}
    return found._asdict() | member | {"start": start, "stop": stop, "text": shown}


def _unescaped(name: str | None) -> str:
    with suppress(ValueError):
        if name and name.startswith('"'):
            return str(json.loads(name))
    raise UsageError("with escaped, name has to be a JSON string, in its quotes")


def next_words(index: Index, asked: parameters.Next) -> Answer:
    """Give the words that most often follow a phrase, in an index of words."""
    found = index.next_words(asked.q, asked.top, back_off=asked.back_off)
    words = [{"word": word, "count": n} for word, n in found]
    return {"context": found.context, "total": found.total, "words": words}


def overlap(index: Index, asked: parameters.Overlap) -> Answer:
    """Give the spans of a text that occur in the index."""
    found = index.overlap(asked.text, asked.min_words, min_bytes=asked.min_bytes)
    totals = "words", "covered_words", "size", "covered_bytes", "unit", "share"
    spans = [span._asdict() | {"length": span.length} for span in found.spans[:_MOST]]
    for span in spans if index.unit != "bytes" else ():
        stop = span["offset"] + min(span["length"], _SOURCE_BYTES)
        span["source"] = decoded(index.extract(span["document"], span["offset"], stop))
    more = len(found.spans) > _MOST
    return {name: getattr(found, name) for name in totals} | {"spans": spans, "more": more}


def contamination(index: Index, asked: parameters.Contamination) -> Answer:
    """Say of each text of a benchmark how much of it occurs in the index."""
    rows = index.contamination(asked.texts, window=asked.window, ngram=asked.ngram)
    return {"rows": [row._asdict() for row in rows], "totals": rows.totals, "rule": rows.rule}


def explain(index: Index, asked: parameters.Explain) -> Answer:
    """Show what a query reads from an empty cache."""
    given = asked.matching | asked.keywords("limit fixed")
    given = {name: v for name, v in given.items() if v or (name == "limit" and v is not None)}
    foreign = {"count": "limit fixed", "locate": "fixed", "grep": "limit prefix"}
    for name in given.keys() & foreign[asked.operation].split():
        raise UsageError(f"{name} has no meaning with the operation {asked.operation}")
    read = asked.as_expression if asked.operation == "grep" else asked.as_bytes
    found = index.explain(read(asked.q), asked.operation, **given)
    reads = [read._asdict() for read in found.reads[:_MOST]]
    return (
        found._asdict()
        | {"reads": reads, "meanings": found.meanings, "filtering": found.filtering}
        | ({"tokens": [token._asdict() for token in found.tokens]} if found.tokens else {})
    )
