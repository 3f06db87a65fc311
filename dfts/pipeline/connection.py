"""Getting a Dask client: for a cluster started here, or for one that is running."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from dfts.errors import DftsError, InputError
from dfts.options import ConnectionOptions

LOOPBACK = "127.0.0.1"
_LEAST_WORKER_BYTES = 2**30


@contextmanager
def connected(options: ConnectionOptions) -> Iterator[Client]:
    """Whichever cluster it is, all that follows sees only the client."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"dfts.wait": options.wait}))
        if options.scheduler:
            client = stack.enter_context(_join(options.scheduler, options.wait))
        else:
            client = stack.enter_context(Client(stack.enter_context(local_cluster(options))))
        try:
            client.wait_for_workers(options.workers or 1, timeout=options.wait)
        except TimeoutError as error:
            raise DftsError(
                f"the cluster has fewer than {options.workers or 1} workers after "
                f"{options.wait:g} s; start them, or allow longer with --wait"
            ) from error
        yield client


@contextmanager
def local_cluster(options: ConnectionOptions) -> Iterator[LocalCluster]:
    """A process for each core. Dask's own default would open the dashboard to every interface."""
    affordable = max(1, psutil.virtual_memory().total // _LEAST_WORKER_BYTES)
    settings = {
        "distributed.scheduler.allowed-failures": 1,  # dfts looks for the cause itself
        "distributed.worker.profile.enabled": False,
    }
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=options.workers or min(CPU_COUNT, affordable),
            threads_per_worker=1,
            memory_limit=_memory_limit(options.memory_limit),
            host=LOOPBACK,
            dashboard_address=options.dashboard or f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": bool(options.dashboard)},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _memory_limit(text: str | None) -> int | str:
    try:
        return dask.utils.parse_bytes(text) if text else "auto"
    except ValueError as error:
        raise InputError(f"--memory-limit is {text!r}; it needs a size such as 2GB") from error


def _join(scheduler: str, wait: float) -> Client:
    is_address = "://" in scheduler or scheduler.rpartition(":")[2].isdigit()
    where: dict[str, Any] = {"address" if is_address else "scheduler_file": scheduler}
    deadline = time.monotonic() + wait
    while not is_address and not Path(scheduler).exists():
        if time.monotonic() > deadline:
            raise DftsError(f"the scheduler file {scheduler} has not appeared in {wait:g} s")
        time.sleep(0.2)
    try:
        return Client(**where, timeout=wait)
    except OSError as error:
        raise DftsError(
            f"no scheduler answered at {scheduler} in {wait:g} s; check that it is running, "
            "or allow longer with --wait"
        ) from error
