"""An exception at any line loses nothing, and leaves no lock behind, for a program that goes on."""

import gc
import os
import random
import shutil
import signal
import threading
import time
from contextlib import ExitStack, suppress

import pytest

import extmem
from experiments.interrupting import held_by, interrupted_at, with_real_signals, write_on
from extmem import Document
from extmem.format.log import Writes
from extmem_storage import disk

# An interrupt may leave a temporary file for the garbage collector to close.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")
EVERY_STEP = "EXTMEM_EVERY_STEP" in os.environ
START = {"sealed": b"one", "gone": b"two", "logged": b"three"}


@pytest.fixture(autouse=True)
def without_syncs(monkeypatch):
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)
    yield
    gc.collect()


def steps_of(lines, share=1.0):
    """Every line is interrupted; one that runs often, at one of its times, picked by a seed."""
    if EVERY_STEP or len(lines) < 700:
        return range(len(lines))
    rng, times = random.Random(0), {}
    for step, line in enumerate(lines):
        times.setdefault(line, []).append(step)
    return sorted(rng.choice(steps) for steps in times.values() if rng.random() < share)


def each_interrupt(tmp_path, backend, trial, share=1.0):
    """`trial(path, step)` runs on a fresh copy of a small store, and returns the lines executed."""
    with extmem.Store(tmp_path / "start", page_size=4096, backend=backend) as store:
        store.update(sealed=b"one", gone=b"two")
        store.seal()
        store["logged"] = b"three"

    def run(step):
        shutil.rmtree(tmp_path / "store", ignore_errors=True)
        return trial(shutil.copytree(tmp_path / "start", tmp_path / "store"), step)

    run(-1)  # imports
    steps = steps_of(run(-1), share)
    assert len(steps) > 20
    for step in steps:
        run(step)


def nested(store):
    with store.transaction():
        store["new"] = b"kept"
        with suppress(ZeroDivisionError), store.transaction():
            del store["sealed"]
            raise ZeroDivisionError
        with store.transaction():
            del store["gone"]


WITHOUT_GONE = {"sealed": b"one", "logged": b"three"}
CHANGES = {
    "put": (lambda store: store.__setitem__("logged", b"new"), START | {"logged": b"new"}),
    "delete": (lambda store: store.__delitem__("gone"), WITHOUT_GONE),
    "nested": (nested, WITHOUT_GONE | {"new": b"kept"}),
    "seal": (extmem.Store.seal, START),
    "compact": (extmem.Store.compact, START),
}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("change", "backend"),
    [
        pytest.param("put", "zarr", marks=slow),
        *(pytest.param(n, "zarr", marks=slow) for n in ("delete", "nested", "seal", "compact")),
        pytest.param("compact", "lmdb", marks=slow),
    ],
)
def test_an_interrupt_at_each_line_of_a_change(tmp_path, change, backend):
    make, after = CHANGES[change]

    def trial(path, step):
        with extmem.Store(path, jobs=2) as store:
            try:
                with interrupted_at(step) as lines:
                    make(store)
                model = write_on(store, [after])
            except KeyboardInterrupt:  # the traceback keeps every frame alive meanwhile
                model = write_on(store, [START, after])
                store.close()
                extmem.Store(path).close()
        with extmem.Store(path) as store:
            store.verify()
            assert dict(store) == model
        return lines

    each_interrupt(tmp_path, backend, trial)


@slow
@pytest.mark.parametrize("shared", [False, True])
def test_an_interrupt_at_each_line_of_a_write_that_starts_a_seal(tmp_path, shared):
    """Where the store is shared, the next to write is another, whose state is older."""

    def trial(path, step):
        with ExitStack() as stack:
            opened = (extmem.Store(path, seal_at=1000, shared=shared) for _ in range(1 + shared))
            stores = list(map(stack.enter_context, opened))
            try:
                with interrupted_at(step) as lines:
                    stores[0]["logged"] = b"new"
            except KeyboardInterrupt:
                model = write_on(stores[-1], [START, START | {"logged": b"new"}])
                assert dict(stores[0]) == model
        return lines

    each_interrupt(tmp_path, "zarr", trial, share=0.5)


def test_a_seal_whose_waker_was_interrupted_is_started_by_the_next_write(tmp_path):
    with extmem.Store(tmp_path / "store", seal_at=1000) as store:
        sealer = store._writer.upkeep._sealer
        sealer._is_wanted = True  # as `wake` leaves it, just before it starts the thread
        store["due"] = bytes(1500)
        deadline = time.monotonic() + 20
        while sealer.is_busy and time.monotonic() < deadline:
            time.sleep(0.01)
        assert not sealer.is_busy


def test_a_transaction_goes_on_after_an_interrupted_write_in_it(tmp_path):
    def trial(path, step):
        with extmem.Store(path) as store, store.transaction():
            store["before"] = b"0"
            with suppress(MemoryError), interrupted_at(step, MemoryError) as lines:
                store["logged"] = b"new"
            store["after"] = b"1"
            model = dict(store)
        rest = START | {"before": b"0", "after": b"1"}
        assert held_by(extmem.open(path)) == model in (rest, rest | {"logged": b"new"})
        return lines

    each_interrupt(tmp_path, "zarr", trial)


@pytest.mark.slow
def test_another_thread_gets_its_turn_after_an_interrupt(tmp_path):
    def trial(path, step):
        with extmem.Store(path) as store:
            other = threading.Thread(target=store.update, args=({"x": b"1"},), daemon=True)
            try:
                with interrupted_at(step) as lines:
                    store["new"] = b"text"
            except KeyboardInterrupt:
                other.start()
                other.join(30)
                assert held_by(extmem.open(path))["x"] == b"1"
        return lines

    each_interrupt(tmp_path, "zarr", trial)


UPDATES = {
    "add": (lambda path: extmem.add(path, Document("new", "four")), START | {"new": b"four"}),
    "remove": (lambda path: extmem.remove(path, "gone"), WITHOUT_GONE),
    "compact": (extmem.compact, START),
    "build": (lambda path: extmem.build(path, Document("a", "b"), overwrite=True), {"a": b"b"}),
}


@slow
@pytest.mark.parametrize("update", ["add", "remove", "compact", "build"])
def test_an_interrupted_update_leaves_no_lock(tmp_path, update):
    make, after = UPDATES[update]

    def trial(path, step):
        try:
            with interrupted_at(step) as lines:
                make(path)
        except KeyboardInterrupt:
            with extmem.Store(path) as store:
                write_on(store, [START, after])
                store.verify()
        return lines

    each_interrupt(tmp_path, "zarr", trial, share=0.5)


@pytest.mark.parametrize("part", ["opening", "closing"])
@pytest.mark.slow
def test_an_interrupt_in_opening_or_closing_leaves_no_lock(tmp_path, part):
    def trial(path, step):
        try:
            with ExitStack() as tracing:
                if part == "opening":
                    with interrupted_at(step) as lines:
                        store = extmem.Store(path)
                    store.close()
                else:
                    with extmem.Store(path) as store:
                        store["logged"] = b"three"
                        lines = tracing.enter_context(interrupted_at(step))
        except KeyboardInterrupt:
            with extmem.Store(path) as second:
                write_on(second, [START])
        return lines

    each_interrupt(tmp_path, "zarr", trial)


def test_an_interrupted_refresh_is_made_good_by_the_next(tmp_path, monkeypatch):
    def once_only(writes, *_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    with extmem.Store(tmp_path / "store") as store:
        store["a"] = b"1"
        reader = extmem.open(store.path)
        store.update(b=b"2", a=b"3")
        monkeypatch.setattr(Writes, "delete", once_only)
        with pytest.raises(KeyboardInterrupt):
            reader.refresh()
        assert reader.refresh()
        assert list(reader.documents()) == list(store.documents())


@pytest.mark.parametrize(("backend", "shared"), [("zarr", False), ("lmdb", False), ("zarr", True)])
@pytest.mark.slow
def test_real_interrupts_from_a_timer(tmp_path, backend, shared):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    assert with_real_signals(tmp_path / "store", 150, backend, shared) > 0


def test_a_signal_handler_cannot_write_inside_a_write(tmp_path, monkeypatch):
    with extmem.Store(tmp_path / "store") as store:
        before = signal.signal(signal.SIGUSR1, lambda *_: store.update(inner=b"1"))
        monkeypatch.setattr(Writes, "put", lambda *_: signal.raise_signal(signal.SIGUSR1))
        try:
            with pytest.raises(extmem.UsageError, match="signal handler"):
                store["outer"] = b"2"
        finally:
            signal.signal(signal.SIGUSR1, before)
            monkeypatch.undo()
        write_on(store, [{}])


@pytest.mark.parametrize("first_fails", [False, True])
def test_transactions_that_end_out_of_order_lose_nothing_silently(tmp_path, first_fails):
    def task(key, fails):
        with suppress(ZeroDivisionError), store.transaction():
            store[key] = b"text"
            yield
            if fails:
                raise ZeroDivisionError

    with extmem.Store(tmp_path / "store") as store:
        first, second = task("a", first_fails), task("b", False)
        next(first), next(second), list(first)
        if first_fails:
            with pytest.raises(extmem.UsageError, match="not stored"):
                list(second)
        list(second)
        write_on(store, [{} if first_fails else {"a": b"text", "b": b"text"}])


def test_a_transaction_as_a_decorator_and_on_an_exit_stack(tmp_path):
    with extmem.Store(tmp_path / "store") as store:

        @store.transaction()
        def put(key, divisor):
            store[key] = b"text"
            return 1 / divisor

        with ExitStack() as stack:
            stack.enter_context(store.transaction())
            put("a", 1), put("b", 1)
            with pytest.raises(ZeroDivisionError):
                put("c", 0)
            assert held_by(extmem.open(store.path)) == {}
        assert list(held_by(extmem.open(store.path))) == ["a", "b"]


def test_an_iterator_keeps_its_snapshot_through_a_rollback(tmp_path):
    with extmem.Store(tmp_path / "store") as store, store.transaction():
        with suppress(ZeroDivisionError), store.transaction():
            store["a"] = b"undone"
            chunks = store.extract_chunks("a")
            raise ZeroDivisionError
        store["b"] = b"stored"
        assert list(chunks) == [b"undone"]
