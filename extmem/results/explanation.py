"""What one query reads, round by round."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

from extmem._util.named_tuples import WithLaterFields
from extmem._util.public import public
from extmem._util.token_ids import listed
from extmem_storage.pager import Access

if TYPE_CHECKING:
    from extmem.results.tokens import Token


@public
class Read(NamedTuple):
    """The pages of one component that one phase of a search read in one round.

    Attributes
    ----------
    round : int
        Counted from 1.
    component, phase : str
    pages : int

    Examples
    --------
    >>> plays.explain("question").reads[0].round
    1
    """

    round: int
    component: str
    phase: str
    pages: int


class _Cost(NamedTuple):
    hits: int
    hits_by_type: dict[str, int]
    pages: int
    rounds: int
    reads: list[Read]
    by_component: dict[str, int]
    by_phase: dict[str, int]


@public
class Explanation(WithLaterFields, _Cost):
    """What a query reads from an empty cache. Printing it gives a table.

    Attributes
    ----------
    hits : int
    hits_by_type : dict of str to int
        The hits, by the way in which the search found them.
    pages, rounds : int
        As in `IOStats`.
    reads : list of Read
    by_component, by_phase : dict of str to int
        The pages, by the part of the index that holds them, and by the step that asked for
        them.
    filtering : dict of str to int
        With `where`, how many searches of a segment went each way: "test the hits",
        "scan the slice" or "skip the segment".
    tokens : list of Token
        In an index of the kind `tokens`, those that the pattern was searched as.

    Examples
    --------
    >>> explanation = plays.explain("question")
    >>> explanation.hits, explanation.pages == sum(read.pages for read in explanation.reads)
    (1, True)
    """

    _later_fields = ("filtering", "tokens")
    filtering: Mapping[str, int] = MappingProxyType({})
    tokens: "Sequence[Token]" = ()

    @property
    def meanings(self) -> dict[str, dict[str, str]]:
        """What each of its components and phases is, under those two keys."""
        return meanings_of(self.by_component, self.by_phase)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the reads as a timeline: a row a round, a mark a page. It needs the extra `plot`.

        Parameters
        ----------
        path : str or path
            Its ending gives the format, such as `.png`, `.svg` or `.pdf`.

        Raises
        ------
        UsageError
            If the ending is of no such format, or matplotlib is not installed.
        StorageError
            If the file cannot be written.

        Examples
        --------
        >>> plays.explain("question").plot("reads.svg")
        """
        from extmem.results.timeline import draw

        title = f"pages: {self.pages:,}    rounds: {self.rounds:,}    hits: {self.hits:,}"
        draw(self.reads, self.meanings["components"], title, os.fsdecode(path))

    def __str__(self) -> str:
        lines = [f"{'round':>5}  {'component':<16}{'phase':<12}{'pages':>8}"]
        lines += [
            f"{n:>5}  {part:<15} {phase:<12}{pages:>8,}" for n, part, phase, pages in self.reads
        ]
        for title, total, parts in (
            ("pages by component", self.pages, self.by_component),
            ("pages by phase", self.pages, self.by_phase),
            ("hits", self.hits, self.hits_by_type),
        ):
            shares = ", ".join(f"{name}: {number:,}" for name, number in parts.items())
            lines.append(f"{title}: {total:,}" + (f" ({shares})" if shares else ""))
        if self.tokens:
            lines.append(f"tokens: {listed(self.tokens)}")
        if self.filtering:
            ways = ", ".join(f"{way}: {number:,}" for way, number in self.filtering.items())
            lines.append(f"segments by the way of filtering: {ways}")
        for title, meanings in self.meanings.items():
            lines += [f"\n{title}:"] * bool(meanings)
            lines += [f"  {name:<18}{meaning}" for name, meaning in meanings.items()]
        return "\n".join(lines)


class Recorder:
    """A trace that keeps the reads."""

    def __init__(self) -> None:
        self._pages: Counter[tuple[int, str, str]] = Counter()

    def __call__(self, access: Access) -> None:
        if not access.cached:
            self._pages[access.round, access.component, access.phase] += 1

    def reads(self) -> list[Read]:
        return [Read(*key, pages) for key, pages in sorted(self._pages.items())]


def meanings_of(components: Iterable[str], phases: Iterable[str]) -> dict[str, dict[str, str]]:
    from extmem.results.glossary import COMPONENTS, PHASES

    return {
        "components": {name: COMPONENTS.get(name, "") for name in components},
        "phases": {name: PHASES.get(name, "") for name in phases},
    }
