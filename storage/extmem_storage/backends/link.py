"""The way to a remote copy: one transport and its threads, and the patience to ask again."""

import itertools
import logging
import os
import random
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol

from extmem_storage.backends.common_options import by_process, forget
from extmem_storage.errors import StorageError

CONNECTIONS = 64
# These are the seconds between attempts. A server that is asked too much needs longer to adapt.
PAUSES, PAUSES_IF_THROTTLED = (0.1, 0.4, 1.6), (0.5, 1, 2, 4, 8, 16)
# A request waits so long in all. The Hub counts requests over five minutes.
_LONGEST_WAIT = 360
_WORTH_TELLING = 10  # in seconds


class Transient(Exception):
    """A failure that another attempt may not meet. It says what happened, without credentials."""

    def __init__(self, cause: str, wait: float = 0, is_throttled: bool = False) -> None:
        super().__init__(cause)
        self.wait = wait
        """The seconds that the server has asked to be left alone."""
        self.is_throttled = is_throttled


class Denied(StorageError):
    """A refusal. Without the right to list a bucket, a missing object is refused too."""


class Absent(Exception):
    """There is no such object. The message is any code that the server gave, in brackets."""


class Request(NamedTuple):
    """Part of an object of `size` bytes, or all of one that has at most so many."""

    key: str
    span: range | None
    size: int


class Transport(Protocol):
    name: str

    def get(self, key: str, span: range | None, size: int) -> bytes:
        """One attempt at a `Request`."""


class Link:
    """Every look at an index shares one, since finding credentials and connecting are slow."""

    def __init__(self, connect: Callable[[], Transport], options: Mapping[str, Any]) -> None:
        self._connect, self._transport, self._options = connect, connect(), options
        self.name = self._transport.name
        self._pools: dict[int, ThreadPoolExecutor] = by_process(options, "threads")
        self._told_until = 0.0

    @property
    def threads(self) -> ThreadPoolExecutor:
        return self._pools.get(os.getpid()) or self._pools.setdefault(
            os.getpid(), ThreadPoolExecutor(CONNECTIONS, "extmem-remote")
        )

    def renew(self) -> None:
        """Find the credentials again: those in a file may have been replaced as they expired."""
        forget(self._options)
        self._transport = self._connect()

    def get(self, request: Request, abandoned: threading.Event) -> bytes:
        """`abandoned` ends a pause, which would otherwise keep the process from ending."""
        name, span, waited = f"{self.name}/{request.key}", request.span, 0.0
        for attempt in itertools.count(1):
            try:
                data = self._transport.get(*request)
                if span is None or len(data) == len(span):
                    break
                raise Transient(f"the reply had {len(data)} bytes instead of {len(span)}")
            except Transient as failure:
                seconds = _pause_after(failure, attempt, waited, name)
                self._tell(str(failure), seconds)
            if pause(abandoned, seconds):
                raise StorageError(f"{name}: nothing waits for it any more")
            waited += seconds
        return data

    def _tell(self, cause: str, seconds: float) -> None:
        """A round's requests all meet the same limit, and one line does for them."""
        if seconds > _WORTH_TELLING and time.monotonic() > self._told_until:
            self._told_until = time.monotonic() + seconds
            logging.getLogger("extmem").warning("%s: %s; waiting %.0f s", self.name, cause, seconds)


pause = threading.Event.wait


def _pause_after(failure: Transient, attempt: int, waited: float, name: str) -> float:
    if waited + failure.wait > _LONGEST_WAIT:
        raise StorageError(
            f"{name}: {failure}, and asks for a pause of {failure.wait:.0f} s; try later"
        ) from None
    pauses = PAUSES_IF_THROTTLED if failure.is_throttled else PAUSES
    if attempt > len(pauses):
        advice = "try later" if failure.is_throttled else "check the server and the copy"
        raise StorageError(f"{name}: {failure}, in {attempt} attempts; {advice}") from None
    # Requests that were refused together must not all come back together.
    return max(pauses[attempt - 1] * random.SystemRandom().uniform(1, 1.5), failure.wait)
