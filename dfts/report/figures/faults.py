"""The figures of homogenisation: that of the whole network, and the panels of one station."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dfts.curves.within_year import ShiftShapes
from dfts.errors import InputError
from dfts.report.contents import HOMOGENISATION, Contents
from dfts.report.figures.archive import use_scale
from dfts.report.figures.style import ABOVE, FULL_WIDTH, drawing
from dfts.report.overview import NetworkOverview
from dfts.report.palette import BLUE, INK, MUTED, RED
from dfts.report.scales import phase_scale
from dfts.store.schema import SEASONS

_POINTS = 365  # The points at which an inhomogeneity's shape over the year is drawn.


def faults_figure(contents: Contents) -> Figure:
    """Draw the network mean before and after homogenisation, and the inhomogeneities by year."""
    if not contents.results.has(HOMOGENISATION):
        raise InputError(
            f"{contents.results.folder} holds no inhomogeneities; `dfts homogenise` finds them"
        )
    network, scale = NetworkOverview.of(contents), contents.scales["year"]
    title, units = contents.wording.panels["network"]
    with drawing(FULL_WIDTH, 5, texts=[units]) as figure:
        means, counts = figure.subplots(2)
        means.plot(scale.values, network.raw, color=MUTED, lw=0.9, label="raw")
        means.plot(scale.values, network.homogenised, color=BLUE, label="homogenised")
        means.set(title=f"(a) {title}", ylabel=units)
        for bars in network.bars:
            look = {"color": bars.colour, "label": bars.name}
            counts.bar(network.middles, bars.counts, 0.85 * network.width, bars.base, **look)
        counts.set(title="(b) Inhomogeneities", ylabel=network.unit)
        counts.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        counts.yaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{abs(count):g}"))
        counts.use_sticky_edges = False
        for axes in (means, counts):
            axes.legend(handlelength=1, columnspacing=0.8, **ABOVE)
            use_scale(axes, scale)
    return figure


class FaultPanels:
    """The panels of one homogenised station.

    An inhomogeneity has the same colour and the same number in each of them.
    """

    def __init__(self, contents: Contents, row: int) -> None:
        self.years = contents.scales["year"].values
        self._by_ratio = contents.wording.by_ratio
        self.faults = contents.faults[contents.faults["row"] == row]
        self._colours = colormaps["viridis"](np.linspace(0, 0.85, len(self.faults)))
        self.raw, self.added, self.low, self.high, self.difference = (
            contents.series(name, np.array([row]), group=HOMOGENISATION)[0]
            for name in (
                "annual_raw",
                "adjustment",
                "adjustment_low",
                "adjustment_high",
                "difference",
            )
        )

    def raw_annual(self, axes: Axes) -> None:
        """Draw the station's raw annual means."""
        axes.plot(self.years, self.raw, ".-", color=MUTED, lw=0.8, ms=1.5, label="raw")

    def annual(self, axes: Axes) -> None:
        """Draw the station's annual means, raw and homogenised."""
        self.raw_annual(axes)
        axes.plot(self.years, self.raw + self.added, ".-", color=BLUE, ms=1.5, label="homogenised")

    def _fault(self, added: np.ndarray) -> np.ndarray:
        """Return by how much the raw years are too high, if this much is to be added to them."""
        if not self._by_ratio:
            return -added
        return -100 * added / np.where(self.raw + added > 0, self.raw + added, np.nan)

    def against_neighbours(self, axes: Axes) -> None:
        """Draw the station's difference from its neighbours, with the fitted steps and dates."""
        band: dict[str, Any] = {
            "color": RED,
            "alpha": 0.14,
            "lw": 0,
            "step": "mid",
            "label": "95% band",
        }
        axes.fill_between(self.years, self._fault(self.high), self._fault(self.low), **band)
        axes.plot(self.years, self.difference, ".", color=INK, ms=3, label="difference")
        axes.step(self.years, self._fault(self.added), where="mid", color=RED, label="fitted steps")
        for number, (date, colour) in enumerate(
            zip(self.faults["date"], self._colours, strict=True)
        ):
            # A year's mean is drawn at the year's number, which therefore stands for its middle.
            at = int(date[:4]) + (int(date[5:7]) - 1 + int(date[8:]) / 31) / 12 - 0.5
            axes.axvline(at, color=colour, lw=0.7, ls="--")
            place = {"transform": axes.get_xaxis_transform(), "size": 6.5, "color": colour}
            axes.text(at, 0.01 + 0.06 * (number % 2), f" {number + 1}", **place)

    def shapes(self, axes: Axes) -> None:
        """Draw how the size of each inhomogeneity varies over the year."""
        columns = [*(f"shift_{season}" for season in SEASONS), "semiannual"]
        curves = ShiftShapes(_POINTS).curves(self.faults[columns].to_numpy())
        months = phase_scale("year", _POINTS).values
        axes.axhline(0, color=MUTED, lw=0.6)
        for number, (curve, colour) in enumerate(zip(curves, self._colours, strict=True)):
            axes.plot(months, curve, color=colour)
            at = round((number + 0.5) / len(curves) * (_POINTS - 1))
            box = {"boxstyle": "circle,pad=0.1", "fc": "white", "lw": 0}
            axes.text(
                months[at],
                curve[at],
                str(number + 1),
                color=colour,
                size=6.5,
                ha="center",
                va="center",
                bbox=box,
            )
