"""The Python API: xarray objects in and out, computed on the current Dask client if there is one.

Keyword options are the command line's flags, with underscores. Without `output`, results are lazy
where they can be. With it they are computed now, into that folder, and can be resumed.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
import xarray as xr

from dfts.errors import InputError
from dfts.job import Job, job_on_files, job_on_store, store_comparison_figure
from dfts.options import (
    AdjustOptions,
    CompareOptions,
    ConnectionOptions,
    Settings,
    SimulateOptions,
    deal,
    take,
)
from dfts.pipeline.adjust import adjust_archive
from dfts.pipeline.breaks import Breaks
from dfts.pipeline.compare.stations import compare_stations
from dfts.pipeline.diagnose import Diagnose
from dfts.pipeline.lazy import Lazy, labelled, stored_dataset
from dfts.pipeline.neighbours import CHOICE, neighbour_arrays
from dfts.pipeline.residuals import Residuals
from dfts.pipeline.saving import stored_copy
from dfts.pipeline.spectra import Spectra
from dfts.pipeline.synthetic import write_synthetic
from dfts.readers import ReadOptions
from dfts.store.archive import open_archive
from dfts.store.arrays import group_attributes
from dfts.store.location import Location, Place
from dfts.store.results import Results
from dfts.store.schema import VALUE

if TYPE_CHECKING:
    from distributed import Client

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
        options: `method`, `window`, `bandwidth`, `conservative`, `confidence`; `multiple` and
            `min_segment`; `target`; `reference`, `neighbours`, `max_distance`, `min_correlation`;
            and, as everywhere, `basis`, `min_curves`, `seed` and `chunk_stations`.

    Returns:
        The columns of breaks.csv, with `break_function`, `mean_before`, `cusum` and `level`.
        With `multiple`, also each column of break_list.csv, as `list_last_before(station,
        break_number)` and so on. With a reference, also those of neighbours.csv, as
        `neighbour(station, rank)` and so on; that is never lazy.
    """
    settings = Settings.of(options, "breaks")
    if output is None and settings.breaks.reference == "none":
        curves = Lazy.coordinates(_dataset(archive), settings.common)
        analysis = Breaks(curves.analysis.frame, settings.breaks, settings.common.seed)
        return curves.then(analysis).dataset()
    with _job(archive, output, settings, overwrite) as job:
        found = _with_neighbours(job, stored_dataset(job.archive, job.breaks()))
        return found.load() if output is None else found


def adjust(
    archive: Archive, output: Place, *, breaks: Place, overwrite: bool = False, **options: Any
) -> xr.Dataset:
    """Write a new store with breaks removed, aligned to each station's latest segment, and open it.

    Args:
        breaks: the folder that `dfts.breaks(archive, folder)` wrote.
        options: `max_q`, `max_p` and `steps_only`; or `break_list`, the path of an edited copy of
            break_list.csv. By default the significant breaks are removed.
    """
    if options.get("break_list") is not None:
        options["break_list"] = os.fspath(options["break_list"])
    [choice], results = deal(options, AdjustOptions), Results(breaks)
    source = _analysed_store(_dataset(archive), results)
    adjust_archive(source, results, Location.of(output), choice, overwrite=overwrite)
    return open_archive(output)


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


def compare(
    archive: Archive,
    *stations: str | Sequence[str],
    pairs: Place | Sequence[tuple[str, str]] | None = None,
    output: Place | None = None,
    overwrite: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Test whether stations have the same spectrum, with the tests that fit them.

    Args:
        stations: two or more ids.
        pairs: instead, many pairs of ids or a file of them, to spread over the cluster.
        output: a folder for the figure, or for comparisons.csv.
        options: `draws`, `smoothing`, `coordinate`, `remove`.

    Returns:
        For stations, `p_value` with each test's `test_p` and `assumptions`, the `spectrum` of each
        station, and the attribute `verdict`. For pairs, the columns of comparisons.csv.
    """
    comparing = CompareOptions(**take(options, CompareOptions))
    settings = Settings.of(options, "removal")
    ids = [str(station) for given in stations for station in np.atleast_1d(given)]
    if pairs is None:
        comparison = compare_stations(_dataset(archive), ids, settings, comparing)
        if output is not None:
            store_comparison_figure(output, comparison, overwrite)
        return comparison
    if ids:
        raise InputError("name the stations or give --pairs, but not both")
    with _job(archive, output, settings, overwrite) as job:
        table = job.compare(pairs, comparing)
    return xr.Dataset({name: ("pair", np.asarray(column)) for name, column in table.items()})


def connect(scheduler: str | None = None, **options: Any) -> "AbstractContextManager[Client]":
    """A Dask client as the command line makes it, for use in a `with` statement.

    Args:
        scheduler: an address or a scheduler file. By default a cluster is started on loopback.
        options: `workers`, `memory_limit`, `cluster`, `wait`, `dashboard`.
    """
    from dfts.pipeline.connection import connected

    return connected(ConnectionOptions(scheduler=scheduler, **options))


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
        found = _with_neighbours(job, found)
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


def _analysed_store(archive: xr.Dataset, results: Results) -> Location:
    """The archive's store; for one in memory, the copy that the results were made from."""
    with TemporaryDirectory(
        prefix="dfts-", dir=dask.config.get("temporary-directory", None)
    ) as tmp:
        store = stored_copy(archive, scratch := Location.of(tmp))
        if not store.url.startswith(f"{scratch}/"):
            return store
        analysed = Location(results.record["store"])
        copies = [(group_attributes(each) or {}).get("copy_of") for each in (store, analysed)]
    if copies[0] != copies[1]:
        raise InputError(f"{results.folder} holds the breaks of other data; run dfts.breaks first")
    return analysed


def _with_neighbours(job: Job, found: xr.Dataset) -> xr.Dataset:
    if job.settings.breaks.reference == "none":
        return found
    chosen = labelled(
        job.archive, job.neighbours.analysis, CHOICE, neighbour_arrays(job.neighbours)
    )
    return found.assign(chosen.data_vars)


def _clusters(results: Results) -> xr.Dataset:
    table = results.table("clusters.csv")
    table["cluster"] = table["cluster"].fillna(0).astype(int)
    clusters = xr.Dataset({name: ("station", np.asarray(column)) for name, column in table.items()})
    if not results.has("linkage.npy"):
        return clusters
    r2 = results.arrays("distances.zarr")["r2"].reindex(station=clusters["station"])
    return clusters.assign(r2=r2, linkage=(("merge", "linkage_column"), results.linkage()))
