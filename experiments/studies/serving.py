"""`extmem serve` under load, on loopback."""

import json
import random
import re
import selectors
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

from experiments.lab import MIB, Lab, Row, sample, timed

_SCAN = "/api/grep?q=%5Ba-z%5D%7B60%7D&total=true&limit=0"


def run(
    lab: Lab,
    corpus: str,
    clients: int,
    cache: str,
    mixed_seconds: float,
    seconds: float,
    repeats: int,
) -> None:
    path, _ = lab.build(text := lab.corpus(corpus))
    patterns = [f"q={pattern.hex()}&hex=true" for pattern in sample(text, 15, 50_000)]
    counts, rng = [f"/api/count?{pattern}" for pattern in patterns], random.Random(1)
    forms = ["count?{}"] * 5 + ["snippets?{}", "snippets?{}&sample=10", "count?{}&reads=true"]
    mixed = [f"/api/{rng.choice(forms)}".format(pattern) for pattern in patterns]

    def measures() -> Iterator[tuple[str, list[float]]]:
        with _server(path, 1, cache) as (one, _), _server(path, 2, cache) as (two, process):
            statuses = _load(two, mixed, clients, mixed_seconds)
            yield "mixed requests a second, two workers", [statuses.total() / mixed_seconds]
            yield "of them, errors", [statuses.total() - statuses[200]]
            for status in statuses.keys() - {200}:
                yield f"of them, status {status}", [statuses[status]]
            yield "peak RSS of a worker, MiB", _peaks_of_children(process)
            _load(one, counts, clients, seconds)
            rates = [
                [_load(port, counts, clients, seconds)[200] / seconds for port in (one, two)]
                for _ in range(repeats)
            ]
            yield "counts a second, one worker", [rate for rate, _ in rates]
            yield "two workers over one", [more / rate for rate, more in rates]
            pairs = [_idle_and_beside_a_scan(one, counts[:300]) for _ in range(repeats)]
            yield "a count when idle, ms", [1000 * idle for idle, _ in pairs]
            yield "beside a scan, over that", [busy / idle for idle, busy in pairs]

    def row(name: str, values: list[float]) -> Row:
        return {"what": name, "median": median(values), "least": min(values), "most": max(values)}

    lab.report("serving", (row(*measure) for measure in measures()))


@contextmanager
def _server(path: Path, workers: int, cache: str) -> Iterator[tuple[int, int]]:
    """Its port, and its process."""
    flags = "--port", "0", "--workers", str(workers), "--cache", cache, "--json"
    command = [sys.executable, "-m", "extmem", "serve", str(path), *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout
            port = urlsplit(json.loads(process.stdout.readline())["url"]).port
            _load(port, ["/api/info"], 8, 0)
            yield port, process.pid
        finally:
            process.terminate()


class _Client(socket.socket):
    """`http.client` would take as much of the processor as the server does."""

    def __init__(self, port: int) -> None:
        super().__init__()
        self.connect(("127.0.0.1", port))

    def ask(self, target: str) -> None:
        self.sendall(f"GET {target} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        self._reply = b""

    def status(self) -> int | None:
        """Read once. It is None until the reply is whole."""
        if not (more := self.recv(1 << 20)):
            raise ConnectionError("the server hung up")
        self._reply += more
        head, _, body = self._reply.partition(b"\r\n\r\n")
        length = re.search(rb"content-length: (\d+)", head)
        return int(head[9:12]) if length and len(body) == int(length[1]) else None

    def fetch(self, target: str) -> int:
        self.ask(target)
        while (status := self.status()) is None:
            pass
        return status


def _load(port: int, targets: list[str], clients: int, seconds: float) -> Counter[int]:
    statuses, end = Counter[int](), time.monotonic() + seconds
    following = cycle(random.sample(targets, len(targets)))
    with ExitStack() as stack, selectors.DefaultSelector() as waiting:
        for _ in range(clients):
            (client := stack.enter_context(_Client(port))).ask(next(following))
            waiting.register(client, selectors.EVENT_READ, client)
        while waiting.get_map():
            for client in (key.data for key, _ in waiting.select()):
                if (status := client.status()) is None:
                    continue
                statuses[status] += 1
                if time.monotonic() < end:
                    client.ask(next(following))
                else:
                    waiting.unregister(client)
    return statuses


def _idle_and_beside_a_scan(port: int, counts: list[str]) -> tuple[float, float]:
    def scan() -> None:
        with _Client(port) as scanner:
            while not done.is_set():
                assert scanner.fetch(_SCAN) == 200

    def latency() -> float:
        return median(timed(client.fetch, target)[1] for target in counts)

    done = threading.Event()
    with _Client(port) as client:
        _, idle = latency(), latency()
        (scanning := threading.Thread(target=scan)).start()
        time.sleep(0.1)
        busy = latency()
    done.set()
    scanning.join()
    return idle, busy


def _peaks_of_children(process: int) -> list[float]:
    children = Path(f"/proc/{process}/task/{process}/children").read_text().split()
    workers = [n for n in children if b"spawn_main" in Path(f"/proc/{n}/cmdline").read_bytes()]
    statuses = (Path(f"/proc/{n}/status").read_text() for n in workers)
    return [int(status.split("VmHWM:")[1].split()[0]) * 1024 / MIB for status in statuses]
