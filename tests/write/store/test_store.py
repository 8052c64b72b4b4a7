import errno
import itertools
import math
import os
import pickle
import random
import resource
import shutil
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

import extmem
from experiments import torture
from experiments.interrupting import interrupted_at
from extmem import options
from extmem_storage import disk
from support.oracle import occurrences
from support.power import before_each_step
from support.stores import settle
from support.terminal import run
from support.texts import prose

keys = st.sampled_from(
    ["", "a", "b", "c", "é\udcff\0", "\ud83d\ude00", "\U0001f600", "long" * 500, *"defgh"]
)
values = st.lists(st.sampled_from([b"a", b"b", b"\0", b"ab" * 40, prose(900)]), max_size=5).map(
    b"".join
)
writes = st.lists(st.tuples(keys, st.none() | values), max_size=6)
PATTERNS = [b"a", b"ab", b"b\0", b"\0a", b"ba" * 30, prose(900)[300:320]]


def held_by(index):
    return {document.name: index.extract(document.name) for document in index.documents()}


def metadata_for(value):
    return {"size": {"é": len(value)}} if len(value) % 3 else {}


def check_searches(index, model):
    names = {document.id: document.name for document in index.documents()}
    assert list(names.values()) == list(model)
    for pattern in PATTERNS:
        expected = [(list(names)[n], at) for n, at in occurrences(model.values(), pattern)]
        assert index.count(pattern) == len(expected)
        assert list(index.locate(pattern)) == expected


class AgainstADict(RuleBasedStateMachine):
    """Seals and merges run beside the rules. Shared stores take the rules in turn."""

    @initialize(backend=st.sampled_from(["zarr", "lmdb"]), writers=st.sampled_from([1, 1, 3]))
    def create(self, backend, writers):
        self.home, self.writers = tempfile.mkdtemp(), writers
        self.open(backend=backend, page_size=256)
        self.model, self.ids = {}, {}
        self.follower = extmem.Store(self.home, readonly=True)
        self.reader, self.readers_model = extmem.open(self.home), {}

    def open(self, **shape):
        more = {"shared": self.writers > 1, "seal_at": 3000, **shape}
        self.stores = [extmem.Store(self.home, **more) for _ in range(self.writers)]
        self.store = self.stores[0]

    def close(self):
        for store in self.stores:
            store.close()

    def apply(self, changes, model):
        for key, value in changes:
            assert (key in self.store) == (model.pop(key, None) is not None)
            if value is None:
                with suppress(KeyError):
                    del self.store[key]
            else:
                self.store.put(key, value, metadata_for(value))
                model[key] = value

    @rule(changes=writes)
    def write(self, changes):
        self.apply(changes, self.model)
        self.forget_ids(changes)

    @rule(changes=writes, undone=writes, fail=st.booleans())
    def transaction(self, changes, undone, fail):
        pending = dict(self.model)
        with suppress(ZeroDivisionError), self.store.transaction():
            self.apply(changes, pending)
            with suppress(ZeroDivisionError), self.store.transaction():
                self.apply(undone, dict(pending))
                raise ZeroDivisionError
            check_searches(self.store, pending)
            assert held_by(extmem.open(self.home)) == self.model
            if fail:
                raise ZeroDivisionError
            self.model = pending
            self.forget_ids(changes)

    def forget_ids(self, changes):
        for key, _ in changes:
            self.ids.pop(key, None)

    @rule(compact=st.booleans())
    def seal(self, compact):
        self.store.compact() if compact else self.store.seal()

    @rule(added=st.none() | st.tuples(keys, values))
    def reopen(self, added):
        self.close()
        if added and self.model.get(added[0]) != added[1]:
            extmem.add(self.home, extmem.Document(*added, metadata_for(added[1])))
            self.model.pop(added[0], None)
            self.model[added[0]] = added[1]
            self.forget_ids([added])
        self.open()
        self.store.verify()

    @rule()
    def refresh(self):
        check_searches(self.reader, self.readers_model)
        self.reader.refresh()
        self.readers_model = dict(self.model)
        assert held_by(self.reader) == self.model

    @invariant()
    def agrees(self):
        self.stores.append(self.stores.pop(0))
        self.store = self.stores[0]
        assert dict(self.store) == dict(self.follower.items()) == self.model
        assert len(self.store) == len(self.model)
        check_searches(self.store, self.model)
        for document in self.store.documents():
            assert self.ids.setdefault(document.name, document.id) == document.id
            assert document.metadata == metadata_for(self.model[document.name])
        assert list(self.store.names()) == sorted(self.model)
        assert self.store.names_of(self.ids.values()) == list(self.ids)

    def teardown(self):
        if hasattr(self, "home"):
            self.close()
            shutil.rmtree(self.home)


@pytest.mark.slow
@pytest.mark.parametrize("segment_memory", [150, 1 << 20])
def test_against_a_dict_and_a_scan(monkeypatch, segment_memory):
    monkeypatch.setattr("extmem.options.table.SMALLEST_PAGE", 256)
    monkeypatch.setattr(options.BuildOptions, "segment_memory", segment_memory)
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)
    run_state_machine_as_test(
        AgainstADict,
        settings=settings(max_examples=25, stateful_step_count=25, phases=[Phase.generate]),
    )


@pytest.fixture
def store(tmp_path):
    with extmem.Store(tmp_path / "store", seal_at="20KB", page_size=4096) as store:
        yield store


def test_it_behaves_as_a_mapping(store):
    store.update({"a": b"one", "b": "twö"}, c=bytearray(b"three"))
    assert store == {"a": b"one", "b": "twö".encode(), "c": b"three"}
    assert (store.get(0), 0 in store, store.pop("a"), store.setdefault("d", b"")) == (
        None,
        False,
        b"one",
        b"",
    )
    with pytest.raises(KeyError):
        del store["a"]
    for key, value in ((1, b"x"), ("x", 1), ("x", None)):
        with pytest.raises(TypeError):
            store[key] = value
    assert [snippet.name for snippet in store.display("t")] == ["b", "c"]
    store.clear()
    assert not store
    store.close()
    with pytest.raises(extmem.UsageError, match="closed"):
        store["a"] = b""


@pytest.mark.slow
def test_segments_stay_logarithmic(store, monkeypatch):
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)
    for number in range(1, 130):
        store[str(number)] = prose(20_000, seed=number % 3)
        settle(store)
        assert store.info()["segments"] <= 3 * math.log(number, 4) + 2


def test_a_second_writer_waits_or_is_refused(store):
    for second in (extmem.Store, extmem.compact):
        with pytest.raises(extmem.IndexLockedError):
            second(store.path)
    threading.Timer(0.1, store.close).start()
    with extmem.Store(store.path, wait=30) as second:
        assert len(second) == 0


def test_other_threads_and_processes_see_only_whole_transactions(store):
    store["a"] = b"needle"
    with store.transaction():
        store["b"] = b"needle"
        seen = []
        thread = threading.Thread(target=lambda: seen.append(store.count("needle")))
        thread.start()
        thread.join()
        assert (store.count("needle"), seen) == (2, [1])
        assert run("count", store.path, "needle").stdout == b"1\n"
        pickled = pickle.dumps(extmem.open(store.path))
    assert run("count", store.path, "needle").stdout == b"2\n"
    assert pickle.loads(pickled).count("needle") == 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_reads_but_does_not_write(store):
    store["a"] = b"needle"
    if (child := os.fork()) == 0:
        try:
            store["b"] = b"needle"
        except extmem.UsageError:
            os._exit(store.count("needle") != 1)
        os._exit(1)
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_a_failure_at_every_step_loses_nothing(tmp_path, monkeypatch, backend):
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)
    changes = [("a", b"small"), ("b", prose(30_000)), ("a", b"again"), ("b", prose(85_000, seed=1))]
    for failing in itertools.count():
        steps, model = itertools.count(), {}

        def fail(failing=failing, steps=steps):
            if next(steps) == failing:
                raise OSError(errno.ENOSPC, "No space left")

        with extmem.Store(tmp_path / str(failing), seal_at="20KB", backend=backend) as store:
            with monkeypatch.context() as patch:
                before_each_step(patch, fail)
                for key, value in changes:
                    try:
                        store[key] = model[key] = value
                        settle(store)
                    except extmem.StorageError:
                        assert dict(store) in (model, model | {key: value})
                        model = dict(store)
                    assert held_by(extmem.open(store.path)) == dict(store) == model
            store.verify()
        if next(steps) <= failing:
            break
    assert failing > 50


def test_a_damaged_log_is_an_error(store, tmp_path):
    model = {str(number): prose(40 * number, seed=number) for number in range(16)}
    for key, value in model.items():
        store[key] = value
    store.close()
    (log,) = (tmp_path / "store").glob("*.mdb")
    whole, rng, noticed = log.read_bytes(), random.Random(0), 0
    for keep in (0, 5000, len(whole) - 1):
        log.write_bytes(whole[:keep])
        with pytest.raises(extmem.CorruptIndexError, match="cut short"):
            extmem.Store(store.path)
    heads = [page + offset for page in range(0, len(whole), 4096) for offset in range(0, 136, 2)]
    for at in rng.sample(heads, 200) + rng.sample(range(len(whole)), 100):
        log.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << rng.randrange(8)]) + whole[at + 1 :])
        try:
            with extmem.Store(store.path) as damaged:
                assert dict(damaged) == model
                damaged["more"] = b"text"
        except extmem.ExtmemError:
            noticed += 1
    assert noticed > 30


@pytest.mark.slow
def test_kills_on_the_lmdb_backend(tmp_path):
    """The small experiment has the same for the default backend, and readers beside a writer."""
    assert torture.kill_writers(tmp_path / "store", 12, backend="lmdb") > 12
    assert torture.kill_writers(tmp_path / "shared", 12, backend="lmdb", writers=3) > 12


def test_nothing_is_written_once_the_lock_is_gone(store):
    with pytest.raises(extmem.UsageError, match="not stored"), store.transaction():
        store["late"] = b"x"
        store.close()
        with extmem.Store(store.path) as second:
            second["acknowledged"] = b"y"
    assert held_by(extmem.open(store.path)) == {"acknowledged": b"y"}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_keeps_no_lock_and_can_become_the_writer(store):
    store["a"] = b"parent"
    if (child := os.fork()) == 0:
        try:
            extmem.Store(store.path, wait=30)["b"] = b"child"
        finally:
            os._exit(0)
    store._writer._directory._lock.forget()  # as the death of this process would
    os.waitpid(child, 0)
    store._writer._close_log()
    assert held_by(extmem.open(store.path)) == {"a": b"parent", "b": b"child"}


def test_threads_pop_and_set_defaults_atomically(store):
    def race(number):
        return [store.setdefault(str(key), b"%d" % number) for key in range(20)]

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(race, range(3))
        assert others == [first, first]
        popped = pool.map(lambda key: store.pop(str(key // 3), None), range(60))
        assert sorted(filter(None, popped)) == sorted(first)


def test_a_store_is_not_made_over_what_is_left_of_one(store, tmp_path):
    store["only copy"] = b"text"
    store.close()
    (tmp_path / "store" / "zarr.json").unlink()
    before = os.listdir(store.path)
    with pytest.raises(extmem.CorruptIndexError, match="manifest is missing"):
        extmem.Store(store.path)
    with pytest.raises(extmem.IndexExistsError):
        extmem.build(store.path, [])
    assert os.listdir(store.path) == before


def test_long_keys_count_towards_a_seal(store):
    store["k" * 30_000] = b""
    settle(store)
    assert store.info()["segments"] == 1


@pytest.mark.parametrize(
    "option",
    [{"kind": "words"}, {"backend": "lmdb"}, {"page_size": "8KiB"}, {"encoding": "cp1252"}],
)
def test_an_option_that_would_not_apply_is_refused(tmp_path, option):
    extmem.Store(tmp_path / "store").close()
    with pytest.raises(extmem.UsageError, match=f"^{next(iter(option))}: "):
        extmem.Store(tmp_path / "store", **option)
    extmem.Store(tmp_path / "store", kind="lz78", page_size="32KiB").close()


def lines_executed(work):
    with interrupted_at(-1) as lines:
        work()
    return len(lines)


@pytest.mark.parametrize("change", ["append", "popitem", "roll back"])
def test_a_long_transaction_takes_work_in_proportion(tmp_path, change):
    def work(store, keys):
        with store.transaction():
            for key in keys:
                if change == "append":
                    store[key] += b"x"
                elif change == "popitem":
                    assert store.popitem() == (key, b"")
                else:
                    with suppress(KeyError), store.transaction():
                        store[key] = b"undone"
                        store["missing"]
                    store[key] = b"x"

    taken = []
    for count in (100, 400):
        with extmem.Store(tmp_path / str(count)) as store:
            store.update(keys := dict.fromkeys(map(str, range(count)), b""))
            taken.append(lines_executed(partial(work, store, keys)))
            assert set(store.values()) <= {b"x"}
    assert taken[1] < 4.4 * taken[0]


def test_close_wins_over_a_refresh_under_way(store, monkeypatch):
    index, open_snapshot = extmem.open(store.path), extmem.index.open_snapshot
    monkeypatch.setattr(
        extmem.index, "open_snapshot", lambda *a: index.close() or open_snapshot(*a)
    )
    index.refresh()
    with pytest.raises(extmem.UsageError, match="closed"):
        index.count("a")


def test_lmdb_names_the_cause_when_its_file_cannot_grow(tmp_path):
    """A limit on a file's size cuts a write short just as a full disk does."""
    texts = [extmem.Document(str(n), random.Random(n).randbytes(150_000)) for n in range(2)]
    extmem.build(tmp_path / "index", texts, backend="lmdb")
    size = (tmp_path / "index" / "data.mdb").stat().st_size

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size - 50_000, size))

    failed = run("compact", tmp_path / "index", status=2, preexec_fn=limit)
    assert b"File too large" in failed.stderr
    assert extmem.open(tmp_path / "index").extract(1) == texts[1].text
