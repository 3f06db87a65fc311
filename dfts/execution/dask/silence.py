"""Saying what a run is waiting for, when no task has ended for a while."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from dfts.errors import some_of
from dfts.execution.progress import listener

SILENT_SECONDS = 15.0  # Dask's workers report at least every 5 s
SLOW_SECONDS = 60.0


class Silence:
    """One wait, during which each thing is said once."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._heard: dict[str, tuple[float, float]] = {}  # by the scheduler's clock, and by ours
        self._said: set[str] = set()

    def explain(self, workers: Sequence[Mapping[str, Any]]) -> None:
        now = time.monotonic()
        for worker in workers:
            if self._heard.get(worker["id"], [None])[0] != worker["last_seen"]:
                self._heard[worker["id"]] = worker["last_seen"], now
            elif now - self._heard[worker["id"]][1] >= SILENT_SECONDS:
                self._say(
                    f"waiting for a silent worker on {worker['host']}; others take its tasks once "
                    "the scheduler gives it up"
                )
        busy = {w["host"] for w in workers if w["metrics"]["task_counts"].get("executing")}
        if not workers and now - self._began >= SILENT_SECONDS:
            self._say("waiting for workers, as the scheduler has none")
        elif busy and not self._said and now - self._began >= SLOW_SECONDS:
            self._say(f"waiting for tasks on {some_of(sorted(busy), 3)}")

    def explain_scheduler(self, patience: float) -> bool:
        """Call it while the scheduler does not answer. Returns whether to wait on."""
        waited = time.monotonic() - self._began
        if SILENT_SECONDS <= waited < patience:
            self._say(f"waiting up to {patience:g} s for the scheduler, which does not answer")
        return waited < patience

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            listener().note(text)
