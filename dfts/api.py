"""The Python API: xarray objects in and out, computed on the current Dask client if there is one.

Keyword options are the command line's flags, with underscores. Without `output`, results are lazy
where they can be. With it they are computed now, into that folder, and can be resumed.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any

import dask
import numpy as np
import xarray as xr

from dfts.errors import InputError
from dfts.job import Job, job_on_files, job_on_store
from dfts.options import Settings, SimulateOptions, deal, take
from dfts.pipeline.breaks import Breaks
from dfts.pipeline.diagnose import Diagnose
from dfts.pipeline.lazy import Lazy, stored_dataset
from dfts.pipeline.residuals import Residuals
from dfts.pipeline.saving import stored_copy
from dfts.pipeline.spectra import Spectra
from dfts.pipeline.synthetic import write_synthetic
from dfts.readers import ReadOptions
from dfts.store.archive import open_archive
from dfts.store.location import Location, Place
from dfts.store.results import Results
from dfts.store.schema import VALUE

Archive = xr.Dataset | xr.DataArray | Place
Sources = Place | Sequence[Place]


def ingest(
    sources: Sources,
    output: Place,
    *,
    append: bool = False,
    overwrite: bool = False,
    chunk_stations: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read station files into a curve store, and open it.

    Args:
        sources: files, folders, globs or fsspec URLs.
        output: the store to write.
        options: `variable`, `period`, `units`, `stations` and the hints for tables.
    """
    from dfts.pipeline.ingest import ingest_archive

    [reading], store = deal(options, ReadOptions), Location.of(output)
    ingest_archive(
        _listed(sources),
        store,
        reading,
        append=append,
        overwrite=overwrite,
        chunk_stations=chunk_stations,
    )
    return open_archive(store)


def simulate_archive(output: Place, *, overwrite: bool = False, **options: Any) -> xr.Dataset:
    """Write a synthetic store, and open it. `planted_group` and `planted_break` hold its truth.

    Args:
        options: `stations`, `curves`, `groups`, `break_share`, `seed` and the like.
    """
    [model], store = deal(options, SimulateOptions), Location.of(output)
    write_synthetic(store, model, overwrite=overwrite)
    return open_archive(store)


def breaks(
    archive: Archive, output: Place | None = None, *, overwrite: bool = False, **options: Any
) -> xr.Dataset:
    """Test each station for a break in its mean curve, and date it.

    Args:
        archive: a store, or `value(station, cycle, phase)` as `open_archive` gives it.
        options: `method`, `window`, `bandwidth`, `conservative`, `confidence`; and, as everywhere,
            `basis`, `min_curves`, `seed` and `chunk_stations`.

    Returns:
        The columns of breaks.csv, with `break_function`, `mean_before`, `cusum` and `level`.
    """
    settings = Settings.of(options, "breaks")
    if output is None:
        curves = Lazy.coordinates(_dataset(archive), settings.common)
        analysis = Breaks(curves.analysis.frame, settings.breaks, settings.common.seed)
        return curves.then(analysis).dataset()
    with _job(archive, output, settings, overwrite) as job:
        return stored_dataset(job.archive, job.breaks())


def spectra(
    archive: Archive, output: Place | None = None, *, overwrite: bool = False, **options: Any
) -> xr.Dataset:
    """Each station's `dft`, and its smoothed `operator` with `trace` and leading `eigenvalues`.

    Args:
        options: `frequencies`, `smoother`, `smoothing`, `remove`.
    """
    settings = Settings.of(options, "removal", "spectra")
    if output is None:
        residuals = _lazy_residuals(archive, settings)
        return residuals.then(Spectra(residuals.analysis.frame, settings.spectra)).dataset()
    with _job(archive, output, settings, overwrite) as job:
        return stored_dataset(job.archive, job.spectra())


def diagnose(
    archive: Archive, output: Place | None = None, *, overwrite: bool = False, **options: Any
) -> xr.Dataset:
    """Test each station for white noise and stationarity: the columns of diagnostics.csv.

    Args:
        options: `stationarity`, `lags`, `remove`.
    """
    settings = Settings.of(options, "removal", "diagnose")
    if output is None:
        residuals = _lazy_residuals(archive, settings)
        return residuals.then(Diagnose(residuals.analysis.frame, settings.diagnose)).dataset()
    with _job(archive, output, settings, overwrite) as job:
        return stored_dataset(job.archive, job.diagnose())


def cluster(
    archive: Archive,
    output: Place | None = None,
    *,
    method: str = "tree",
    overwrite: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Cluster the stations by their spectra. A tree cannot be lazy, so this computes at once.

    Args:
        method: "tree" cuts the tree, and "laplacian" splits the similarity graph.
        options: `clusters`, `distance`, `linkage`, `unit_variance`, `resamples`, `remove`.

    Returns:
        The columns of clusters.csv, with `r2(station, other)` and SciPy's `linkage`, whose leaves
        are the stations along `other`. `cluster` is 0 for a station that was set aside.
    """
    settings = Settings.of({"cluster_method": method, **options}, "removal", "cluster")
    with _job(archive, output, settings, overwrite) as job:
        job.cluster(draw=output is not None)
        clusters = _clusters(Results(job.folder.location))
        return clusters.load() if output is None else clusters


def run(
    sources: Sources | xr.Dataset | xr.DataArray,
    output: Place,
    *,
    overwrite: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Do everything, into the folder `output`, with the options of all the functions above.

    Returns:
        The results of `breaks`, `diagnose` and `cluster` together. `status` is that of the breaks;
        the others' are `diagnose_status` and `cluster_status`.
    """
    reading = ReadOptions(**take(options, ReadOptions))
    settings = Settings.of(options)
    if isinstance(sources, xr.Dataset | xr.DataArray):
        started = _job(sources, output, settings, overwrite)
    else:
        started = job_on_files(_listed(sources), output, reading, settings, overwrite)
    with started as job:
        found, diagnosed = (stored_dataset(job.archive, stored) for stored in job.everything())
    parts = [
        found,
        diagnosed.rename(status="diagnose_status"),
        _clusters(Results(output)).rename(status="cluster_status"),
    ]
    return xr.merge(parts, compat="override", join="exact")


def _listed(sources: Sources) -> list[str]:
    listed = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not listed:
        raise InputError("no source was given; name at least one file, folder or URL")
    return [os.fspath(source) for source in listed]


def _dataset(archive: Archive) -> xr.Dataset:
    if isinstance(archive, xr.DataArray):
        return archive.to_dataset(name=VALUE.name)
    return archive if isinstance(archive, xr.Dataset) else open_archive(archive)


def _lazy_residuals(archive: Archive, settings: Settings) -> Lazy:
    curves = Lazy.coordinates(_dataset(archive), settings.common)
    return curves.then(Residuals(curves.analysis.frame, settings.removal))


@contextmanager
def _job(
    archive: Archive, output: Place | None, settings: Settings, overwrite: bool
) -> Iterator[Job]:
    with ExitStack() as stack:
        if output is None:
            scratch = dask.config.get("temporary-directory", None)
            output = stack.enter_context(TemporaryDirectory(prefix="dfts-", dir=scratch))
        store = stored_copy(_dataset(archive), Location.of(output))
        yield stack.enter_context(job_on_store(store, output, settings, overwrite))


def _clusters(results: Results) -> xr.Dataset:
    table = results.table("clusters.csv")
    table["cluster"] = table["cluster"].fillna(0).astype(int)
    clusters = xr.Dataset({name: ("station", np.asarray(column)) for name, column in table.items()})
    if not results.has("linkage.npy"):
        return clusters
    r2 = results.arrays("distances.zarr")["r2"].reindex(station=clusters["station"])
    return clusters.assign(r2=r2, linkage=(("merge", "linkage_column"), results.linkage()))
