"""`where` compares what values mean, and says when a condition is probably a slip."""

import datetime
import operator
import random

import numpy as np
import pandas
import pyarrow.parquet
import pytest

import extmem
from support.terminal import run

pytestmark = pytest.mark.usefixtures("here")


def index_of(*records):
    documents = [extmem.Document(str(n), "needle", fields) for n, fields in enumerate(records)]
    return extmem.build("i", documents, overwrite=True)


def taken(index, where):
    return index.search("needle", where=where)


def test_parquets_times_are_instants():
    times = [datetime.datetime(2024, 3, 1, hour) for hour in (9, 18)]
    table = pyarrow.table({"text": ["needle"] * 2, "t": times})
    pyarrow.parquet.write_table(table, "t.parquet")
    index = extmem.build("i", "t.parquet")
    assert taken(index, "t>2024-03-01T12:00:00") == taken(index, {"t": times[1]}) == [1]
    assert taken(index, "t=2024-03-01") == [0, 1]


def test_a_zone_counts_and_what_is_stored_stays():
    index = index_of({"t": "2024-03-01T23:00:00-05:00"})
    for where in ("t>2024-03-02T00:00:00Z", "t=2024-03-02T04:00", "t=2024-03-02", "t<2024-03-03"):
        assert taken(index, where) == [0]
    assert taken(index, "t=2024-03-01") == taken(index, 't="2024-03-02"') == []
    assert index.document(0).metadata == {"t": "2024-03-01T23:00:00-05:00"}


def test_a_year_month_or_day_is_its_whole_span():
    index = index_of({"date": "2015-03-15"}, {"date": "unknown"}, {})
    day = datetime.date(2015, 3, 15)
    days = [day, pandas.Timestamp(day), np.datetime64(day), np.datetime64(day, "ns")]
    for bound in (2015, "2015", "2015-03", np.datetime64("2015-03"), *days):
        for relation in ("=", "<=", ">=", "<", ">"):
            found = taken(index, {"date": {relation: bound}})
            is_text = (
                repr(bound) == "'2015'" and ">" in relation
            )  # it may be meant as any other text
            assert found == [0] * ("=" in relation) + [1] * is_text, (relation, bound)
    for where in ("date=2015", "date<=2015-03", "date=2014,2015", "date>2015-02"):
        assert taken(index, where) == [0]
    assert taken(index, "date>2015-03") == taken(index, "date=2015-03-16") == []
    assert taken(index, "date!=2015") == [1, 2]


def test_a_date_that_no_calendar_has_is_compared_as_written():
    index = index_of({"date": "2015-02-30"}, {"date": "1234-56"})
    assert taken(index, "date<=2015-02") == [0, 1]
    for where in ("date=2015", "date=2015-02", "date>2015-02-28", "date>2014"):
        assert taken(index, where) == [0]
    assert taken(index, "date=1234") == []


def test_times_in_any_zone_and_spelling_agree_with_datetime():
    rng, utc = random.Random(1), datetime.UTC
    start = datetime.datetime(2023, 12, 30, tzinfo=utc)
    times = [start + datetime.timedelta(minutes=30 * rng.randrange(200)) for _ in range(60)]

    def spelled(time):
        zone = datetime.timezone(datetime.timedelta(minutes=rng.choice([0, -300, 330, 840])))
        forms = "%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M:%S.%f %z", "%Y-%m-%dT%H:%M%z"
        choices = [time.astimezone(zone).strftime(form) for form in forms]
        return rng.choice([*choices, f"{time:%Y-%m-%d %H:%M}", time.astimezone(zone).isoformat()])

    index = index_of(*({"t": spelled(time)} for time in times))
    relations = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}
    for relation, holds in (relations | {"<=": operator.le, ">": operator.gt}).items():
        for bound in rng.sample(times, 4):
            expected = [n for n, time in enumerate(times) if holds(time, bound)]
            assert taken(index, f"t{relation}{spelled(bound)}") == expected
            for size in (4, 7, 10):
                period = bound.isoformat()[:size]
                expected = [n for n, t in enumerate(times) if holds(t.isoformat()[:size], period)]
                assert taken(index, f"t{relation}{period}") == expected


RECORDS = (
    {"source": "web", "license": "mit", "ok": True, "year": 2020, "title": "let x=1"},
    {"source": "book", "license": "gpl", "ok": False, "year": 2021, "title": "'tis'"},
)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("source='web'", [0]),
        ("source!='web'", [1]),
        ("source=['web', 'book']", [0, 1]),
        ('source="web","book"', [0, 1]),
        ("ok=True", [0]),
        ("Source=web", [0]),
        ("ok=FALSE", [1]),
        ("year>'2020'", [1]),
        ("year>=2021-01", [1]),
        ("title=let x=1", [0]),
        ("title='tis'", [1]),
    ],
)
def test_a_value_is_taken_as_it_was_meant(where, expected):
    assert taken(index_of(*RECORDS), where) == expected


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("source=web license=mit", "'source=web' and 'license=mit' are two conditions"),
        ("source=web&license!=mit", "'source=web' and 'license!=mit' are two conditions"),
        ("year>", "lacks its bound"),
    ],
)
def test_a_slip_is_refused(where, message):
    with pytest.raises(extmem.UsageError, match=message):
        taken(index_of(*RECORDS), where)


@pytest.mark.parametrize(
    ("command", "where", "note"),
    [
        (
            ["count"],
            "source=Webb",
            'no document has the source "Webb"; the nearest values are "web"',
        ),
        (["count"], "source!=bok", 'the nearest values are "book"'),
        (["count", "--by", "ok"], "source=web,bok", 'no document has the source "bok"'),
        (["count"], "year>last", 'a year that compares with "last"; the commonest values are 2020'),
        (["locate"], "source=x", 'the commonest values are "web", "book"'),
        (["grep"], "source=wep", 'the nearest values are "web"'),
        (["count"], "year>2030", ""),
        (["count"], "source=web", ""),
    ],
)
def test_a_value_that_no_document_has_gets_a_note(command, where, note):
    index_of(*RECORDS)
    status = int(command[0] != "count")
    told = run(*command, "i", "needle", "--where", where, status=status).stderr.decode()
    assert note in told if note else not told


def test_a_store_has_no_hits_for_a_field_that_is_yet_to_come():
    with extmem.Store("s") as store:
        store["a"] = b"needle"
        for asked in (store, store.snapshot(), extmem.Store("s", readonly=True)):
            assert asked.count("needle", where={"to": "ada"}) == 0
            assert list(asked.grep("needle", where="to=ada")) == taken(asked, "to=ada") == []
            assert asked.count_by("needle", "to") == {None: 1}
        store.put("b", "needle", {"to": "ada"})
        assert taken(store, {"to": "ada"}) == [1]


@pytest.mark.parametrize(
    ("values", "where", "expected"),
    [
        (["2009-10", "2011-12", "2012-13", "2019-20", "n/a"], "v>=2011-12", [1, 2, 3]),
        (["1234", "1234-05", "1234-56"], "v=1234", [0]),
        (["2015", "2015-05", "2016-05"], "v=2015", [0, 1]),
        (["2023/12/31", "2024/03/01", "2024-1-2 09:00"], "v>=2024-01-01", [1, 2]),
        (["2024-02-29T09:00", "2024-03-02"], "v>2024-3-1", [1]),
        (["09:00:00.000000", "09:00:00.5", "2024-03-01"], "v>09:00:00", [1]),
        (["09:00:00.000000", "09:00:00.5"], "v=09:00", [0]),
        (["2024-03-01", "apple"], "v<yesterday", [1]),
    ],
)
def test_what_is_nearly_a_time(values, where, expected):
    assert taken(index_of(*({"v": value} for value in values)), where) == expected


def test_a_time_of_day_does_not_compare_with_a_number():
    index = index_of({"t": "09:30"}, {"t": "2015-03"}, {"t": 7})
    assert taken(index, "t>5") == [1, 2]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (["bugs>=10", "bugs<20"], [0, 1]),
        ("bugs between 10,20", [1]),
        ("bugs BETWEEN 5 and 5", [0]),
        ("bugs between [50, 50.5]", [0]),
        ({"bugs": {"between": (15, 49)}}, [1]),
        ({"bugs": {"between": ["9", "20"]}}, [1]),
        ({"bugs": {}}, [0, 1, 2]),
        ("day between 2015,2015-03", [0]),
        ("time between visits between 1,2", [1]),
        ("time between visits>1", [1]),
        (r"emails~@example\.org$", [0]),
        ({"emails": {"!~": r"@example\.org$"}}, [1, 2]),
        ("emails~(?i)^ADA|a=b", [0]),
        (r"word~\bJosé\b", [1]),
        (r'word~"^\w$"', [0]),
        ("bugs~^5", [0]),
        ("a~b=c", [2]),
    ],
)
def test_ranges_and_expressions(where, expected):
    index = index_of(
        {"bugs": [5, 50], "emails": ["x@y", "ada@example.org"], "day": "2015-03-31", "word": "語"},
        {"bugs": 15, "emails": "b@example.org.uk", "word": "José M", "time between visits": 2},
        {"day": "2015-04-01", "a~b": "c", "word": "Josée"},
    )
    assert taken(index, where) == expected


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("source~(", r"source~\(: the expression cannot be used: missing \)"),
        ("source~", "lacks its expression"),
        (r"source~a\nb", "within a line"),
        ("year between 5", "needs two numbers, times or texts"),
        ("year between 1,2,3", "needs two"),
        ("year between", "needs two"),
        ({"year": {"between": [None, 3]}}, "needs two"),
        ("year between 20,10", "20 is above 10"),
        ("year between 1,many", "do not compare"),
        ("source=web license~m", "are two conditions"),
        ("source~web and license=mit", "'source~web' and 'license=mit' are two conditions"),
        ("year>1 and year between 1,2", "are two conditions"),
        ("source~=web", "the relation is ~ alone"),
        ("day>15.04.2015", "as 2015-04-15"),
        ("day between 2015-3,2015-6", "as 2015-03"),
        ("day>20150301", "as 2015-03-01"),
    ],
)
def test_a_bad_range_or_expression_is_refused(where, message):
    with pytest.raises(extmem.UsageError, match=message):
        taken(index_of(*RECORDS, {"day": "2015-05-01"}), where)


@pytest.mark.parametrize("form", ["jsonl", "parquet"])
def test_the_name_field_has_its_value_as_it_was_written(form):
    for ids in (["a", "b", "a"], [7, 8, 7], [1.5, 2.5, 1.5]):
        table = pandas.DataFrame({"id": ids, "text": "needle"})
        table.to_parquet("a") if form == "parquet" else table.to_json(
            "a", orient="records", lines=True
        )
        index = extmem.build("i", "a", name_field="id", overwrite=True)
        assert [tuple(d[1::2]) for d in index.documents()][2] == (f"{ids[0]}#2", {})
        assert repr(index.count_by("needle", "id")) == repr({ids[0]: 2, ids[1]: 1})
        assert taken(index, {"id": ids[0]}) == taken(index, f"id={ids[0]}") == [0, 2]
        assert extmem.add("i", "a").summary.unchanged == 3
