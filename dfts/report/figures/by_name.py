"""`dfts.plot`, which chooses and draws a figure of a results folder or of a returned Dataset."""

import difflib
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from dfts.errors import InputError
from dfts.report.contents import BREAKS, FILLED, FLAGS, HOMOGENISATION, SPECTRA, Contents
from dfts.report.eigenfunctions import FUNCTION
from dfts.report.figures.archive import breaks_figure, map_figure, seasons_figure, spectra_figure
from dfts.report.figures.checks import checks_figure
from dfts.report.figures.comparison import comparison_figure, pairs_figure
from dfts.report.figures.dendrogram import dendrogram_figure
from dfts.report.figures.diagnostics import diagnostics_figure
from dfts.report.figures.faults import faults_figure
from dfts.report.figures.filling import filling_figure
from dfts.report.figures.operators import (
    eigenfunctions_figure,
    eigenfunctions_of_spectra,
    traces_figure,
)
from dfts.report.figures.station import station_figure
from dfts.report.figures.style import FORMATS, SIGNATURE, rendered
from dfts.report.filling import Filling, is_filled
from dfts.report.returned import ReturnedResults, with_station_axis
from dfts.store.archive import is_meant_for_a_store
from dfts.store.location import Location, Place
from dfts.store.results import Results

_PAIRS = "comparisons.csv"


def _any_spectra_figure(contents: Contents) -> Figure:
    """Draw the spectra by cluster, or all in one panel if the stations were not clustered."""
    has_no_clusters = contents.results.has(SPECTRA) and contents.clusters.empty
    return traces_figure(contents) if has_no_clusters else spectra_figure(contents)


def _stored_pairs_figure(contents: Contents, station: str | None = None) -> Figure:
    """Draw a folder's comparisons of pairs: all of them, or those that include `station`."""
    if not contents.results.has(_PAIRS):
        raise InputError(
            f"{contents.results.folder} holds no pairs; `dfts compare --pairs` compares them, and "
            "`dfts compare A B` draws comparison.png itself"
        )
    return pairs_figure(contents.results.table(_PAIRS), station)


def _stored_filling_figure(contents: Contents, row: int | None = None) -> Figure:
    """Draw a folder's filling: that of the station in `row`, or that of all."""
    if (filling := Filling.of(contents)) is None:
        raise InputError(
            f"{contents.results.folder} holds no filled store; `dfts run --fill` writes one, and "
            "`dfts plot` also draws the store that `dfts fill` writes"
        )
    return filling_figure(filling, row)


FIGURES: dict[str, Callable[[Contents], Figure]] = {
    "dendrogram": dendrogram_figure,
    "distances": partial(dendrogram_figure, with_distances=True),
    "map": map_figure,
    "spectra": _any_spectra_figure,
    "seasons": seasons_figure,
    "breaks": breaks_figure,
    "faults": faults_figure,
    "diagnostics": diagnostics_figure,
    "eigenfunctions": partial(eigenfunctions_of_spectra, row=None),
    "comparison": _stored_pairs_figure,
    "checks": checks_figure,
    "filling": _stored_filling_figure,
}
# These draw the station in a row, or all the stations if that is None.
_OF_A_ROW: dict[str, Callable[[Contents, int | None], Figure]] = {
    "eigenfunctions": eigenfunctions_of_spectra,
    "checks": checks_figure,
    "filling": _stored_filling_figure,
}
_ALSO_OF_A_STATION = (*_OF_A_ROW, "comparison")
_OF_A_WHOLE_CLUSTERING = ("dendrogram", "distances", "seasons")
# The default figure is that of the first of these files that the results have.
_DEFAULTS = {
    "linkage.npy": "dendrogram",
    HOMOGENISATION: "faults",
    BREAKS: "breaks",
    SPECTRA: "spectra",
    "diagnostics.csv": "diagnostics",
    "clusters.csv": "map",
    _PAIRS: "comparison",
    "comparison.png": "comparison",
    FLAGS: "checks",
    FILLED: "filling",
}
# The figures that are also a station's default, where they are the default of the results.
_OF_VALUES = ("checks", "filling")


def plot(
    results: xr.Dataset | xr.DataArray | Place,
    station: str | None = None,
    *,
    figure: str | None = None,
) -> Figure:
    """Draw one station's results, or a figure of all the stations.

    The figure is not known to pyplot: save it with its `savefig`, or let a notebook show it.

    Parameters
    ----------
    results
        What `breaks`, `spectra`, `eigenfunctions`, `diagnose`, `cluster`, `compare`, `qc`,
        `homogenise`, `fill` or `run` returned, or a selection of its stations; or the path or URL
        of a folder of results, or of a filled store.
    station
        A station's id, or its name if no other has it. It may be left out if there is only one
        station. If the result is lazy, only this station's chunk is computed, so the figure gives
        no q-values.
    figure
        One of "dendrogram", "distances", "map", "spectra", "seasons", "breaks", "faults",
        "diagnostics", "eigenfunctions", "comparison", "checks" and "filling"; only the last four go
        with a station. By default it is the station's own figure, or without a station, the one
        that best shows these results.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there is no such station, or the results lack what the figure needs.

    Examples
    --------
    >>> archive = dfts.simulate_archive("example.zarr", stations=2, curves=40, points=12)
    >>> figure = dfts.plot(dfts.breaks(archive), "SIM00000001")
    >>> [axes.get_title("left") for axes in figure.axes]
    ['(a) Mean curves', '(b) Break function', '(c) Yearly means', '(d) CUSUM path']
    >>> figure.savefig("station.pdf")
    """
    if figure is not None and figure not in FIGURES:
        raise InputError(f"--figure is {figure!r}; it needs to be one of {', '.join(FIGURES)}")
    if station is not None and figure not in (None, *_ALSO_OF_A_STATION):
        raise InputError("ask for a station, or for a figure of the whole archive, but not both")
    # It may be an element of a DataArray.
    station = None if station is None else str(np.asarray(station))
    if isinstance(results, xr.Dataset | xr.DataArray):
        return _plot_returned(results, station, figure)
    if not isinstance(results, str | os.PathLike):
        raise InputError(f"a {type(results).__name__} cannot be drawn; give a result or its folder")
    if is_meant_for_a_store(store := Location.of(results)):
        return _plot_filled(Filling.of_store(store), station, figure, store)

    contents = Contents(Results(results))
    contents.results.require_current()
    stations = contents.stations
    if figure == "comparison" or (
        figure is None and stations.empty and contents.results.has(_PAIRS)
    ):
        return _labelled(_stored_pairs_figure(contents, station), station, "comparison")
    row = _row_of(stations["station"], stations["name"], station, contents.results.folder)
    return _draw(contents, row, station, figure)


def _plot_returned(
    result: xr.Dataset | xr.DataArray, station: str | None, figure: str | None
) -> Figure:
    """Draw a figure of a Dataset or DataArray that one of dfts's functions returned."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    if "station" not in result.variables or not result["station"].size:
        raise InputError("there is no station to draw; give a result of dfts, with its `station`")
    if "other" in result.data_vars:
        _require_only("comparison", figure)
        pairs = pd.DataFrame({name: np.atleast_1d(own) for name, own in result.items()})
        return pairs_figure(pairs, station)

    # Checking and homogenising keep the filled values of their input, and have their own figures.
    has_own_figure = "failure_start" in result or "fault_date" in result
    if is_filled(result) and (figure == "filling" or not has_own_figure):
        return _plot_filled(Filling(with_station_axis(result)), station, figure, "the result")

    ids = np.atleast_1d(result["station"])
    row = _row_of(ids, np.resize(result.get("name", ""), len(ids)), station, "the result")
    if FUNCTION.name in result or "spectrum" in result:
        if row is not None and "station" in result.dims:
            result = result.isel(station=[row])
        _require_only("comparison" if "spectrum" in result else "eigenfunctions", figure)
        if "spectrum" in result:
            return comparison_figure(result)
        return eigenfunctions_figure(result[FUNCTION.name], result["station"].size)

    row = row if figure is None or figure in _OF_A_ROW else None
    returned = ReturnedResults(result, row)
    if figure in _OF_A_WHOLE_CLUSTERING and "other" in result.dims and not returned.is_whole:
        raise InputError(f"the figure {figure!r} needs every station of the tree; select none")
    return _draw(Contents(returned), None if row is None else 0, station, figure)


def _plot_filled(
    filling: Filling, station: str | None, figure: str | None, place: object
) -> Figure:
    """Draw a filled archive, or one of its stations. `place` names it in error messages."""
    if figure not in (None, "filling"):
        raise InputError(f"{place} is a filled archive, which has only the figure 'filling'")
    row = _row_of(filling.places["station"], filling.places["name"], station, place)
    return _labelled(filling_figure(filling, row), station, "filling")


def _require_only(own: str, figure: str | None) -> None:
    """Raise an InputError if another figure is asked for than the result's only one, `own`."""
    if figure not in (None, own):
        raise InputError(f"this result has only the figure {own!r}; leave out figure={figure!r}")


def _draw(contents: Contents, row: int | None, station: str | None, figure: str | None) -> Figure:
    """Draw the named figure, or else the figure of the station in `row`, or else the default."""
    defaults = (name for file, name in _DEFAULTS.items() if contents.results.has(file))
    default = next(defaults, "dendrogram")
    if figure is None and default in _OF_VALUES:
        figure = default
    if figure in _OF_A_ROW:
        return _labelled(_OF_A_ROW[figure](contents, row), station, figure)
    if figure is None and row is not None:
        name = station or contents.stations.at[row, "station"]
        return _labelled(station_figure(contents, row), name)
    figure = figure or default
    return _labelled(FIGURES[figure](contents), figure)


def _labelled(figure: Figure, *names: str | None) -> Figure:
    """Return the figure with a label, after which `dfts plot` names its file."""
    figure.set_label(" ".join(filter(None, names)))
    return figure


def _row_of(ids: Any, names: Any, wanted: str | None, place: object) -> int | None:
    """Return the row of the station whose id or name is `wanted`.

    If none is wanted, return 0 where there is only one station, and otherwise None. `place` names
    the results in error messages.
    """
    if wanted is None:
        return 0 if len(ids) == 1 else None
    ids, names = (pd.Series(each).astype(str) for each in (ids, names))
    rows = np.flatnonzero(ids == wanted)
    if not rows.size and wanted:
        rows = np.flatnonzero(names.str.casefold() == wanted.casefold())
    if rows.size == 1:
        return int(rows[0])
    if rows.size:
        some = ", ".join(ids.iloc[rows[:5]])
        raise InputError(f"{rows.size} stations are named {wanted!r}; give an id, such as {some}")
    close = difflib.get_close_matches(wanted, [*ids[:50_000], *names[:50_000].dropna()])
    remedy = f"the closest are {', '.join(close)}" if close else "its column `station` lists them"
    raise InputError(f"{place} has no station {wanted!r}; {remedy}")


def save_figure(figure: Figure, file: Location, *, overwrite: bool = False) -> None:
    """Save a figure in the format of the file's extension.

    An existing file that dfts did not draw is replaced only with `overwrite`.
    """
    file_format = file.name.rpartition(".")[2].lower()
    if file_format not in FORMATS:
        raise InputError(f"{file} needs to end in .png, .svg or .pdf")
    if file.exists() and not file.is_file():
        raise InputError(f"{file} is a folder; the output needs to be a file")
    if file.exists() and not overwrite and SIGNATURE.encode() not in file.read():
        raise InputError(
            f"{file} was not drawn by dfts; choose another output, or pass --overwrite"
        )
    file.write(rendered(figure, file_format))
