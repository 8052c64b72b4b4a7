"""Unicode's simple case folding: one character to one, so ß is ẞ but not ss.

RE2 is the one source of it, so the index and a scan agree whichever Python is running.
"""

import re
from collections.abc import Iterable
from functools import cache
from itertools import accumulate
from typing import NamedTuple

_SURROGATES = range(0xD800, 0xE000)


@cache
def spellings(character: str) -> list[str]:
    """All the characters that fold as this one does, ascending."""
    if ord(character) in _SURROGATES or (character.isascii() and not character.isalpha()):
        return [character]
    import re2

    expression = re2.compile(rb"(?i)\x{%x}" % ord(character))
    # RE2 gives the least and the greatest; any others are found among the characters between them.
    low, high = (ord(bound.decode()) for bound in expression.possiblematchrange(8))
    between = "".join(map(chr, range(low, high + 1))).encode(errors="ignore")
    return [found.decode() for found in expression.findall(between)]


class Folded(NamedTuple):
    text: bytes
    ends: list[int]  # in `text`, of each character whose spelling has changed its length
    shifts: list[int]  # what to add to an offset before the first of them, after it, and so on


class Folder:
    """Gives every spelling of some characters the same bytes. Others may stay as they are."""

    def __init__(self, characters: Iterable[str]) -> None:
        self._plain: dict[bytes, bytes] = {}  # for the spellings beyond ASCII
        for alike in map(spellings, set(characters)):
            plain = min(alike, key=lambda other: (not other.islower(), other))
            others = (other for other in alike if other != plain and not other.isascii())
            self._plain.update({other.encode(): plain.encode() for other in others})
        self._others = re.compile(b"(%s)" % (b"|".join(self._plain) or b"(?!)"))

    def fold(self, text: bytes) -> Folded:
        text = text.lower()
        if text.isascii() or len(parts := self._others.split(text)) == 1:
            return Folded(text, [], [0])
        others = parts[1::2]
        parts[1::2] = plain = list(map(self._plain.__getitem__, others))
        ends, shifts = [], [0]
        for old, new, end in zip(
            others, plain, list(accumulate(map(len, parts)))[1::2], strict=True
        ):
            if len(old) != len(new):
                ends.append(end)
                shifts.append(shifts[-1] + len(old) - len(new))
        return Folded(b"".join(parts), ends, shifts)
