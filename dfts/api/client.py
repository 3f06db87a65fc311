"""Starting or joining Dask from Python."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Unpack

from dfts.execution.options import ConnectionOptions, WorkerOptions
from dfts.options import validated

if TYPE_CHECKING:
    from distributed import Client


def connect(
    scheduler: str | None = None, **options: Unpack[WorkerOptions]
) -> AbstractContextManager["Client"]:
    """Return a Dask client as the command line makes it, for use in a `with` statement.

    Parameters
    ----------
    scheduler
        An address or a scheduler file. By default workers are started on loopback.
    **options
        `workers`, `memory_limit`, `jobqueue`, `wait` and `dashboard`.

    Examples
    --------
    >>> with dfts.connect(workers=1) as client:
    ...     print(len(client.nthreads()))
    1
    """
    from dfts.execution.dask.connection import connected

    given = {"scheduler": scheduler, **options}
    return connected(validated(given, ConnectionOptions))
