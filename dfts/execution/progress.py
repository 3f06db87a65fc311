"""How a run tells what it is doing: through `logging`, unless someone else is listening."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

logger = logging.getLogger("dfts")

_SECONDS_BETWEEN_LINES = 10


@dataclass(frozen=True)
class Progress:
    """How far a piece of work has got, in a user's words."""

    title: str  # such as "Reading files"
    done: int = 0
    total: int = 0  # none while it is not known
    unit: str = ""  # such as "files"; what only dfts would count has none, and is told in per cent

    @property
    def is_complete(self) -> bool:
        return 0 < self.total == self.done

    @property
    def amount(self) -> str:
        if not self.total:
            return "started"
        if self.unit:
            return f"{self.done:,} of {self.total:,} {self.unit}"
        return "done" if self.is_complete else f"{100 * self.done // self.total}%"


class Listener:
    _last_line = -math.inf

    def write(self, level: int, text: str) -> None:
        logger.log(level, "%s", text)

    def note(self, text: str) -> None:
        self.write(logging.INFO, text)
        self._last_line = time.monotonic()

    def warn(self, text: str) -> None:
        self.write(logging.WARNING, text)

    def advance(self, progress: Progress) -> None:
        """A log gets the end of each piece of work, and few lines before it."""
        if progress.is_complete or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self.note(f"{progress.title}: {progress.amount}")

    def resume(self, progress: Progress) -> None:
        state = "already done" if progress.is_complete else f"resuming after {progress.amount}"
        self.note(f"{progress.title}: {state}")


_LOGGING = Listener()
_listener: ContextVar[Listener] = ContextVar("listener", default=_LOGGING)


def listener() -> Listener:
    return _listener.get()


@contextmanager
def listening(new: Listener) -> Iterator[None]:
    token = _listener.set(new)
    try:
        yield
    finally:
        _listener.reset(token)


class Passes(Listener):
    """Shows a stage's many passes over the same partitions as one piece of work."""

    def __init__(self, title: str, count: int, saved: int) -> None:
        self.done, self._title, self._count, self._shown = 0, title, count, listener()
        if saved:
            self._shown.resume(Progress(title, saved, count))

    def write(self, level: int, text: str) -> None:
        self._shown.write(level, text)

    def advance(self, progress: Progress) -> None:
        done, total = self.done * progress.total + progress.done, self._count * progress.total
        self._shown.advance(Progress(self._title, done, total))

    def resume(self, progress: Progress) -> None:
        """How far a single pass had got is of no interest."""
