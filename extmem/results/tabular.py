"""Results as tables, for Arrow, pandas and notebooks."""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from extmem._util.printable import printable

if TYPE_CHECKING:
    import pandas
    import pyarrow

    from extmem.results.coded import Coded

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
        >>> plays.count_by("be", "act").to_arrow().column_names
        ['value', 'count']
        """
        from extmem.results.table_libraries import as_arrow

        return as_arrow(self._table())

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
        >>> plays.count_by("be", "act").to_pandas()["count"].tolist()
        [2, 1]
        """
        from extmem.results.table_libraries import as_pandas

        return as_pandas(self._table())


class DocumentRows(Tabular):
    """A result each of whose rows is of one document, and so can be shown with its fields."""

    def _describer(self) -> "Describer":
        raise NotImplementedError

    def to_arrow(self, fields: str | Iterable[str] | None = None) -> "pyarrow.Table":
        """Give the result as a table with named columns. It needs the extra `tables`.

        A byte that is not UTF-8 is written as an escape, such as `\\xff`.

        Parameters
        ----------
        fields : str or iterable of str, optional
            Add each row's document's name, and these fields or periods, as `count_by` takes them.
            A field that has lists gives lists. One with values of several types gives their JSON.

        Returns
        -------
        pyarrow.Table

        Raises
        ------
        UsageError
            If pyarrow is not installed. With `fields`, also if no document has one of them, or the
            index has been closed.

        Examples
        --------
        >>> plays.locate("be").to_arrow().column_names
        ['document', 'offset', 'length']
        >>> plays.locate("undone").to_arrow(fields=["act"]).to_pylist()
        [{'document': 1, 'offset': 27, 'length': 6, 'name': 'macbeth', 'act': None}]
        """
        from extmem.results.table_libraries import as_arrow

        return as_arrow(self._table_with(fields))

    def to_pandas(self, fields: str | Iterable[str] | None = None) -> "pandas.DataFrame":
        """Give the same table as `to_arrow` does, for pandas.

        Parameters
        ----------
        fields : str or iterable of str, optional
            As for `to_arrow`.

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        UsageError
            If pandas is not installed, and as for `to_arrow`.

        Examples
        --------
        >>> plays.display("to be").to_pandas(fields="act")[["match", "act"]].values.tolist()
        [['to be', 3]]
        """
        from extmem.results.table_libraries import as_pandas

        return as_pandas(self._table_with(fields))

    def _table_with(self, fields: str | Iterable[str] | None) -> Columns:
        table = dict(self._table())
        if fields is not None:
            describer, documents = self._describer(), table["document"][1]
            if "name" not in table:
                table["name"] = "string", describer.names(documents)
            added = describer.columns(documents, fields)
            for name, column in added.items():
                table[unused_name(name, table)] = column
        return table


class Describer(Protocol):
    """What reads further columns for some documents' ids."""

    def names(self, documents: Any) -> "Coded": ...

    def columns(self, documents: Any, fields: str | Iterable[str]) -> Columns: ...


def unused_name(field: str, table: Container[str]) -> str:
    return unused_name(f"metadata.{field}", table) if field in table else field


def of_rows(rows: Iterable[Sequence[object]], /, **kinds: str) -> Columns:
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
