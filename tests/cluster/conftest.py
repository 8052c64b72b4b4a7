"""Real Dask processes, all on loopback."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from distributed import Client


class Cluster:
    def __init__(self, stack, home):
        self._stack, self._home, self._processes = stack, home, {}
        self._start("scheduler", "--port", "0")
        self._start_workers(3)
        self.client = stack.enter_context(
            Client(scheduler_file=home / "scheduler.json", timeout=60)
        )
        self.client.wait_for_workers(3, timeout=60)

    def kill(self, worker):
        """`restore` starts another in its place."""
        (pid,) = self.client.run(os.getpid, workers=[worker]).values()
        self._processes.pop(pid).kill()

    def restore(self):
        self._start_workers(4 - len(self._processes))
        while sorted(self.client.run(os.getpid, on_error="ignore").values()) != sorted(
            [*self._processes][1:]
        ):
            time.sleep(0.05)

    def _start_workers(self, count):
        for _ in range(count):
            self._start("worker", "--no-nanny", "--nthreads", "2", "--local-directory", ".")

    def _start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", "scheduler.json"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(command, cwd=self._home, stderr=subprocess.DEVNULL)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        self._processes[process.pid] = process


@pytest.fixture(scope="session")
def started(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path_factory.mktemp("cluster"))


@pytest.fixture
def cluster(started):
    """Of three workers."""
    started.restore()
    return started
