"""Each cluster's spectrum by season, beside its map. assets/seasons.js draws them in the page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dfts.errors import InputError
from dfts.report.contents import Contents
from dfts.report.figures.archive import draw_shores
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.overview import Map, SeasonalSpectrum, seasonal_spectra
from dfts.report.palette import FAINT, INK, MUTED, SEASONS, cluster_colour
from dfts.report.wording import counted

_MOST_CLUSTERS = 12
_MARKERS = "os^D"


def seasons_figure(contents: Contents) -> Figure:
    if not (spectra := seasonal_spectra(contents)):
        raise InputError(
            f"{contents.results.folder} has no spectra by season; `dfts cluster` makes them from "
            "daily values, with --distance seasonal or correlation"
        )
    clusters = contents.clusters[contents.clusters["cluster"].isin(spectra)][:_MOST_CLUSTERS]
    places = Map.of(contents)
    typical = [contents.label(row, 44) for row in clusters["row"]]
    across = 2 if places else min(2, len(clusters))
    down = len(clusters) if places else -(-len(clusters) // across)
    with drawing(FULL_WIDTH, 0.9 + 1.7 * down, texts=[*typical, contents.wording.units]) as figure:
        grid = figure.subplots(down, across, squeeze=False)
        panels = grid[:, 0] if places else grid.ravel()
        top = max(each.high.max() for own in spectra.values() for each in own)
        for n, cluster in enumerate(clusters.itertuples()):
            _draw_spectra(panels[n], spectra[cluster.cluster])
            title = f"Cluster {cluster.cluster}: {counted(cluster.n_stations, 'station')}"
            panels[n].set(title=title, ylim=(0, 1.05 * top), ylabel=contents.wording.band_deviation)
            if places:
                _draw_map(grid[n, 1], places, contents.cluster_of, cluster.cluster, cluster.row)
                grid[n, 1].set_title(f"★ {typical[n]}", weight="normal", size=7)
        for axes in panels[len(clusters) :]:
            axes.remove()
        panels[len(clusters) - 1].set_xlabel("Period (days)")
        figure.legend(handles=panels[0].lines, loc="outside upper left", ncols=4)
        key = "Lines: the median. Bands: the middle half. Seasons are each station's own."
        figure.supxlabel(key + " Star: the most typical." * bool(places), size=7, color=MUTED)
    return figure


def _draw_spectra(axes: Axes, seasons: list[SeasonalSpectrum]) -> None:
    for each, colour, marker in zip(seasons, SEASONS, _MARKERS, strict=True):
        axes.fill_between(each.bands, each.low, each.high, color=colour, alpha=0.18, lw=0)
        axes.plot(each.bands, each.median, color=colour, marker=marker, ms=3, label=each.season)
    axes.grid(axis="y")


def _draw_map(axes: Axes, places: Map, clusters: np.ndarray, cluster: int, typical: int) -> None:
    size, own = float(np.clip(1500 / np.isfinite(places.x).sum(), 1, 16)), clusters == cluster
    draw_shores(axes, places)
    for rows, colour in ((~own, FAINT), (own, cluster_colour(cluster))):
        many = rows.sum() > 2000
        axes.scatter(places.x[rows], places.y[rows], size, color=colour, lw=0, rasterized=many)
    axes.scatter(places.x[typical], places.y[typical], 60, color=INK, marker="*", lw=0)
    axes.set(xlim=places.x_limits, ylim=places.y_limits, aspect=places.aspect, anchor="W")
    axes.xaxis.set_major_formatter("{x:g}°E")
    axes.yaxis.set_major_formatter("{x:g}°N")
    axes.locator_params(nbins=4)
    axes.spines[:].set_visible(True)
