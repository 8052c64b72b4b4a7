"""One helper process, from both ends of the line to it."""

import os
import pickle
import select
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from subprocess import DEVNULL, Popen
from typing import Any

from extmem._util.workers import Lane
from extmem.snapshot.opener import reopen_snapshot
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.budget import spend

UNDONE: Any = object()
_POLL_SECONDS = 0.05
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Helper:
    """Once anything has gone wrong, its line is closed, and it leaves each item undone."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._process: Any = None
        self._line, self._theirs = socket.socketpair()

    def start(self, work: Callable[[Snapshot], Any], cache: int) -> None:
        location, _, *state = self._snapshot.address
        with self._theirs, suppress(OSError):  # a sandbox may allow no process
            self._process = Popen(
                [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                stdin=self._theirs.fileno(),
                stdout=DEVNULL,
                stderr=DEVNULL,
                process_group=0,
            )
        self.send(((location, cache, *state), work))

    def send(self, message: object) -> None:
        try:
            _send(self._line, message)
        except Exception:  # it has died, or a Zarr store does not pickle
            self._line.close()

    def has_answered(self, within: float) -> bool:
        if self._line.fileno() < 0:
            return True
        (waiting := select.poll()).register(self._line, select.POLLIN)
        return bool(waiting.poll(1000 * within))

    def receive(self) -> Any:
        while not self.has_answered(_POLL_SECONDS):
            spend()
        try:
            result, reads = _received(self._line)
        except (OSError, EOFError):
            self._line.close()
            return UNDONE
        self._snapshot.pager.credit(reads)
        return result

    def close(self) -> None:
        self._line.close()
        self._theirs.close()
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def serve() -> None:
    """Be a helper. If the caller dies, the line ends, which ends this process too."""
    try:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start a thread a core
        address, work = _received(caller := socket.socket(fileno=0))
        do, sending = work(snapshot := reopen_snapshot(*address)), Lane(2, threads=1)
        while True:
            item = _received(caller)
            with snapshot.pager.measure(cold=False) as reads:
                result = do(item)
            sending.submit(_send, caller, (result, reads))
    finally:
        os._exit(0)  # the other thread may be waiting to send


def _send(line: socket.socket, message: object) -> None:
    try:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        line.sendall(len(data).to_bytes(8))
        line.sendall(data)
    except Exception:
        line.shutdown(socket.SHUT_RDWR)  # or the other side would wait for ever
        raise


def _received(line: socket.socket) -> Any:
    return pickle.loads(_read(line, int.from_bytes(_read(line, 8))))


def _read(line: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (part := line.recv(size - len(data), socket.MSG_WAITALL)):
            raise EOFError
        data += part
    return data
