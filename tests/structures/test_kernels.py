import os
from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from extmem.results.hits import sort_numbers
from extmem.structures import _parentheses
from extmem.structures._finder import Finder
from extmem.structures._string_sort import sorted_strings
from support.oracle import occurrences

alike = st.lists(st.sampled_from([b"\0", b"a", b"b", b"\xff", b"a" * 7, b"b" * 70])).map(b"".join)


@given(st.lists(alike, max_size=200))
def test_strings_sort_as_bytes_do(strings):
    assert sorted_strings(strings) == sorted(strings)


@given(alike, alike.filter(len))
def test_the_finder_gives_overlapping_matches(text, pattern):
    found = array("q", Finder(pattern).find(text, 5))
    assert list(found) == [5 + at for _, at in occurrences([text], pattern)]


@given(st.recursive(st.just([]), st.lists, max_leaves=150))
def test_parentheses_find_closings_and_parents(forest):
    bits, closings, parents = [], {}, {}

    def write(children, parent):
        for child in children:
            opening = len(bits)
            bits.append(1)
            write(child, opening)
            closings[opening], parents[opening] = len(bits), parent
            bits.append(0)

    write(forest, -1)
    packed = sum(bit << at for at, bit in enumerate(bits)).to_bytes(len(bits) // 8 + 9, "little")
    assert {at: _parentheses.closing(packed, at, len(bits)) for at in closings} == closings
    assert {at: _parentheses.parent(packed, at) for at in parents} == parents


def test_the_kernels_under_test_are_those_asked_for():
    assert _parentheses.bounds_are_checked() == (os.environ.get("EXTMEM_CHECKED") == "1")


@pytest.mark.parametrize("count", [1001, 1024, 2048, 5000])
@pytest.mark.parametrize("bits", [32, 33])
def test_numbers_sort_whether_or_not_they_fit_32_bits(count, bits):
    numbers = np.random.default_rng(count).integers(0, 1 << 32, count, np.uint64)
    numbers[count // 2] = (1 << bits) - 1
    sort_numbers(data := bytearray(numbers))
    assert data == np.sort(numbers).tobytes()
