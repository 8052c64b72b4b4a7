"""The fsspec file system: fsspec's own suite, and the libraries that people plug into it."""

import pickle
import posixpath

import fsspec
import numpy as np
import pandas as pd
import pytest
import zarr
from fsspec.tests import abstract

import extmem
from experiments.server import serving
from extmem_storage import disk
from support.texts import prose


class Fixtures(abstract.AbstractFixtures):
    @pytest.fixture
    def fs(self, tmp_path_factory, monkeypatch):
        monkeypatch.setattr(disk, "sync", lambda descriptor: None)
        with extmem.Store(tmp_path_factory.mktemp("store") / "s") as store:
            yield fsspec.filesystem("extmem", path=store)

    @pytest.fixture
    def fs_join(self):
        return posixpath.join

    @pytest.fixture
    def fs_path(self):
        return "top"

    @pytest.fixture
    def supports_empty_directories(self):
        return False


class TestCopy(abstract.AbstractCopyTests, Fixtures):
    pass


class TestGet(abstract.AbstractGetTests, Fixtures):
    pass


class TestPut(abstract.AbstractPutTests, Fixtures):
    pass


class TestOpen(abstract.AbstractOpenTests, Fixtures):
    pass


class TestPipe(abstract.AbstractPipeTests, Fixtures):
    pass


@pytest.fixture
def fs(tmp_path):
    return fsspec.filesystem("extmem", path=tmp_path / "s")


def test_pandas_round_trips_csv_and_parquet(tmp_path):
    frame = pd.DataFrame({"n": range(5000), "word": ["größer", "a,b"] * 2500})
    frame.to_csv(f"extmem://tables/t.csv::{tmp_path}/s", index=False)
    frame.to_parquet(f"extmem://tables/t.parquet::{tmp_path}/s")
    frame.to_csv("extmem://t.csv.gz", index=False, storage_options={"path": tmp_path / "s"})
    for name in ("tables/t.csv", "t.csv.gz"):
        assert pd.read_csv(f"extmem://{name}::{tmp_path}/s").equals(frame)
    assert pd.read_parquet(f"extmem://tables/t.parquet::{tmp_path}/s").equals(frame)
    with extmem.Store(tmp_path / "s") as store:  # nothing has kept the lock
        assert store.count("4998,größer") == 1


def test_zarr_round_trips_an_array(tmp_path):
    values, options = np.arange(600).reshape(20, 30), {"storage_options": {"path": tmp_path / "s"}}
    zarr.create_array("extmem://a", data=values, chunks=(10, 10), **options)
    zarr.open_array("extmem://a", mode="r+", **options)[:10, :10] = values[:10, :10] = 0
    assert (zarr.open_array(f"extmem://a::{tmp_path}/s", mode="r")[:] == values).all()
    assert len(list(extmem.open(tmp_path / "s").names("a/c/"))) == 5


def test_a_range_of_a_corpus_is_read_without_the_rest(tmp_path):
    text, name = prose(900_000), "/data/corpus.txt"
    index = extmem.build(tmp_path / "i", extmem.Document(name, text))
    system = fsspec.filesystem("extmem", path=index)
    with index.measure() as io:
        assert system.cat_file(name, 500_000, 500_100) == text[500_000:500_100]
    assert io.pages <= 3
    assert system.cat_file(name, -5) == text[-5:]
    assert (system.ls("", detail=False), system.find(""), system.du("/data")) == (
        ["/data"],
        [name],
        900_000,
    )
    with (
        serving(tmp_path) as server,
        fsspec.open_files([f"extmem://{name}"], extmem={"path": f"{server.url}/i"}) as (file,),
    ):
        assert file.read() == text
        with pytest.raises(PermissionError):
            file.fs.open("new", "wb")


def test_a_listing_passes_over_what_lies_deeper(tmp_path):
    names = [
        "a",
        "a.txt",
        "a/b",
        "a0",
        "c/",
        "d//e",
        *(f"b/{n}/{n * 7919:x}" for n in range(30_000)),
    ]
    index = extmem.build(tmp_path / "i", [extmem.Document(name, name) for name in names])
    system = fsspec.filesystem("extmem", path=index)
    with index.measure() as io:
        found = sorted((own["name"], own["type"], own["size"]) for own in system.ls(""))
    files = [(name, "file", len(name)) for name in ("a", "a.txt", "a0")]
    assert found == sorted([*files, *((name, "directory", 0) for name in "abcd")])
    assert io.pages + io.cache_hits < 20
    assert [system.ls(name, detail=False) for name in ("a", "a0", "c", "d")] == [
        ["a/b"],
        ["a0"],
        [],
        ["d//e"],
    ]


def test_a_write_is_stored_when_its_file_closes(fs):
    assert not fs.exists("a")
    with fs.open("a", "w") as file:
        file.write("one")
        file.flush()
        assert not fs.exists("a")
    reader = fs.open("a")
    with fs.open("a", "ab") as file:
        file.write(b" two")
    with pytest.raises(ZeroDivisionError), fs.open("a", "wb") as file:
        file.write(b"half" * (1 // 0))
    assert (reader.read(), pickle.loads(pickle.dumps(fs)).cat("a")) == (b"one", b"one two")
    for missing in (fs.cat, fs.rm, fs.rm_file, fs.ls):
        with pytest.raises(FileNotFoundError):
            missing("b")


def test_a_transaction_is_the_stores(fs, tmp_path):
    fs.pipe({"old": b"0", "kept": b"1"})
    other = extmem.Store(tmp_path / "s", readonly=True)
    with pytest.raises(ZeroDivisionError), fs.transaction:
        fs.rm("kept")
        fs.open("unclosed", "wb").write(b"2")
        fs.pipe("lost", b"3" * (1 // 0))
    with fs.transaction:
        fs.mv("old", "new")
        fs.open("unclosed", "wb").write(b"4")
        assert (fs.ls("", detail=False), sorted(other)) == (["kept", "new"], ["kept", "old"])
    assert dict(other.scan()) == {"kept": b"1", "new": b"0", "unclosed": b"4"}
    fs.start_transaction()
    fs.rm("new")
    assert "new" in other
    fs.end_transaction()
    assert "new" not in other


def test_damage_is_not_taken_for_a_missing_file(fs, tmp_path):
    fs.pipe("a", b"1")
    (tmp_path / "s" / "zarr.json").write_text("{")
    with pytest.raises(extmem.CorruptIndexError):
        fs.exists("a")


def test_a_union_is_read_and_a_member_that_is_missing_is_named(tmp_path):
    for name in "ab":
        extmem.build(tmp_path / name, extmem.Document(f"dir/{name}", name))
    for path in (tmp_path, [tmp_path / "a", tmp_path / "b"]):
        fs = fsspec.filesystem("extmem", path=path)
        assert fs.cat(fs.find("")) == {"dir/a": b"a", "dir/b": b"b"}
        with pytest.raises(PermissionError):
            fs.pipe_file("new", b"text")
    with pytest.raises(extmem.NotAnIndexError, match="absent"):
        fsspec.filesystem("extmem", path=[tmp_path / "a", tmp_path / "absent"]).find("")
