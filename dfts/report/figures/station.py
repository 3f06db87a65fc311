"""The figure of one station's results. The page draws the same with page/assets/station.js."""

import math
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dfts.phrases import shortened
from dfts.report.contents import DISTANCES, SERIES, Contents
from dfts.report.figures.archive import draw_cluster_spectrum, use_scale, use_spectrum_axis
from dfts.report.figures.diagnostics import TESTS, draw_tests
from dfts.report.figures.faults import FaultPanels
from dfts.report.figures.style import ABOVE, FULL_WIDTH, drawing
from dfts.report.overview import cluster_spectra
from dfts.report.palette import BLUE, INK, MUTED, PALE_BLUE, RED
from dfts.report.scales import Scale, phase_scale
from dfts.report.wording import columns_in
from dfts.stats.montecarlo import LEVEL
from dfts.store.archive import detail_of

# Only so many breaks, inhomogeneities and nearest stations are listed.
_MOST_BREAKS = 12
_MOST_FAULTS = 40
_NEAREST = 8
_WIDE = ("annual", "difference")  # These panels take the figure's whole width.
# These panels are drawn for a station that has no series to show.
_STAND_INS = {"tests": ("Tests", ""), "nearest": ("The nearest stations in the tree", "")}
# The parts of a fact's template that are dropped when the q-values are unknown.
_NEEDS_Q = re.compile(r"\{(step_)?verdict\}: |, q = \{\w+\}")

# Each panel's horizontal scale, and the function that draws it, by the panel's name.
Panels = dict[str, tuple[Scale | None, Callable[[Axes], None]]]


def station_figure(contents: Contents, row: int) -> Figure:
    """Draw the panels of the station in `row`, above two columns of its results as text."""
    station = _Station(contents, row)
    panels, facts = station.panels(), list(station.facts())
    title = contents.label(row, 70)
    places = _grid_cells(list(panels))
    rows = len({row for row, _ in places})
    text_height = 0.15 * _first_column_length(facts) + 0.1
    texts = [title, contents.wording.variable, contents.wording.units, *(t for _, t in facts)]
    texts += list(station.nearest.index) if "nearest" in panels else []
    with drawing(FULL_WIDTH, 0.45 + 2.05 * rows + text_height, texts=texts) as figure:
        figure.suptitle(title, x=0.01, ha="left", size=11, weight="bold")
        grid = figure.add_gridspec(rows + 1, 2, height_ratios=[*[1.4] * rows, text_height])
        for number, (name, (scale, draw)) in enumerate(panels.items()):
            axes = figure.add_subplot(grid[places[number]])
            heading, units = (contents.wording.panels | _STAND_INS)[name]
            if name == "level" and station.row.get("annual_cycle"):
                heading += contents.wording.deseasoned
            axes.set(title=f"({ascii_lowercase[number]}) {heading}", ylabel=units)
            if scale:
                use_scale(axes, scale)
            draw(axes)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(handlelength=1.4, **(ABOVE if name in _WIDE else {}))
        label_width = 0.155 if station.homogenised else 0.13  # "Inhomogeneity 10" needs more room.
        _write_facts(figure.add_subfigure(grid[rows, :]), facts, label_width)
    return figure


def _grid_cells(panels: list[str]) -> list[tuple[int, int | slice]]:
    """Return each panel's row and column in a grid of two columns.

    The wide panels come first and take a whole row each, as does a last panel that is left over.
    """
    wide = sum(name in _WIDE for name in panels)
    places: list[tuple[int, int | slice]] = [(row, slice(None)) for row in range(wide)]
    places += [(wide + n // 2, n % 2) for n in range(len(panels) - wide)]
    if (len(panels) - wide) % 2:
        places[-1] = places[-1][0], slice(None)
    return places


def _first_column_length(facts: list[tuple[str, str]]) -> int:
    """Return how many lines of facts go in the first column: half, or more to finish a fact."""
    later = range(math.ceil(len(facts) / 2), len(facts))
    return next((line for line in later if facts[line][0]), len(facts))


def _write_facts(area: Any, facts: list[tuple[str, str]], label_width: float) -> None:
    """Write labelled lines of text in two columns. `label_width` is a share of the area's width."""
    rows = _first_column_length(facts)
    for number, (label, text) in enumerate(facts):
        x, y = 0.01 + 0.5 * (number // rows), 1 - (number % rows + 0.8) / (rows + 0.6)
        area.text(x, y, label, color=MUTED, size=7, va="center_baseline")
        area.text(x + label_width, y, text, size=7, va="center_baseline")


class _Station:
    """One station's results, with a method to draw each of its panels."""

    def __init__(self, contents: Contents, row: int) -> None:
        self.contents, self.wording = contents, contents.wording
        self.row: dict[str, Any] = contents.stations.iloc[[row]].to_dict("records")[0]
        series = {name: contents.series(name, np.array([row]))[0] for name in contents.series_names}
        self.series = {name: own for name, own in series.items() if not np.isnan(own).all()}
        self.listed: list[dict[str, Any]] = []
        if contents.results.has("break_list.csv"):
            self.listed = contents.breaks[contents.breaks["row"] == row].to_dict("records")
        self.colour = RED if self.row.get("found") else MUTED
        self.homogenised = FaultPanels(contents, row) if "annual_raw" in self.series else None

    def facts(self) -> Iterator[tuple[str, str]]:
        """Yield the station's results as wrapped lines, each with its label.

        The label is empty on the lines that continue a fact.
        """
        row = self.row
        templates = [fact for group in self.wording.fact_groups.values() for fact in group]
        if self._lacks_q_values():
            templates = [(label, _NEEDS_Q.sub("", template)) for label, template in templates]
            templates.append(("q-values", "need every station: compute() the result"))
        facts = [(label, _filled(template, row)) for label, template in templates]
        for number, each in enumerate(self.listed[:_MOST_BREAKS], 1):
            facts.append((f"Break {number}", _filled(self.wording.listed_break, each)))
        if len(self.listed) > _MOST_BREAKS:
            facts.append(("Later breaks", "see break_list.csv"))
        faults = self.homogenised.faults.to_dict("records") if self.homogenised else []
        for number, each in enumerate(faults[:_MOST_FAULTS], 1):
            probability = _filled(", probability {probability}", each)
            text = _filled(self.wording.listed_fault, each) + probability
            facts.append((f"Inhomogeneity {number}", text))
        if len(faults) > _MOST_FAULTS:
            facts.append(("Later ones", "see faults.csv"))
        width = 44 if faults else 40
        for label, text in facts:
            unbroken = shortened(text, 300).replace(" = ", "\xa0=\xa0")
            for line, words in enumerate(textwrap.wrap(unbroken, width, break_on_hyphens=False)):
                yield "" if line else label, words

    def _lacks_q_values(self) -> bool:
        """Return whether a p-value has no q-value, as for one station of a lazy result."""
        pairs = [("p_value", "q_value"), *((f"{test}_p", f"{test}_q") for test in TESTS)]
        return any(pd.notna(self.row.get(p)) and pd.isna(self.row.get(q)) for p, q in pairs)

    def panels(self) -> Panels:
        """Return the panels for which the station has something to draw."""
        panels = {
            "curves": ("mean_before", self._curves),
            "shift": ("break_function", self._shift),
            "level": ("level", self._level),
            "cusum": ("cusum", self._cusum),
            "spectrum": ("trace", self._spectrum),
        }
        of_series = self._fault_panels() | {
            name: (self.contents.scales[SERIES[series][1]], draw)
            for name, (series, draw) in panels.items()
            if series in self.series
        }
        return of_series or self._stand_ins()

    def _stand_ins(self) -> Panels:
        """Return the panels of a station without series: its p-values and nearest stations."""
        panels: Panels = {}
        if any(pd.notna(self.row.get(f"{test}_p")) for test in TESTS):
            panels["tests"] = None, partial(draw_tests, row=self.row)
        if self.row.get("in_tree") and self.contents.results.has(DISTANCES):
            panels["nearest"] = None, self._nearest
        return panels

    @cached_property
    def nearest(self) -> pd.Series:
        """Return the distances R = √max(R², 0) to the nearest stations, indexed by their labels."""
        results, station = self.contents.results, self.row["station"]
        rows, others = (
            self.contents.whole(DISTANCES, axis).tolist() for axis in ("station", "other")
        )
        r2 = pd.Series(results.array(DISTANCES, "r2")[rows.index(station)], others)
        r2 = r2.drop(station).nsmallest(_NEAREST)
        names = {}
        if (archive := results.archive) is not None:
            names = dict(zip(archive["station"].data, detail_of(archive, "name"), strict=True))
        return np.sqrt(r2.clip(0)).rename(
            lambda id: shortened(f"{id}  {names.get(id, '')}".strip(), 36)
        )

    def _nearest(self, axes: Axes) -> None:
        rows = range(len(self.nearest))
        bars = axes.barh(rows, self.nearest, 0.7, color=PALE_BLUE)
        axes.bar_label(bars, self.nearest.index, padding=3, size=7)
        axes.set(xlim=(0, 1.6 * self.nearest.max() or 1), yticks=[])
        axes.set_xlabel("Distance R = √max(R², 0) (no unit)")
        axes.invert_yaxis()

    def _fault_panels(self) -> Panels:
        panels: Panels = {}
        if own := self.homogenised:
            if self.row["not_homogenised"]:
                return {"annual": (self.contents.scales["year"], own.raw_annual)}
            panels["annual"] = self.contents.scales["year"], own.annual
            if "difference" in self.series:
                panels["difference"] = self.contents.scales["year"], own.against_neighbours
            if len(own.faults):
                panels["shapes"] = phase_scale("year", 12), own.shapes
        return panels

    def _curves(self, axes: Axes) -> None:
        """Draw the mean curves before and after the likeliest break."""
        x, before = self.contents.scales["phase"].values, self.series["mean_before"]
        axes.plot(x, before, color=BLUE, label=f"to {self.row['last_before']}")
        axes.plot(x, before + self.series["break_function"], color=RED, label="after")

    def _shift(self, axes: Axes) -> None:
        """Draw the break function, which is the curve after less that before, and its seasons."""
        axes.axhline(0, color=MUTED, lw=0.6)
        axes.plot(self.contents.scales["phase"].values, self.series["break_function"], color=INK)
        seasons = [
            (shift, start, end)
            for season, start, end in self.wording.seasons
            if not pd.isna(shift := self.row.get(f"shift_{season}"))
        ]
        if seasons:
            axes.hlines(*zip(*seasons, strict=True), color=RED, lw=1.8, label="by season")

    def _level(self, axes: Axes) -> None:
        """Draw the level of each curve over time, with the breaks and any step beyond a trend."""
        self._over_time(axes, "level")
        for each in self.listed or [self.row]:
            self._mark_break(axes, each, RED if self.listed else self.colour, named=False)
        if self.row.get("step_q", 1) <= LEVEL:
            [at] = self.contents.times([self.row["step_last_before"]])
            axes.axvline(at, color=BLUE, lw=1.1, ls=":", label="step beyond a trend")

    def _cusum(self, axes: Axes) -> None:
        self._over_time(axes, "cusum")
        # A common power of ten, written above the axis, would overlap the title.
        axes.yaxis.set_major_formatter("{x:.3g}")
        self._mark_break(axes, self.row, self.colour, named=True)
        for each in self.listed:
            if each["last_before"] != self.row["last_before"]:
                self._mark_break(axes, each, RED, named=False)

    def _over_time(self, axes: Axes, name: str) -> None:
        """Draw a series over time. A value between two gaps has no line, so it gets a dot."""
        x, y = self.contents.scales["time"].values, self.series[name]
        gap = np.pad(np.isnan(y), 1, constant_values=True)
        alone = gap[:-2] & gap[2:]
        axes.plot(x, y, color=INK, lw=0.4 if len(x) > 500 else 0.9)
        axes.plot(x[alone], y[alone], ".", color=INK, ms=1.5)

    def _mark_break(self, axes: Axes, found: Mapping[str, Any], colour: str, named: bool) -> None:
        """Draw a break's date on the band of its interval, with legend entries if `named`."""
        dates = [found[name] for name in ("last_before", "ci_low", "ci_high")]
        at, low, high = self.contents.times(dates)
        labels = (self.wording.interval, dates[0]) if named else (None, None)
        axes.axvspan(low - 0.5, high + 0.5, color=colour, alpha=0.14, lw=0, label=labels[0])
        axes.axvline(at, color=colour, lw=0.9, ls="--", label=labels[1])

    def _spectrum(self, axes: Axes) -> None:
        """Draw the station's spectrum, over that of its cluster if it has one."""
        x = self.contents.scales["frequency"].values
        if not pd.isna(cluster := self.row.get("cluster")):
            for spectrum in cluster_spectra(self.contents, only=cluster):
                draw_cluster_spectrum(axes, x, spectrum)
        if "trace_low" in self.series:
            ends = self.series["trace_low"], self.series["trace_high"]
            axes.fill_between(x, *ends, color=MUTED, alpha=0.18, lw=0, label="95% band")
        axes.plot(x, self.series["trace"], color=INK, label="this station")
        use_spectrum_axis(axes, self.wording)


def _filled(template: str, row: Mapping[str, Any]) -> str:
    """Return a template filled in from a row, or "" if any column that it names is blank."""
    values = {name: row.get(name) for name in columns_in(template)}
    if any(pd.isna(value) or value == "" for value in values.values()):
        return ""
    return template.format_map(
        {name: f"{v:.3g}" if isinstance(v, float) else v for name, v in values.items()}
    )
