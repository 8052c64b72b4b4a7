"""Builds on real Dask processes, all on loopback."""

import gzip
import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import extmem
from extmem import Document
from extmem.ingest import inputs
from extmem.write.new_index import NewIndex
from support.oracle import check_every_query, occurrences, patterns_for
from support.terminal import run
from support.texts import cut_up, prose

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]


def test_files_and_documents_in_many_shares(cluster, tmp_path, monkeypatch):
    client = cluster.client
    monkeypatch.setattr(extmem.options.BuildOptions, "segment_capacity", 9000)
    monkeypatch.chdir(tmp_path)
    texts = [*cut_up(prose(60_000), 9), b"", b""]
    given = [Document(str(number), text) for number, text in enumerate(texts)]
    for name, text, _ in given[::2]:
        (tmp_path / name).write_bytes(text)
        given[int(name)] = name
    index = extmem.build("index", given, client=client)
    assert index.info()["segments"] == len(os.listdir("index")) - 2 == 7  # the manifest, the ledger
    rng = random.Random(0)
    patterns = patterns_for(texts, rng) + [text for text in texts if text]
    check_every_query(index, texts, patterns, rng)
    counts = [len(occurrences(texts, pattern)) for pattern in patterns]
    with index.measure() as io:
        assert index.count_many(patterns, client=client) == counts
    assert io.pages > 0
    assert extmem.add("index", Document("more", "text")).info()["segments"] == 8


def test_a_workers_error_reaches_the_driver(cluster, tmp_path):
    def vanishing():
        (tmp_path / "text").write_bytes(b"here")
        yield tmp_path / "text"
        (tmp_path / "text").unlink()

    with pytest.raises(extmem.InputError, match="No such file"):
        extmem.build(tmp_path / "index", vanishing(), client=cluster.client)
    assert os.listdir(tmp_path) == []


def test_no_scheduler_at_the_address(tmp_path, monkeypatch):
    monkeypatch.setattr("extmem.cluster.client._CONNECT_SECONDS", 1)
    with socket.socket() as ours, pytest.raises(extmem.ClusterError, match="no Dask scheduler"):
        ours.bind(("127.0.0.1", 0))  # bound, so nobody else's, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        extmem.build(tmp_path / "index", Document("a", "b"), scheduler=address)
    assert os.listdir(tmp_path) == []


def test_a_worker_killed_in_the_middle_of_a_build(cluster, tmp_path):
    client = cluster.client
    text = prose(2_000_000) * 15
    (tmp_path / "text").write_bytes(text)
    command = [
        sys.executable,
        "-m",
        "extmem",
        "build",
        "index",
        "text",
        "--memory",
        "128MiB",
        "--json",
    ]
    command += ["--kind", "lz77", "--scheduler", client.scheduler.address]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as build:
        while len(list(tmp_path.glob("index/segment-*"))) < 2 and build.poll() is None:
            time.sleep(0.02)
        busy = next(worker for worker, tasks in client.processing().items() if tasks)
        cluster.kill(busy)
        info = json.loads(build.stdout.read())
    assert info["segments"] == len(os.listdir(tmp_path / "index")) - 2 > 2
    assert run("verify", tmp_path / "index").stdout == b"ok\n"
    index, middle = extmem.open(tmp_path / "index"), len(text) // 2
    pattern = text[middle - 30 : middle + 30]
    assert index.count_many([pattern], client=client) == [len(occurrences([text], pattern))]
    assert index.extract(0) == text


@pytest.fixture
def nursed(tmp_path):
    """One worker, whose nanny starts it again."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, memory_limit="600MiB", **local) as cluster,
        Client(cluster) as client,
    ):
        yield client


def kill_the_busy_worker(client, pid):
    while not any(client.processing().values()):
        time.sleep(0.01)
    os.kill(pid, signal.SIGKILL)


def test_the_only_worker_dies_and_its_nanny_starts_another(nursed, tmp_path):
    text = prose(1_000_000) * 20
    with pytest.raises(extmem.ClusterError, match=r"memory limit is 600\.0 MiB.*--memory-limit"):
        extmem.build(tmp_path / "index", Document("a", text), client=nursed)

    def while_it_dies(work):
        (pid,) = nursed.run(os.getpid).values()
        os.kill(pid, signal.SIGSTOP)  # so that the task cannot end first
        with ThreadPoolExecutor(1) as pool:
            killing = pool.submit(kill_the_busy_worker, nursed, pid)
            result = work()
            killing.result()
        return result

    index = while_it_dies(
        lambda: extmem.build(
            tmp_path / "index", Document("a", text), client=nursed, memory="256MiB"
        )
    )
    assert while_it_dies(lambda: index.count_many(["e t"], client=nursed)) == [text.count(b"e t")]


def test_an_adaptive_cluster_without_a_worker_starts_one(tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=0, threads_per_worker=1, **local) as cluster:
        cluster.adapt(minimum=0, maximum=2, interval="100ms")
        with Client(cluster) as client:
            text = prose(50_000)
            index = extmem.build(
                tmp_path / "i", Document("a", text), client=client, memory="128MiB"
            )
            while client.nthreads():
                time.sleep(0.1)
            assert index.count_many(["e t"], client=client) == [text.count(b"e t")]


def shards_in(directory, count, ids=lambda shard, n: f"{shard}-{n % 38}"):
    directory.mkdir()
    for shard in range(count):
        texts = cut_up(prose(20_000, shard), 40)
        records = [{"id": ids(shard, n), "text": t.decode(), "n": n} for n, t in enumerate(texts)]
        lines = [*map(json.dumps, records), "not a record"]
        (directory / f"{shard}.jsonl.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    return {"inputs": directory, "name_field": "id", "skip_bad": True, "date_order": "dmy"}


def contents(index):
    return [(*own, own.source, index.extract(own.id)) for own in index.documents()]


def test_workers_read_the_shards_and_the_index_is_that_of_one_machine(cluster, here, monkeypatch):
    how, said, steps = shards_in(Path("shards"), 6), [], []
    plain = extmem.build("plain", **how)
    monkeypatch.setattr(inputs, "documents_in", None)  # the driver reads nothing
    idle = extmem.build("idle", **how, client=cluster.client, on_note=said.append)
    assert said == [idle.summary.notes[0]] and "2 of the 3 workers stand idle; --spread" in said[0]
    spread = extmem.build(
        "spread", **how, client=cluster.client, spread=True, progress=lambda *a: steps.append(a)
    )
    monkeypatch.undo()
    os.chdir(here)
    assert (idle.info()["segments"], spread.info()["segments"]) == (1, 3)
    assert (contents(spread), spread.summary) == (contents(plain), plain.summary)
    assert steps == sorted(steps) and steps[-1][0] == steps[-1][1]
    assert len(os.listdir("spread")) == 3 + 2  # the manifest, the ledger
    assert extmem.sync("spread").summary.differences == {}
    shard = Path("shards/4.jsonl.gz")
    shard.write_bytes(gzip.compress(b'{"id": "new", "text": "a"}\n') + shard.read_bytes())
    for path in ("plain", "spread"):
        extmem.sync(path)
        extmem.remove(path, "5-7")
    assert contents(extmem.open("spread")) == contents(extmem.open("plain"))
    assert contents(extmem.compact("spread")) == contents(extmem.open("plain"))


def test_names_that_repeat_across_shares_are_numbered_as_ever(cluster, here):
    how = shards_in(Path("shards"), 6, lambda shard, n: f"{shard % 4}-{n}")
    plain = extmem.build("plain", **how)
    spread = extmem.build("spread", **how, client=cluster.client, spread=True)
    assert contents(spread) == contents(plain)
    assert spread.summary._replace(notes=()) == plain.summary._replace(notes=())
    assert any("shards/4.jsonl.gz or after it repeats" in note for note in spread.summary.notes)
    assert len(os.listdir("spread")) == spread.info()["segments"] + 2


def test_a_build_from_shards_resumes_only_with_the_same_shards(cluster, here, monkeypatch):
    how, add = shards_in(Path("shards"), 6), NewIndex.add

    def interrupted(self, checkpoint):
        if len(self.checkpoints) == 2:
            raise KeyboardInterrupt
        add(self, checkpoint)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(NewIndex, "add", interrupted)
        extmem.build("index", **how, client=cluster.client, spread=True)
    with pytest.raises(extmem.InputError, match="not those of the interrupted build"):
        extmem.build("index", **how, exclude="1.*", resume=True)
    index = extmem.build("index", **how, client=cluster.client, spread=True, resume=True)
    assert index.summary.resumed_segments == 2
    assert contents(index) == contents(extmem.build("plain", **how))


def test_one_file_is_spread_too_and_an_idle_option_says_so(cluster, here):
    Path("text").write_bytes(text := prose(90_000))
    index = extmem.build("index", "text", client=cluster.client, spread=True)
    assert (index.info()["segments"], index.extract(0), index.summary.notes) == (3, text, ())
    for n, how in enumerate([{}, {"client": cluster.client}]):
        notes = extmem.build(str(n), iter(["text"]), spread=True, **how).summary.notes
        assert notes[0].startswith("--spread had no effect")


def test_the_demo_runs():
    demo = Path(__file__).parents[2] / "examples/demo_cluster.py"
    done = subprocess.run([sys.executable, demo], capture_output=True, check=True)
    assert b"in 2 segments" in done.stderr and b":def astuple(" in done.stdout


@pytest.mark.parametrize("ending", ["txt", "fa"])
def test_a_worker_reads_the_file_that_the_driver_means(cluster, here, ending):
    os.makedirs("in/deep")
    os.symlink("in/deep", "link")
    for name in "abc":
        Path(f"in/{name}.{ending}").write_text(f">{name}\nACGT{name.upper()}\n")
    with open(f"in/c.{ending}") as file:
        for n, last in enumerate([f"in/c.{ending}", f"/dev/fd/{file.fileno()}"]):
            given = [f"link/../a.{ending}", f"link/../b.{ending}", last]
            index = extmem.build(str(n), given, client=cluster.client, spread=True)
            assert [index.count(f"GT{name}") for name in "ABC"] == [1, 1, 1]
