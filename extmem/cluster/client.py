"""What builds and queries on a Dask cluster share: its connection, workers and errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from extmem.errors import ClusterError, ExtmemError
from extmem_storage.extras import require

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 15
_WORKER_WAIT_SECONDS = 60
POLL_SECONDS = 1


def connect(address: str) -> "Client":
    distributed = require("distributed", "dask")
    try:
        client: Client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"{address}: no Dask scheduler answers ({error}); start one with `dask scheduler`"
        ) from None
    return client


def workers_of(client: "Client") -> list[str]:
    """It waits for one, since a worker that has died may be started again.

    An adaptive cluster starts one only once it has a task, and may have to queue for a machine.
    """
    patience = None if getattr(client.cluster, "_adaptive", None) else _WORKER_WAIT_SECONDS
    while not (workers := sorted(client.nthreads())):
        demand = client.submit(int, pure=False)
        try:
            client.wait_for_workers(1, timeout=patience)
        except TimeoutError:
            raise ClusterError(
                "the Dask cluster has no worker; start one with `dask worker`"
            ) from None
        finally:
            demand.cancel()
    return workers


def threads_here() -> int:
    """In a task: those that its worker was started with."""
    return int(require("distributed", "dask").get_worker().state.nthreads)


@contextmanager
def cluster_errors(client: "Client") -> Iterator[None]:
    """Dask has many errors for a scheduler that has gone, so the client's state is asked."""
    distributed = require("distributed", "dask")
    gone = ClusterError("the connection to the Dask scheduler has ended; connect again")
    if client.status != "running":
        raise gone
    try:
        yield
    except (distributed.KilledWorker, distributed.CancelledError) as error:
        if client.status != "running" or "scheduler-connection-lost" in str(error):
            raise gone from None
        cause = " ".join(str(error).split())
        raise ClusterError(
            f"the Dask cluster lost a task: {cause}; see its workers' logs"
        ) from None
    except Exception as error:
        is_closed = (
            isinstance(error, distributed.comm.CommClosedError) or client.status != "running"
        )
        if is_closed and not isinstance(error, ExtmemError):
            raise gone from None
        raise
