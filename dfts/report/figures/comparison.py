"""The figures of comparisons: where stations' spectra differ, and the outcomes of many pairs."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from dfts.errors import InputError
from dfts.phrases import shortened
from dfts.report.figures.by_index import draw_criteria
from dfts.report.figures.diagnostics import draw_pvalues
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.palette import BLUE, FAINT, INK, MUTED, RED, cluster_colour
from dfts.report.scales import frequency_scale
from dfts.stats.montecarlo import LEVEL
from dfts.store.schema import PAIR_BELOW_ZERO

_MOST_NAMED = 12
_MOST_PAIRS_NAMED = 25


def comparison_figure(comparison: xr.Dataset) -> Figure:
    """Draw the compared stations' spectra, and the frequencies at which they differ."""
    stations = [shortened(station) for station in np.atleast_1d(comparison["station"])]
    colours = [cluster_colour(number + 1) for number in range(len(stations))]
    scale = frequency_scale(comparison.attrs["period"], comparison["frequency"].to_numpy())
    units = {"degC": " (°C² per radian)"}.get(comparison.attrs["units"], "")

    count = 2 + ("q2" in comparison) + ("cv" in comparison)
    with drawing(FULL_WIDTH, 5.4 if count == 4 else 3.2, texts=stations) as figure:
        figure.suptitle(comparison.attrs["verdict"], x=0.01, ha="left", fontsize=9)
        panels = figure.subplots(*((2, 2) if count == 4 else (1, count))).ravel()
        lines = [
            panels[0].semilogy(scale.values, spectrum, color=colour)[0]
            for spectrum, colour in zip(np.atleast_2d(comparison["spectrum"]), colours, strict=True)
        ]
        panels[0].set(title="Spectra", ylabel=f"Trace of the operator{units}")
        panels[0].yaxis.set_major_formatter("{x:g}")
        low, high = panels[0].get_ylim()
        panels[0].yaxis.set_minor_formatter("{x:g}" if high < 12 * low else "")

        relative = comparison["share"] * comparison.sizes["frequency"]
        panels[1].fill_between(scale.values, relative, color=FAINT, edgecolor=INK, linewidth=0.8)
        panels[1].set(title="Where whole curves differ", ylim=(0, None))
        panels[1].set_ylabel("Squared difference (mean 1)")

        if "q2" in comparison:
            frequencies = comparison["q2_frequency"] / (2 * np.pi)
            for q2, colour in zip(np.atleast_2d(comparison["q2"]), colours, strict=True):
                panels[2].plot(frequencies, q2, color=colour)
            panels[2].axhline(float(comparison["q2_bound"]), color=MUTED, linestyle="--")
            panels[2].set(title="Where scalar series differ", ylim=(0, None))
            panels[2].set_ylabel("Q², with its 95% bound dashed")
        if "cv" in comparison:
            *panels, last = panels
            draw_criteria(last, *(comparison[name].data[None] for name in ("cv_bandwidth", "cv")))
            last.set(title="Cross-validation", xlabel="Bandwidth")
        for panel in panels:
            panel.set(xlabel=scale.title, xlim=scale.limits, xticks=scale.ticks)
        if len(stations) <= _MOST_NAMED:
            figure.legend(lines, stations, loc="outside lower center", ncols=6)
    return figure


def pairs_figure(pairs: pd.DataFrame, station: str | None) -> Figure:
    """Draw the p-values and distances of the pairs, which are rows of comparisons.csv.

    With a `station`, only the pairs that include it are drawn.
    """
    if station is not None:
        pairs = pairs[(pairs["station"] == station) | (pairs["other"] == station)]
    if pairs["p_value"].isna().all():
        which = "" if station is None else f" with the station {station!r}"
        raise InputError(f"no pair{which} was compared; see the columns station, other and status")
    measured = pairs.dropna(subset="r2").sort_values("r2")
    rows = np.arange(len(measured))
    is_named = len(measured) <= _MOST_PAIRS_NAMED
    names = []
    if is_named:
        names = [
            f"{shortened(pair.station, 16)} – {shortened(pair.other, 16)}"
            for pair in measured.itertuples()
        ]
    with drawing(FULL_WIDTH, max(3, 1.3 + 0.13 * len(names)), texts=names) as figure:
        tests, distances = figure.subplots(1, 2)
        draw_pvalues(tests, "(a) Equal spectra", pairs["p_value"], pairs["q_value"])
        tests.set_ylabel("Pairs")
        tests.legend()
        distances.axvline(0, color=MUTED, lw=0.6)
        distances.hlines(rows, measured["r2"], measured["r2_bound"], color=FAINT, zorder=1)
        colours = np.where(measured["q_value"] <= LEVEL, RED, BLUE)
        distances.scatter(measured["r2"], rows, 14 if is_named else 3, colours, lw=0)
        distances.set_yticks(rows[: len(names)], names)
        distances.set(title="(b) Their distances", xlabel="R², with a line to its 95% upper bound")
        if (measured["r2"] < 0).any():
            figure.supxlabel(f"{PAIR_BELOW_ZERO.capitalize()}.", size=7, color=MUTED)
    return figure
