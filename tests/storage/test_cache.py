import random
import sys
from collections import OrderedDict

import pytest

from extmem_storage._cache import PageCache


class PlainCache:
    """The same policy, in the simplest way."""

    def __init__(self, capacity):
        self.capacity, self.rings = capacity, (OrderedDict(), OrderedDict())

    def __len__(self):
        return sum(map(len, self.rings))

    def find(self, request, favoured_phase):
        ((phase, page_ids),) = request.items()
        ring, found = self.rings[phase == favoured_phase], {}
        for page_id in filter(ring.__contains__, page_ids):
            ring.move_to_end(page_id)
            found[page_id] = ring[page_id]
        return found, {page_id: phase for page_id in page_ids if page_id not in ring}

    def add(self, page_id, page, favoured):
        self.rings[favoured].setdefault(page_id, page)
        if len(self) > self.capacity:
            self.rings[len(self.rings[True]) > 0.75 * self.capacity].popitem(last=False)


@pytest.mark.parametrize("capacity", [0, 1, 2, 7, 62, 63, 500, 1 << 70])
def test_it_keeps_what_a_plain_cache_keeps(capacity):
    rng, caches = random.Random(capacity), (PageCache(capacity), PlainCache(capacity))
    pages = min(capacity, 500) + 3
    for _ in range(1500):
        favoured, count = rng.random() < 0.5, rng.choice([1, 2, 70])
        page_ids = [rng.randint(1, 3) << 40 | rng.randrange(pages) for _ in range(count)]
        answers = []
        for cache in caches:
            found, missing = cache.find({"favoured" if favoured else "other": page_ids}, "favoured")
            for page_id in missing:
                cache.add(page_id, b"%d" % page_id, favoured)
            answers.append((missing, found, len(cache)))
        assert answers[0] == answers[1]


def test_it_lets_go_of_a_page_when_it_evicts_it_or_ends():
    cache, pages = PageCache(2), [bytes([n]) * 9 for n in range(3)]
    before = list(map(sys.getrefcount, pages))
    for page_id in range(3):
        cache.add(page_id + 1, pages[page_id], False)
        cache.add(page_id + 1, pages[page_id], False)
    assert list(map(sys.getrefcount, pages)) == [before[0], before[1] + 1, before[2] + 1]
    del cache
    assert list(map(sys.getrefcount, pages)) == before
