"""The relations `~` and `!~`. An expression is read as grep reads it, and matches within a line."""

import json
from collections.abc import Iterator
from itertools import repeat
from typing import Any

import re2

from extmem._util.whole_numpy import np
from extmem.errors import UsageError
from extmem.search.fields.relations import Condition
from extmem.search.fields.values import Plain
from extmem.search.grep import syntax
from extmem.search.grep.expression import Expression

# One pass over many values pays only for each match. Asking a set of one expression costs about a
# fifth of that for each value, so it takes over where a sample of them matches so often.
_SAMPLE, _OFTEN = 128, 1 / 5


class Matching(Condition):
    """A number or a bool is matched as JSON spells it, and null never."""

    def __init__(self, field: str, relation: str, expression: object) -> None:
        super().__init__(field, relation)
        if not isinstance(expression, str):
            kind = type(expression).__name__
            raise TypeError(f"where: {field} {relation} needs its expression as a str, not {kind}")
        if not expression:
            raise UsageError(f"where: {field}{relation} lacks its expression, as in '{field}~^a'")
        try:
            if syntax.has_line_end(expression):
                raise UsageError("an expression matches within a line of the value")
            self._lines = Expression([expression], "utf-8", False, False, False)
        except (UsageError, UnicodeEncodeError) as error:
            cause = str(error).removesuffix(", or give -F for plain text")
            raise UsageError(f"where: {field}{relation}{expression}: {cause}") from None
        self._set = None if syntax.has_word_edges(expression) else _as_a_set(expression)

    def accepts(self, value: Plain) -> bool:
        return value is not None and next(self.verdicts([value], None))

    def verdicts(self, values: list[Any], notation: str | None) -> Iterator[bool]:
        texts = values
        if types := set(map(type, values)) - {str}:
            texts = [value if isinstance(value, str) else json.dumps(value) for value in values]
        spelled = list(map(str.encode, texts, repeat("utf-8"), repeat("surrogatepass")))
        sample = spelled[:: len(spelled) // _SAMPLE + 1]
        if self._set and sum(map(bool, map(self._set.Match, sample))) > _OFTEN * len(sample):
            matched = np.fromiter(map(bool, map(self._set.Match, spelled)), bool, len(spelled))
        else:
            matched, ends = np.zeros(len(spelled), bool), np.fromiter(map(len, spelled), np.int64)
            found = self._lines.matches(b"\n".join([*spelled, b""]), False)
            starts = np.fromiter((start for start, _ in found), np.int64)
            matched[np.searchsorted(np.cumsum(ends + 1), starts, "right")] = True
        if type(None) in types:
            matched &= [value is not None for value in values]
        return map(bool, matched.data)


def _as_a_set(expression: str) -> Any:
    """None if it is too large for that."""
    options = re2.Options()
    options.log_errors, options.never_nl = False, True
    try:
        (alone := re2.Set.SearchSet(options)).Add(f"(?m){syntax.for_lines(expression, True)}")
        alone.Compile()
    except re2.error:
        return None
    return alone
