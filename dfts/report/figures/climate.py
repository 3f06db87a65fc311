"""The figures of normals and of trends, for one station or for all."""

import calendar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dfts.declare import years_of_baseline
from dfts.errors import InputError
from dfts.report.branches import even_sample
from dfts.report.contents import Contents, station_label
from dfts.report.figures.archive import draw_shores, use_degrees
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.maps import Map
from dfts.report.palette import FAINT, INK, MUTED, PALE_RED, RED, SEASONS
from dfts.store.schema import printed_units

_MOST_LINES = 300


def stored(contents: Contents, name: str) -> xr.Dataset:
    """Return the stored `normals` or `trends`, with the stations' names and positions."""
    results = contents.results
    if not results.has(f"{name}.zarr"):
        raise InputError(f"{results.folder} has no {name}; `dfts {name}` gives them")
    places = contents.stations[["name", "latitude", "longitude"]]
    details = {str(name): ("station", column.to_numpy()) for name, column in places.items()}
    found = results.arrays(f"{name}.zarr").assign_coords(details)
    return found.assign(results.region()) if name == "trends" else found


def _places(found: xr.Dataset) -> pd.DataFrame:
    blanks = {"station": "", "name": "", "latitude": np.nan, "longitude": np.nan}
    columns = {n: found[n].to_numpy() if n in found else blank for n, blank in blanks.items()}
    return pd.DataFrame(columns)


def _with_units(words: str, found: xr.Dataset, per: str = "") -> str:
    units = f"{printed_units(found.attrs['units'])} {per}".strip()
    return f"{words} ({units})" if units else words


def normals_figure(found: xr.Dataset, row: int | None) -> Figure:
    """Draw a station's monthly normals, or those of all the stations and their median."""
    title = "All stations" if row is None else station_label(_places(found), row, 60)
    rows = even_sample(found.sizes["station"], _MOST_LINES) if row is None else [row]
    normals = pd.DataFrame(found["normal"][rows, :12].to_numpy())
    with drawing(FULL_WIDTH, 3.2, texts=[title]) as figure:
        axes = figure.add_subplot(title=f"{title}: normals of {found.attrs['baseline']}")
        if row is None:
            axes.plot(normals.T, color=FAINT, lw=0.6)
        axes.plot(normals.median(), "o-", color=INK, ms=3, label="Median")
        if row is None:
            axes.legend()
        axes.set_xticks(range(12), calendar.month_abbr[1:])
        axes.set_ylabel(_with_units(f"Monthly {found.attrs['statistic']}", found))
    return figure


def trends_figure(found: xr.Dataset, row: int | None) -> Figure:
    """Draw a station's trends, or the region's with a map of the stations' annual ones."""
    places = _places(found)
    chart = Map.of_stations(places) if row is None else None
    title = "The region" if row is None else station_label(places, row, 50)
    heights = [2.7, *([min(3.6, 5.5 * chart.shape) + 0.6] if chart else [])]
    with drawing(FULL_WIDTH, sum(heights), texts=[title]) as figure:
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        series, seasons = parts[0].subplots(1, 2, width_ratios=[2.6, 1])
        if row is None:
            _draw_region(series, found)
            _draw_seasons(seasons, found, "region_")
        else:
            _draw_station(series, own := found.isel(station=row))
            _draw_seasons(seasons, own, "")
        series.set(title=f"(a) {title}", xlabel="Year")
        series.locator_params("x", integer=True)
        if chart:
            _draw_map(parts[1].add_subplot(), found.sel(season="annual"), chart)
    return figure


def _draw_region(axes: Axes, found: xr.Dataset) -> None:
    annual = found.sel(season="annual")
    years, (start, end) = annual["cycle"], years_of_baseline(found.attrs["baseline"])
    low, high = annual["region_fit_low"], annual["region_fit_high"]
    span = max(start, years[0].item()) - 0.5, min(end, years[-1].item()) + 0.5
    axes.axvspan(*span, color=FAINT, alpha=0.5, lw=0, label=f"Baseline, {start}–{end}")
    axes.axhline(0, color=MUTED, lw=0.6)
    axes.fill_between(years, low, high, color=PALE_RED, alpha=0.6, lw=0, label="95% band")
    axes.plot(years, annual["region_anomaly"], ".-", color=INK, lw=0.8, ms=2)
    axes.plot(years, annual["region_fit"], color=RED, label="Trend")
    axes.set_ylabel(_with_units(f"Annual {found.attrs['statistic']} less baseline", found))
    axes.margins(y=0.15)
    axes.legend(loc="upper left", ncols=3)


def _draw_station(axes: Axes, own: xr.Dataset) -> None:
    values, trend = own["series"].sel(season="annual").to_series(), own["trend"][0].to_numpy()
    axes.plot(values, ".-", color=INK, lw=0.8, ms=2)
    years = values.dropna().index.to_series()
    axes.plot(values.mean() + trend * (years - years.mean()) / 100, color=RED)
    axes.set_ylabel(_with_units(f"Annual {own.attrs['statistic']}", own))


def _draw_seasons(axes: Axes, found: xr.Dataset, prefix: str) -> None:
    trend, low, high = (found[f"{prefix}trend{end}"].to_numpy() for end in ("", "_low", "_high"))
    places, colours = range(len(trend)), [INK, *SEASONS]
    axes.axhline(0, color=MUTED, lw=0.6)
    axes.vlines(places, low, high, colours)
    axes.scatter(places, trend, 14, colours, zorder=3)
    axes.set_xticks(places, ["Year", *np.char.upper(found["season"][1:].to_numpy().tolist())])
    axes.set(title="(b) Trends, 95% intervals", xlim=(-0.5, len(trend) - 0.5))
    axes.set_ylabel(_with_units("Trend", found, "a century"))


def _draw_map(axes: Axes, annual: xr.Dataset, chart: Map) -> None:
    trend = annual["trend"].to_numpy()
    is_clear = (annual["trend_low"] * annual["trend_high"]).to_numpy() > 0
    limit = np.nanquantile(np.abs(trend), 0.95) if np.isfinite(trend).any() else 1
    size = float(np.clip(4000 / len(trend), 3, 45))
    colours = "BrBG" if annual.attrs["statistic"] == "total" else "RdBu_r"
    sizes = np.where(is_clear, size, size / 3)
    draw_shores(axes, chart)
    dots = axes.scatter(chart.x, chart.y, sizes, trend, cmap=colours, edgecolors=MUTED, lw=0.3)
    dots.set_clim(-limit, limit)
    bar = axes.figure.colorbar(dots, cax=axes.inset_axes((1.03, 0, 0.03, 1)), extend="both")
    bar.set_label(_with_units("Trend", annual, "a century"))
    use_degrees(axes, chart)
    axes.set(anchor="C", title="(c) Each station over its own years\n(small: the interval holds 0)")
