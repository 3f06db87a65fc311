"""The figures of filling: that of the whole network, and that of one station."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dfts.phrases import counted
from dfts.report.contents import station_label
from dfts.report.figures.archive import use_scale
from dfts.report.figures.records import (
    draw_background,
    draw_by_station,
    draw_values,
    letter_panels,
    map_height,
    map_note,
    own_span,
    record_drawing,
    surroundings,
    use_dates,
    write_in_empty,
    write_note,
)
from dfts.report.figures.style import ABOVE, FULL_WIDTH, drawing
from dfts.report.filling import Filling
from dfts.report.maps import Map
from dfts.report.palette import BLUE, MUTED, PALE_BLUE, PALE_RED
from dfts.report.records import Records
from dfts.stats.series import Mask

_MOST_CLOSE_UPS = 4
_BAND = 1.96  # standard errors to either side of a filled value, for 95%
_LONGEST_SHOWN = {"day": 180, "month": 60, "value": 180}  # Of a longer gap, only one end shows.


def filling_figure(filling: Filling, row: int | None = None) -> Figure:
    """Draw the filled values of the station in `row`, or how much of the network is filled."""
    return _network_figure(filling) if row is None else _station_figure(filling, row)


def _network_figure(filling: Filling) -> Figure:
    """Draw the filled share and the standard error, each through time and over the stations."""
    stations, time, places = filling.stations, filling.over_time, Map.of_stations(filling.places)
    error_title = filling.wording.standard_error
    shown = [stations.nlargest(20, name)["station"] for name in ("filled_share", "mean_error")]
    height = map_height(places) + 0.5
    with drawing(FULL_WIDTH, 3.9 + height, texts=[error_title, *shown[0], *shown[1]]) as figure:
        grid = figure.add_gridspec(2, 1, height_ratios=[3.5, height])
        above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        shares, errors = above.subplots(2, height_ratios=[1.4, 1])
        for bars in time.bars:
            look = {"color": bars.colour, "label": bars.name}
            shares.bar(time.bins.middles, bars.counts, 0.85 * time.bins.width, bars.base, **look)
        shares.set(title="Gaps over time", ylabel=time.unit)
        shares.legend(handlelength=1, **ABOVE)
        errors.plot(time.bins.middles, time.errors, ".-", color=BLUE, ms=2.5)
        errors.set(title="Mean standard error of the filled values", ylabel=filling.wording.units)
        for axes in (shares, errors):
            axes.use_sticky_edges = False
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
            use_scale(axes, time.bins.scale)
        shares.set_xlabel("")
        if not any(bars.counts.any() for bars in time.bars):
            write_in_empty(shares, "No record has a gap")
        if np.isnan(time.errors).all():
            write_in_empty(errors, "No value was filled")

        left, right = below.subplots(1, 2)
        draw_by_station(left, stations, stations["filled_share"], places, log=True)
        mean_errors = stations["mean_error"].mask(stations["filled_share"] == 0, 0)
        draw_by_station(right, stations, mean_errors, places)
        left.set_title("Share filled (%)")
        right.set_title(error_title)
        letter_panels([shares, errors, left, right])
        write_note(figure, " ".join(_network_note(filling, places is not None)))
    return figure


def _network_note(filling: Filling, has_map: bool) -> Iterator[str]:
    stations = filling.stations
    yield _counts_sentence(*stations[["n_observed", "n_filled", "n_unfilled"]].sum().astype(int))
    if not filling.is_extended:
        yield "The time before a station's first value and after its last is not counted."
    if (read := filling.over_time.n_stations) < len(stations):
        yield f"Panels (a) and (b) are of {read:,} of the {len(stations):,} stations."
    if has_map:
        yield from map_note(stations["filled_share"], "have no filled value")


def _counts_sentence(observed: int, filled: int, missing: int) -> str:
    return (
        f"{counted(observed, 'value')} observed, {filled:,} filled and {missing:,} still missing."
    )


def _station_figure(filling: Filling, row: int) -> Figure:
    """Draw a station's whole record, and below it a few of its filled gaps."""
    record, units = Records.of(filling.archive, row), filling.wording.panels["annual"][1]
    is_filled = ~np.isnan(record.filled)
    is_missing = record.gaps(filling.is_extended) & ~is_filled
    gaps = [gap for gap in _runs(is_filled | is_missing) if is_filled[gap.start : gap.stop].any()]
    chosen = _of_every_length(gaps)
    title = station_label(filling.places, row, 70)
    note = " ".join(_station_note(filling, record, is_missing, len(gaps), chosen))
    with record_drawing(title, note, len(chosen), [units]) as (figure, whole, close_ups):
        points = own_span(record, *_runs(is_missing))
        draw_background(whole, record, points)
        draw_values(whole, record.filled, points, BLUE)
        _shade_missing(whole, is_missing)
        use_dates(whole, record, points, units)
        whole.set_title("The record")
        key = [
            Line2D([], [], color=MUTED, label="observed"),
            *([Line2D([], [], color=BLUE, label="filled")] if gaps else []),
            *([Patch(color=PALE_BLUE, label="95% band")] if gaps else []),
            *([Patch(color=PALE_RED, label="still missing")] if is_missing.any() else []),
        ]
        whole.legend(handles=key, handlelength=1.2, **ABOVE)
        for axes, gap in zip(close_ups, chosen, strict=True):
            points = _around(record, gap)
            _draw_close_up(axes, record, points)
            _shade_missing(axes, is_missing)
            use_dates(axes, record, points, units)
            axes.set_title(f"{counted(len(gap), record.step)} from {record.span_text(gap[:1])}")
    return figure


def _station_note(
    filling: Filling, record: Records, is_missing: Mask, gaps: int, shown: list[range]
) -> Iterator[str]:
    observed, filled = (int(np.isfinite(each).sum()) for each in (record.observed, record.filled))
    yield _counts_sentence(observed, filled, int(is_missing.sum()))
    if filled:
        error = f"{np.nanmean(record.errors):.2g} {filling.wording.units}".rstrip()
        yield f"The mean standard error is {error}."
    if gaps > len(shown):
        yield f"The close-ups show {len(shown)} of {gaps:,} gaps, from the longest to the shortest."
    if any(len(gap) > _LONGEST_SHOWN[record.step] for gap in shown):
        yield "Of a very long gap, only one end is shown."


def _runs(is_set: Mask) -> list[range]:
    """Return the runs of consecutive points that are set."""
    edges = np.flatnonzero(np.diff(is_set, prepend=False, append=False))
    return list(map(range, edges[::2], edges[1::2]))


def _of_every_length(gaps: list[range]) -> list[range]:
    """Return a few gaps from the longest to the shortest, of different lengths if possible."""
    ranked = sorted(gaps, key=len, reverse=True)
    if len(distinct := list({len(gap): gap for gap in ranked}.values())) >= _MOST_CLOSE_UPS:
        return [distinct[round(n)] for n in np.linspace(0, len(distinct) - 1, _MOST_CLOSE_UPS)]
    return ranked[:_MOST_CLOSE_UPS]


def _around(record: Records, gap: range) -> range:
    """Return the points for a gap's close-up. A long gap shows its end with more values."""
    if len(gap) <= (most := _LONGEST_SHOWN[record.step]):
        return surroundings(record, gap)
    first, last = gap[:most], gap[-most:]
    ends = (
        range(surroundings(record, first).start, first.stop),
        range(last.start, surroundings(record, last).stop),
    )
    return max(ends, key=lambda end: np.isfinite([record.observed[end], record.filled[end]]).sum())


def _draw_close_up(axes: Axes, record: Records, points: range) -> None:
    """Draw the observed and the filled values among some points, the filled on their band."""
    x = np.array(points)
    x = x[~np.isnan(record.filled[x])]
    low, high = (record.filled[x] + sign * _BAND * record.errors[x] for sign in (-1, 1))
    low = low.clip(0) if record.is_amount else low
    # Each value has a step of its own, so that a lone one has a band too.
    for run in _runs(np.isin(points, x)):
        own = np.isin(x, points[run.start : run.stop])
        edges = points.start + np.arange(run.start, run.stop + 1) - 0.5
        axes.stairs(high[own], edges, baseline=low[own], fill=True, color=PALE_BLUE, alpha=0.7)
    axes.use_sticky_edges = False
    draw_values(axes, record.observed, points, MUTED, "observed")
    draw_values(axes, record.filled, points, BLUE, "filled")


def _shade_missing(axes: Axes, is_missing: Mask) -> None:
    spans = [(run.start - 0.5, len(run)) for run in _runs(is_missing)]
    place = axes.get_xaxis_transform()
    axes.broken_barh(spans, (0, 1), transform=place, color=PALE_RED, alpha=0.5, lw=0.3, zorder=0)
