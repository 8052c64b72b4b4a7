"""What `fields` gives."""

import json
from typing import Any, NamedTuple

from extmem._util.public import public
from extmem.results.tabular import Columns, Tabular, of_rows


@public
class FieldInfo(NamedTuple):
    """What the documents have in one field.

    Attributes
    ----------
    name : str
    type : str
        `integer`, `number`, `time`, `text` or `boolean`; or `null` if it has no other value.
        Several are joined by `or`, the commonest first. A table's cell has the type that it means.
    is_list : bool
        Whether any of its values lies in a list.
    documents : int
        Those that have a value other than null.
    least, greatest
        Of its numbers or of its times, whichever are more; None if it has neither.
    commonest : list of tuple
        Its commonest texts and bools, each with the number of documents that have it.

    Examples
    --------
    >>> plays.fields()["act"][:6]
    ('act', 'integer', False, 1, 3, 3)
    """

    name: str
    type: str
    is_list: bool
    documents: int
    least: Any
    greatest: Any
    commonest: list[tuple[Any, int]]


@public
class Fields(dict[str, FieldInfo], Tabular):
    """A dict from each field's name to its `FieldInfo`, in sorted order.

    Examples
    --------
    >>> plays.fields().to_pandas()[["name", "type", "documents"]].values.tolist()
    [['act', 'integer', 1]]
    """

    def _table(self) -> Columns:
        rows = (
            (
                *field[:4],
                *(None if end is None else str(end) for end in (field.least, field.greatest)),
                json.dumps(field.commonest, ensure_ascii=False),
            )
            for field in self.values()
        )
        kinds = dict.fromkeys(FieldInfo._fields, "string")
        return of_rows(rows, **kinds | {"is_list": "bool", "documents": "int64"})
