"""Hits with the text around them."""

from typing import Any, NamedTuple

from extmem._util.printable import printable
from extmem._util.public import public
from extmem.results.hits import Hits
from extmem.results.tabular import (
    Columns,
    Describer,
    DocumentRows,
    as_html,
    escaped,
    of_rows,
    shown,
)

_LONGEST_CHARACTER = 4


@public
class Snippet(NamedTuple):
    """An occurrence with the text around it. Its `str` is one line that is safe to print.

    Attributes
    ----------
    document : int
    name : str
        The document's name.
    offset : int
        Where the match starts.
    before, match, after : bytes
        The document's bytes, exactly.

    Examples
    --------
    >>> plays.display("not", context=3)[0][3:]
    (b'or ', b'not', b' to')
    """

    document: int
    name: str
    offset: int
    before: bytes
    match: bytes
    after: bytes

    def as_text(self) -> tuple[str, str, str]:
        """Decode the three parts, without cutting a UTF-8 character.

        A character that the context's edge cuts is dropped, and one that the match cuts joins the
        match. Bytes that are not UTF-8 become lone surrogates, as in file names.

        Returns
        -------
        tuple of three str

        Examples
        --------
        >>> plays.display("not", context=3)[0].as_text()
        ('or ', 'not', ' to')
        """
        data = self.before + self.match + self.after
        start = character_around(data, len(self.before))[0]
        stop = character_around(data, len(data) - len(self.after))[1]
        first = 0
        if len(self.before) < self.offset:
            while first < min(start, _LONGEST_CHARACTER - 1) and _continues(data[first]):
                first += 1
        last = max(stop, _unfinished_from(data))
        before, match, after = data[first:start], data[start:stop], data[stop:last]
        return _decoded(before), _decoded(match), _decoded(after)

    def __str__(self) -> str:
        """One line that is safe to print to a terminal."""
        return printable("".join(self.as_text()))


@public
class Snippets(list[Snippet], DocumentRows):
    """A list of `Snippet`. A notebook shows it as a table, with each match marked.

    Attributes
    ----------
    hits : Hits
        The same occurrences, with their costs and strands.

    Examples
    --------
    >>> snippets = plays.display("be")
    >>> len(snippets), snippets.hits[-1]
    (3, (1, 24))
    """

    hits: Hits

    def __getitem__(self, which: Any) -> Any:
        if not isinstance(which, slice):
            return super().__getitem__(which)
        part = Snippets(super().__getitem__(which))
        part.hits = self.hits[which]
        return part

    def _table(self) -> Columns:
        rows = ((*snippet[:3], *snippet.as_text()) for snippet in self)
        texts = dict.fromkeys(("before", "match", "after"), "string")
        columns = of_rows(rows, document="int64", name="string", offset="int64", **texts)
        # A list that was sorted or cut in place no longer lines up with its hits.
        of_hits = self.hits._table() if list(self.hits) == [s[0:3:2] for s in self] else {}
        return {
            **columns,
            **{name: of_hits[name] for name in ("cost", "strand") if name in of_hits},
        }

    def _describer(self) -> Describer:
        return self.hits._describer()

    def _repr_html_(self) -> str:
        line = '<code style="white-space:pre-wrap">{}<mark>{}</mark>{}</code>'
        rows = [
            (escaped(s.name), f"{s.offset:,}", line.format(*map(escaped, s.as_text())))
            for s in shown(self)
        ]
        return as_html(["name", "offset", "text"], rows, len(self))


def _continues(byte: int) -> bool:
    return byte & 0xC0 == 0x80


def _announced_length(byte: int) -> int:
    return 1 + (byte >= 0xC2) + (byte >= 0xE0) + (byte >= 0xF0) if byte <= 0xF4 else 1


def character_around(data: bytes, at: int) -> tuple[int, int]:
    """The character that `at` lies strictly inside, or `(at, at)`."""
    for start in range(at - 1, max(at - _LONGEST_CHARACTER, -1), -1):
        if not _continues(data[start]):
            stop = start + _announced_length(data[start])
            if at < stop and all(map(_continues, data[at:stop])):
                return start, min(stop, len(data))
            break
    return at, at


def _unfinished_from(data: bytes) -> int:
    """Where a last character starts that the data ends in the middle of; else the data's end."""
    return character_around(data, len(data))[0]


def _decoded(data: bytes) -> str:
    return data.decode(errors="surrogateescape")
