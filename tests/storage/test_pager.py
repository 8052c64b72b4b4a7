import threading

import pytest

from extmem.snapshot.index_pager import IndexPager
from extmem_storage.checksums import with_checksum
from extmem_storage.errors import CorruptIndexError
from extmem_storage.scheduler import in_parts, together
from extmem_storage.stamps import Stamps

PAGE = 64


class Numbered:
    """A backend whose page n is full of the byte n, and which logs what it is asked."""

    name, page_count = "numbered", 200

    def __init__(self):
        self.log = []

    def fetch(self, numbers):
        self.log.append(list(numbers))
        return lambda: [with_checksum(bytes([number]) * (PAGE - 4)) for number in numbers]


def paged(capacity):
    pager, file = IndexPager(PAGE, capacity * PAGE), Numbered()
    checksums = b"".join(page[-4:] for page in Numbered().fetch(range(200))())
    file.attachment = pager.attach(
        file, {"low": (0, 100, 0), "high": (100, 100, 0)}, Stamps(checksums, 4)
    )
    first = file.attachment.extents["low"].first_page

    def visit(*rounds):
        seen = []
        for numbers in rounds:
            pages = yield {"test": [first + number for number in numbers]}
            seen += [pages[first + number][0] for number in numbers]
        return seen

    return pager, file, visit


def test_only_misses_count():
    pager, file, visit = paged(2)
    with pager.measure() as io:
        assert pager.run(visit([2], [1], [1], [103], [1], [2])) == [2, 1, 1, 103, 1, 2]
    assert file.log == [[2], [1], [103], [2]]
    assert (io.pages, io.rounds, io.cache_hits) == (4, 4, 2)
    assert (io.by_component, io.by_phase) == ({"low": 3, "high": 1}, {"test": 4})


def test_searches_share_rounds_and_duplicates_are_fetched_once():
    pager, file, visit = paged(100)
    found = pager.run(together([visit([1], [2], [3]), visit([1, 5], [6]), visit()]))
    assert found == [[1, 2, 3], [1, 5, 6], []]
    assert file.log == [[1, 5], [2, 6], [3]]


def test_a_round_is_bounded_however_many_searches_there_are():
    pager, file, visit = paged(4)
    found = pager.run(together((visit([n], [n + 100]) for n in range(100)), width=30, window=8))
    assert found == [[n, n + 100] for n in range(100)]
    assert max(map(len, file.log)) == 8


def test_a_request_larger_than_the_cache_is_still_answered():
    pager, _, visit = paged(0)
    assert pager.run(visit(range(50))) == list(range(50))


def test_a_cold_measurement_leaves_the_cache_as_it_was():
    pager, _, visit = paged(10)
    pager.run(visit([1]))
    with pager.measure(cold=False) as outer:
        with pager.measure() as inner:
            pager.run(visit([1, 2]))
        pager.run(visit([1]))
    assert (inner.pages, outer.pages, outer.cache_hits) == (2, 2, 1)


def test_other_threads_are_not_counted():
    pager, _, visit = paged(10)
    with pager.measure() as io:
        thread = threading.Thread(target=pager.run, args=(visit([1, 2, 3]),))
        thread.start()
        thread.join()
        pager.run(visit([1]))
    assert io.pages == 1


def test_a_bad_page_is_never_cached():
    pager, file, visit = paged(10)
    file.fetch = lambda numbers: lambda: [bytes(PAGE)]
    for _ in range(2):
        with pytest.raises(CorruptIndexError, match="page 7 fails its checksum"):
            pager.run(visit([7]))
    with pytest.raises(CorruptIndexError, match="page 200 that it lacks"):
        pager.run(visit([200]))


def test_parts_can_start_small():
    assert [len(part) for part in in_parts(range(20), 6, first=1)] == [1, 2, 4, 6, 6, 1]
