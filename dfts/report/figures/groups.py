"""Figures that set groups of stations against each other: tested clusters, and known classes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dfts.errors import InputError
from dfts.phrases import shortened
from dfts.report.contents import CLASSES, CLUSTER_TESTS, Contents
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.palette import BLUE, INK, MUTED, RED

_MOST_CLASSES = 12


def tests_figure(contents: Contents) -> Figure:
    """Draw the share of pairs whose spectra differ, and their median R², for each two clusters."""
    if not contents.results.has(CLUSTER_TESTS):
        raise InputError(
            f"{contents.results.folder} has no tested pairs; `dfts cluster` tests some"
        )
    table = contents.results.table(CLUSTER_TESTS).set_index(["other_cluster", "cluster"])
    with drawing(FULL_WIDTH, 3.4) as figure:
        shares, distances = figure.subplots(1, 2)
        _draw_table(shares, table["share_differ"].unstack(), "{:.0%}", 1)
        r2 = table["median_r2"].unstack()
        _draw_table(distances, r2, "{:z.2f}", np.nanmax([*r2.max(), 0.1]))
        shares.set_title("(a) Pairs whose spectra differ at 5%")
        distances.set_title("(b) Their median R²")
        for axes in (shares, distances):
            axes.set(xlabel="Cluster", ylabel="Cluster")
    return figure


def classes_figure(contents: Contents) -> Figure:
    """Draw the classes that stations were given against their labels, and how clearly."""
    if not contents.results.has(CLASSES):
        raise InputError(f"{contents.results.folder} has no classes; `dfts classify` assigns them")
    table = contents.results.table(CLASSES).query("status == 'ok'")
    largest = table["predicted"].value_counts().index[:_MOST_CLASSES].sort_values()
    counts = pd.crosstab(table["label"], table["predicted"]).reindex(
        ["", *largest], columns=largest
    )
    counts = counts.rename(lambda name: shortened(name, 16) or "no label")
    counts = counts.rename(columns=lambda name: shortened(name, 16)).fillna(0)
    is_new, is_right = table["label"] == "", table["label"] == table["predicted"]
    kinds = {
        "no label": (is_new, MUTED),
        "own label": (is_right, BLUE),
        "another label": (~is_new & ~is_right, RED),
    }
    with drawing(FULL_WIDTH, 3.4, texts=counts.index) as figure:
        matrix, margins = figure.subplots(1, 2)
        _draw_table(matrix, counts, "{:.0f}", counts.max(axis=None))
        matrix.set(title="(a) Stations", xlabel="Nearest class", ylabel="Label")
        matrix.tick_params("x", rotation=45 * (len(largest) > 4))
        for name, (chosen, colour) in kinds.items():
            own = table[chosen]
            margins.scatter(own["class_r2"], own["runner_up_r2"], 10, colour, lw=0, label=name)
        margins.axline((0, 0), slope=1, color=INK, lw=0.6)
        margins.set(
            title="(b) Distances", xlabel="R² to the nearest class", ylabel="R² to the next"
        )
        margins.legend()
    return figure


def _draw_table(axes: Axes, table: pd.DataFrame, form: str, darkest: float) -> None:
    """Draw a table as shaded cells with their numbers."""
    values = table.to_numpy(float)
    axes.imshow(values, cmap="Blues", vmin=0, vmax=darkest, aspect="auto")
    for (down, across), value in np.ndenumerate(values):
        if np.isfinite(value):
            colour, size = "white" if value > darkest / 2 else INK, 8 if len(values) < 8 else 5.5
            axes.text(
                across, down, form.format(value), c=colour, size=size, ha="center", va="center"
            )
    axes.set_xticks(range(table.shape[1]), map(str, table.columns))
    axes.set_yticks(range(len(table)), map(str, table.index))
    axes.spines[:].set_visible(False)
