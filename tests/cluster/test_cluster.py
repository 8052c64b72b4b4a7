"""Real Dask processes, all on loopback."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from distributed import Client, LocalCluster

import extmem
from extmem import Document
from support.oracle import check_every_query, occurrences, patterns_for
from support.terminal import run
from support.texts import cut_up, prose

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]


def start(stack, directory, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    process = stack.enter_context(
        subprocess.Popen(command, cwd=directory, stderr=subprocess.DEVNULL)
    )
    stack.callback(process.kill)
    return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        start(stack, home, "scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        worker = ["worker", "--scheduler-file", "scheduler.json", "--no-nanny", "--nthreads", "2"]
        workers = [start(stack, home, *worker, "--local-directory", ".") for _ in range(3)]
        client = stack.enter_context(Client(scheduler_file=home / "scheduler.json", timeout=60))
        client.wait_for_workers(3, timeout=60)
        yield client, {process.pid: process for process in workers}


def test_files_and_documents_in_many_shares(cluster, tmp_path, monkeypatch):
    client, _ = cluster
    monkeypatch.setattr(extmem.options.BuildOptions, "segment_capacity", 9000)
    monkeypatch.chdir(tmp_path)
    texts = [*cut_up(prose(60_000), 9), b"", b""]
    inputs = [Document(str(number), text) for number, text in enumerate(texts)]
    for name, text, _ in inputs[::2]:
        (tmp_path / name).write_bytes(text)
        inputs[int(name)] = name
    index = extmem.build("index", inputs, client=client)
    assert index.info()["segments"] == len(os.listdir("index")) - 2 == 7  # the manifest, the ledger
    rng = random.Random(0)
    patterns = patterns_for(texts, rng) + [text for text in texts if text]
    check_every_query(index, texts, patterns, rng)
    counts = [len(occurrences(texts, pattern)) for pattern in patterns]
    with index.measure() as io:
        assert index.count_many(patterns, client=client) == counts
    assert io.pages == 0
    assert extmem.add("index", Document("more", "text")).info()["segments"] == 8


def test_a_workers_error_reaches_the_driver(cluster, tmp_path):
    def vanishing():
        (tmp_path / "text").write_bytes(b"here")
        yield tmp_path / "text"
        (tmp_path / "text").unlink()

    with pytest.raises(extmem.InputError, match="No such file"):
        extmem.build(tmp_path / "index", vanishing(), client=cluster[0])
    assert os.listdir(tmp_path) == []


def test_no_scheduler_at_the_address(tmp_path, monkeypatch):
    monkeypatch.setattr("extmem.cluster.client._CONNECT_SECONDS", 1)
    with socket.socket() as ours, pytest.raises(extmem.ClusterError, match="no Dask scheduler"):
        ours.bind(("127.0.0.1", 0))  # bound, so nobody else's, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        extmem.build(tmp_path / "index", Document("a", "b"), scheduler=address)
    assert os.listdir(tmp_path) == []


def test_a_worker_killed_in_the_middle_of_a_build(cluster, tmp_path):
    client, workers = cluster
    text = prose(2_000_000) * 15
    (tmp_path / "text").write_bytes(text)
    pids = client.run(os.getpid)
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
        workers[pids[busy]].kill()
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


def test_workers_share_the_patterns_of_a_query_that_finds_each_hit(cluster, tmp_path):
    documents = [Document(str(n), prose(5000, n), {"odd": n % 2}) for n in range(6)]
    index, patterns = extmem.build(tmp_path / "i", documents), ["e t", "the", "zzz", "a s", "on"]
    for how in ({"where": "odd=1"}, {"mismatches": 1}):
        expected = [index.count(pattern, **how) for pattern in patterns]
        assert index.count_many(patterns, client=cluster[0], **how) == expected
