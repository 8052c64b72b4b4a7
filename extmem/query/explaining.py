"""What one query reads, round by round."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from extmem.reading.snapshot import Snapshot
from extmem_storage.pager import Access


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


class Explanation(NamedTuple):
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

    Examples
    --------
    >>> explanation = plays.explain("question")
    >>> explanation.hits, explanation.pages == sum(read.pages for read in explanation.reads)
    (1, True)
    """

    hits: int
    hits_by_type: dict[str, int]
    pages: int
    rounds: int
    reads: list[Read]
    by_component: dict[str, int]
    by_phase: dict[str, int]

    def __str__(self) -> str:
        lines = [f"{'round':>5}  {'component':<16}{'phase':<12}{'pages':>8}"]
        lines += [
            f"{n:>5}  {part:<16}{phase:<12}{pages:>8,}" for n, part, phase, pages in self.reads
        ]
        for title, total, parts in (
            ("pages by component", self.pages, self.by_component),
            ("pages by phase", self.pages, self.by_phase),
            ("hits", self.hits, self.hits_by_type),
        ):
            shares = ", ".join(f"{name}: {number:,}" for name, number in parts.items())
            lines.append(f"{title}: {total:,}" + (f" ({shares})" if shares else ""))
        return "\n".join(lines)


def explain(
    snapshot: Snapshot, query: Callable[[], object], count_by_type: Callable[[], dict[str, int]]
) -> Explanation:
    accesses: Counter[tuple[int, str, str]] = Counter()

    def note(access: Access) -> None:
        if not access.cached:
            accesses[access.round, access.component, access.phase] += 1

    with snapshot.pager.measure(True, note) as io:
        query()
    with snapshot.pager.unmeasured():
        types = count_by_type()
    reads = [Read(*key, pages) for key, pages in sorted(accesses.items())]
    return Explanation(
        sum(types.values()), types, io.pages, io.rounds, reads, io.by_component, io.by_phase
    )
