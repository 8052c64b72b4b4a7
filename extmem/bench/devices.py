"""A model of the time that some reads would take on another device."""

from typing import NamedTuple

from extmem.errors import UsageError
from extmem_storage import IOStats


class Device(NamedTuple):
    name: str
    latency: float  # seconds for a request
    bandwidth: float  # bytes a second, shared by all requests
    queue_depth: int  # the requests that it serves at once

    def seconds(self, io: IOStats, page_size: int) -> float:
        """A page is a request, and a round starts once the one before it has ended."""
        waits = sum(-(-size // self.queue_depth) * n for size, n in io.by_round_size.items())
        return waits * self.latency + io.pages * page_size / self.bandwidth

    def __str__(self) -> str:
        return (
            f"{self.name}, a model: latency {1e3 * self.latency:g} ms, "
            f"{self.bandwidth / 1e6:,g} MB/s, queue depth {self.queue_depth}"
        )


def device_of(
    name: str | None, latency: float | None, bandwidth: float | None, queue_depth: int | None
) -> Device | None:
    """A device by its name, with any of its figures changed; or by all three figures."""
    figures = {"latency": latency, "bandwidth": bandwidth, "queue_depth": queue_depth}
    if not (given := {key: value for key, value in figures.items() if value is not None}):
        return None if name is None else DEVICES[name]
    if name is None and given != figures:
        raise UsageError("give --latency, --bandwidth and --queue-depth, or a --device to change")
    return DEVICES[name or "ssd"]._replace(name=f"like {name}" if name else "a device", **given)  # type: ignore[arg-type]


# Round figures for a disk of 7,200 rpm, flash on SATA and on PCIe, and a bucket in the same region.
DEVICES = {
    device.name: device
    for device in (
        Device("hdd", 8e-3, 150e6, 1),
        Device("ssd", 100e-6, 500e6, 32),
        Device("nvme", 50e-6, 3e9, 64),
        Device("s3", 30e-3, 500e6, 64),
    )
}
