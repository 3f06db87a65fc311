"""Progress reports and warnings, which go to `logging` unless another listener is installed."""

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
    """How far a piece of work has got, in words that are meant for users."""

    title: str  # For example, "Reading files".
    done: int = 0
    total: int = 0  # It is 0 for as long as it is unknown.
    unit: str = ""  # For example, "files". Without a unit, progress is shown in per cent.

    @property
    def is_complete(self) -> bool:
        return 0 < self.total == self.done

    @property
    def amount(self) -> str:
        """Return the progress as text, such as "3 of 10 files" or "30%"."""
        if not self.total:
            return "started"
        if self.unit:
            return f"{self.done:,} of {self.total:,} {self.unit}"
        return "done" if self.is_complete else f"{100 * self.done // self.total}%"


class Listener:
    """The receiver of a run's notes, warnings and progress. This base class logs them."""

    _last_line = -math.inf

    def write(self, level: int, text: str) -> None:
        """Show one line. Subclasses override this to send it elsewhere."""
        logger.log(level, "%s", text)

    def note(self, text: str) -> None:
        self.write(logging.INFO, text)
        self._last_line = time.monotonic()

    def warn(self, text: str) -> None:
        self.write(logging.WARNING, text)

    def advance(self, progress: Progress) -> None:
        """Report progress: always when work is complete, and before that only every few seconds."""
        if progress.is_complete or time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self.note(f"{progress.title}: {progress.amount}")

    def resume(self, progress: Progress) -> None:
        """Report how much of a piece of work an earlier run has already done."""
        state = "already done" if progress.is_complete else f"resuming after {progress.amount}"
        self.note(f"{progress.title}: {state}")


_LOGGING = Listener()
_listener: ContextVar[Listener] = ContextVar("listener", default=_LOGGING)


def listener() -> Listener:
    """Return the current listener."""
    return _listener.get()


@contextmanager
def listening(new: Listener) -> Iterator[None]:
    """Make `new` the current listener within the block."""
    token = _listener.set(new)
    try:
        yield
    finally:
        _listener.reset(token)


class Passes(Listener):
    """A listener that shows a stage's `count` passes over its partitions as one piece of work.

    `saved` passes were finished by an earlier run. The caller keeps `done` at the number of passes
    that are finished.
    """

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
        """Report nothing, since how far a single pass had got is of no interest to the user."""
