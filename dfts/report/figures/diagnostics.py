"""The figures of p-values: histograms for many stations or pairs, and one station's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dfts.errors import InputError
from dfts.report.contents import Contents
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.palette import INK, MUTED, PALE_BLUE, RED
from dfts.stats.montecarlo import LEVEL

TESTS = {"white_noise": "White noise", "portmanteau": "Portmanteau", "stationarity": "Stationarity"}
_BINS = round(1 / LEVEL)  # The first bin then ends at the significance level.
_SMALLEST_SHOWN = 1e-6


def diagnostics_figure(contents: Contents) -> Figure:
    """Draw a histogram of the stations' p-values for each diagnostic test."""
    if not contents.results.has("diagnostics.csv"):
        raise InputError(
            f"{contents.results.folder} holds no diagnostics; `dfts diagnose` makes them"
        )
    stations = contents.stations
    with drawing(FULL_WIDTH, 2.8) as figure:
        panels = figure.subplots(1, len(TESTS))
        for axes, letter, (test, title) in zip(panels, "abc", TESTS.items(), strict=True):
            draw_pvalues(axes, f"({letter}) {title}", stations[f"{test}_p"], stations[f"{test}_q"])
        panels[0].set_ylabel("Stations")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def draw_pvalues(axes: Axes, title: str, p: pd.Series, q: pd.Series) -> None:
    """Draw a histogram of p-values, in red where the q-value rejects the null hypothesis."""
    rejected = q <= LEVEL
    axes.hist(
        [p[rejected], p[~rejected].dropna()],
        _BINS,
        range=(0, 1),
        stacked=True,
        rwidth=0.9,
        color=[RED, PALE_BLUE],
        label=[f"rejected (q ≤ {LEVEL})", "not rejected"],
    )
    axes.axhline(p.count() / _BINS, color=INK, lw=0.8, ls="--", label="expected by chance")
    axes.set(title=f"{title}\n{rejected.sum():,} of {p.count():,} rejected", xlabel="p-value")
    axes.set(xlim=(0, 1), ylim=(0, 1.05 * max(1, axes.dataLim.y1)))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def draw_tests(axes: Axes, row: Mapping[str, Any]) -> None:
    """Draw a station's p-value in each diagnostic test, on a logarithmic axis."""
    p = np.array([row[f"{test}_p"] for test in TESTS], float)
    colours = np.where(p <= LEVEL, RED, MUTED)
    axes.scatter(p.clip(_SMALLEST_SHOWN), range(len(p)), 30, colours, clip_on=False, zorder=3)
    axes.axvline(LEVEL, color=INK, lw=0.8, ls="--")
    axes.annotate(f"{LEVEL}", (LEVEL, -0.5), (3, -9), textcoords="offset points", size=7)
    axes.set_yticks(range(len(p)), TESTS.values())
    axes.set(xscale="log", xlim=(_SMALLEST_SHOWN, 1), ylim=(len(p) - 0.5, -0.5))
    label = "p-value"
    if (p < _SMALLEST_SHOWN).any():
        label += " (any that is smaller lies at the left end)"
    axes.set_xlabel(label)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(axis="y")
