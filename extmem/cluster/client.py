"""What builds and queries on a Dask cluster share: its connection, workers and errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from extmem.errors import ClusterError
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
def cluster_errors() -> Iterator[None]:
    distributed = require("distributed", "dask")
    try:
        yield
    except (distributed.client.ClosedClientError, distributed.comm.CommClosedError) as error:
        raise ClusterError(f"the connection to the Dask scheduler has ended: {error}") from None
    except (distributed.KilledWorker, distributed.CancelledError) as error:
        raise ClusterError(
            f"the Dask cluster lost a task: {error}; see its workers' logs"
        ) from None
