"""Count the bytes that a job writes and reads. A job's threads take over its `Traffic`."""

import threading

INDEX, SCRATCH, LOG = "index", "scratch", "log"


class Traffic:
    """The bytes that a build, an update or a store has written and read.

    They are those that it gave to the system or took from it, whether or not they reached a disk.

    Attributes
    ----------
    written, read : dict of str to int
        By the kind of file. "index" is segments, manifests and the like; "scratch" is temporary
        files; and "log" is a store's log. Reading the inputs is not counted.

    Examples
    --------
    >>> io = extmem.build("new.idx", extmem.Document("a", "some text")).summary.io
    >>> io.written["index"] > 0, io.written["log"]
    (True, 0)
    """

    def __init__(self) -> None:
        self.written = dict.fromkeys((INDEX, SCRATCH, LOG), 0)
        self.read = dict(self.written)

    def __repr__(self) -> str:
        return f"Traffic(written={self.written}, read={self.read})"


class _InForce(threading.local):
    traffic: Traffic | None = None


in_force = _InForce()


class Counting:
    """In a `with` block, the calling thread's bytes go to this `Traffic`, or to a new one."""

    def __init__(self, traffic: Traffic | None = None) -> None:
        self._traffic = traffic or Traffic()

    def __enter__(self) -> Traffic:
        self._before, in_force.traffic = in_force.traffic, self._traffic
        return self._traffic

    def __exit__(self, *_: object) -> None:
        in_force.traffic = self._before


def count_written(kind: str, size: int) -> None:
    if (traffic := in_force.traffic) is not None:
        traffic.written[kind] += size


def count_read(kind: str, size: int) -> None:
    if (traffic := in_force.traffic) is not None:
        traffic.read[kind] += size


def credit(other: Traffic) -> None:
    """Count, as this thread's, what another process has done for it."""
    for kind in other.written:
        count_written(kind, other.written[kind])
        count_read(kind, other.read[kind])
