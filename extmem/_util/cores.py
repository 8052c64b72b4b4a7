"""How many cores this process can keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache


def cores() -> int:
    """Those that it may run on, or fewer if its container has a quota of processor time."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([allowed or 1, *_quotas("/proc/self/cgroup", "/sys/fs/cgroup")]))


@cache
def _quotas(membership: str, root: str) -> list[int]:
    """In cores, for this process's control group and each one above it."""
    quotas = []
    for directory, files in _groups(membership, root):
        with suppress(OSError, ValueError, ZeroDivisionError):  # "max", or no such file, means none
            quota, period = map(int, " ".join(_text(directory, name) for name in files).split())
            if quota > 0:
                quotas.append(math.ceil(quota / period))
    return quotas


def _groups(membership: str, root: str) -> Iterator[tuple[str, list[str]]]:
    """Each group's directory, and its files that hold a quota and a period."""
    try:
        lines = _text(membership).splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if not controllers:
            top, files = root, ["cpu.max"]
        elif "cpu" in controllers.split(","):  # the first version of cgroups
            top, files = os.path.join(root, "cpu"), ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        parts = [part for part in path.split("/") if part]
        yield from ((os.path.join(top, *parts[:depth]), files) for depth in range(len(parts) + 1))


def _text(*path: str) -> str:
    with open(os.path.join(*path), encoding="utf-8", errors="surrogateescape") as file:
        return file.read()
