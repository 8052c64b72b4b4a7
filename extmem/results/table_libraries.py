"""Hand a result's columns to Arrow or to pandas, without rounding a value or losing a byte."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from extmem._util.printable import without_surrogates
from extmem.results.coded import Coded
from extmem_storage.extras import require

if TYPE_CHECKING:
    import pandas
    import pyarrow


def as_arrow(table: Mapping[str, tuple[str, Any]]) -> "pyarrow.Table":
    arrow = require("pyarrow", "tables")

    def column(kind: str, values: Any) -> Any:
        if not isinstance(values, Coded):
            return arrow.array(_as_one_type(_plain(values), 1 << 53), kind or None)
        are_whole = float not in set(map(type, values.values))
        distinct = _as_one_type(_plain(values.values), 1 << (63 if are_whole else 53))
        found = arrow.array(distinct, kind or None)
        if values.lists:
            items, starts, is_null = values.lists
            found = arrow.ListArray.from_arrays(
                starts, found.take(items), mask=arrow.array(is_null)
            )
        return found.take(values.rows)

    return arrow.table({_plain([name])[0]: column(*each) for name, each in table.items()})


def as_pandas(table: Mapping[str, tuple[str, Any]]) -> "pandas.DataFrame":
    library = require("pandas", "tables")

    def column(kind: str, values: Any) -> Any:
        if not isinstance(values, Coded):
            return _for_pandas(library, kind, values)
        if values.lists is not None:
            return library.Series(
                values._replace(values=_plain(values.values)).listed(), dtype=object
            )
        found = library.Series(_for_pandas(library, kind, values.values))
        return found.take(values.rows).reset_index(drop=True)

    frame: pandas.DataFrame = library.DataFrame(
        {_plain([name])[0]: column(*each) for name, each in table.items()}
    )
    return frame


def _plain(values: Any) -> Any:
    if not isinstance(values, list):
        return values
    with suppress(TypeError, UnicodeEncodeError):
        "".join(filter(None, values)).encode()
        return values
    return [without_surrogates(value) if isinstance(value, str) else value for value in values]


def _for_pandas(library: Any, kind: str, values: Any) -> Any:
    """Beside a missing value or a float, pandas would make floats of integers, and round them."""
    types = set(map(type, values)) if isinstance(values, list) else set()
    if (int not in types and kind != "int64") or not types - {int}:
        return _plain(values)
    if types <= {int, type(None)} and all(abs(value or 0) < 1 << 63 for value in values):
        return library.array(values, "Int64")
    return library.Series(_plain(values), dtype=object)


def _as_one_type(values: Any, integer_bound: int) -> Any:
    """A column of Arrow has one type, so values of several are written as JSON."""
    if not isinstance(values, list):
        return values
    types = set(map(type, values)) - {type(None)}
    integers = (value for value in values if type(value) is int) if int in types else ()
    if (len(types) < 2 or types == {int, float}) and max(
        map(abs, integers), default=0
    ) < integer_bound:
        return values
    from json import dumps

    return [None if value is None else dumps(value, ensure_ascii=False) for value in values]
