"""The functions that analyse an archive."""

from collections.abc import Sequence
from typing import Any, Literal, Unpack

import xarray as xr

from dfts import job
from dfts.analyses.breaks import BreakOptions, Breaks
from dfts.analyses.climate import BaselineOptions
from dfts.analyses.climate.normals import Normals
from dfts.analyses.climate.trends import Trends
from dfts.analyses.clustering import Clustering, ClusterOptions
from dfts.analyses.clustering.classes import Classify, ClassifyOptions
from dfts.analyses.diagnose import Diagnose, DiagnoseOptions
from dfts.analyses.dpca import Dpca, DpcaOptions
from dfts.analyses.homogenise import Homogenise, HomogeniseOptions
from dfts.analyses.qc import Check, CheckOptions, CheckRunOptions
from dfts.analyses.spectra import Spectra, SpectraOptions
from dfts.api.inputs import (
    Archive,
    InMemory,
    Sources,
    as_dataset,
    listed,
    result_of,
    results_of,
    running_on,
    running_on_each,
)
from dfts.errors import InputError
from dfts.execution.runner import Runner
from dfts.execution.steps import StoreStep
from dfts.ingest.options import SelectionOptions
from dfts.ingest.together import reading_each
from dfts.options import (
    InputOptions,
    ReadOptions,
    RunOptions,
    run_groups,
    validated,
)
from dfts.pipeline import Pipeline
from dfts.store.location import Location, Place


# What an editor offers: an analysis's own options, and those that cut a time series into curves.
class _Breaks(BreakOptions, SelectionOptions, InputOptions): ...


class _Spectra(SpectraOptions, SelectionOptions, InputOptions): ...


class _Diagnose(DiagnoseOptions, SelectionOptions, InputOptions): ...


class _Cluster(ClusterOptions, SelectionOptions, InputOptions): ...


class _Check(CheckOptions, SelectionOptions, InputOptions): ...


class _Homogenise(HomogeniseOptions, CheckRunOptions, SelectionOptions, InputOptions): ...


class _Classify(ClassifyOptions, SelectionOptions, InputOptions): ...


class _Dpca(DpcaOptions, SelectionOptions, InputOptions): ...


class _Baseline(BaselineOptions, SelectionOptions, InputOptions): ...


def breaks(
    archive: Archive,
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Breaks],
) -> xr.Dataset:
    """Test each station for a break in its mean curve, and date it.

    Parameters
    ----------
    archive
        A DataFrame or Series with a time index; a DataArray or Dataset with a time dimension, of
        stations or on a grid; a store; or `value(station, cycle, phase)`, as from `open_archive`.
    output, overwrite
        A folder for the results, and whether to redo what is finished there. Without one, the
        result is lazy, unless it has a `reference`, or is of a time series in memory.
    **options
        The flags of `dfts breaks`, such as `method`, `multiple`, `start` and `only`. A time series
        also takes those of `dfts ingest`, such as `variable`, `period`, `units` and `stations`.

    Returns
    -------
    xarray.Dataset
        The columns of breaks.csv, with `break_function`, `mean_before`, `cusum` and `level`.
        With `multiple`, also those of break_list.csv, as `list_last_before(station, break_number)`
        and so on; with a `reference`, those of neighbours.csv, as `neighbour(station, rank)`.

    References
    ----------
    Aue, Rice and Sönmez, "Detecting and dating structural breaks in functional data without
    dimension reduction".

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2, break_share=1, break_size=4)
    >>> found = dfts.breaks(archive).compute()
    >>> found["last_before"].values, archive["planted_break"].values
    (array([1985., 1975.]), array([1985., 1975.]))
    """
    return result_of(Breaks, archive, output, overwrite, options)


def spectra(
    archive: Archive,
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Spectra],
) -> xr.Dataset:
    """Estimate each station's spectral density operator, by smoothing its periodogram.

    Parameters
    ----------
    archive, output, overwrite
        As for `breaks`.
    **options
        The flags of `dfts spectra`, such as `frequencies`, `smoothing` and `remove`.

    Returns
    -------
    xarray.Dataset
        The `dft`, and the `operator` with its `trace` and leading `eigenvalues`. The trace has a
        band from `trace_low` to `trace_high`, and the `autocorrelation` a `white_noise_bound`.

    References
    ----------
    Leucht, Paparoditis and Sapatinas, "Testing equality of spectral density operators for
    functional linear processes".

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2)
    >>> dfts.spectra(archive, frequencies=9)["operator"].shape
    (2, 9, 21, 21)
    """
    return result_of(Spectra, archive, output, overwrite, options)


def diagnose(
    archive: Archive,
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Diagnose],
) -> xr.Dataset:
    """Test each station for white noise and for stationarity.

    Parameters
    ----------
    archive, output, overwrite
        As for `breaks`.
    **options
        The flags of `dfts diagnose`, such as `stationarity`, `lags` and `remove`.

    Returns
    -------
    xarray.Dataset
        The columns of diagnostics.csv.

    References
    ----------
    Those of `dfts.stats.white_noise`, `portmanteau` and `stationarity`.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2)  # white noise, and an AR(1)
    >>> (dfts.diagnose(archive)["portmanteau_p"] < 0.001).values
    array([False,  True])
    """
    return result_of(Diagnose, archive, output, overwrite, options)


def cluster(
    archive: Archive,
    output: Place | None = None,
    *,
    method: Literal["tree", "laplacian"] = "tree",
    overwrite: bool = False,
    **options: Unpack[_Cluster],
) -> xr.Dataset:
    """Cluster the stations by how they vary. A tree cannot be lazy, so this computes at once.

    Parameters
    ----------
    archive, output, overwrite
        As for `breaks`.
    method
        Cut the tree, or split the similarity graph.
    **options
        The flags of `dfts cluster`, such as `clusters`, `distance` and `linkage`.

    Returns
    -------
    xarray.Dataset
        The columns of clusters.csv, with `r2(station, other)` and SciPy's `linkage`, whose leaves
        are the stations along `other`. `cluster` is 0 for a station that was set aside. Along
        `cluster_number` are each cluster's `description`, `typical_station` and `agreement`. The
        attributes give the `distance`, the network's `structure` and the overall `agreement`.
        Without `clusters`, all stations are in cluster 1 unless some split of them reproduces.

    References
    ----------
    `crossfit` and `periodogram` estimate `dfts.stats.spectral_distance`, by Preuß and Hildebrandt.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=6, groups=2, curves=60)
    >>> result = dfts.cluster(archive)
    >>> result["cluster"].values, result.attrs["distance"], result.attrs["structure"]
    (array([1, 2, 1, 2, 1, 2]), 'seasonal', 'groups')
    """
    return result_of(Clustering, archive, output, overwrite, {"cluster_method": method, **options})


def classify(
    archive: Archive,
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Classify],
) -> xr.Dataset:
    r"""Put each station in the class of those labelled stations that vary most like it.

    Parameters
    ----------
    archive, output, overwrite
        As for `breaks`.
    **options
        `labels`, the path of a table with the columns station and label; and the other flags of
        `dfts classify`, such as `distance`.

    Returns
    -------
    xarray.Dataset
        The columns of classify.csv. A labelled station's `predicted` is found without it.

    References
    ----------
    Remark 2.3 in the paper of `dfts.stats.spectral_distance`, by Preuß and Hildebrandt.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=4, groups=2, curves=60)
    >>> with open("labels.csv", "w") as file:
    ...     print("station,label\nSIM00000000,coast\nSIM00000001,inland", file=file)
    >>> dfts.classify(archive, labels="labels.csv")["predicted"].values[2:].tolist()
    ['coast', 'inland']
    """
    return result_of(Classify, archive, output, overwrite, options)


def dpca(
    archive: Archive,
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Dpca],
) -> xr.Dataset:
    """Find each station's dynamic principal components, and rebuild its curves from them.

    Parameters
    ----------
    archive, output, overwrite
        As for `breaks`.
    **options
        The flags of `dfts dpca`, such as `components`, `filter_lags` and `remove`.

    Returns
    -------
    xarray.Dataset
        `filter`, `score` and `reconstruction`, and the shares `explained` and `static_explained`.

    References
    ----------
    Hörmann, Kidziński and Hallin (2015), "Dynamic functional principal components".

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2, curves=100)
    >>> dict(dfts.dpca(archive, components=2)["filter"].sizes)
    {'station': 2, 'component': 2, 'lag': 21, 'phase': 365}
    """
    return result_of(Dpca, archive, output, overwrite, options)


def normals(
    archive: Archive,
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Baseline],
) -> xr.Dataset:
    """Give each station's monthly and annual normals, by the WMO's rules for missing data.

    Parameters
    ----------
    archive, output, overwrite
        As for `breaks`. Filled values count.
    **options
        The flags of `dfts normals`, such as `baseline="1991-2020"`.

    Returns
    -------
    xarray.Dataset
        `normal` and `n_years`, for the `month` "1" to "12" and "annual". The attribute `statistic`
        says whether they are means or totals.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2, curves=40, points=12)
    >>> dict(dfts.normals(archive)["normal"].sizes)
    {'station': 2, 'month': 13}
    """
    return result_of(Normals, archive, output, overwrite, options)


def trends(
    archive: Archive,
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Baseline],
) -> xr.Dataset:
    """Give the trends of each station and of the region, for the year and the seasons.

    Parameters
    ----------
    archive, output, overwrite
        As for `breaks`. Filled values count.
    **options
        The flags of `dfts trends`, such as `baseline="1991-2020"`.

    Returns
    -------
    xarray.Dataset
        `trend`, `trend_low` and `trend_high` a century, by `season`, and the `series` that they are
        of. The columns of region.csv have `region_` before their names.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2, curves=40, points=12)
    >>> dfts.trends(archive)["region_trend"].season.values.tolist()
    ['annual', 'djf', 'mam', 'jja', 'son']
    """
    return result_of(Trends, archive, output, overwrite, options)


def qc(
    archive: Archive | Sequence[Archive],
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Check],
) -> Any:
    """Check the values, and return the archive without those that fail.

    Parameters
    ----------
    archive
        Daily or monthly values as for `breaks`, best with the stations' `latitude` and `longitude`.
        A list has one archive for each variable, and its tmin and tmax are checked for their order.
    output, overwrite
        The folder for the store and the tables, and whether to redo what is finished there.
        Without one, the result is held in memory.
    **options
        `flags`, the path of an edited copy of flags.csv.

    Returns
    -------
    xarray.Dataset
        An archive whose `value` lacks the failures, which its `flag` marks. Beside it are the
        columns of qc.csv, those of flags.csv with the prefix `failure_`, and those of
        duplicates.csv with the prefix `duplicate_`. A list gives a dict of these, by variable.

    References
    ----------
    Durre et al. (2010), Comprehensive automated quality assurance of daily surface observations.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> days = pd.date_range("2000", "2009-12-31")
    >>> oslo = pd.Series(np.random.default_rng(0).normal(5, 3, len(days)).round(1), days)
    >>> oslo["2004-02-10":"2004-06-20"] = 0
    >>> found = dfts.qc(oslo, variable="tmin", units="C")
    >>> [found[f"failure_{name}"].item() for name in ("start", "end", "check")]
    ['2004-02-10', '2004-06-20', 'stuck']
    """
    return results_of(Check, archive, output, overwrite, options)


def homogenise(
    archive: Archive | Sequence[Archive],
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Homogenise],
) -> Any:
    """Check the values, find each station's inhomogeneities by its neighbours, and remove them.

    Parameters
    ----------
    archive
        Daily or monthly values as for `breaks`, with the stations' `latitude` and `longitude`.
        A list has one archive for each variable, and its tmin and tmax are homogenised together.
    output, overwrite
        The folder for the store and the tables, and whether to redo what is finished there.
        Without one, the result is held in memory.
    **options
        `history`, the path of a table of known changes; `faults`, that of an edited copy of
        faults.csv; `anchor`; `adjust`; `seed`; and `flags` as for `qc`, or `qc=False` to skip the
        checks. For data in memory, `quantity` says what they are.

    Returns
    -------
    xarray.Dataset
        An archive whose `value` is homogenised. Beside it are the columns of homogenisation.csv,
        those of faults.csv with the prefix `fault_`, and the annual `adjustment` with its band.

    References
    ----------
    Fearnhead (2006), Exact and efficient Bayesian inference for multiple changepoint problems.
    Caussinus and Mestre (2004), Detection and correction of artificial shifts in climate series.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> rng = np.random.default_rng(0)
    >>> values = 2 * rng.normal(size=(40, 12)) + 0.2 * rng.normal(size=(6, 40, 12))
    >>> values[2, 25:] += 1.5
    >>> places = {"latitude": ("station", [50] * 6), "longitude": ("station", np.arange(6) / 5)}
    >>> axes = {"station": list("ABCDEF"), "cycle": range(1980, 2020), **places}
    >>> found = dfts.homogenise(xr.DataArray(values, axes, ("station", "cycle", "phase")))
    >>> found["fault_station"].item(), found["fault_date"].item()
    ('C', '2005-01-01')
    """
    return results_of(Homogenise, archive, output, overwrite, options)


def run(
    sources: Sources | InMemory,
    output: Place,
    *,
    append: bool = False,
    replace_store: bool = False,
    overwrite: bool = False,
    **options: Unpack[RunOptions],
) -> Any:
    """Do everything: ingest, every analysis, and the report.

    Parameters
    ----------
    sources
        Station files as for `ingest`, or an archive as for `breaks`.
    output, overwrite
        The folder for the results, and whether to redo those that are finished. The store there
        keeps its observations.
    append
        Add the files to the store in that folder, and analyse all that it then holds.
    replace_store
        Replace that store by these files alone, and discard its other observations.
    **options
        Those of `ingest`, `breaks`, `spectra`, `diagnose` and `cluster`. With `homogenise=True`
        the records are homogenised first, and that function's options apply too. `qc=True` checks
        them without that, and `fill=True` also writes filled.zarr.

    Returns
    -------
    xarray.Dataset
        The results of `breaks`, `diagnose` and `cluster` together. `status` is that of the breaks;
        the others' are `diagnose_status` and `cluster_status`. With several variables, as in
        `variable="tmin,tmax,prcp"`, it is a dict of these, and each has a subfolder of `output`.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=4, groups=2, curves=300)
    >>> dfts.run(archive, "out", clusters=2)["cluster"].values
    array([1, 2, 1, 2])
    """
    pipeline = Pipeline.of_run(validated(options, ReadOptions, *run_groups()))
    if isinstance(sources, InMemory):
        if append or replace_store:
            raise InputError(
                "append and replace_store are for station files; to store data that are in "
                "memory, use dfts.ingest"
            )
        if len(variables := reading_each(pipeline.options)) == 1:
            with running_on(pipeline, sources, output, overwrite) as runner:
                return _results_of_run(pipeline, runner)
        archives = [as_dataset(sources, own) for own in variables.values()]
        started = running_on_each(pipeline, archives, output, overwrite)
    else:
        files = job.Sources(listed(sources), append, replace_store)
        started = job.running_all(
            job.parts_of_files(pipeline, files, Location.of(output)), overwrite
        )
    with started as runners:
        results = {name: _results_of_run(pipeline, runner) for name, runner in runners.items()}
    return results.get("", results)


def report(
    folder: Place, *, baseline: str | tuple[int, int] | None = None, overwrite: bool = False
) -> None:
    """Write report.html from the results in a folder.

    Parameters
    ----------
    folder
        The results folder, as a path or URL.
    baseline
        The period about whose mean the region's series is shown, such as "1961-1990". By default
        it is that of the trends. The normals keep their own.
    overwrite
        Write the report even if it is current.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2, curves=40, points=12)
    >>> _ = dfts.breaks(archive, "out")
    >>> dfts.report("out")
    """
    job.report_on(folder, baseline, overwrite)


def _results_of_run(pipeline: Pipeline, runner: Runner) -> xr.Dataset:
    analyses = [step for step in pipeline.steps if not issubclass(step, StoreStep)]
    first, *others = (kind for kind in analyses if kind.outputs[0].endswith(".csv"))
    parts = [runner.dataset(kind).rename(status=f"{kind.name}_status") for kind in others]
    parts.insert(0, runner.dataset(first))
    return xr.merge(parts, compat="override", join="exact", combine_attrs="drop_conflicts")
