"""The Python API: pandas or xarray in, xarray out, on the current Dask client if there is one.

Keyword options are the command line's flags, with underscores. Without `output`, results are lazy
where they can be. With it they are computed now, into that folder, and can be resumed.
"""

# ruff: noqa: F401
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
from dfts.store.archive import open_archive
