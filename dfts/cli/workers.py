"""The Dask workers for a command."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from dfts.execution.options import ConnectionOptions

_PRELOADED, _KERNELS = "dfts.cli.preloaded", "dfts.cli.preloaded_kernels"


@contextmanager
def on_workers(options: ConnectionOptions, *, has_kernels: bool = False) -> Iterator[None]:
    """Most of a small job's time is imports, so the client's and the workers' overlap."""
    if not (options["scheduler"] or options["jobqueue"]):
        from dfts.execution.dask.fork_server import start_fork_server

        start_fork_server(_PRELOADED, *[_KERNELS] * has_kernels)
    import_module(_PRELOADED)
    import_module("dask.array")  # which the client alone needs, to open a store
    from dfts.execution.dask.connection import connected

    with connected(options):
        yield
