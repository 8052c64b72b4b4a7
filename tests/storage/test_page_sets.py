"""The public face of `extmem_storage`, as another program uses it."""

import os
import random
import re
import time
from array import array
from pathlib import Path

import numpy as np
import pytest
import zarr

import extmem
import extmem_storage
from examples.btree import BPlusTree
from experiments.server import serving
from extmem_storage import (
    Budget,
    BudgetExceededError,
    ExtmemError,
    PageWriter,
    StorageError,
    UsageError,
    check_backend,
    disk,
    open_pages,
    together,
)
from extmem_storage.backends import link
from support.naive_caches import numbered_pages
from support.oracle import occurrences
from support.texts import prose

ROOT = Path(__file__).parents[2]
BACKENDS = ["zarr", "lmdb"]


class Folder:
    def __init__(self, root):
        self.root = Path(root)

    def read_file(self, key, start, stop):
        with open(self.root / key, "rb") as file:
            file.seek(start)
            return file.read(-1 if stop is None else stop - start)


def test_every_backend_keeps_the_contract():
    check_backend(lambda directory: directory, "zarr")
    check_backend(lambda directory: directory, "lmdb")
    check_backend(Folder)
    check_backend(lambda directory: zarr.storage.LocalStore(directory, read_only=True))
    check_backend(lambda directory: f"file://{directory}")
    with serving(Path()) as server:
        check_backend(lambda directory: setattr(server, "root", directory) or server.url)


class WithItsStop(Folder):
    def read_file(self, key, start, stop):
        return super().read_file(key, start, stop and stop + 1)


class Silent(Folder):
    def read_file(self, key, start, stop):
        return super().read_file(key, start, stop) if (self.root / key).exists() else b""


class WithOnePosition(Folder):
    def read_file(self, key, start, stop):
        self.span = start, stop
        time.sleep(0.0005)
        return super().read_file(key, *self.span)


@pytest.mark.parametrize(
    ("backend", "rule"),
    [
        (WithItsStop, "leaves out its stop"),
        (Silent, "a missing file"),
        (WithOnePosition, "threads"),
    ],
)
def test_the_contract_names_the_rule_that_is_broken(backend, rule):
    with pytest.raises(AssertionError, match=rule):
        check_backend(backend)


def test_an_index_opens_on_a_backend_that_fails_now_and_then(build, monkeypatch):
    class Fitful(Folder):
        def read_file(self, *request):
            if request not in failed:
                failed.add(request)
                raise ConnectionError("https://user:secret@host")
            return super().read_file(*request)

    monkeypatch.setattr(link, "PAUSES", (0,))
    index, failed = build([prose(50_000)]), set()
    assert extmem.open(Fitful(index.path)).count("e") == index.count("e") > 0


@pytest.mark.parametrize("backend", BACKENDS)
def test_components_come_back_as_they_were_written(tmp_path, backend):
    data = random.Random(0).randbytes(3000) + bytes(300)
    with PageWriter(tmp_path / "set", 256, backend) as writer:
        writer.add_bytes("empty", b"")
        writer.add_bytes("parts", (data[at : at + 77] for at in range(0, len(data), 77)))
        writer.add_pages("a/b ü", [b"", bytearray(b"x" * 248)])
    pages = open_pages(tmp_path / "set")
    assert [(own.name, own.page_count, own.size) for own in pages.values()] == [
        ("empty", 0, 0),
        ("parts", 14, 3300),
        ("a/b ü", 2, 496),
    ]
    assert pages.pager.run(pages["parts"].read(0, 3300)) == data
    assert pages.pager.run(pages["empty"].read(0, 0)) == pages.resident == b""
    assert pages.pager.run(pages["a/b ü"].pages([1, 0, 1])) == [b"x" * 248, bytes(248), b"x" * 248]
    files = filter(Path.is_file, (tmp_path / "set").rglob("*"))
    assert pages.stored_bytes == sum(file.stat().st_size for file in files)
    for search in (pages["parts"].page(14), pages["parts"].page(-1), pages["parts"].read(0, 3301)):
        with pytest.raises(UsageError, match="parts: it has"):
            pages.pager.run(search)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_page_set_may_be_empty(tmp_path, backend):
    with PageWriter(tmp_path / "set", backend=backend):
        pass
    assert dict(open_pages(tmp_path / "set")) == {}


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_frozen_page_set_opens(backend):
    pages = open_pages(ROOT / "tests/frozen/page-sets-1" / backend)
    found = pages.pager.run(pages["numbers"].pages(range(5)))
    assert [bytes(page[:2]) for page in found] == [b"0 ", b"1 ", b"2 ", b"3 ", b"4 "]


def test_page_sets_share_rounds_only_on_one_pager(tmp_path):
    first = open_pages(numbered_pages(tmp_path / "first", 5))
    second = open_pages(numbered_pages(tmp_path / "second", 9), first.pager)
    accesses, searches = [], [first["numbers"].page(4, "a"), second["numbers"].page(8, "b")]
    with first.pager.measure(trace=accesses.append):
        assert [page[0] for page in first.pager.run(together(searches))] == list(b"48")
    assert accesses == [(1, 0, 4, "numbers", "a", False), (1, 1, 8, "numbers", "b", False)]
    with pytest.raises(UsageError, match="another pager's pages"):
        open_pages(tmp_path / "second").pager.run(first["numbers"].page(0))
    with pytest.raises(UsageError, match="a cache of its own"):
        open_pages(tmp_path / "first", extmem_storage.Pager(4096, "1MiB"))


def test_an_array_is_stored_as_its_bytes(tmp_path):
    table = np.arange(12, dtype=">u4").reshape(3, 4)
    arrays = [np.array([b"a", b"bcd"], "S4"), table, table.T, table[:0], array("I", [1, 2])]
    arrays.append(np.array([(1, 2.5)], "i2,f8"))
    with PageWriter(tmp_path / "set") as writer:
        for number, data in enumerate(arrays):
            writer.add_bytes(str(number), data)
        with pytest.raises(TypeError, match="and no str"):
            writer.resident = "text"
        with pytest.raises(TypeError, match="array of objects"):
            writer.resident = np.array([None])
    pages = open_pages(tmp_path / "set")
    found = [pages.pager.run(own.read(0, own.size)) for own in pages.values()]
    assert found == [data.tobytes() for data in arrays]


@pytest.mark.parametrize("wrapped", [lambda search: search, lambda search: together([search])])
def test_a_slip_in_a_search_is_named(tmp_path, wrapped):
    def forgetful():
        yield numbers.page(0)

    numbers = (pages := open_pages(numbered_pages(tmp_path / "set", 2)))["numbers"]
    pages.pager.run(finished := numbers.page(0))
    for search, cause in (
        (forgetful(), "yield from"),
        (forgetful, "no function"),
        (None, "no None"),
    ):
        with pytest.raises(TypeError, match=cause):
            pages.pager.run(wrapped(search))
    with pytest.raises(UsageError, match="has run already"):
        pages.pager.run(wrapped(finished))
    with pytest.raises(TypeError, match="in one list"):
        pages.pager.run(together(numbers.page(0), numbers.page(1)))
    with pytest.raises(TypeError, match="required positional argument"):
        open_pages(Folder)


def test_a_budget_stops_a_search_before_it_reads_too_much(tmp_path):
    pages = open_pages(numbered_pages(tmp_path / "set", 9))
    with pages.pager.measure() as io, pytest.raises(BudgetExceededError), Budget(pages=4):
        for first in (0, 3):
            pages.pager.run(pages["numbers"].pages(range(first, first + 3)))
    assert io.pages == 3


def going_on_after_an_error(writer):
    with pytest.raises(TypeError):
        writer.add_pages("a", [b"", 7])


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda w: w.add_pages("a", [b"", bytes(249)]), "page 1 has 249 bytes"),
        (lambda w: [w.add_bytes("a", b"x"), w.add_pages("a", [])], "another name"),
        (going_on_after_an_error, "a was not finished"),
    ],
)
def test_a_writer_that_is_misused_leaves_nothing(tmp_path, misuse, cause):
    with pytest.raises(UsageError, match=cause), PageWriter(tmp_path / "set", 256) as writer:
        misuse(writer)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_full_disk_at_any_step_is_named_and_leaves_nothing(tmp_path, monkeypatch, backend):
    def failing(*arguments):
        nonlocal left
        if (left := left - 1) == 0:
            raise OSError(28, "No space left on device")
        return sync(*arguments)

    sync = disk.sync
    monkeypatch.setattr(disk, "sync", failing)
    for step in range(1, 99):
        left = step
        try:
            numbered_pages(tmp_path / "set", 3, backend)
            break
        except StorageError as error:
            assert ("No space" in str(error), os.listdir(tmp_path)) == (True, [])
    assert 8 < step < 20


def test_what_is_at_a_path_is_never_replaced_or_misread(tmp_path, build):
    index, pages = build([b"text"]), numbered_pages(tmp_path / "set", 3)
    for path in (index.path, pages):
        with pytest.raises(UsageError, match="written once"), PageWriter(path):
            pass
    with pytest.raises(UsageError, match="inside its `with` block"):
        PageWriter(tmp_path / "new").add_bytes("a", b"")
    with pytest.raises(StorageError, match="it is no page set"):
        open_pages(index.path)
    for path in (pages, numbered_pages(tmp_path / "single", 3, "lmdb")):
        with pytest.raises(ExtmemError, match="page set"):
            extmem.open(path)
        with pytest.raises(ExtmemError):
            extmem.build(path, [], overwrite=True)
        assert open_pages(path)["numbers"].page_count == 3


def test_a_flipped_bit_anywhere_is_an_error_or_harmless(tmp_path):
    path = numbered_pages(tmp_path / "set", 2)
    for file in filter(Path.is_file, path.rglob("*")):
        whole = file.read_bytes()
        for at in range(0, len(whole), 3):
            file.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
            try:
                numbers = (pages := open_pages(path))["numbers"]
                found = pages.pager.run(numbers.read(0, numbers.size))
            except ExtmemError:
                continue
            assert found == b"0 ".ljust(248, b"\0") + b"1 ".ljust(248, b"\0")
        file.write_bytes(whole)


@pytest.mark.parametrize("length", [1, 12, 13, 145, 5000])
def test_the_how_tos_tree_is_right(tmp_path, length):
    text, rng = prose(5000)[:length], random.Random(length)
    BPlusTree.build(text, tmp_path / "tree", 256)
    tree = BPlusTree(tmp_path / "tree")
    drawn = [text[(at := rng.randrange(length)) : at + rng.randint(1, 16)] for _ in range(100)]
    for pattern in (b"\x01", b"\xff", *drawn):
        expected = [at for _, at in occurrences([text], pattern)]
        assert (tree.count(pattern), tree.locate(pattern)) == (len(expected), expected)


def test_the_how_to_shows_that_tree_in_under_80_lines():
    source = (ROOT / "examples/btree.py").read_text()
    assert source in (ROOT / "docs/how-to/own-structure.md").read_text()
    assert len(source.splitlines()) < 80


def test_the_tree_and_the_baseline_use_only_public_names():
    for file in ("examples/btree.py", "experiments/baselines.py"):
        imports = re.findall(r"(?m)^(?:from|import) (extmem\S*)", (ROOT / file).read_text())
        assert imports == ["extmem_storage"]
