"""A transaction belongs to its task, and a store to the very files that it opened."""

import asyncio
import os
import pickle
import subprocess
from concurrent.futures import ProcessPoolExecutor
from contextlib import asynccontextmanager
from multiprocessing import get_context
from operator import methodcaller

import pytest

import extmem
from extmem_storage import disk

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture(autouse=True)
def without_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)


def held(path="s"):
    with extmem.Store(path, readonly=True) as store:
        store.verify()
        return dict(store.items())


def shell(command):
    subprocess.run(command, shell=True, check=True)


@pytest.mark.parametrize("shared", [False, True])
class TestTasks:
    @pytest.mark.parametrize(
        "write",
        [
            methodcaller("put", "b", b"2"),
            methodcaller("update", b=b"2"),
            methodcaller("pop", "old"),
            methodcaller("seal"),
        ],
    )
    def test_another_tasks_write_raises_and_its_reads_see_no_early_write(self, shared, write):
        async def failing():
            with pytest.raises(ValueError, match="mine"), store.transaction():
                store["a"] = b"1"
                await asyncio.sleep(0)
                assert store["a"] == b"1"
                raise ValueError("mine")

        async def other():
            assert dict(store.items()) == {"old": b"0"}
            with pytest.raises(extmem.UsageError, match="another task"):
                write(store)
            await asyncio.sleep(0)
            store["c"] = b"3"

        async def main():
            await asyncio.gather(failing(), other())

        with extmem.Store("s", shared=shared) as store:
            store["old"] = b"0"
            asyncio.run(main())
        assert held() == {"old": b"0", "c": b"3"}

    def test_a_callback_of_the_loop_is_no_part_of_a_tasks_transaction(self, shared):
        def callback():
            with pytest.raises(extmem.UsageError, match="another task"):
                store["b"] = b"2"
            called.append(True)

        async def main():
            with store.transaction():
                asyncio.get_running_loop().call_soon(callback)
                await asyncio.sleep(0)
                store["a"] = b"1"

        called = []
        with extmem.Store("s", shared=shared) as store:
            asyncio.run(main())
        assert called and held() == {"a": b"1"}

    def test_a_transaction_around_a_whole_loop_owns_its_tasks(self, shared):
        async def main():
            store["a"] = b"1"

        with extmem.Store("s", shared=shared) as store, store.transaction():
            asyncio.run(main())
        assert held() == {"a": b"1"}

    def test_a_dropped_async_generator_takes_no_later_write_along(self, shared):
        async def rows():
            with store.transaction():
                store["a"] = b"1"
                yield

        async def main():
            async for _ in rows():
                break
            with pytest.raises(extmem.UsageError, match="generator"):
                store["b"] = b"2"
            await asyncio.sleep(0.01)
            async with asynccontextmanager(rows)():
                store["c"] = b"3"

        with extmem.Store("s", shared=shared) as store:
            asyncio.run(main())
        assert held() == {"a": b"1", "c": b"3"}

    def test_a_decorated_coroutine_is_all_or_nothing(self, shared):
        with extmem.Store("s", shared=shared) as store:

            @store.transaction()
            async def failing():
                store["a"] = b"1"
                raise ValueError

            with pytest.raises(ValueError):
                asyncio.run(failing())
        assert held() == {}


def test_a_task_of_trio_owns_its_transaction():
    import trio

    async def other():
        with pytest.raises(extmem.UsageError, match="another task"):
            store["b"] = b"2"

    async def main():
        with store.transaction():
            store["a"] = b"1"
            async with trio.open_nursery() as nursery:
                nursery.start_soon(other)

    with extmem.Store("s") as store:
        trio.run(main)
    assert held() == {"a": b"1"}


RESTORES = {
    "the directory": "rm -r s && cp -a backup s",
    "its files": "rm -r s/* && cp -a backup/* s",
    "in place": "cp -a backup/* s",
}


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("since", ["nothing", "a write", "a seal"])
@pytest.mark.parametrize("restore", RESTORES)
def test_a_write_after_a_restore_is_stored_or_raises(restore, since, shared, backend):
    expected = {"a": b"1"}
    with extmem.Store("s", shared=shared, backend=backend) as store:
        store["a"] = b"1"
        shell("cp -a s backup")
        if since != "nothing":
            store["discarded"] = b"x"
        if since == "a seal":
            store.seal()
        shell(RESTORES[restore])
        for key in "bc":
            try:
                store[key] = expected[key] = b"2"
            except (extmem.StorageError, extmem.IndexLockedError) as error:
                assert "replaced" in str(error) or "restored" in str(error)
    assert held() == expected
    assert ("c" in expected) == (restore != "the directory")


def test_a_store_whose_directory_was_replaced_leaves_the_next_writer_alone():
    first = extmem.Store("s")
    first["a"] = b"1"
    shell("cp -a s b && rm -r s && mv b s")
    with extmem.Store("s") as second:
        second["b"] = b"2"
        second.seal()
        names = set(os.listdir("s"))
        for write in (first.seal, first.compact, first.clear):
            with pytest.raises(extmem.StorageError, match="replaced by another directory"):
                write()
        first.close()
        assert set(os.listdir("s")) == names
    assert held() == {"a": b"1", "b": b"2"}


def test_a_directory_that_is_replaced_in_the_middle_of_a_transaction():
    with extmem.Store("s") as store:
        store["a"] = b"1"
        with pytest.raises(extmem.StorageError, match="replaced"), store.transaction():
            store["b"] = b"2"
            shell("cp -a s b && rm -r s && mv b s")
    assert held() == {"a": b"1"}


@pytest.mark.parametrize("command", ["mv s t", "rm -r s", "rm -r s/*"])
def test_a_write_to_a_store_that_is_gone_says_so(command):
    with extmem.Store("s") as store:
        store["a"] = b"1"
        shell(command)
        with pytest.raises(extmem.StorageError, match="moved or deleted"):
            store["b"] = b"2"
    assert os.path.exists("s") == command.endswith("*")


@pytest.mark.parametrize("restore", RESTORES)
@pytest.mark.parametrize("later", [["x"], ["x", "same"], ["x", "same", "z"]], ids=len)
def test_a_reader_sees_a_restored_backup_and_what_is_written_to_it(restore, later):
    def write(keys):
        with extmem.Store("s") as store:
            for key in keys:
                store[key] = b"text"

    write(["a"])
    shell("cp -a s backup")
    write(["d", "same"])
    reader, index = extmem.Store("s", readonly=True), extmem.open("s")
    assert list(reader) == ["a", "d", "same"]
    pickled = pickle.dumps(index)
    shell(RESTORES[restore])
    write(later)
    assert list(reader) == ["a", *later]
    assert index.refresh() and [document.name for document in index.documents()] == ["a", *later]
    with pytest.raises(extmem.NotAnIndexError, match="has changed"):
        pickle.loads(pickled)


def test_a_read_only_store_goes_to_another_process():
    with extmem.Store("s") as store:
        store["a"] = b"needle"
        reader = extmem.Store("s", readonly=True)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            assert pool.submit(methodcaller("count", "needle"), reader).result() == 1
        copy = pickle.loads(pickle.dumps(reader))
        store["b"] = b"later"
        assert list(copy) == ["a", "b"]
