"""One look for every figure."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from experiments.lab import Lab, Row

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_MARKERS = "osD^vP*X<>"


@contextmanager
def panels(lab: Lab, name: str, rows: int, columns: int) -> Iterator[list[Any]]:
    """Give the axes in reading order, and save NAME.png with one legend below them."""
    figure = Figure((4.8 * columns, 3.3 * rows + 0.7), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    yield axes
    handles: dict[str, Any] = {}
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
        handles |= dict(zip(*reversed(panel.get_legend_handles_labels()), strict=True))
    legend: dict[str, Any] = {"loc": "outside lower center", "ncols": 2 * columns, "frameon": False}
    figure.legend(handles.values(), handles, **legend)
    figure.savefig(lab.results / f"{name}.png", dpi=110)


def draw(
    panel: Any, rows: Sequence[Row], x: str, y: str, series: str, order: Sequence[str]
) -> None:
    """A line for each value of the column `series`. `order` fixes its look across panels."""
    for number, name in enumerate(order):
        points = [(row[x], row[y]) for row in rows if row[series] == name and row[y] is not None]
        look = {
            "color": _COLOURS[number % len(_COLOURS)],
            "marker": _MARKERS[number % len(_MARKERS)],
        }
        if "model" in name:
            look |= {"linestyle": "--", "markerfacecolor": "none"}
        if points:
            panel.plot(*zip(*points, strict=True), label=name, **look)
    panel.set(xlabel=x, ylabel=y)


def logarithmic(panel: Any, which: str) -> None:
    """Make the axes x, y or xy logarithmic, with plain numbers at the ticks."""
    for name in which:
        panel.set(**{f"{name}scale": "log"})
        axis = getattr(panel, f"{name}axis")
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        axis.set_minor_formatter(NullFormatter())


def distinct(rows: Sequence[Row], column: str) -> list[str]:
    return list(dict.fromkeys(row[column] for row in rows))
