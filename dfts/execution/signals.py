"""Stopping cleanly on Ctrl-C or on a batch system's signal, by raising an exception."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_ECHO_SECONDS = 1.0  # A signal that is sent to a process and to its group arrives twice.

Handler = Callable[[int, FrameType | None], None]


class Stopped(KeyboardInterrupt):
    """Raised on a signal to stop. `status` is the exit status that a shell would give it."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


@contextmanager
def stoppable() -> Iterator[None]:
    """Raise `Stopped` within the block at the first signal to stop.

    A second signal ends the process at once, which loses no saved work.
    """
    first: list[float] = []

    def stop(number: int, frame: FrameType | None) -> None:
        if not first:
            first.append(time.monotonic())
            raise Stopped(number)
        if time.monotonic() - first[0] > _ECHO_SECONDS:
            os._exit(Stopped(number).status)

    with _handling(stop):
        yield


@contextmanager
def starting_workers() -> Iterator[None]:
    """Put off signals to stop until the block ends, and shield the workers it starts from Ctrl-C.

    Workers that are half started cannot be closed, so `Stopped` is raised only after the block.

    A terminal sends Ctrl-C to the workers too. Threads and processes inherit the signal mask, so
    workers started in the block, or restarted by its threads, never see it and wait to be closed.
    """
    arrived: list[int] = []
    with _handling(lambda number, frame: arrived.append(number)), _blocking_ctrl_c():
        try:
            yield
        except Exception:
            # Otherwise the error comes from the same signal having ended the workers.
            if not arrived:
                raise
    if arrived:
        raise Stopped(arrived[0])


@contextmanager
def _blocking_ctrl_c() -> Iterator[None]:
    """Block SIGINT in this thread within the block, on systems that have signal masks."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    # If it were started within the block, it would lift the mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _handling(handler: Handler) -> Iterator[None]:
    """Install a handler for the signals to stop within the block, if this is the main thread.

    Signals that are ignored, as under nohup, stay ignored.
    """
    is_main = threading.current_thread() is threading.main_thread()
    heeded = [each for each in _STOPS if is_main and signal.getsignal(each) != signal.SIG_IGN]
    before = {each: signal.signal(each, handler) for each in heeded}
    try:
        yield
    finally:
        for each, previous in before.items():
            signal.signal(each, previous)
