"""A Dask preload that logs a worker's writes, and stalls one after all of dfts's checks.

It is controlled through files in the worker's folder. `stall` holds a pattern. The first write that
matches is named in `stalled`, waits for `wake`, and leaves its result in `outcome`. If `wake` is
not empty, other bytes are written, as they would be by a host that rounds differently.
"""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from dfts.store import disk
from dfts.store.location import Location

_LONGEST_SECONDS = 1800


def dask_setup(worker: Any) -> None:
    disk.write = _watched(disk.write)
    Location._put = _watched(Location._put)  # type: ignore[method-assign]


def _watched(write: Callable[..., Any]) -> Callable[..., Any]:
    def watched(target: Any, data: Any, *how: Any) -> Any:
        is_stalled = _stalls(str(target))
        if is_stalled and Path("wake").read_text():
            data = bytes(data)[::-1]
        outcome = "refused"
        try:
            result, outcome = write(target, data, *how), "written"
            return result
        finally:
            with Path("writes").open("a") as log:
                print(outcome, target, file=log)
            if is_stalled:
                Path("outcome").write_text(outcome)

    return watched


def _stalls(target: str) -> bool:
    """Wait to be woken if the target matches the pattern in `stall`, and return whether it did."""
    with suppress(FileNotFoundError):
        if re.search(Path("stall").read_text() or "^$", target):
            Path("stall").unlink()
            Path("stalled").write_text(target)
            deadline = time.monotonic() + _LONGEST_SECONDS
            while not Path("wake").exists() and time.monotonic() < deadline:
                time.sleep(0.1)
            return True
    return False
