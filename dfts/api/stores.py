"""The functions that write a curve store."""

from collections.abc import Sequence
from typing import Unpack

import xarray as xr

from dfts.analyses.adjust import AdjustOptions
from dfts.analyses.adjust.adjusted_store import adjust_archive
from dfts.analyses.fill import Fill, FillOptions
from dfts.analyses.fill.own_store import fill_store
from dfts.api.inputs import (
    Archive,
    InMemory,
    Sources,
    as_dataset,
    is_series,
    listed,
    scratch_folder,
    with_options,
)
from dfts.errors import Damaged, InputError
from dfts.execution.archive_copy import analysed_store, stored_copy
from dfts.execution.record import refresh_record_beside
from dfts.ingest.export.run import Exported, export_stores, refuse_stale
from dfts.ingest.from_xarray import refuse_split_points
from dfts.ingest.options import ExportOptions, IngestOptions, SelectionOptions, SimulateOptions
from dfts.ingest.run import ingest_archive
from dfts.ingest.synthetic import write_synthetic
from dfts.options import InputOptions, command_groups, validated
from dfts.store.archive import is_archive, open_archive
from dfts.store.location import Location, Place
from dfts.store.results import Results
from dfts.verification import Verification, verify_path


class _Fill(FillOptions, SelectionOptions, InputOptions): ...


def ingest(
    sources: Sources | InMemory,
    output: Place,
    *,
    append: bool = False,
    overwrite: bool = False,
    **options: Unpack[IngestOptions],
) -> xr.Dataset:
    r"""Read station files, or data in memory, into a curve store, and open it.

    Parameters
    ----------
    sources
        Files, folders, globs or fsspec URLs; or a pandas or xarray object, as for `breaks`.
    output, append, overwrite
        The store to write, and whether to add to one that is there, or to replace it.
    **options
        The flags of `dfts ingest`, such as `variable`, `units` and `stations`.

    Examples
    --------
    >>> with open("oslo.csv", "w") as file:
    ...     print("date,tmin\n2020-01-01,14\n2020-01-02,23\n2020-01-03,32", file=file)
    >>> dfts.ingest("oslo.csv", "a.zarr", units="F")["value"][0, 0, :3].values
    array([-10.,  -5.,   0.], dtype=float32)
    """
    chosen, store = validated(options, IngestOptions), Location.of(output)
    if not isinstance(sources, InMemory):
        ingest_archive(listed(sources), store, chosen, append=append, overwrite=overwrite)
        refresh_record_beside(store)
        return open_archive(store)
    if chosen["units"] and not is_series(sources):
        raise InputError("curves are stored as they stand; convert them, and set attrs['units']")
    with scratch_folder() as folder:  # by way of a file, so that no stored value can be lost
        archive = as_dataset(sources, chosen)
        if append and is_archive(store):
            refuse_split_points(archive, store)
        copy = stored_copy(archive, Location.of(folder))
        if is_series(sources):  # it has been read by the other options
            chosen = validated({"chunk_stations": chosen["chunk_stations"]}, IngestOptions)
        ingest_archive([str(copy)], store, chosen, append=append, overwrite=overwrite)
    refresh_record_beside(store)
    return open_archive(store)


def simulate_archive(
    output: Place, *, overwrite: bool = False, **options: Unpack[SimulateOptions]
) -> xr.Dataset:
    """Write a synthetic store, and open it. `planted_group` and `planted_break` hold its truth.

    Parameters
    ----------
    output, overwrite
        The store to write, and whether to replace another simulation there.
    **options
        The flags of `dfts simulate`, such as `stations`, `curves`, `groups` and `seed`.

    Examples
    --------
    >>> dfts.simulate_archive("a.zarr", stations=3, curves=50)["value"].shape
    (3, 50, 365)
    """
    write_synthetic(Location.of(output), validated(options, SimulateOptions), overwrite=overwrite)
    return open_archive(output)


def adjust(
    archive: Archive,
    output: Place,
    *,
    breaks: Place,
    overwrite: bool = False,
    **options: Unpack[AdjustOptions],
) -> xr.Dataset:
    """Write a new store with breaks removed, aligned to each station's latest segment, and open it.

    Parameters
    ----------
    archive, breaks
        An archive, and the folder that `dfts.breaks(archive, folder)` wrote.
    output, overwrite
        The store to write, and whether to replace other adjustments there.
    **options
        `max_q`, `max_p` and `steps_only`; or `break_list`, the path of an edited copy of
        break_list.csv. By default the significant breaks are removed.

    Examples
    --------
    >>> archive = dfts.simulate_archive("a.zarr", stations=2, break_share=1, break_size=4)
    >>> found = dfts.breaks(archive, "out")
    >>> dfts.adjust(archive, "adjusted.zarr", breaks="out")["n_adjusted"].values
    array([1, 1])
    """
    (archive, chosen), results = with_options(archive, options, AdjustOptions), Results(breaks)
    source = analysed_store(archive, results)
    adjust_archive(source, results, Location.of(output), chosen, overwrite=overwrite)
    return open_archive(output)


def fill(
    archive: Archive,
    output: Place | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[_Fill],
) -> xr.Dataset:
    """Fill each station's gaps from its neighbours, and return the filled archive.

    Parameters
    ----------
    archive
        Daily or monthly values as for `breaks`, with the stations' `latitude` and `longitude`.
    output, overwrite
        The store to write, and whether to replace another filling there. Without one, the result
        is held in memory.
    **options
        `extend=True` also fills before each station's first value, and after its last.

    Returns
    -------
    xarray.Dataset
        An archive whose `flag` marks the filled values, each of which has a `standard_error`.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> rng = np.random.default_rng(0)
    >>> values = 2 * rng.normal(size=(40, 12)) + 0.2 * rng.normal(size=(6, 40, 12))
    >>> values[2, 25] = np.nan
    >>> places = {"latitude": ("station", [50] * 6), "longitude": ("station", np.arange(6) / 5)}
    >>> axes = {"station": list("ABCDEF"), "cycle": range(1980, 2020), **places}
    >>> filled = dfts.fill(xr.DataArray(values, axes, ("station", "cycle", "phase")))
    >>> int(filled["standard_error"].count()), round(float(filled["standard_error"].mean()), 1)
    (12, 0.2)
    """
    archive, chosen = with_options(archive, options, *command_groups(Fill))
    with scratch_folder() as scratch:
        target = Location.of(scratch) / "filled.zarr" if output is None else Location.of(output)
        source = stored_copy(archive, Location.of(scratch) / "input")
        fill_store(source, target, chosen, overwrite=overwrite)
        return (
            open_archive(target).load().drop_encoding() if output is None else open_archive(target)
        )


def export(
    archives: Archive | Sequence[Archive],
    output: Place,
    *,
    overwrite: bool = False,
    allow_stale: bool = False,
    **options: Unpack[ExportOptions],
) -> Exported:
    """Write records with their dates, as CF NetCDF, CSV or Parquet, a block at a time.

    Parameters
    ----------
    archives
        An archive as for `breaks`, or a list with one for each variable.
    output, overwrite
        A file that ends in .nc, .csv, .csv.gz or .parquet, and whether to replace one there.
    allow_stale
        Export a homogenised or adjusted store although its input has changed since it was made.
    **options
        The flags of `dfts export`, such as `reconcile`, `start` and `only`.

    Returns
    -------
    Exported
        The file's `variables`, its numbers of `stations` and `values`, its `first` and `last`
        dates, and in `tmin_above_tmax` the days on which the stores have them so.

    Examples
    --------
    >>> import pandas as pd
    >>> days = pd.date_range("2020-02-28", periods=3)
    >>> _ = dfts.ingest(pd.DataFrame({"Oslo": [-1.5, 0, 2]}, days), "a.zarr", variable="tmin")
    >>> dfts.export("a.zarr", "oslo.csv").values
    3
    >>> print(open("oslo.csv").read(), end="")
    station,time,tmin
    Oslo,2020-02-28,-1.5
    Oslo,2020-02-29,0
    Oslo,2020-03-01,2
    """
    given = list(archives) if isinstance(archives, list | tuple) else [archives]
    if not given:
        raise InputError("no archive was given; name at least one store")
    opened = [with_options(each, options, ExportOptions) for each in given]
    refuse_stale([archive for archive, _ in opened], allow_stale=allow_stale)
    with scratch_folder() as folder:
        places = (Location.of(folder) / str(n) for n in range(len(opened)))
        stores = [stored_copy(each, place) for (each, _), place in zip(opened, places, strict=True)]
        return export_stores(stores, Location.of(output), opened[0][1], overwrite=overwrite)


def verify(path: Place, *, accept: bool = False) -> Verification:
    """Check a store or a results folder against its checksums.

    Parameters
    ----------
    path
        Its path or URL.
    accept
        First take a store's files as they now are for the right ones, after a change on purpose.

    Returns
    -------
    Verification
        The number of `files` that were checked, in `unchecked` what could not be, and in `stale`
        what is no longer current.

    Raises
    ------
    InputError
        If anything is damaged. The message names the files, the stations and the remedy.

    Examples
    --------
    >>> _ = dfts.simulate_archive("a.zarr", stations=2, curves=50)
    >>> dfts.verify("a.zarr").unchecked
    []
    """
    found = verify_path(Location.of(path), accept=accept)
    if found.damaged:
        raise Damaged("\n".join(found.lines()))
    return found
