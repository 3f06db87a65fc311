"""Running tasks on the current Dask client, or in this process when there is none.

Dask would wait for ever on a scheduler that is silent or has no workers. Here every wait is polled,
explained to the user if it is long, and given up if it cannot end.
"""

import asyncio
import concurrent.futures
import pickle
import queue
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import dask.config
import psutil
from threadpoolctl import ThreadpoolController

from dfts.errors import RESUME_ADVICE, DftsError
from dfts.execution.progress import listener
from dfts.phrases import some_of
from dfts.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

_DEFAULT_WAIT_SECONDS = 120.0
_POLL_SECONDS = 1.0
_SILENT_SECONDS = 15.0  # A healthy worker reports to the scheduler at least every 5 s.
_SLOW_SECONDS = 60.0  # After this long without a result, the user is told which hosts are busy.
_LARGEST_TASK_BYTES = 2**29


class WorkerDied:
    """The stand-in for the result of a task whose workers kept dying."""


@dataclass(frozen=True)
class Capacity:
    """The threads and memory that the workers offer, by which work is divided into tasks."""

    threads: int
    task_bytes: int  # What one task may plan to hold. The rest is left for temporary arrays.

    @classmethod
    def of(cls, threads: int, bytes_per_thread: int) -> "Capacity":
        return cls(max(threads, 1), min(bytes_per_thread // 6, _LARGEST_TASK_BYTES))


_assumed: ContextVar[Capacity | None] = ContextVar("assumed", default=None)


@contextmanager
def assuming(promised: Capacity) -> Iterator[None]:
    """Make `capacity` return `promised` within the block, to plan for workers yet to start."""
    token = _assumed.set(promised)
    try:
        yield
    finally:
        _assumed.reset(token)


def current_client() -> "Client | None":
    """Return the current Dask client, or None, without importing the slow `distributed`."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].Client.current()  # Inside a task there is none.
    except ValueError:
        return None


def _wait_seconds() -> float:
    """Return how long to wait for a scheduler or for workers, as --wait sets it."""
    return float(dask.config.get("dfts.wait", _DEFAULT_WAIT_SECONDS))


def capacity() -> Capacity:
    """Return the capacity of the current client's workers, or without any, of this process."""
    if promised := _assumed.get():
        return promised
    client = current_client()
    workers = workers_of(client) if client else []
    threads = sum(worker["nthreads"] for worker in workers)
    shares = [w["memory_limit"] // w["nthreads"] for w in workers if w["memory_limit"]]
    return Capacity.of(
        threads, min(shares, default=psutil.virtual_memory().total // max(threads, 2))
    )


@contextmanager
def talking_to(client: "Client") -> Iterator[None]:
    """Turn the several errors by which Dask reports a lost scheduler into one DftsError."""
    if client.status != "running":
        raise _scheduler_lost()
    try:
        yield
    except (OSError, CancelledError) as error:
        raise _scheduler_lost() from error
    except Exception as error:
        if client.status != "running":
            raise _scheduler_lost() from error
        raise


def _scheduler_lost() -> DftsError:
    return DftsError(f"the connection to the scheduler was lost; {RESUME_ADVICE}")


def workers_of(client: "Client") -> list[dict[str, Any]]:
    """Return the scheduler's description of each of its workers.

    The request is polled, since Dask would go on waiting for an answer after the client had lost
    its connection, and its tasks with it.
    """
    notes = _WaitNotes()
    with (
        talking_to(client),
        _on_client_loop(client, lambda: client.scheduler.identity(n_workers=-1)) as answer,
    ):
        while not concurrent.futures.wait([answer], _POLL_SECONDS).done:
            if client.status != "running" or not notes.explain_scheduler(_wait_seconds()):
                raise TimeoutError
        return list(answer.result()["workers"].values())


@contextmanager
def _on_client_loop(
    client: "Client", question: Callable[[], Awaitable[Any]]
) -> Iterator[concurrent.futures.Future[Any]]:
    """Start a coroutine on the client's event loop, yield its future, and cancel it afterwards."""

    async def ask() -> Any:
        return await question()

    loop: Any = client.loop
    answer = asyncio.run_coroutine_threadsafe(ask(), loop.asyncio_loop)
    try:
        yield answer
    finally:
        answer.cancel()


def completed(name: str, calls: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
    """Run the calls, and yield each one's position and result as it finishes.

    A call whose workers kept dying has a `WorkerDied` as its result. A call that raises stops them
    all. `name` is the tasks' name in Dask.
    """
    client = current_client()
    if client is None:
        for position, call in enumerate(calls):
            with one_blas_thread():
                result = call()
            yield position, result
    elif calls:
        yield from _completed_on(client, name, calls)


def in_order(name: str, calls: Sequence[Callable[[], Any]], ahead: int) -> Iterator[Any]:
    """Run the calls as `completed` does, but yield their results in order.

    The workers go on while the caller uses a result, with no more than `ahead` further calls.
    """
    if (client := current_client()) is None or not calls:
        yield from (result for _, result in completed(name, calls))
        return
    futures = deque(_submitted(client, name, calls[:ahead]))
    try:
        for following in range(ahead, ahead + len(calls)):
            result = _result(client, futures[0])
            futures.popleft().release()
            if following < len(calls):
                futures += _submitted(client, name, [calls[following]])
            yield result
    finally:
        for future in futures:
            future.release()


def _submitted(client: "Client", name: str, calls: Sequence[Callable[[], Any]]) -> list["Future"]:
    """Submit the calls to the client, and return their futures."""
    from distributed.protocol.pickle import dumps

    # A worker that cannot unpickle a task shuts down. If the call travels as bytes and is unpickled
    # inside the task, only the task fails.
    pickled = [dumps(call) for call in calls]
    # Each call carries only its own share of the data, but Dask would warn of their total size.
    quiet = dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"})
    with quiet, talking_to(client):
        return client.map(_run_sealed, pickled, key=name, pure=False, version=__version__)


def _completed_on(
    client: "Client", name: str, calls: Sequence[Callable[[], Any]]
) -> Iterator[tuple[int, Any]]:
    """Submit the calls to the client, and yield each one's position and result as it finishes."""
    futures = _submitted(client, name, calls)
    positions = {future.key: position for position, future in enumerate(futures)}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    try:
        for future in futures:
            future.add_done_callback(finished.put)
        for _ in futures:
            future = _wait_for(client, partial(finished.get, timeout=_POLL_SECONDS))
            result = _result(client, future)
            future.release()  # Otherwise Dask would run it again if its worker died later.
            yield positions[future.key], result
    finally:
        for future in futures:
            future.release()


def _run_sealed(pickled: bytes, version: str) -> Any:
    """Unpickle a call on a worker and run it.

    The version is checked again, since the worker may have joined after the first checks. A worker
    with another release can report that only if it finds this function, so its name must not
    change.
    """
    worker = f"a worker on {socket.gethostname()}"
    if version != __version__:
        raise DftsError(f"{worker} has dfts {__version__}, not {version}; install the same on all")
    try:
        call = pickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise DftsError(
            f"{worker} cannot load its task ({error}); install the same packages on all"
        ) from error
    with one_blas_thread():
        return call()


def _result(client: "Client", future: "Future") -> Any:
    """Wait for a task's result, or return `WorkerDied` if its workers kept dying.

    Even a finished task may take long: if the worker dies holding the result, it is recomputed.
    """
    from distributed import KilledWorker

    with _on_client_loop(client, partial(client.gather, future, asynchronous=True)) as fetch:
        try:
            error = _wait_for(client, partial(fetch.exception, timeout=_POLL_SECONDS))
        except CancelledError:
            raise _scheduler_lost() from None
    if isinstance(error, KilledWorker):
        return WorkerDied()
    if isinstance(error, CancelledError) or (error and future.status != "error"):
        raise _scheduler_lost() from error
    return fetch.result()


def _wait_for(client: "Client", attempt: Callable[[], Any]) -> Any:
    """Repeat `attempt` until it no longer times out, and return its result.

    Raise a DftsError if the scheduler is lost, or has had no usable worker for the --wait time.
    """
    had_workers, notes = time.monotonic(), _WaitNotes()
    while True:
        with suppress(queue.Empty, TimeoutError):
            return attempt()
        workers = workers_of(client)
        notes.explain(workers)
        if not all(map(_is_stuck, workers)):
            had_workers = time.monotonic()
        elif time.monotonic() - had_workers > _wait_seconds():
            lack = "only workers that are paused for lack of memory" if workers else "no workers"
            raise DftsError(
                f"the scheduler has had {lack} for {_wait_seconds():g} s (--wait sets this time); "
                + RESUME_ADVICE
            )


def _is_stuck(worker: dict[str, Any]) -> bool:
    """Return whether a worker is paused for lack of memory, with no task that might free any."""
    return worker["status"] == "paused" and not worker["metrics"]["task_counts"].get("executing")


class _WaitNotes:
    """Tells the user what a run is waiting for. Within one wait, each note is given once."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        # When each worker was last heard from, by the scheduler's clock and by this process's.
        self._heard: dict[str, tuple[float, float]] = {}
        self._said: set[str] = set()

    def explain(self, workers: Sequence[Mapping[str, Any]]) -> None:
        """Report a worker that has fallen silent, a lack of workers, or tasks that take long."""
        now = time.monotonic()
        for worker in workers:
            if self._heard.get(worker["id"], [None])[0] != worker["last_seen"]:
                self._heard[worker["id"]] = worker["last_seen"], now
            elif now - self._heard[worker["id"]][1] >= _SILENT_SECONDS:
                self._say(
                    f"waiting for a silent worker on {worker['host']}; others take its tasks once "
                    "the scheduler gives it up"
                )
        busy = {w["host"] for w in workers if w["metrics"]["task_counts"].get("executing")}
        if not workers and now - self._began >= _SILENT_SECONDS:
            self._say("waiting for workers, as the scheduler has none")
        elif busy and not self._said and now - self._began >= _SLOW_SECONDS:
            self._say(f"waiting for tasks on {some_of(sorted(busy), 3)}")

    def explain_scheduler(self, patience: float) -> bool:
        """Report that the scheduler does not answer, and return whether to go on waiting."""
        waited = time.monotonic() - self._began
        if _SILENT_SECONDS <= waited < patience:
            self._say(f"waiting up to {patience:g} s for the scheduler, which does not answer")
        return waited < patience

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            listener().note(text)


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy loads a BLAS of its own, which must be limited too.

    return ThreadpoolController()


_limits_lock = threading.Lock()
_limits: list[Any] = []  # One entry for each running task, of which the first holds the limit.


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread within the block, since the tasks already fill the cores.

    The limit applies to the whole process, so it is lifted only when the last task leaves.
    """
    with _limits_lock:
        _limits.append(None if _limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _limits_lock:
            if limit := _limits.pop():
                limit.restore_original_limits()
