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
from dfts.report.baselines import rebased
from dfts.report.contents import (
    BREAKS,
    CLASSES,
    DPCA,
    FILLED,
    FLAGS,
    HOMOGENISATION,
    SPECTRA,
    Contents,
    station_label,
)
from dfts.report.eigenfunctions import FUNCTION
from dfts.report.figures.archive import breaks_figure, map_figure, seasons_figure, spectra_figure
from dfts.report.figures.by_index import (
    autocorrelation_figure,
    bandwidth_figure,
    dpca_figure,
    shares_figure,
)
from dfts.report.figures.checks import checks_figure
from dfts.report.figures.climate import normals_figure, stored, trends_figure
from dfts.report.figures.coherence import COHERENCE, coherence_figure, stored_coherence
from dfts.report.figures.comparison import comparison_figure, pairs_figure
from dfts.report.figures.curves import curves_figure
from dfts.report.figures.dendrogram import dendrogram_figure
from dfts.report.figures.diagnostics import diagnostics_figure
from dfts.report.figures.faults import faults_figure
from dfts.report.figures.filling import filling_figure
from dfts.report.figures.groups import classes_figure, tests_figure
from dfts.report.figures.operators import (
    eigenfunctions_figure,
    eigenfunctions_of_spectra,
    traces_figure,
)
from dfts.report.figures.station import station_figure
from dfts.report.figures.style import FORMATS, SIGNATURE, rendered
from dfts.report.filling import Filling, is_filled
from dfts.report.returned import ReturnedResults, with_station_axis
from dfts.store.archive import detail_of, is_meant_for_a_store, open_archive, station_ids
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


def _stored_curves_figure(contents: Contents, row: int | None) -> Figure:
    """Draw the curves of the station in `row`, from the store that a folder's results are of."""
    archive = contents.results.archive
    if archive is None or "value" not in archive:
        raise InputError(f"{contents.results.folder} has no curves; give the store itself")
    station = None if row is None else contents.stations.at[row, "station"]
    options = contents.results.stages.get("coordinates", {}).get("options", {})
    return _plot_curves(archive, station, options, "its store")


def _plot_curves(archive: xr.Dataset, station: str | None, options: Any, place: object) -> Figure:
    places = pd.DataFrame({"station": station_ids(archive), "name": detail_of(archive, "name")})
    if (row := _row_of(places["station"], places["name"], station, place)) is None:
        raise InputError("the figure 'curves' is of one station; name it")
    figure = curves_figure(archive, row, station_label(places, row, 60), options)
    return _labelled(figure, station, "curves")


_OF_THE_WHOLE: dict[str, Callable[[Contents], Figure]] = {
    "dendrogram": dendrogram_figure,
    "distances": partial(dendrogram_figure, with_distances=True),
    "tests": tests_figure,
    "classes": classes_figure,
    "map": map_figure,
    "spectra": _any_spectra_figure,
    "seasons": seasons_figure,
    "breaks": breaks_figure,
    "faults": faults_figure,
    "diagnostics": diagnostics_figure,
}
# These draw the station in a row, or all the stations if that is None.
_OF_A_ROW: dict[str, Callable[[Contents, int | None], Figure]] = {
    "curves": _stored_curves_figure,
    "shares": shares_figure,
    "autocorrelation": autocorrelation_figure,
    "bandwidth": bandwidth_figure,
    "eigenfunctions": eigenfunctions_of_spectra,
    "dpca": dpca_figure,
    "normals": lambda contents, row: normals_figure(stored(contents, "normals"), row),
    "trends": lambda contents, row: trends_figure(stored(contents, "trends"), row),
    "checks": checks_figure,
    "filling": _stored_filling_figure,
}
# These draw a folder's pairs of stations: all of them, or those that include a station.
_OF_PAIRS: dict[str, Callable[[Contents, str | None], Figure]] = {
    "comparison": _stored_pairs_figure,
    "coherence": lambda contents, id: coherence_figure(stored_coherence(contents.results), id),
}
FIGURES = (*_OF_THE_WHOLE, *_OF_A_ROW, *_OF_PAIRS)
_OF_A_WHOLE_CLUSTERING = ("dendrogram", "distances", "seasons", "tests")
# The default figure is that of the first of these files that the results have.
_DEFAULTS = {
    "linkage.npy": "dendrogram",
    HOMOGENISATION: "faults",
    BREAKS: "breaks",
    SPECTRA: "spectra",
    "diagnostics.csv": "diagnostics",
    "clusters.csv": "map",
    "trends.zarr": "trends",
    "normals.zarr": "normals",
    DPCA: "dpca",
    CLASSES: "classes",
    _PAIRS: "comparison",
    COHERENCE: "coherence",
    "comparison.png": "comparison",
    FLAGS: "checks",
    FILLED: "filling",
}
# The figures that are also a station's default, where they are the default of the results.
_ALSO_A_STATIONS_DEFAULT = ("checks", "filling", "dpca", "normals", "trends")


def plot(
    results: xr.Dataset | xr.DataArray | Place,
    station: str | None = None,
    *,
    figure: str | None = None,
    baseline: str | tuple[int, int] | None = None,
) -> Figure:
    """Draw one station's results, or a figure of all the stations.

    The figure is not known to pyplot: save it with its `savefig`, or let a notebook show it.

    Parameters
    ----------
    results
        What any of the analyses returned, or a selection of its stations; or the path or URL of a
        folder of results, or of a store.
    station
        A station's id, or its name if no other has it. It may be left out if there is only one
        station. If the result is lazy, only this station's chunk is computed, so the figure gives
        no q-values.
    figure
        One of "dendrogram", "distances", "tests", "classes", "map", "spectra", "seasons", "breaks",
        "faults" and "diagnostics"; or, with or without a station, "curves", "shares",
        "autocorrelation", "bandwidth", "eigenfunctions", "dpca", "normals", "trends", "checks",
        "filling", "comparison" and "coherence". By default it is the station's own figure, or
        without a station, the one that best shows these results.
    baseline
        The years, such as "1961-1990", about whose mean the figure "trends" draws the region.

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
    if station is not None and figure in _OF_THE_WHOLE:
        raise InputError("ask for a station, or for a figure of the whole archive, but not both")
    # It may be an element of a DataArray.
    station = None if station is None else str(np.asarray(station))
    if baseline is not None:
        if isinstance(results, str | os.PathLike):
            results = stored(Contents(Results(results)), "trends")
        is_of_the_region = station is None and figure in (None, "trends")
        if not (is_of_the_region and isinstance(results, xr.Dataset) and "region_fit" in results):
            raise InputError("--baseline is for the region's figure 'trends'; leave it out")
        return _labelled(trends_figure(rebased(results, baseline), None), "trends")
    if isinstance(results, xr.Dataset | xr.DataArray):
        return _plot_returned(results, station, figure)
    if not isinstance(results, str | os.PathLike):
        raise InputError(f"a {type(results).__name__} cannot be drawn; give a result or its folder")
    if is_meant_for_a_store(store := Location.of(results)):
        if figure == "curves":
            return _plot_curves(open_archive(store), station, {}, store)
        return _plot_filled(Filling.of_store(store), station, figure, store)

    contents = Contents(Results(results))
    contents.results.require_current()
    stations = contents.stations
    if figure is None and stations.empty and _default(contents) in _OF_PAIRS:
        figure = _default(contents)
    if figure in _OF_PAIRS:
        return _draw(contents, None, station, figure)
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
    if figure == "curves" and "value" in result:
        return _plot_curves(with_station_axis(result), station, {}, "the archive")
    if "phase_lag" in result:
        _require_only("coherence", figure)
        return coherence_figure(result, station)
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
    if "baseline" in result.attrs:
        name, draw = ("trends", trends_figure) if "trend" in result else ("normals", normals_figure)
        _require_only(name, figure)
        return _labelled(draw(with_station_axis(result), row), station, name)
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


def _default(contents: Contents) -> str:
    defaults = (name for file, name in _DEFAULTS.items() if contents.results.has(file))
    return next(defaults, "dendrogram")


def _draw(contents: Contents, row: int | None, station: str | None, figure: str | None) -> Figure:
    """Draw the named figure, or else the figure of the station in `row`, or else the default."""
    default = _default(contents)
    if figure is None and (row is None or default in _ALSO_A_STATIONS_DEFAULT):
        figure = default
    if figure is None and row is not None:
        name = station or contents.stations.at[row, "station"]
        return _labelled(station_figure(contents, row), name)
    if figure in _OF_A_ROW:
        return _labelled(_OF_A_ROW[figure](contents, row), station, figure)
    if figure in _OF_PAIRS:
        return _labelled(_OF_PAIRS[figure](contents, station), station, figure)
    return _labelled(_OF_THE_WHOLE[figure or default](contents), figure)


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
