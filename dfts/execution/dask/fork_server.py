"""Local workers forked from one process that has loaded the libraries already.

Spawned workers would each import everything, and only once the client had done so too. A fork
server imports it once, at the same time as the client, and replaces a dead worker at once.
"""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing import forkserver

from dfts.execution.signals import starting_workers

WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # Dask's own setting hands every array over 128 kB back to the kernel, to be faulted in again.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}

_started = False


def start_fork_server(module: str, environment: Mapping[str, str]) -> None:
    """Start a server that imports a module in this environment, and return at once.

    This is only for a process that is dfts's own, since the server lasts as long as that does.
    """
    global _started
    if sys.platform != "linux":  # Elsewhere, system libraries do not survive a fork.
        return
    # The server would otherwise look for modules in the current folder.
    path = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    variables = {**WORKER_ENVIRONMENT, **path, **environment}
    with suppress(OSError), _environment(variables), starting_workers():
        forkserver.set_forkserver_preload([module])
        forkserver.ensure_running()
        _started = True


def start_method() -> str:
    return "forkserver" if _started else "spawn"


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = os.environ.copy()
    os.environ.update(variables)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
