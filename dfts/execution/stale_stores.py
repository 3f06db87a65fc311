"""The guard that keeps an out-of-date store from being published as if it were current."""

from collections.abc import Iterable

import xarray as xr

from dfts.errors import InputError
from dfts.execution.progress import listener
from dfts.store.results import staleness_of_store


def refuse_stale(archives: Iterable[xr.Dataset], *, allow_stale: bool) -> None:
    """Refuse a derived store whose input has changed.

    It only gets a warning if that is allowed, or if it has been moved away from its input.
    """
    for stale in filter(None, map(staleness_of_store, archives)):
        if not (allow_stale or stale.is_moved_away):
            raise InputError(
                f"{stale.sentence}; run the command that wrote it again, or pass --allow-stale to "
                "export it as it is"
            )
        listener().warn(stale.sentence)
