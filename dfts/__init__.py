"""Structural breaks, spectral diagnostics and clustering for archives of functional time series."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dfts.errors import DftsError, InputError
from dfts.version import __version__

if TYPE_CHECKING:
    from dfts import simulate, stats
    from dfts.api import (
        adjust,
        breaks,
        cluster,
        compare,
        connect,
        diagnose,
        ingest,
        run,
        simulate_archive,
        spectra,
    )
    from dfts.report import plot
    from dfts.store.archive import open_archive

__all__ = [
    "DftsError",
    "InputError",
    "__version__",
    "adjust",
    "breaks",
    "cluster",
    "compare",
    "connect",
    "diagnose",
    "ingest",
    "open_archive",
    "plot",
    "run",
    "simulate",
    "simulate_archive",
    "spectra",
    "stats",
]


def __getattr__(name: str) -> Any:
    """Import on first use: `dfts --help` and `dfts.stats` should not wait for Dask and xarray."""
    if name in ("simulate", "stats"):
        return import_module(f"dfts.{name}")
    if name == "plot":
        return import_module("dfts.report").plot
    if name in __all__:
        return getattr(import_module("dfts.api"), name)
    raise AttributeError(f"module 'dfts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
