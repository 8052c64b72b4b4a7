"""Run work that may never end, in a process that can be stopped."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any


class StoppedError(Exception):
    """Its text is "time-out", or "failed" for a process that died, as for want of memory."""


def each_within(
    seconds: float, task: Callable[..., Iterable[Any]], *arguments: object
) -> Generator[Any, None, None]:
    """Yield what a task yields in a fresh interpreter, as long as each item comes in time."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(theirs, task, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()  # it has started, and has its own process group
        while ours.poll(seconds):
            if not (message := ours.recv()):
                return
            yield message[0]
        raise StoppedError("time-out")
    except EOFError:
        raise StoppedError("failed") from None
    finally:
        assert process.pid is not None
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # with the programs that it has started
        process.kill()
        process.join()
        ours.close()


def _serve(pipe: Connection, task: Callable[..., Iterable[Any]], arguments: tuple[object]) -> None:
    os.setsid()
    pipe.send(())
    for item in task(*arguments):
        pipe.send([item])
    pipe.send([])
