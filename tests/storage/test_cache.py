import random
import sys

import pytest

from extmem_storage._cache import PageCache
from support.naive_caches import S3Fifo


@pytest.mark.parametrize("capacity", [0, 1, 2, 7, 61, 62, 500, 1 << 70])
def test_it_keeps_what_a_plain_cache_keeps(capacity):
    rng, cache, plain = random.Random(capacity), PageCache(capacity), S3Fifo(capacity)
    pages = min(capacity, 500) + 3
    for _ in range(1500):
        count = rng.choice([1, 2, 70])
        page_ids = [rng.randint(1, 3) << 40 | int(pages * rng.random() ** 2) for _ in range(count)]
        found, missing = cache.find({"one": page_ids[:1], "other": page_ids[1:]})
        assert found == {n: b"%d" % n for n in dict.fromkeys(page_ids) if plain.use(n)}
        assert [*missing] == [n for n in dict.fromkeys(page_ids) if n not in found]
        for page_id in missing:
            cache.add(page_id, b"%d" % page_id)
            capacity and plain.add(page_id)
        assert len(cache) == len(plain.trial) + len(plain.main) <= capacity


def test_a_scan_leaves_the_pages_that_are_in_use():
    cache, used = PageCache(100), list(range(1, 61))
    for page_ids in (used, used, used, range(1000, 5000)):
        for page_id in cache.find({"": page_ids})[1]:
            cache.add(page_id, b"")
    assert [*cache.find({"": used})[0]] == used


def test_it_lets_go_of_a_page_when_it_evicts_it_or_ends():
    cache, pages = PageCache(2), [bytes([n]) * 9 for n in range(3)]
    before = list(map(sys.getrefcount, pages))
    for page_id in range(3):
        cache.add(page_id + 1, pages[page_id])
        cache.add(page_id + 1, pages[page_id])
    assert list(map(sys.getrefcount, pages)) == [before[0], before[1] + 1, before[2] + 1]
    del cache
    assert list(map(sys.getrefcount, pages)) == before
