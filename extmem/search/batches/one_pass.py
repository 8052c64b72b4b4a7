"""Read the text once, and count a whole batch in it."""

from collections.abc import Callable

from extmem._util.workers import Workers
from extmem.search.batches.tally import Tally
from extmem.search.views import SegmentView
from extmem.search.views.stretches import Stretch


def count_in_one_pass(
    views: list[SegmentView], tally: Tally, jobs: int, advance: Callable[[float], object]
) -> None:
    """This thread reads the pages, so that they are counted. Others decompress and search them."""

    def count(stretch: Stretch) -> int:
        text = stretch.text()
        tally.add(text, stretch.weight)
        tally.add(text[stretch.length :], -stretch.weight)
        return stretch.length * (stretch.weight > 0)

    stretches = (part for view in views for part in view.stretches(tally.overhang))
    done, total = 0, sum(view.length for view in views)
    with Workers(jobs) as workers:
        for length in workers.map(count, stretches):
            advance(min((done := done + length) / total, 1))
