"""Running tasks on the current Dask client, or in this process when there is none."""

import asyncio
import concurrent.futures
import pickle
import queue
import socket
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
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
from dfts.execution.dask.silence import Silence
from dfts.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

DEFAULT_WAIT_SECONDS = 120.0
_POLL_SECONDS = 1.0
_LARGEST_TASK_BYTES = 2**29


class WorkerDied:
    """Stands for the result of a task whose workers kept dying."""


@dataclass(frozen=True)
class Capacity:
    threads: int
    task_bytes: int  # what one task may plan to hold; temporaries get the rest

    @classmethod
    def of(cls, threads: int, bytes_per_thread: int) -> "Capacity":
        return cls(max(threads, 1), min(bytes_per_thread // 6, _LARGEST_TASK_BYTES))


_assumed: ContextVar[Capacity | None] = ContextVar("assumed", default=None)


@contextmanager
def assuming(promised: Capacity) -> Iterator[None]:
    """Cut the work for workers that are not there yet."""
    token = _assumed.set(promised)
    try:
        yield
    finally:
        _assumed.reset(token)


def current_client() -> "Client | None":
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].Client.current()  # inside a task there is none
    except ValueError:
        return None


def wait_seconds() -> float:
    """How long to wait for a scheduler or for workers."""
    return float(dask.config.get("dfts.wait", DEFAULT_WAIT_SECONDS))


def capacity() -> Capacity:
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
    """Dask reports a lost scheduler in several ways, and this in one."""
    if client.status != "running":
        raise scheduler_lost()
    try:
        yield
    except (OSError, CancelledError) as error:
        raise scheduler_lost() from error
    except Exception as error:
        if client.status != "running":
            raise scheduler_lost() from error
        raise


def scheduler_lost() -> DftsError:
    return DftsError(f"the connection to the scheduler was lost; {RESUME_ADVICE}")


def workers_of(client: "Client") -> list[dict[str, Any]]:
    """Dask would go on asking after the client has lost its connection, and its tasks with it."""
    silence = Silence()
    with (
        talking_to(client),
        _asking(client, lambda: client.scheduler.identity(n_workers=-1)) as answer,
    ):
        while not concurrent.futures.wait([answer], _POLL_SECONDS).done:
            if client.status != "running" or not silence.explain_scheduler(wait_seconds()):
                raise TimeoutError
        return list(answer.result()["workers"].values())


@contextmanager
def _asking(
    client: "Client", question: Callable[[], Awaitable[Any]]
) -> Iterator[concurrent.futures.Future[Any]]:
    async def ask() -> Any:
        return await question()

    loop: Any = client.loop
    answer = asyncio.run_coroutine_threadsafe(ask(), loop.asyncio_loop)
    try:
        yield answer
    finally:
        answer.cancel()


def completed(name: str, calls: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
    """Yield (position, result) as the calls finish. A call that raises stops them all."""
    client = current_client()
    if client is None:
        for position, call in enumerate(calls):
            with one_blas_thread():
                result = call()
            yield position, result
    elif calls:
        yield from _completed_on(client, name, calls)


def _completed_on(
    client: "Client", name: str, calls: Sequence[Callable[[], Any]]
) -> Iterator[tuple[int, Any]]:
    from distributed.protocol.pickle import dumps

    # A worker that cannot unpickle a task shuts down. Sealed as bytes, the task fails instead.
    sealed = [dumps(call) for call in calls]
    with talking_to(client):
        futures = client.map(_run_sealed, sealed, key=name, pure=False, version=__version__)
    positions = {future.key: position for position, future in enumerate(futures)}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    try:
        for future in futures:
            future.add_done_callback(finished.put)
        for _ in futures:
            future = _patiently(client, partial(finished.get, timeout=_POLL_SECONDS))
            result = _result(client, future)
            future.release()  # or Dask would run it again if its worker died later
            yield positions[future.key], result
    finally:
        for future in futures:
            future.release()


def _run_sealed(sealed: bytes, version: str) -> Any:
    worker = f"a worker on {socket.gethostname()}"  # it may have joined after the first checks
    if version != __version__:
        raise DftsError(f"{worker} has dfts {__version__}, not {version}; install the same on all")
    try:
        call = pickle.loads(sealed)
    except (ImportError, AttributeError) as error:
        raise DftsError(
            f"{worker} cannot load its task ({error}); install the same packages on all"
        ) from error
    with one_blas_thread():
        return call()


def _result(client: "Client", future: "Future") -> Any:
    """Fetching may take as long as computing: the worker can die with the result in hand."""
    from distributed import KilledWorker

    with _asking(client, partial(client.gather, future, asynchronous=True)) as fetch:
        try:
            error = _patiently(client, partial(fetch.exception, timeout=_POLL_SECONDS))
        except CancelledError:
            raise scheduler_lost() from None
    if isinstance(error, KilledWorker):
        return WorkerDied()
    if isinstance(error, CancelledError) or (error and future.status != "error"):
        raise scheduler_lost() from error
    return fetch.result()


def _patiently(client: "Client", attempt: Callable[[], Any]) -> Any:
    """Dask itself would wait for ever on a scheduler that is silent or has no workers."""
    had_workers, silence = time.monotonic(), Silence()
    while True:
        with suppress(queue.Empty, TimeoutError):
            return attempt()
        workers = workers_of(client)
        silence.explain(workers)
        if not all(map(_is_stuck, workers)):
            had_workers = time.monotonic()
        elif time.monotonic() - had_workers > wait_seconds():
            lack = "only workers that are paused for lack of memory" if workers else "no workers"
            raise DftsError(
                f"the scheduler has had {lack} for {wait_seconds():g} s (--wait sets this time); "
                + RESUME_ADVICE
            )


def _is_stuck(worker: dict[str, Any]) -> bool:
    return worker["status"] == "paused" and not worker["metrics"]["task_counts"].get("executing")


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
