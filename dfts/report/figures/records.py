"""The panels that the figures of checking and of filling share."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from string import ascii_lowercase

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from dfts.phrases import shortened
from dfts.report.figures.archive import HOLLOW, draw_shores, use_degrees, use_scale
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.maps import Map
from dfts.report.palette import FAINT, MIXED, MUTED, PALE_BLUE
from dfts.report.records import Records
from dfts.stats.series import Floats

_MOST_RANKED = 8  # Without a map, the stations with the highest values are named.
_NOTE_WIDTH = 135  # characters in a line of a note
_LEAST_CONTEXT = 15  # points on each side of what a close-up shows
_DENSE = 5000  # A line of more points than this covers its panel.
_DARK_FOR_MORE = ListedColormap(colormaps["viridis"](np.linspace(0.92, 0, 256)))


@contextmanager
def record_drawing(
    title: str, note: str, close_ups: int, texts: Sequence[str]
) -> Iterator[tuple[Figure, Axes, list[Axes]]]:
    """Yield a station's figure, its wide panel, and the close-ups below that in pairs."""
    rows = math.ceil(close_ups / 2)
    with drawing(FULL_WIDTH, 2.9 + 1.65 * rows, texts=[title, note, *texts]) as figure:
        figure.suptitle(title, x=0.01, ha="left", size=11, weight="bold")
        grid = figure.add_gridspec(1 + rows, 2, height_ratios=[1.35, *[1] * rows])
        places = [grid[1 + n // 2, n % 2] for n in range(close_ups)]
        if close_ups % 2:
            places[-1] = grid[rows, :]
        yield (
            figure,
            figure.add_subplot(grid[0, :]),
            [figure.add_subplot(place) for place in places],
        )
        write_note(figure, note)
        letter_panels(figure.axes)


def write_note(figure: Figure, note: str) -> None:
    """Write a few sentences under a figure."""
    figure.supxlabel(textwrap.fill(note, _NOTE_WIDTH), x=0.01, ha="left", size=7, color=MUTED)


def letter_panels(panels: Sequence[Axes]) -> None:
    """Put (a), (b) and so on before the panels' titles."""
    for letter, axes in zip(ascii_lowercase, panels, strict=False):
        axes.set_title(f"({letter}) {axes.get_title('left')}")


def write_in_empty(axes: Axes, text: str) -> None:
    """Say in the middle of a panel why it is empty."""
    axes.text(0.5, 0.5, text, color=MUTED, ha="center", va="center", transform=axes.transAxes)
    axes.set_yticks([])


def own_span(record: Records, *spans: range) -> range:
    """Return the points from a record's first value to its last, widened to hold the `spans`."""
    points = np.flatnonzero(~np.isnan(record.observed) | ~np.isnan(record.filled))
    ends = [*points[:1], *points[-1:], *(end for span in spans for end in (span[0], span[-1]))]
    return range(min(ends), max(ends) + 1) if ends else range(len(record.dates))


def surroundings(record: Records, span: range) -> range:
    """Return a span of points with enough on each side to show what is usual there."""
    margin = max(_LEAST_CONTEXT, len(span) // 3)
    return range(max(0, span.start - margin), min(len(record.dates), span.stop + margin))


def draw_values(axes: Axes, values: Floats, points: range, colour: str, label: str = "") -> None:
    """Draw some points of a record as a line, with dots where there is room or a value is alone."""
    x, y = np.array(points), values[points.start : points.stop]
    width = float(np.clip(12 / len(x) ** 0.5, 0.25, 0.9))
    axes.plot(x, y, color=colour, lw=width, label=label, rasterized=len(x) > _DENSE)
    is_gap = np.pad(np.isnan(y), 1, constant_values=True)
    has_dot = ~is_gap[1:-1] & (is_gap[:-2] & is_gap[2:] | (len(x) <= 120))
    axes.plot(x[has_dot], y[has_dot], ".", color=colour, ms=3 * width)


def draw_background(axes: Axes, record: Records, points: range) -> None:
    """Draw a whole record's observations, pale enough for marks to stand out against them."""
    draw_values(axes, record.observed, points, FAINT if len(points) > _DENSE else MIXED)
    if np.isnan(record.observed).all() and np.isnan(record.filled).all():
        write_in_empty(axes, "No value")


def use_dates(axes: Axes, record: Records, points: range, units: str) -> None:
    """Give a panel an axis of dates for these points, and the title of its axis of values."""
    is_wide = axes.get_subplotspec().colspan == range(2)  # type: ignore[union-attr]
    use_scale(axes, record.scale(points, 7 if is_wide else 3))
    axes.set_ylabel(units)


def draw_by_station(
    axes: Axes, stations: pd.DataFrame, values: pd.Series, places: Map | None, *, log: bool = False
) -> None:
    """Draw a number for each station on a map, or name the highest if there is no map.

    A station whose number is 0 is hollow, and one that has none is a cross. With `log`, the
    colours are on a logarithmic scale where the numbers span more than a power of ten.
    """
    values = values.astype(float).reset_index(drop=True)
    shown = values[values > 0].sort_values(kind="stable")  # The highest are drawn on top.
    if places is None:
        _name_highest(axes, stations, shown[::-1][:_MOST_RANKED])
        return
    size = float(np.clip(1500 / np.isfinite(places.x).sum(), 1.5, 22))
    many = len(values) > 2000
    draw_shores(axes, places)
    is_zero, is_blank = (values == 0).to_numpy(), values.isna().to_numpy()
    axes.scatter(places.x[is_zero], places.y[is_zero], size, rasterized=many, **HOLLOW)
    axes.scatter(places.x[is_blank], places.y[is_blank], size, MUTED, marker="x", lw=0.5)
    if len(shown):
        log = log and shown.max() > 10 * shown.min()
        x, y, norm = places.x[shown.index], places.y[shown.index], LogNorm() if log else Normalize()
        dots = axes.scatter(
            x, y, size, shown, cmap=_DARK_FOR_MORE, norm=norm, lw=0, zorder=3, rasterized=many
        )
        bar = axes.figure.colorbar(dots, cax=axes.inset_axes((1.03, 0, 0.04, 1)), format="{x:g}")
        if log:
            is_short = shown.max() < 100 * shown.min()
            bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 3) if is_short else (1,)))
            bar.ax.yaxis.set_minor_formatter(NullFormatter())
    use_degrees(axes, places)


def map_note(values: pd.Series, if_zero: str) -> Iterator[str]:
    """Yield a sentence for each kind of mark without a colour that `draw_by_station` has drawn."""
    if (values == 0).any():
        yield f"Hollow stations {if_zero}."
    if values.isna().any():
        yield "Crosses were set aside, or have no values."


def _name_highest(axes: Axes, stations: pd.DataFrame, highest: pd.Series) -> None:
    if highest.empty:
        write_in_empty(axes, "None at any station")
        axes.set_xticks([])
        return
    axes.barh(range(len(highest)), highest, 0.7, color=PALE_BLUE)
    names = [shortened(name, 20) for name in stations["station"].iloc[highest.index]]
    axes.set_yticks(range(len(highest)), names)
    axes.set_ylim(_MOST_RANKED - 0.5, -0.5)
    axes.locator_params("x", nbins=4)
    axes.grid(axis="x")


def map_height(places: Map | None) -> float:
    """Return the height in inches of a row of panels, each of which is half a figure wide."""
    return float(np.clip(2.7 * places.shape, 1.5, 3)) if places else 1.5
