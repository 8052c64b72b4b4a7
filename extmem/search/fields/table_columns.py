"""The names and fields of the documents of a table's rows, as further columns for it."""

from collections.abc import Iterable

from extmem._util.whole_numpy import np
from extmem.format.documents import Documents
from extmem.format.field_values import Values
from extmem.results.coded import Coded
from extmem.results.hits import Int64s
from extmem.results.tabular import Columns
from extmem.search.fields.filter import distinct_ids
from extmem.search.fields.keys import Key, keys_of
from extmem.snapshot.field_names import examples_of, has_lists
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search


def names_for(snapshot: Snapshot, documents: Int64s) -> Coded:
    ids, rows = distinct_ids(documents)
    if len(names := snapshot.pager.run(snapshot.names_of(ids.data))) < len(ids):
        raise snapshot.missing(min(set(ids.tolist()) - names.keys()))
    return Coded(list(names.values()), rows)


def indexes_for(snapshot: Snapshot, documents: Int64s) -> Coded:
    firsts, members = zip(*snapshot.members, strict=True)
    return Coded([own.path for own in members], np.searchsorted(firsts, documents, "right") - 1)


def columns_for(
    snapshot: Snapshot, awaits_fields: bool, documents: Int64s, fields: str | Iterable[str]
) -> Columns:
    keys, (ids, rows) = keys_of(snapshot, fields, awaits_fields), distinct_ids(documents)
    with snapshot.noticing_damage():
        return {key.name: ("", _column(snapshot, key, ids, rows)) for key in keys}


def _column(snapshot: Snapshot, key: Key, ids: Int64s, rows: Int64s) -> Coded:
    values, places, codes = (
        [""] if key.period else examples_of(snapshot, key.field),
        [np.arange(0)],
        [np.arange(0)],
    )
    is_list, run = has_lists(snapshot, key.field), snapshot.pager.run
    for segment, share in snapshot.shares(ids.data):
        for part in run(segment.documents.parts_for(key.field, ids[share].data)):
            for found in run(_in_order(segment.documents, key, ids[share][part])):
                distinct, is_list = found.distinct(), is_list or found.has_lists
                places.append(np.asarray(found.places) + share.start + (part.start or 0))
                codes.append(np.asarray(found.codes) + len(values))
                values += distinct
    place, code = np.concatenate(places), np.concatenate(codes)
    counts = np.bincount(place, minlength=len(ids))
    if is_list or counts.max(initial=0) > 1:
        code, starts = code[np.argsort(place, kind="stable")], np.append(0, np.cumsum(counts))
        is_null = counts == 0
        if None in values and len(code):
            nulls = np.array([value is None for value in values])
            is_null[counts == 1] = nulls[code[starts[:-1][counts == 1]]]
        return Coded(values, rows, (code, starts, is_null))
    of_document = np.full(len(ids), len(values))
    of_document[place] = code
    return Coded(values + [None] * (len(place) < len(ids)), of_document[rows])


def _in_order(table: Documents, key: Key, ids: Int64s) -> Search[list[Values]]:
    """Only a whole record has the order of a list whose items lie in several columns."""
    parts = yield from table.values_of(key.field, ids.data)
    having = [np.unique(part.places) for part in parts] if len(parts) > 1 else []
    if having and np.bincount(np.concatenate(having)).max(initial=0) > 1:
        parts = (yield from table.values_by_field(ids.data, key.field)).get(key.field, [])
    return key.of(parts)
