"""The Dask workers for a command, and the loading of the libraries that they and the client need.

Most of a small job's time goes on imports. So a fork server imports this module while the client
loads the same libraries, and the local workers are then forked from it, ready to work.
"""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from dfts.execution.options import ConnectionOptions

_PRELOAD = "DFTS_PRELOAD"  # This variable tells the fork server what to load.
_LIBRARIES, _KERNELS = "libraries", "kernels"


@contextmanager
def on_workers(options: ConnectionOptions, *, has_kernels: bool = False) -> Iterator[None]:
    """Start or join the workers. With `has_kernels`, local ones start with numba loaded."""
    if not (options["scheduler"] or options["jobqueue"]):
        from dfts.execution.dask.fork_server import start_fork_server

        start_fork_server(__name__, {_PRELOAD: _KERNELS if has_kernels else _LIBRARIES})
    _load_libraries()
    import_module("dask.array")  # The client alone needs this, to open a store.
    from dfts.execution.dask.connection import connected

    with connected(options):
        yield


def _load_libraries() -> None:
    gc.disable()  # Imports make many objects and no garbage.
    try:
        import_module("distributed")
        import_module("dfts.job")
    finally:
        gc.freeze()
        gc.enable()
    gc.set_threshold(50_000)  # Matplotlib and numba are imported later.


def _start_numba() -> None:
    """Run one small kernel, so that no worker spends half a second on starting numba."""
    import numpy as np

    from dfts.stats.breaks.null_distribution import break_pvalue

    break_pvalue(1.0, np.ones(2), 30)
    gc.freeze()


if _preload := os.environ.pop(_PRELOAD, None):
    _load_libraries()
    if _preload == _KERNELS:
        _start_numba()
