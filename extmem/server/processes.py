"""Listen, and keep the workers running until the server is told to stop."""

import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

import uvicorn

from extmem.errors import UsageError
from extmem.server.app import make_app
from extmem.server.connection import Connection
from extmem.server.settings import LIMITS, Settings
from extmem.server.shelf import Shelf

# A short query waits so long for its turn, each time that a long one holds the interpreter.
_SWITCH_SECONDS = 0.0002
_SHORTEST_LIFE = 5  # a worker that dies sooner would only die again


def serve(settings: Settings, port: int, workers: int, announce: Callable[[str], None]) -> None:
    """`announce` gets the address once connections are accepted."""
    Shelf(settings.paths, settings.cache)  # so that a bad index is an error before anything listens
    with ExitStack() as stack:
        listeners = _listeners(settings.host, port, workers, stack)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            announce(f"http://{host}:{listeners[0].getsockname()[1]}/")
            if workers == 1:
                _work(settings, listeners[0])
            else:
                _supervise(settings, listeners)


def _listeners(host: str, port: int, count: int, stack: ExitStack) -> list[socket.socket]:
    """Linux deals connections out among sockets. From a shared one, a worker would take all."""

    def listener(is_one_of_several: bool) -> socket.socket:
        made = socket.create_server(
            (host, port), family=family, backlog=LIMITS["connections"], reuse_port=is_one_of_several
        )
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return stack.enter_context(made)

    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        first = listener(False)  # which fails if another server has the port
        if count == 1 or sys.platform != "linux":
            return [first] * count
        port = first.getsockname()[1]
        first.close()
        return [listener(True) for _ in range(count)]
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise UsageError(
            f"cannot listen on {host}, port {port}: {cause}; give another --port or --host"
        ) from None


def _supervise(settings: Settings, listeners: list[socket.socket]) -> None:
    def start(listener: socket.socket) -> None:
        process = multiprocessing.get_context("spawn").Process(
            target=_work_for_parent, args=(settings, listener)
        )
        # A worker inherits the mask, so Ctrl-C reaches only this process, which ends the others.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            process.start()
            running[process.sentinel] = process, listener, time.monotonic()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    resource_tracker.ensure_running()  # starting it would lift the mask
    running: dict[object, tuple[BaseProcess, socket.socket, float]] = {}
    try:
        for listener in listeners:
            start(listener)
        while True:
            for sentinel in wait([process.sentinel for process, *_ in running.values()]):
                process, listener, born = running.pop(sentinel)
                process.join()
                if time.monotonic() < born + _SHORTEST_LIFE:
                    raise UsageError(
                        f"a worker ended as it started, with status {process.exitcode}"
                    )
                start(listener)
    finally:
        for process, *_ in running.values():
            process.terminate()
        for process, *_ in running.values():
            process.join()


def _work_for_parent(settings: Settings, listener: socket.socket) -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=follow_parent, daemon=True).start()
    _work(settings, listener)


def _work(settings: Settings, listener: socket.socket) -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    config = uvicorn.Config(
        make_app(settings, lambda: server.should_exit),
        http=Connection,
        h11_max_incomplete_event_size=2 * LIMITS["address_bytes"],
        timeout_graceful_shutdown=2,
        log_level="warning",
        ws="none",
        lifespan="off",
        proxy_headers=False,
        server_header=False,
    )
    server: uvicorn.Server = uvicorn.Server(config)
    server.run([listener])
