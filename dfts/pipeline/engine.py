"""Running tasks on the current Dask client, or in this process when there is none."""

import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import psutil
from threadpoolctl import ThreadpoolController

from dfts.errors import DftsError

if TYPE_CHECKING:
    from distributed import Client, Future

DEFAULT_WAIT_SECONDS = 120.0
RESUME_ADVICE = "finished work is kept, and the same command carries on from there"
_POLL_SECONDS = 2.0


class WorkerDied:
    """Stands for the result of a task whose workers kept dying."""


@dataclass(frozen=True)
class Capacity:
    threads: int
    task_bytes: int  # what one task may plan to hold; temporaries get the rest


def current_client() -> "Client | None":
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].get_client()
    except ValueError:
        return None


def wait_seconds() -> float:
    """How long to wait for a scheduler or for workers."""
    import dask.config

    return float(dask.config.get("dfts.wait", DEFAULT_WAIT_SECONDS))


def capacity() -> Capacity:
    client = current_client()
    workers = client.scheduler_info(n_workers=-1)["workers"].values() if client else []
    threads = sum(worker["nthreads"] for worker in workers)
    shares = [w["memory_limit"] // w["nthreads"] for w in workers if w["memory_limit"]]
    share = min(shares, default=psutil.virtual_memory().total // max(threads, 2))
    return Capacity(max(threads, 1), min(share // 6, 2**29))


def completed(name: str, calls: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
    """Yield (position, result) as the calls finish. A call that raises stops them all."""
    client = current_client()
    if client is None:
        for position, call in enumerate(calls):
            yield position, _single_threaded(call)
    elif calls:
        yield from _completed_on(client, name, calls)


def _completed_on(
    client: "Client", name: str, calls: Sequence[Callable[[], Any]]
) -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker

    if client.status != "running":
        raise _scheduler_lost()
    futures = client.map(_single_threaded, calls, key=name, pure=False)
    positions = {future.key: position for position, future in enumerate(futures)}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    try:
        for _ in futures:
            future = _next_finished(client, finished)
            try:
                result = future.result()
            except KilledWorker:
                result = WorkerDied()
            except CancelledError as error:
                raise _scheduler_lost() from error
            yield positions[future.key], result
    finally:
        for future in futures:
            future.release()


def _next_finished(client: "Client", finished: "queue.SimpleQueue[Future]") -> "Future":
    """Dask itself would wait for ever on a cluster without workers, or on a silent scheduler."""
    had_workers = time.monotonic()
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_POLL_SECONDS)
        if _count_workers(client):
            had_workers = time.monotonic()
        elif time.monotonic() - had_workers > wait_seconds():
            raise DftsError(
                f"the cluster has had no workers for {wait_seconds():g} s (--wait sets this time); "
                + RESUME_ADVICE
            )


def _count_workers(client: "Client") -> int:
    if client.status != "running":
        raise _scheduler_lost()
    try:
        return len(client.sync(client.scheduler.ncores, callback_timeout=wait_seconds()))
    except OSError as error:
        raise _scheduler_lost() from error


def _scheduler_lost() -> DftsError:
    return DftsError(f"the connection to the scheduler was lost; {RESUME_ADVICE}")


def _single_threaded(call: Callable[[], Any]) -> Any:
    with one_blas_thread():
        return call()


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy loads a BLAS of its own

    return ThreadpoolController()


_limits_lock = threading.Lock()
_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Tasks already fill the cores. The limit is the process's, so the last one out lifts it."""
    with _limits_lock:
        _limits.append(None if _limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _limits_lock:
            if limit := _limits.pop():
                limit.restore_original_limits()
