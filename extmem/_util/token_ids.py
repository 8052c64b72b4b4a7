"""Token ids as a pattern, and the ways in which the front ends take and show them."""

from collections.abc import Callable, Iterable
from typing import Self

from extmem._util.printable import printable
from extmem.errors import UsageError

_MOST_NOTES = 10


class Ids(bytes):
    """A pattern that is not tokenized. It is bytes, so that it goes wherever a pattern does.

    Those are the text that the tokens were taken from. If a caller gave the ids, there are none.
    """

    ids: tuple[int, ...]

    def __new__(cls, ids: Iterable[int], text: bytes = b"") -> Self:
        made = bytes.__new__(cls, text)
        made.ids = tuple(ids)
        return made

    def __reduce__(self) -> tuple[type[Self], tuple[tuple[int, ...], bytes]]:
        return type(self), (self.ids, self[:])

    def __eq__(self, other: object) -> bool:
        return self.ids == other.ids if isinstance(other, Ids) else self[:] == other != b""

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self[:] or self.ids)

    def __repr__(self) -> str:
        return f"Ids({self.ids!r}, {self[:]!r})"


def parse_ids(text: str) -> Ids:
    """Numbers between spaces or commas, perhaps in brackets as JSON has them."""
    numbers = text.strip().removeprefix("[").removesuffix("]").replace(",", " ").split()
    for number in numbers:
        if not (number.isascii() and number.isdecimal() and len(number) < 19):
            raise UsageError(f"{number[:40]!r} is not a token's id; give numbers, as in '464 3290'")
    return Ids(map(int, numbers))


def quoted(text: str) -> str:
    """So that a space at either end shows."""
    return f'"{printable(text)}"'


def listed(tokens: Iterable[tuple[int | None, str]]) -> str:
    return ", ".join(f"{number} {quoted(text)}" for number, text in tokens)


def notes_on_spaces(
    absent: Iterable[bytes], count_many: Callable[[list[bytes]], list[int]]
) -> list[str]:
    """For patterns without a hit: a word has another token after a space than without one."""
    texts = [text for text in absent if text.strip() and not isinstance(text, Ids)]
    others = [text[1:] if text.startswith(b" ") else b" " + text for text in texts]
    found = (row for row in zip(texts, others, count_many(others), strict=True) if row[2])
    notes = [
        f"{quoted(text.decode(errors='surrogateescape'))} has no hit, but with"
        f"{'' if other[1:] == text else 'out'} a space before it, it has other tokens, "
        f"and {count:,} {'hit' if count == 1 else 'hits'}"
        for text, other, count in found
    ]
    more = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + [f"the same holds for {more:,} more patterns"] * (more > 0)
