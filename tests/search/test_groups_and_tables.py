"""Counts by several fields and periods, rates, listings and tables agree with naive code."""

import json
import pickle
import random
import re
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from itertools import product

import pytest

import extmem
from extmem.format import records_writer
from extmem.format.fields import fields_of
from extmem.search import costs, locator
from extmem.search.fields import histogram, profiles
from extmem.snapshot import id_arrays
from support.records import FIELDS, a_condition, lived_through_everything, passes, values_of

pytestmark = pytest.mark.usefixtures("here")
SIZES = {"year": 4, "month": 7, "day": 10, "hour": 13}


def period_of(value, period):
    size, text = SIZES[period], str(value)
    if re.fullmatch(r"\d{4}(-\d\d){0,2}", text) and not isinstance(value, float):
        return text[:size]
    if text == "09:30":
        return "09" if period == "hour" else None
    if not re.match(r"\d{4}-\d\d-\d\d.", text):
        return None
    # The calendar repeats after 400 years, which leaves room to go past the year 9999.
    text = f"{int(text[:4]) - 400}{text[4:]}".replace(" UTC", "Z")
    time = datetime.fromisoformat(text.replace("T24", "T00")) + timedelta("T24" in text)
    time = time.astimezone(UTC) if time.tzinfo else time
    return f"{time.year + 400}{time.isoformat()[4:size]}"


def keys_of(record, names):
    def own(name):
        field, _, period = name.partition(":")
        values = [period_of(v, period) if period else v for v in values_of(record, field)]
        return {(v,) if isinstance(v, bool) else v for v in values}

    return set(product(*map(own, names)))


def plain(counts):
    """A bool goes by its name only beside 1 or 0, so here it always does."""
    merged = Counter()
    for key, count in counts.items():
        merged[tuple(json.dumps(v) if isinstance(v, bool) else v for v in key)] += count
    return dict(merged)


def tally(weights, records, names):
    totals = Counter()
    for document, weight in weights.items():
        for key in keys_of(records[document], names):
            totals[tuple(json.dumps(*v) if isinstance(v, tuple) else v for v in key)] += weight
    return dict(totals)


def check_counts(index, texts, records, chosen, how, names):
    hits = {n: texts[n].count(b"ab") for n in chosen if b"ab" in texts[n]}
    lines = {n: sum(b"ab" in line for line in texts[n].split(b"\n")) for n in hits}
    assert plain(counts := index.count_by("ab", names, **how)) == tally(hits, records, names)
    assert list(counts.values()) == sorted(counts.values(), reverse=True)
    for expression in ("ab", "a[b]"):
        found = index.grep(expression, **how).count_by(names)
        assert plain(found) == tally(lines, records, names)
    matching = tally(dict.fromkeys(hits, 1), records, names)
    assert plain(index.documents(index.search("ab"), **how).count_by(names)) == matching
    rated = index.count_by("ab", names, rates=True, **how)
    assert plain({key: count for key, count in rated.items() if count}) == plain(counts)
    every = tally(dict.fromkeys(chosen, 1), records, names)
    expected = matching, every, tally({n: len(texts[n]) for n in chosen}, records, names)
    for place, sums in enumerate(expected):
        found = plain({key: rate[place] for key, rate in rated.rates.items()})
        assert found == dict.fromkeys(every, 0) | sums
    for key, rate in rated.rates.items():
        assert rate.per_million_bytes == pytest.approx(1e6 * rated[key] / (rate.all_bytes or 1))


def check_listing(index, texts, records, chosen, how):
    listing = index.documents(**how)
    assert [d.id for d in listing] == list(listing.ids()) == chosen
    assert listing.count() == len(chosen) == sum(part.count() for part in listing.batches(7))
    table = listing.to_arrow(fields=FIELDS)
    assert table["size"].to_pylist() == [len(texts[n]) for n in chosen]
    assert listing.to_pandas(fields=FIELDS).columns.tolist() == table.column_names
    for document, row in zip(chosen, listing.values(FIELDS), strict=True):
        listed = [value if isinstance(value, list) else [value] for value in row]
        assert json.dumps(listed) == json.dumps([values_of(records[document], f) for f in FIELDS])


def check_profiles(index, records, chosen, how):
    having, texts = defaultdict(set), defaultdict(lambda: defaultdict(set))
    for document in chosen:
        for field, value, _ in fields_of(records[document]):
            having[field].update([document] * (value is not None))
            if isinstance(value, str) and not re.match(r"\d{4}-|09:30", value):
                texts[field][value].add(document)
    found = index.fields(top=1000, **how)
    assert {f.name: f.documents for f in found.values()} == {f: len(n) for f, n in having.items()}
    for field in found.values():
        common = {value: count for value, count in field.commonest if isinstance(value, str)}
        assert common == {value: len(ids) for value, ids in texts[field.name].items()}


@pytest.mark.parametrize(
    "start",
    ["lz78", *(pytest.param(s, marks=pytest.mark.slow) for s in ("format-1", "format-2", "few"))],
)
def test_against_naive_code(build, monkeypatch, start):
    rng = random.Random(start)
    monkeypatch.setattr(id_arrays, "_IDS_AT_ONCE", 50)
    monkeypatch.setattr(histogram, "_IDS_AT_ONCE", 30)
    monkeypatch.setattr(locator, "_LARGE_BATCH", 512)
    if start == "few":
        monkeypatch.setattr(records_writer, "MOST_COLUMNS", 25)
    index, expected = lived_through_everything(rng, monkeypatch, start.replace("few", "lz78"))
    for rounds in (4, 3) if start == "lz78" else (12, 12):
        names = {d.id: d.name for d in index.documents()}
        texts = {n: expected[name][0] for n, name in names.items()}
        # The records that a store was given have no name field.
        is_named = {n: name[0] == "r" and int(name[1:]) < 340 for n, name in names.items()}
        records = {
            n: expected[name][1] | ({"id": name} if is_named[n] else {})
            for n, name in names.items()
        }
        for number in range(rounds):
            monkeypatch.setattr(costs, "of_testing_hits", lambda *_, n=number: 10 ** (12 * (n % 2)))
            where = [None, a_condition(rng), {"id": {"~": "[135]$"}}, a_condition(rng)][number % 4]
            how = {"where": where, "under": rng.choice([None, None, "r1", "r3", "r"])}
            chosen = [n for n in names if names[n].startswith(how["under"] or "")]
            chosen = [n for n in chosen if where is None or passes(records[n], where)]
            periods = [f"{field}:{period}" for field in ("t", "m.t", "n") for period in SIZES]
            keys = [rng.choice(periods), *rng.sample([*FIELDS, "id"], number % 3)]
            check_counts(index, texts, records, chosen, how, keys)
            check_listing(index, texts, records, chosen, how)
            check_profiles(index, records, chosen, how)
        index = extmem.compact("i")


def index_of(*records, text="needle"):
    documents = [extmem.Document(str(n), text, fields) for n, fields in enumerate(records)]
    return extmem.build("i", documents, overwrite=True)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f-05:30"])
def test_a_column_of_times_is_grouped_as_each_time_is(form):
    rng = random.Random(form)
    for spread in (1, 3000, 10**6, 3 * 10**9):
        start = datetime(1959, 12, 31, 23, 30)
        seconds = (rng.uniform(0, spread) for _ in range(300))
        times = [(start + timedelta(seconds=n)).strftime(form) for n in seconds]
        index = index_of(*({"t": time} for time in times))
        for period in SIZES:
            expected = Counter(period_of(time, period) for time in times)
            assert index.count_by("needle", f"t:{period}") == expected


def test_the_table_of_counts():
    index = index_of({"d": "2015-03-01", "count": "a"}, {"d": "2015-02-30", "count": ["a", "b"]})
    assert index.count_by("needle", "d:month") == {"2015-03": 1, "2015-02": 1}
    counts = index.count_by("e", ["d:year", "count"], rates=True)
    assert counts.to_arrow().to_pylist()[0] == {
        "d:year": "2015",
        "metadata.count": "a",
        "count": 6,
        "documents": 2,
        "all_documents": 2,
        "all_bytes": 12,
        "per_million_bytes": 500_000,
    }
    assert pickle.loads(pickle.dumps(counts)).rates == counts.rates
    assert index.count_by("absent", ["d", "count"]).to_pandas().shape == (0, 3)


def test_tables_of_hits_snippets_and_lines_take_fields():
    index = index_of({"n": 2**60, "tags": ["a"], "name": "\udc80"}, {"tags": [], "v": [1, "x", 2]})
    hits, names = index.locate("e"), ["n", "tags", "name", "v"]
    assert hits[2:4].to_arrow(fields=names).drop(["offset", "length"]).to_pydict() == {
        "document": [0, 1],
        "name": ["0", "1"],
        "n": [2**60, None],
        "tags": [["a"], None],
        "metadata.name": ["\\x80", None],
        "v": [None, ["1", '"x"', "2"]],
    }
    results = index.display("needle"), index.grep("needle"), index.sample("needle", 2)
    for result in (*results, *index.locate_batches("needle"), *index.locate_many(["needle"])):
        frame = result.to_pandas(fields=names)
        assert (frame["n"][0], frame["v"].tolist()) == (2**60, [None, [1, "x", 2]])
    assert index.locate("absent").to_arrow(fields=names).num_rows == 0
    assert index.locate("absent").to_pandas(fields=names).shape == (0, 8)
    with pytest.raises(extmem.UsageError, match="copied or unpickled"):
        pickle.loads(pickle.dumps(hits)).to_arrow(fields="n")
    extmem.remove("i", 0)
    index.refresh()
    assert hits.to_arrow(fields=[])["name"].to_pylist() == list("000111")
    index.close()
    assert hits.to_arrow().num_rows == 6
    with pytest.raises(extmem.UsageError, match="closed"):
        hits.to_arrow(fields="n")


def test_every_batch_has_the_same_schema():
    records = [{"ok": True, "n": 1, "m": 1, "l": ["a"]}, {"n": 2.5, "m": "a"}, {}]
    batches = index_of(*records).documents().batches(1)
    first, *others = (batch.to_arrow(fields=["ok", "n", "m", "l"]).schema for batch in batches)
    assert others == [first, first]
    assert list(map(str, first.types[3:])) == ["bool", "double", "string", "list<item: string>"]


def test_what_fields_says():
    index = index_of(
        {"n": [1, 2.5], "t": "2015-02-30", "ok": True, "none": None, "mixed": "a"},
        {"n": -7, "t": "2015-03-01T01:00:00+02:00", "ok": True, "mixed": "a"},
        {"t": "2015-02-28T23:30:00Z", "mixed": 10**30},
    )
    assert [tuple(field) for field in index.fields().values()] == [
        ("mixed", "text or integer", False, 3, 10**30, 10**30, [("a", 2)]),
        ("n", "number", True, 2, -7, 2.5, []),
        ("none", "null", False, 0, None, None, []),
        ("ok", "boolean", False, 2, None, None, [(True, 2)]),
        ("t", "time", False, 3, "2015-03-01T01:00:00+02:00", "2015-02-28T23:30:00Z", []),
    ]
    assert index.fields().to_arrow().num_rows == 5
    assert list(index.fields("ok", where="n<0")["ok"][3:]) == [1, None, None, [(True, 1)]]


def test_the_commonest_are_exact_among_more_texts_than_are_held(monkeypatch):
    monkeypatch.setattr(profiles, "MOST_TEXTS", 40)
    monkeypatch.setattr(id_arrays, "_IDS_AT_ONCE", 64)
    values = [f"rare {n}" if n % 5 or (n < 300 and n != 100) else "often" for n in range(1000)]
    found = index_of(*({"v": value} for value in values)).fields(top=1)["v"]
    assert found.commonest == [("often", values.count("often"))]


def test_a_small_folder_is_found_by_the_sorted_names():
    documents = [extmem.Document(f"{n // 100:03}/{n}", f"an answer {n}" * 9) for n in range(30_000)]
    index = extmem.build("i", documents, page_size=4096)
    explained = index.explain("an", under="123/")
    assert (explained.hits, explained.filtering) == (1800, {"scan the slice": 1})
    assert (explained.by_component["sorted_names"], explained.pages) == (1, 11)
    assert index.explain("an", under="none").filtering == {"skip the segment": 1}
    with index.measure() as io:
        assert index.documents(under="123/").count() == 100
    assert io.pages == 1


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda index: index.count_by("e", "d:week"), "'week' is none of the periods year, month"),
        (lambda index: index.count_by("e", "x:year"), "no document has the field 'x'"),
        (lambda index: index.count_by("e", ["d", "d"]), "'d' is given twice"),
        (lambda index: index.count_by("e", []), "no field to count by"),
        (lambda index: index.locate("e").to_arrow(fields=["x"]), "the fields are d, d:day"),
        (lambda index: index.fields(["x"]), "no document has the field 'x'"),
        (lambda index: index.documents(where="x=1"), "no document has the field 'x'"),
        (lambda index: index.documents([0, 7]).count(), "no document 7"),
        (lambda index: index.documents().batches(0), "at least 1"),
    ],
)
def test_a_slip_is_named(ask, message):
    index = index_of({"d": "2015-03-01", "d:day": "its own"})
    assert index.count_by("needle", "d:day") == {"its own": 1}
    with pytest.raises(extmem.ExtmemError, match=message):
        ask(index)


def test_rows_keep_a_bool_apart_and_a_short_time_of_day_is_a_time(tmp_path):
    values = zip((True, 1, "true", True), ("9:30", "10:00", "8:15", "09:30"), strict=True)
    documents = [extmem.Document(str(n), "a", {"v": v, "t": t}) for n, (v, t) in enumerate(values)]
    index = extmem.build(tmp_path / "index", documents)
    assert (
        repr(index.count_by("a", "v").rows())
        == "[(True, 2, None), (1, 1, None), ('true', 1, None)]"
    )
    assert index.fields()["t"][1:6] == ("time", False, 4, "8:15", "10:00")
    assert index.count("a", where="t=09:30") == 2
