"""Connects to the user's Dask cluster, or starts a local one that listens only on loopback."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster

from sabinn.util.errors import InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_TIMEOUT_S = 15
_SETTINGS = {
    # Timing files and training data go in the task graph, so that the scheduler can resend them if a worker dies.
    "distributed.admin.large-graph-warning-threshold": "4GB",
    "distributed.worker.profile.enabled": False,
}


def _start_local_cluster(workers: int, stack: ExitStack) -> LocalCluster:
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="sabinn-", ignore_cleanup_errors=True))
    stack.enter_context(dask.config.set({"temporary-directory": folder}))
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,
        host=_LOOPBACK,
        # Dask serves HTTP even without a dashboard, by default on every interface.
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Client]:
    """Yield a client of `scheduler`, or if that is None, of a local cluster with this many workers."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        if scheduler is None:
            client = Client(stack.enter_context(_start_local_cluster(workers, stack)), set_as_default=False)
        else:
            try:
                client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"--scheduler: cannot reach {scheduler} ({error}); give a running one's address, as tcp://HOST:PORT"
                ) from None
        yield stack.enter_context(client)
