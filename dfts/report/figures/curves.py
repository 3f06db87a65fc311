"""The figure of a station's curves themselves, coloured from the first to the last."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dfts.curves.gaps import MIN_COVERAGE
from dfts.errors import InputError
from dfts.report.branches import even_sample
from dfts.report.contents import attributes_of
from dfts.report.figures.archive import use_scale
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.palette import INK
from dfts.report.scales import averaged, phase_scale, time_scale
from dfts.report.wording import Wording
from dfts.store.archive import layout_of, observations_of
from dfts.store.arrangement import MIN_CURVES, arrangement_of

_MOST_CURVES = 150
_MOST_POINTS = 1000


def curves_figure(archive: xr.Dataset, row: int, title: str, options: Mapping[str, Any]) -> Figure:
    """Draw an even sample of one station's curves, or the whole of a plain series.

    `options` are those with which the curves were made, as far as they are known.
    """
    layout, archive = layout_of(archive), archive.isel(station=[row])
    needed = options.get("min_curves", MIN_CURVES), options.get("min_coverage", MIN_COVERAGE)
    arrangement = arrangement_of(archive, options.get("series"), *needed)
    shape: Any = arrangement or layout
    stored = observations_of(archive, leap_days=bool(arrangement and arrangement.is_series))[0]
    curves = next(arrangement([stored])) if arrangement else stored
    if not (kept := np.flatnonzero(np.asarray(np.isfinite(curves).any(axis=1)))).size:
        raise InputError(f"{title} has no values; choose another station")
    over_time = time_scale(shape.cycles)
    units = Wording.of(attributes_of(archive), {}).panels["curves"][1]

    with drawing(FULL_WIDTH, 3.4, texts=[title, units]) as figure:
        axes = figure.add_subplot(title=title, ylabel=units)
        if curves.shape[1] == 1:
            axes.plot(over_time.values, np.asarray(curves[:, 0]), color=INK, lw=0.8)
            use_scale(axes, over_time)
            return figure
        some, run = kept[even_sample(len(kept), _MOST_CURVES)], -(-curves.shape[1] // _MOST_POINTS)
        scale = phase_scale(shape.cycles.period, curves.shape[1], shape.domain)
        x, y = averaged(scale.values, run), averaged(np.asarray(curves[some]), run)
        points: Any = np.stack(np.broadcast_arrays(x, y), axis=-1)
        lines = LineCollection(points, array=over_time.values[some], cmap="viridis", lw=0.5)
        lines.set_clim(over_time.limits)
        axes.add_collection(lines)
        axes.autoscale_view()
        use_scale(axes, scale)
        if len(some) < len(kept):
            axes.set_title(f"{len(some)} of {len(kept):,} curves", loc="right", weight="normal")
        figure.colorbar(lines, aspect=30).set_ticks(over_time.ticks, labels=over_time.labels)
    return figure
