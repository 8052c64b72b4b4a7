"""A flipped bit in an LMDB file is harmless or an error, and never drops a write silently."""

import mmap
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import extmem
from extmem_storage import disk

pytestmark = pytest.mark.usefixtures("here")

HEADERS = [page + at for page in (0, mmap.PAGESIZE) for at in range(152)]
TRANSACTION_NUMBERS = HEADERS[144:152] + HEADERS[-8:]


@pytest.fixture(autouse=True)
def without_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)


def written(count):
    """The log's path, and what the store holds."""
    expected = {f"key {n}": b"text %d" % n for n in range(count)}
    with extmem.Store("s") as store:
        for key, value in expected.items():
            store[key] = value
    return next(Path("s").glob("writes-*.mdb")), expected


def each_flip(path, places):
    with path.open("r+b", buffering=0) as file:
        data = file.read()
        for place in places:
            for bit in (*(1 << n for n in range(8)), 0):
                file.seek(place)
                file.write(bytes([data[place] ^ bit]))
                if bit:
                    yield place, bit


def held(path="s"):
    with extmem.Store(path, readonly=True) as store:
        return dict(store.items())


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_any_bit_of_a_logs_headers(count):
    log, expected = written(count)
    for flip in each_flip(log, HEADERS if count == 3 else TRANSACTION_NUMBERS):
        with suppress(extmem.CorruptIndexError):
            assert held() == expected, flip


@pytest.mark.slow
def test_any_bit_of_a_log():
    log, expected = written(4)
    data = log.read_bytes()
    used = [at for at in range(len(data)) if any(data[max(at - 16, 0) : at + 16])]
    for flip in each_flip(log, used):
        with suppress(extmem.CorruptIndexError):
            assert held() == expected, flip


@pytest.mark.slow
def test_any_bit_of_a_logs_headers_before_more_is_written():
    log, expected = written(4)
    for flip in each_flip(log, HEADERS):
        shutil.rmtree("copy", ignore_errors=True)
        with suppress(extmem.ExtmemError), extmem.Store(shutil.copytree("s", "copy")) as store:
            store["later"] = b"text"
            assert held("copy") == expected | {"later": b"text"}, flip


def test_a_reader_that_is_open_misses_no_write():
    log, expected = written(1)
    reader = extmem.Store("s", readonly=True)
    with extmem.Store("s") as store:
        store["later"] = expected["later"] = b"text"
    # Once the reader has seen the write, a flip must not take it back either.
    for flip in each_flip(log, HEADERS):
        with suppress(extmem.CorruptIndexError):
            assert dict(reader.items()) == expected, flip


@pytest.mark.parametrize("commits", [1, 2, 3, 4])
def test_the_transaction_numbers_of_an_index_in_lmdb(commits):
    extmem.build("s", extmem.Document("first", "text"), backend="lmdb")
    for number in range(commits):
        expected = extmem.add("s", extmem.Document(str(number), "text")).info()
    for flip in each_flip(Path("s/data.mdb"), TRANSACTION_NUMBERS):
        with suppress(extmem.CorruptIndexError):
            assert extmem.open("s").info()["generation"] == expected["generation"], flip
