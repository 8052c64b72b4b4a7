"""Arrow's values as JSON, a column at a time. They read as `arrow_values.py` gives them."""

import json
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from extmem.ingest.pieces import as_json
from extmem.ingest.readers.parquet.arrow_values import Values
from extmem_storage.extras import require


class Speller:
    def __init__(self, arrow: Any) -> None:
        self._arrow, self._compute = arrow, require("pyarrow.compute", "parquet")

    def objects(self, names: Sequence[str], columns: Sequence[Any], end: bytes = b"}") -> Any:
        """An object for each row of some columns, which have different names."""
        keys = [f"{',' if at else '{'}{as_json(name).decode()}:" for at, name in enumerate(names)]
        pairs = zip(keys, map(self._spelled, columns), strict=True)
        return self._joined(*(part for pair in pairs for part in pair), end.decode())

    def _spelled(self, array: Any) -> Any:
        with suppress(self._arrow.ArrowInvalid):  # such as a time in a zone that Arrow lacks
            if (spelled := self._by_arrow(array)) is not None:
                spelled = (
                    self._compute.if_else(array.is_valid(), spelled, None)
                    if array.null_count
                    else spelled
                )
                return spelled.fill_null("null") if spelled.null_count else spelled
        values = json.loads(json.dumps(Values(self._arrow).of(array), default=as_text))
        return self._arrow.array(map(as_json, values), self._arrow.string(), size=len(values))

    def _by_arrow(self, array: Any) -> Any:
        """None for the rarer types, which are left to Python."""
        kind, types, compute = array.type, self._arrow.types, self._compute
        if types.is_dictionary(kind):
            return self._spelled(array.dictionary_decode())
        if types.is_boolean(kind) or types.is_integer(kind):
            return array.cast("string")
        if types.is_string(kind) or types.is_large_string(kind):
            texts = array.cast("string")
            data = texts.buffers()[2]
            for sign in (s for s in '\\"' if data is not None and s.encode() in data.to_pybytes()):
                texts = compute.replace_substring(texts, sign, f"\\{sign}")
            return self._joined('"', texts, '"')
        if types.is_timestamp(kind) or types.is_date(kind) or types.is_time(kind):
            return self._joined('"', array.cast("string"), '"')
        if types.is_float32(kind) or types.is_float64(kind):
            return self._floats(array.cast("float64"))
        if types.is_struct(kind) and 0 < kind.num_fields == len({field.name for field in kind}):
            return self.objects([field.name for field in kind], array.flatten())
        if types.is_list(kind) and not array.offset and not array.offsets[0].as_py():
            lists = self._arrow.ListArray.from_arrays(array.offsets, self._spelled(array.values))
            return self._joined("[", compute.binary_join(lists, self._text(",")), "]")
        return None

    def _floats(self, array: Any) -> Any:
        """Arrow writes 1.0 as 1, which JSON would take for an integer."""
        compute, digits = self._compute, array.cast("string")
        if compute.all(compute.is_finite(array)).as_py() is False:
            return None
        is_bare = compute.ascii_is_decimal(compute.ascii_ltrim(digits, "-"))
        return self._joined(digits, compute.if_else(is_bare, self._text(".0"), self._text("")))

    def _joined(self, *parts: Any) -> Any:
        each = (self._text(part) if isinstance(part, str) else part for part in (*parts, ""))
        return self._compute.binary_join_element_wise(*each)

    def _text(self, text: str) -> Any:
        """Given a Python value, pyarrow would import pandas, which takes half a second."""
        arrow, data = self._arrow, text.encode()
        buffers = [None, arrow.py_buffer(struct.pack("=2i", 0, len(data))), arrow.py_buffer(data)]
        return arrow.Array.from_buffers(arrow.string(), 1, buffers)[0]


def as_text(value: object) -> str:
    """For a value that JSON lacks."""
    return value.hex() if isinstance(value, bytes) else str(value)
