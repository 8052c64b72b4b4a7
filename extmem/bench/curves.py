"""Draw the miss ratio of each policy against the size of the cache."""

from collections.abc import Sequence
from typing import Any

from extmem.results.pictures import COLOURS
from extmem_storage import Replayed
from extmem_storage.sizes import format_size
from extmem_storage.traces.simulator import POLICIES

_MARKERS = "osD^."
_MOST_TICKS = 8


def draw_curves(axes: Any, rows: Sequence[Replayed]) -> None:
    """A policy looks the same in every picture."""
    sizes = sorted({row.cache for row in rows})
    for policy, colour, marker in zip(POLICIES, COLOURS, _MARKERS, strict=False):
        if points := sorted((row.cache, row.miss_ratio) for row in rows if row.policy == policy):
            look = {"color": colour, "marker": marker, "markerfacecolor": "none"}
            look["linestyle"] = "--" if policy == "opt" else "-"
            axes.plot(*zip(*points, strict=True), label=policy, **look)
    axes.set_xscale(
        "symlog", base=2, linthresh=min(filter(None, sizes), default=1)
    )  # 0 has a place
    ticks = sizes[:: -(-len(sizes) // _MOST_TICKS)]
    axes.set_xticks(ticks, [format_size(size).replace(".0", "") for size in ticks])
    axes.set(xlabel="cache", ylabel="miss ratio", ylim=(0, None))
    axes.minorticks_off()
