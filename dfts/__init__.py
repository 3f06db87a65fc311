"""Structural breaks, spectral diagnostics and clustering for archives of functional time series."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dfts.errors import DftsError, InputError
from dfts.version import __version__

if TYPE_CHECKING:
    from dfts import simulate, stats
    from dfts.api.analyses import (
        breaks,
        classify,
        cluster,
        diagnose,
        dpca,
        homogenise,
        normals,
        qc,
        report,
        run,
        spectra,
        trends,
    )
    from dfts.api.client import connect
    from dfts.api.operators import eigenfunctions
    from dfts.api.pairs import coherence, compare
    from dfts.api.stores import adjust, export, fill, ingest, simulate_archive, verify
    from dfts.report.figures.by_name import plot
    from dfts.store.archive import open_archive

__all__ = [
    "DftsError",
    "InputError",
    "__version__",
    "adjust",
    "breaks",
    "classify",
    "cluster",
    "coherence",
    "compare",
    "connect",
    "diagnose",
    "dpca",
    "eigenfunctions",
    "export",
    "fill",
    "homogenise",
    "ingest",
    "normals",
    "open_archive",
    "plot",
    "qc",
    "report",
    "run",
    "simulate",
    "simulate_archive",
    "spectra",
    "stats",
    "trends",
    "verify",
]

# A folder's first import binds its name here, and these two have to stay the functions.
import_module("dfts.ingest")
import_module("dfts.report")
del globals()["ingest"], globals()["report"]


def __getattr__(name: str) -> Any:
    """Import on first use: `dfts --help` and `dfts.stats` should not wait for Dask and xarray."""
    if name in ("simulate", "stats"):
        return import_module(f"dfts.{name}")
    if name in __all__:
        home = "dfts.report.figures.by_name" if name == "plot" else "dfts.api"
        return getattr(import_module(home), name)
    raise AttributeError(f"module 'dfts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
