"""Results as tables, for Arrow, pandas and notebooks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from extmem._util.extras import require
from extmem._util.printable import printable, without_surrogates

if TYPE_CHECKING:
    import pandas
    import pyarrow

# By name: the type of a column in Arrow, or "" if its values decide that; and the values.
Columns: TypeAlias = Mapping[str, tuple[str, Any]]
_ROWS_SHOWN = 200


class Tabular:
    def _table(self) -> Columns:
        raise NotImplementedError

    def to_arrow(self) -> "pyarrow.Table":
        """Give the result as a table with named columns. It needs the extra `tables`.

        A byte that is not UTF-8 is written as an escape, such as `\\xff`.

        Returns
        -------
        pyarrow.Table

        Raises
        ------
        UsageError
            If pyarrow is not installed.

        Examples
        --------
        >>> plays.locate("be").to_arrow().column_names
        ['document', 'offset', 'length']
        """
        arrow = require("pyarrow", "tables")
        return arrow.table(
            {
                name: arrow.array(_as_one_type(_plain(values)), kind or None)
                for name, (kind, values) in self._table().items()
            }
        )

    def to_pandas(self) -> "pandas.DataFrame":
        """Give the same table as `to_arrow` does, for pandas.

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        UsageError
            If pandas is not installed.

        Examples
        --------
        >>> plays.display("be", context=2).to_pandas()["before"].tolist()
        ['o ', 'o ', 't ']
        """
        library = require("pandas", "tables")
        frame: pandas.DataFrame = library.DataFrame(
            {name: _for_pandas(library, *column) for name, column in self._table().items()}
        )
        return frame


def of_rows(rows: Iterable[Sequence[object]], **kinds: str) -> Columns:
    listed = list(rows)
    return {name: (kinds[name], [row[n] for row in listed]) for n, name in enumerate(kinds)}


def as_html(titles: Sequence[str], rows: Sequence[Sequence[str]], total: int) -> str:
    """The cells are HTML already."""
    head = "".join(f"<th>{title}</th>" for title in titles)
    body = "".join(
        "<tr>" + "".join(f'<td style="text-align:left">{cell}</td>' for cell in row) + "</tr>"
        for row in rows
    )
    rest = f"<caption>The first {len(rows)} of {total:,}</caption>" * (total > len(rows))
    # Without these classes, a notebook would take the text between two dollar signs for a formula.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}{rest}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def shown(rows: Sequence[Any]) -> Sequence[Any]:
    return rows[:_ROWS_SHOWN]


def escaped(text: object) -> str:
    from html import escape

    return escape(printable(str(text))).replace("$", "<span>$</span>")


def _plain(values: Any) -> Any:
    if not isinstance(values, list):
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


def _as_one_type(values: Any) -> Any:
    """A column of Arrow has one type, so values of several are written as JSON."""
    if not isinstance(values, list):
        return values
    kinds = {float if type(v) is int else type(v) for v in values if v is not None}
    if len(kinds) < 2 and all(abs(v) < 1 << 53 for v in values if type(v) is int):
        return values
    from json import dumps

    return [None if value is None else dumps(value, ensure_ascii=False) for value in values]
