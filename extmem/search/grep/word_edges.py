"""Make `\\b` and `\\B` agree with `\\w`. RE2's know only ASCII, and it cannot look around.

So each character of a line is put between two marks of ASCII, which are word characters exactly if
it is one. The expression is rewritten to pass over the marks. RE2's own `\\b` then holds between
two characters exactly where Unicode's does, and matching stays linear in time.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import re2

from extmem.results.line import Bounds
from extmem.search.grep import syntax

_OF_A_WORD, _OF_ANOTHER = "0{}1", "<{}>"
_BEFORE, _AFTER = "[0<]", "[1>]"


def for_marked_lines(expression: str) -> str:
    return syntax.with_each_character(expression, _BEFORE, _AFTER)


def searcher(expression: Any, line: bytes, group: int) -> Callable[[int], Bounds | None]:
    """Give a function that finds the first match from an offset on. Offsets must ascend.

    `expression` was compiled from `for_marked_lines`. Offsets are those of the line as it is.
    """
    marked = (
        line.decode(errors="surrogateescape").translate(_MARKED).encode(errors="surrogateescape")
    )
    at = in_marked = 0  # the same place in both

    def characters(text: bytes) -> int:
        return len(text.decode(errors="surrogateescape"))

    def search(start: int) -> Bounds | None:
        nonlocal at, in_marked
        at, in_marked = start, in_marked + start - at + 2 * characters(line[at:start])
        counted, passed, place = in_marked, 0, in_marked
        while place <= len(marked) and (match := expression.search(marked, place)):
            first, last = match.span(group)
            place = first + 1
            if marked[first : first + 1] >= b"\x80":  # an empty match inside the marks
                continue
            counted, passed = first, passed + characters(marked[counted:first])
            if passed % 3 == 0:
                begin = at + first - in_marked - passed // 3 * 2
                return begin, begin + last - first - characters(marked[first:last]) // 3 * 2
        return None

    return search


class _Marked(dict[int, str]):
    """A table for `str.translate`, which is filled as characters are met."""

    def __missing__(self, code: int) -> str:
        is_word = _word_character().fullmatch(chr(code).encode(errors="surrogateescape"))
        self[code] = (_OF_A_WORD if is_word else _OF_ANOTHER).format(chr(code))
        return self[code]


_MARKED = _Marked()


@cache
def _word_character() -> Any:
    return re2.compile(f"[{syntax.WORD}]".encode())
