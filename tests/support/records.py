"""Records with metadata of every type and shape, and naive answers to questions about them."""

import json
import re
import shutil
from collections import Counter
from pathlib import Path

import extmem
from extmem import options
from extmem.format.fields import fields_of
from extmem.ingest import file_records
from extmem.search.fields.conditions import conditions_of
from extmem.structures.columns import starts_writer
from support.published import lines_of

FROZEN = Path(__file__).parents[1] / "frozen"
NUMBERS = [
    *[0, 1, -1, 2, 7, 2015, 10**18, 2**53 + 1, 2**63 - 1, -(2**63), 2**63, -(10**30)],
    *[0.0, -0.0, 1.0, 0.5, -2.25, 0.1 + 0.2, 1e-9, 1e-10, 8999999.999999999, 9e6, 1e300, -5e-324],
]
TEXTS = [
    "",
    "a",
    "b",
    "en",
    "7",
    "true",
    "2015",
    'q"\\\n',
    "\0",
    "é日\U0001f600",
    "\udc80",
    "x" * 700,
]
ZONES = ["", "", "Z", "+01:00", "-0530", "+02", " UTC"]
FRACTIONS = ["", "", ".5", ".120", ".000001", ".123456000", ".123456789"]
ODD_TIMES = ["2015-02-30", "2015-03", "2016-02-29", "0999-01-01", "2015-03-01T24:00:00", "09:30"]
EXPRESSIONS = [
    "^a$",
    "[ae]",
    "^2015-0?3",
    r"\.5",
    "é|7$",
    "^(true|-1)",
    "T.*Z$",
    r"^\w+$",
    "^$",
    r"\bb",
]
FIELDS = ["a", "b", "a.b", "t", "n", "m.a", "m.t", ""]


def a_time(rng):
    if rng.random() < 0.15:
        return rng.choice(ODD_TIMES)
    year = rng.choice([2014, 2015, 2015, 9999])
    day = f"{year}-{rng.choice([1, 3, 12]):02}-{rng.choice([1, 31]):02}"
    clock = f"{rng.choice([0, 12, 23]):02}:{rng.choice([0, 59]):02}:{rng.choice([0, 59]):02}"
    rest = rng.choice("TT ") + clock + rng.choice(FRACTIONS) + rng.choice(ZONES)
    return day + rest * (rng.random() < 0.6)


def a_plain_value(rng, key=None):
    kind = key if key in ("t", "n") and rng.random() < 0.9 else rng.choice("tnssc")
    if kind == "n" and rng.random() < 0.5:
        return rng.choice([rng.randrange(-5, 50), round(rng.uniform(-3, 3), 2)])
    choices = {"n": NUMBERS, "s": TEXTS, "c": [None, True, False]}
    return a_time(rng) if kind == "t" else rng.choice(choices[kind])


def a_value(rng, key, depth):
    chance = rng.random()
    if chance < 0.01:
        return json.loads('[{"a":' * 12 + json.dumps(a_plain_value(rng)) + "}]" * 12)
    if depth < 3 and chance < (0.7 if key == "m" else 0.07):
        return some_metadata(rng, depth + 1)
    if depth < 3 and chance > 0.8:
        return [a_value(rng, key, depth + 1) for _ in range(rng.choice([0, 1, 2, 5]))]
    return a_plain_value(rng, key)


def some_metadata(rng, depth=0):
    keys = rng.sample(["a", "b", "a.b", "t", "n", "m", "", 'é"\udcff'], rng.randrange(6))
    return {key: a_value(rng, key, depth) for key in keys}


def a_condition(rng):
    field, relation = rng.choice(FIELDS), rng.choice(["=", "=", "!=", "<", "<=", ">", ">="])
    values = [a_plain_value(rng, field[-1:]) for _ in range(rng.choice([1, 1, 2, 9]))]
    if rng.random() < 0.15:
        return {field: {rng.choice(["~", "!~"]): rng.choice(EXPRESSIONS)}}
    if rng.random() < 0.2:
        ends = [
            [-1, 0.5, 2, 7, 30, 2015],
            ["2014", "2015-03", "2015-03-31T12:00", "2015-12-31"],
            "abq",
        ]
        return {field: {"between": sorted(rng.sample(rng.choice(ends), 2))}}
    if relation in ("=", "!="):
        is_exact = field and rng.random() < 0.2
        return f"{field}{relation}{json.dumps(values)}" if is_exact else {field: {relation: values}}
    return {field: {relation: 3 if values[0] is None or isinstance(values[0], bool) else values[0]}}


def values_of(metadata, field):
    return [value for name, value, _ in fields_of(metadata) if name == field] or [None]


def passes(metadata, where):
    return all(
        any(accepts(value) for value in values_of(metadata, field)) != is_negated
        for field, accepts, is_negated in _tests_of(where)
    )


def _tests_of(where):
    """The relations `~` and `between` are spelled out in terms of `re` and of single bounds."""
    if not isinstance(where, dict):
        yield from ((c.field, c.accepts, c.is_negated) for c in conditions_of(where))
    for field, given in where.items() if isinstance(where, dict) else ():
        for relation, operand in given.items() if isinstance(given, dict) else [("=", given)]:
            if "~" in relation:
                yield (
                    field,
                    lambda v, e=operand: v is not None and _has_a_match(e, v),
                    relation == "!~",
                )
                continue
            is_range = relation == "between"
            each = dict(zip((">=", "<="), operand)) if is_range else {relation: operand}  # noqa: B905
            parts = conditions_of({field: each})
            yield field, lambda v, p=parts: all(c.accepts(v) for c in p), relation == "!="


def _has_a_match(expression, value):
    lines = (value if isinstance(value, str) else json.dumps(value)).split("\n")
    return any(re.search(expression, line) for line in lines)


def counts_by(hits, metadata, field):
    """`hits` and `metadata` are by id."""
    totals = Counter()
    for document, count in hits.items():
        for key in {(v, isinstance(v, bool)) for v in values_of(metadata[document], field)}:
            totals[key] += count
    merged = Counter()
    for (value, is_bool), count in totals.items():
        merged[json.dumps(value) if is_bool and (value, False) in totals else value] += count
    return dict(merged)


def text_for(rng):
    return "".join(rng.choices(["ab", "ba", " ", "\n"], k=rng.choice([0, 3, 9, 9, 30, 300])))


def lived_through_everything(rng, monkeypatch, start):
    """Cuts, gaps in the ids, buried and loose deletions, a tail and unsealed writes."""
    monkeypatch.setattr(file_records, "LEAST_GROWING", 1)
    monkeypatch.setattr(starts_writer, "BLOCK_ROWS", 16)
    records = [{"id": f"r{n}", "text": text_for(rng), **some_metadata(rng)} for n in range(360)]
    Path("a.jsonl").write_text(lines_of(*records[:340]))
    Path("grows.txt").write_text("ab ba")
    with monkeypatch.context() as patch:
        patch.setattr(options.BuildOptions, "segment_memory", 2500)
        if start.startswith("format"):
            shutil.copytree(FROZEN / start / "lz78", "i")
        else:
            extmem.build("i", [], kind=start, page_size=512)
        before = {
            d.name: (extmem.open("i").extract(d.id), d.metadata)
            for d in extmem.open("i").documents()
        }
        extmem.add("i", ["a.jsonl", "grows.txt"], name_field="id")
        Path("grows.txt").write_text("ab baab a")
        extmem.sync("i")
        extmem.remove(
            "i", gone := [f"r{n}" for n in [*range(200, 290), *rng.sample(range(200), 9)]]
        )
    with extmem.Store("i") as store:
        del store[loose := next(r["id"] for r in records if r["id"] not in gone)]
        for record in records[340:]:
            store.put(record["id"], record["text"], dict(list(record.items())[2:]))
    expected = before | {"grows.txt": (b"ab baab a", {})}
    for record in (record for record in records if record["id"] not in (*gone, loose)):
        expected[record["id"]] = record["text"].encode(), dict(list(record.items())[2:])
    return extmem.open("i"), expected
