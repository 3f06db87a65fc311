"""The figures of a whole archive: its maps, its clusters' spectra, and its breaks over time.

The page draws the same with maps.js, clusters.js and changes.js, in page/assets.
"""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from dfts.errors import InputError
from dfts.phrases import counted
from dfts.report.contents import Contents
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.maps import Map
from dfts.report.overview import (
    BreakCounts,
    ClusterSpectrum,
    SeasonalSpectrum,
    break_scale,
    cluster_spectra,
    seasonal_spectra,
)
from dfts.report.palette import (
    BLUE,
    CLUSTERS,
    FAINT,
    INK,
    LAND,
    MIXED,
    MUTED,
    RED,
    SEASONS,
    SHORE,
    WATER,
    cluster_colour,
)
from dfts.report.scales import Scale
from dfts.report.wording import Wording
from dfts.stats.series import Floats

_MARKERS = "os^Dv"
_SEASON_MARKERS = "os^D"
_MOST_CLUSTERS = 12  # The figure of seasons shows only the largest clusters.
HOLLOW: dict[str, Any] = {"facecolors": "none", "edgecolors": MIXED, "linewidths": 0.5}


def map_figure(contents: Contents) -> Figure:
    """Draw a map of the stations by cluster, a map by the date of their break, or both.

    The map of breaks is left out if no station has one.
    """
    stations = contents.stations
    if (places := Map.of(contents)) is None:
        raise InputError(
            f"the stations of {contents.results.folder} have no coordinates, or their store has "
            "moved; `--stations FILE` gives them coordinates when they are read"
        )
    drawers = [_map_by_break] if "found" in stations and stations["found"].any() else []
    if "cluster" in stations or not drawers:
        drawers.insert(0, _map_by_cluster)
    across = len(drawers) if places.shape > 0.75 else 1
    down = len(drawers) // across
    height = min(4.5, places.shape * (FULL_WIDTH / across - 1.4)) + 0.75
    size = float(np.clip(2500 / np.isfinite(places.x).sum(), 2, 30))
    with drawing(FULL_WIDTH, down * height, layout="compressed") as figure:
        grid = figure.subplots(down, across, squeeze=False)
        for axes, draw in zip(grid.flat, drawers, strict=True):
            draw_shores(axes, places)
            draw(axes, contents, places, size)
            axes.set(xlim=places.x_limits, ylim=places.y_limits, aspect=places.aspect)
            axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
            axes.spines[:].set_visible(True)
            axes.grid()
    return figure


def draw_shores(axes: Axes, places: Map) -> None:
    if (rings := places.shores) is not None:
        land = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        axes.add_artist(PathPatch(land, facecolor=LAND, edgecolor=SHORE, lw=0.4, zorder=0))
        axes.set_facecolor(WATER)


def _map_by_cluster(axes: Axes, contents: Contents, places: Map, size: float) -> None:
    clusters = contents.cluster_of
    for cluster in np.unique(clusters):
        own, marker = clusters == cluster, _MARKERS[(cluster - 1) % len(_MARKERS)]
        look = {"color": cluster_colour(cluster), "marker": marker, "lw": 0} if cluster else HOLLOW
        axes.scatter(places.x[own], places.y[own], size, label=str(cluster or "none"), **look)
    axes.set_title("By cluster" if clusters.any() else "Stations")
    if 0 < clusters.max() <= len(CLUSTERS):
        scale = (25 / size) ** 0.5
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, markerscale=scale)


def _map_by_break(axes: Axes, contents: Contents, places: Map, size: float) -> None:
    """Colour each station by the date of its likeliest break, or leave it hollow if it has none."""
    stations, time = contents.stations, break_scale(contents)
    found, when = stations["found"].to_numpy(), contents.times(stations["last_before"])
    steady = ~found & ~np.isnan(when)
    axes.scatter(places.x[steady], places.y[steady], size, alpha=min(1, size / 8), **HOLLOW)
    dots = axes.scatter(places.x[found], places.y[found], size, when[found], lw=0)
    dots.set_clim(*time.limits)
    bar = axes.figure.colorbar(dots, cax=axes.inset_axes((1.02, 0, 0.025, 1)))
    bar.set_ticks(time.ticks, labels=time.labels)
    axes.set_title(f"{contents.wording.break_map}\n(hollow: no change shown)")


def spectra_figure(contents: Contents) -> Figure:
    """Draw a panel for each of the largest clusters, with the quartiles of its spectra."""
    if not (spectra := cluster_spectra(contents)):
        raise InputError(
            f"{contents.results.folder} lacks spectra or clusters; `dfts run` makes both"
        )
    scale, clusters = contents.scales["frequency"], contents.clusters.set_index("cluster")
    typical = [contents.label(clusters.at[each.cluster, "row"], 30) for each in spectra]
    across = 2 if len(spectra) == 4 else min(3, len(spectra))
    down = math.ceil(len(spectra) / across)
    with drawing(FULL_WIDTH, 0.5 + 1.9 * down, texts=[*typical, contents.wording.units]) as figure:
        grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        for axes, spectrum, label in zip(grid, spectra, typical, strict=False):
            draw_cluster_spectrum(axes, scale.values, spectrum)
            [dotted] = axes.plot(scale.values, spectrum.typical, ":", color=INK, lw=1)
            axes.legend([dotted], [label], fontsize=6, handlelength=1.3)
            size = counted(clusters.at[spectrum.cluster, "n_stations"], "station")
            axes.set_title(f"Cluster {spectrum.cluster}: {size}")
            use_scale(axes, scale)
        use_spectrum_axis(grid[0], contents.wording)
        for axes in grid[::across]:
            axes.set_ylabel(contents.wording.panels["spectrum"][1])
        for axes in grid[len(spectra) :]:
            axes.remove()
        key = "Line: the median. Band: the middle half. Dotted: the most typical station."
        figure.supxlabel(key, size=7, color=MUTED)
    return figure


def breaks_figure(contents: Contents) -> Figure:
    """Draw the number of breaks over time, as stacked bars of rises and falls."""
    if "time" not in contents.scales:
        raise InputError(f"{contents.results.folder} holds no breaks; `dfts breaks` finds them")
    bars, (rose, fell) = BreakCounts.of(contents), contents.wording.directions
    with drawing(FULL_WIDTH, 2.8) as figure:
        axes = figure.add_subplot(title=contents.wording.counted_breaks, ylabel=bars.unit)
        axes.bar(bars.middles, bars.rises, 0.85 * bars.width, color=RED, label=rose)
        axes.bar(bars.middles, bars.falls, 0.85 * bars.width, bars.rises, color=BLUE, label=fell)
        axes.set_ylim(0, 1.1 * max(1, (bars.rises + bars.falls).max()))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.legend()
        use_scale(axes, contents.scales["time"])
    return figure


def use_scale(axes: Axes, scale: Scale) -> None:
    """Give a panel the ticks, limits and title of a horizontal scale."""
    axes.set_xticks(scale.ticks, scale.labels)
    axes.set(xlim=scale.limits, xlabel=scale.title)
    axes.grid(axis="y")


def use_spectrum_axis(axes: Axes, wording: Wording) -> None:
    """Set up the vertical axis of a panel of spectra, whose lines must already be drawn."""
    if not wording.log_spectra:
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
        return
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def draw_cluster_spectrum(axes: Axes, x: Floats, spectrum: ClusterSpectrum) -> None:
    """Draw a cluster's median spectrum on the band between its quartiles."""
    colour = cluster_colour(spectrum.cluster)
    axes.fill_between(x, spectrum.low, spectrum.high, color=colour, alpha=0.18, lw=0)
    axes.plot(x, spectrum.median, color=colour, label=f"cluster {spectrum.cluster}")


def seasons_figure(contents: Contents) -> Figure:
    """Draw each cluster's spectrum in each season, beside a map of its stations if there is one."""
    if not (spectra := seasonal_spectra(contents)):
        raise InputError(
            f"{contents.results.folder} has no spectra by season; `dfts cluster` makes them from "
            "daily values, with --distance seasonal or correlation"
        )
    clusters = contents.clusters[contents.clusters["cluster"].isin(spectra)][:_MOST_CLUSTERS]
    places = Map.of(contents)
    typical = [contents.label(row, 44) for row in clusters["row"]]
    across = 2 if places else min(2, len(clusters))
    down = len(clusters) if places else math.ceil(len(clusters) / across)
    with drawing(FULL_WIDTH, 0.9 + 1.7 * down, texts=[*typical, contents.wording.units]) as figure:
        grid = figure.subplots(down, across, squeeze=False)
        panels = grid[:, 0] if places else grid.ravel()
        top = max(each.high.max() for own in spectra.values() for each in own)
        for n, cluster in enumerate(clusters.itertuples()):
            _draw_seasons(panels[n], spectra[cluster.cluster])
            title = f"Cluster {cluster.cluster}: {counted(cluster.n_stations, 'station')}"
            panels[n].set(title=title, ylim=(0, 1.05 * top), ylabel=contents.wording.band_deviation)
            if places:
                _draw_cluster_map(
                    grid[n, 1], places, contents.cluster_of, cluster.cluster, cluster.row
                )
                grid[n, 1].set_title(f"★ {typical[n]}", weight="normal", size=7)
        for axes in panels[len(clusters) :]:
            axes.remove()
        panels[len(clusters) - 1].set_xlabel("Period (days)")
        figure.legend(handles=panels[0].lines, loc="outside upper left", ncols=4)
        key = "Lines: the median. Bands: the middle half. Seasons are each station's own."
        if places:
            key += " Star: the most typical."
        figure.supxlabel(key, size=7, color=MUTED)
    return figure


def _draw_seasons(axes: Axes, seasons: list[SeasonalSpectrum]) -> None:
    for each, colour, marker in zip(seasons, SEASONS, _SEASON_MARKERS, strict=True):
        axes.fill_between(each.bands, each.low, each.high, color=colour, alpha=0.18, lw=0)
        axes.plot(each.bands, each.median, color=colour, marker=marker, ms=3, label=each.season)
    axes.grid(axis="y")


def _draw_cluster_map(
    axes: Axes, places: Map, clusters: np.ndarray, cluster: int, typical: int
) -> None:
    """Draw a cluster's stations among all the others, with a star on the one in row `typical`."""
    size, own = float(np.clip(1500 / np.isfinite(places.x).sum(), 1, 16)), clusters == cluster
    draw_shores(axes, places)
    for rows, colour in ((~own, FAINT), (own, cluster_colour(cluster))):
        many = rows.sum() > 2000
        axes.scatter(places.x[rows], places.y[rows], size, color=colour, lw=0, rasterized=many)
    axes.scatter(places.x[typical], places.y[typical], 60, color=INK, marker="*", lw=0)
    use_degrees(axes, places)


def use_degrees(axes: Axes, places: Map) -> None:
    """Frame a small map, and label its ticks in degrees."""
    axes.set(xlim=places.x_limits, ylim=places.y_limits, aspect=places.aspect, anchor="W")
    axes.xaxis.set_major_formatter("{x:g}°E")
    axes.yaxis.set_major_formatter("{x:g}°N")
    axes.locator_params(nbins=4)
    axes.spines[:].set_visible(True)
