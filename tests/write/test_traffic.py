"""The bytes that builds, updates and stores say that they write and read."""

import gzip
import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import extmem
from support.terminal import run
from support.texts import prose

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
TEXT = prose(1_500_000)


def by_the_system(job):
    """A job's `Traffic`, and the bytes that the process gave to the system meanwhile."""

    def written():
        return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])

    before, io = written(), job()
    return io, written() - before


def size_of(path):
    return sum(file.stat().st_size for file in Path(path).rglob("*") if file.is_file())


@on_linux
@pytest.mark.parametrize(
    "options",
    [
        {"jobs": 1},
        {"jobs": 2},
        {"backend": "lmdb"},
        *({"kind": k} for k in ("auto", "words", "lz77", "classic")),
    ],
    ids=str,
)
def test_a_build_counts_what_the_system_does(tmp_path, options):
    document = extmem.Document("text", TEXT)
    io, written = by_the_system(
        lambda: extmem.build(tmp_path / "i", document, **options).summary.io
    )
    assert sum(io.written.values()) == pytest.approx(written, rel=0.01)
    copies = 2 if "backend" in options else 1
    assert io.written["index"] == pytest.approx(copies * size_of(tmp_path / "i"), rel=0.05)
    assert io.written["log"] == 0
    assert io.read["scratch"] >= 0.5 * io.written["scratch"]


@on_linux
def test_each_update_counts_what_the_system_does(tmp_path):
    def write(texts):
        lines = (json.dumps({"id": n, "text": text.decode()}) for n, text in enumerate(texts))
        file.write_bytes(gzip.compress("\n".join(lines).encode(), 1))

    file, path = tmp_path / "records.jsonl.gz", tmp_path / "i"
    write(texts := [TEXT[at : at + 300] for at in range(0, 600_000, 300)])
    for job in (
        lambda: extmem.build(path, file, name_field="id"),
        lambda: extmem.add(path, extmem.Document("more", TEXT[:99_000])),
        lambda: extmem.remove(path, "more"),
        lambda: extmem.compact(path),
        lambda: extmem.copy(path, tmp_path / "copy"),
    ):
        io, written = by_the_system(lambda job=job: job().summary.io)
        assert sum(io.written.values()) == pytest.approx(written, rel=0.01)
    assert io.read["index"] == pytest.approx(size_of(path), rel=0.1)
    write([b"changed", *texts[1:]])
    io, written = by_the_system(lambda: extmem.sync(path).summary.io)
    assert sum(io.written.values()) == pytest.approx(written, rel=0.01) != 0
    assert extmem.sync(path, check=True).summary.io.written["index"] == 0


@on_linux
@pytest.mark.parametrize(("size", "seal_at"), [(100, "4MiB"), (5000, "4MiB"), (5000, "128KiB")])
def test_a_store_counts_its_log_and_its_jobs(tmp_path, size, seal_at):
    def fill():
        with extmem.Store(tmp_path / "s", seal_at=seal_at) as store:
            for number in range(150):
                store[str(number)] = TEXT[number * size :][:size]
        return store.io

    io, written = by_the_system(fill)
    assert sum(io.written.values()) == pytest.approx(written, rel=0.05)
    assert io.written["log"] > 150 * size
    assert bool(io.written["scratch"]) == (seal_at != "4MiB")
    with extmem.Store(tmp_path / "s") as store:
        assert seal_at != "4MiB" or store.io.read["log"] >= 150 * size


def test_jobs_that_run_at_once_count_apart(tmp_path):
    def build(size):
        return extmem.build(tmp_path / f"{size}", extmem.Document("a", TEXT[:size]), overwrite=True)

    sizes = [10_000, 400_000]
    alone = [build(size).summary for size in sizes]
    with ThreadPoolExecutor(2) as threads:
        at_once = [index.summary for index in threads.map(build, sizes)]
    for one, other in zip(alone, at_once, strict=True):
        assert one.io.written == pytest.approx(other.io.written, rel=0.02)
    assert alone[0] == alone[1]
    assert pickle.loads(pickle.dumps(alone[0]))._replace(added=2).io.read == alone[0].io.read


def test_the_command_line_tells_them_on_request(tmp_path):
    (tmp_path / "a.txt").write_bytes(TEXT[:9000])
    done = run("build", tmp_path / "i", tmp_path / "a.txt", "--io", "--json")
    written = json.loads(done.stdout)["io"]["written"]
    assert (
        f"wrote {sum(written.values()):,} bytes (index {written['index']:,}, "
        in done.stderr.decode()
    )
    assert b"\nread " in run("compact", tmp_path / "i", "--io").stderr
    assert b"wrote 0 bytes" in run("sync", tmp_path / "i", "--check", "--io").stderr
    assert {"io", "added"} & json.loads(
        run("compact", tmp_path / "i", "--json").stdout
    ).keys() == set()
