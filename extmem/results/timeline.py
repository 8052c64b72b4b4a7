"""Draw what a query read."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from extmem.results.pictures import COLOURS, picture
from extmem_storage.extras import require

Reads = Sequence[tuple[int, str, str, int]]  # a round, a component, a phase, and pages

_HATCHES = ("", "///")
# In a longer row, or among more rows, the marks are too small to part, and run together.
_MOST_PARTED, _MOST_ROWS_PARTED = 150, 80
_LEAST_WIDTH = 16


def draw(reads: Reads, meanings: Mapping[str, str], title: str, path: str) -> None:
    """`meanings` are those of the components, in the order of their colours."""
    ticker = require("matplotlib.ticker", "plot")
    rounds = max((read[0] for read in reads), default=0)
    with picture(path, 9, 1.4 + min(0.35 * max(rounds, 2), 8) + 0.24 * len(meanings)) as axes:
        widest = _add_marks(axes, reads, meanings)
        axes.set_title(title)
        axes.set(xlabel="pages fetched together", xlim=(0, max(widest, _LEAST_WIDTH)))
        axes.set(ylabel="round", ylim=(max(rounds, 1) + 0.6, 0.4))
        for axis in (axes.xaxis, axes.yaxis):
            steps = [1, 2, 5, 10]
            axis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1, steps=steps))
        if meanings:
            axes.figure.legend(loc="outside lower left", frameon=False)


def _add_marks(axes: Any, reads: Reads, meanings: Mapping[str, str]) -> int:
    """Return the pages of the largest round."""
    collections, filled = require("matplotlib.collections", "plot"), Counter[int]()
    stretches: dict[str, list[tuple[int, range]]] = {name: [] for name in meanings}
    for number, component, _, pages in reads:
        stretches[component].append((number, range(filled[number], filled[number] + pages)))
        filled[number] += pages
    widest = max(filled.values(), default=0)
    is_parted = widest <= _MOST_PARTED and len(filled) <= _MOST_ROWS_PARTED
    for place, (name, meaning) in enumerate(meanings.items()):
        marks = [
            (number, *edges)
            for number, pages in stretches[name]
            for edges in (
                [(n + 0.08, n + 0.92) for n in pages] if is_parted else [(pages.start, pages.stop)]
            )
        ]
        corners = [[(a, y - 0.4), (b, y - 0.4), (b, y + 0.4), (a, y + 0.4)] for y, a, b in marks]
        look = {"facecolor": COLOURS[place % 8], "hatch": _HATCHES[place // 8 % 2], "linewidth": 0}
        label = f"{name} ({sum(len(pages) for _, pages in stretches[name]):,}): {meaning}"
        axes.add_collection(collections.PolyCollection(corners, label=label, **look))
    return widest
