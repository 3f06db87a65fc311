"""One station's results as a figure. assets/station.js draws the same panels in the page."""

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

_MOST_LISTED = 12  # breaks
_MOST_FAULTS = 40
_WIDE = ("annual", "difference")
_NEAREST = 8
# Panels for a station that has no series to show.
_STAND_INS = {"tests": ("Tests", ""), "nearest": ("The nearest stations in the tree", "")}
_NEEDS_Q = re.compile(r"\{verdict\}: |, q = \{\w+\}")

Panels = dict[str, tuple[Scale | None, Callable[[Axes], None]]]


def station_figure(contents: Contents, row: int) -> Figure:
    station = _Station(contents, row)
    panels, facts = station.panels(), list(station.facts())
    title = contents.label(row, 70)
    places = _places(list(panels))
    rows, text_height = len({row for row, _ in places}), 0.15 * _first_column(facts) + 0.1
    texts = [title, contents.wording.variable, contents.wording.units, *(t for _, t in facts)]
    texts += list(station.nearest.index) if "nearest" in panels else []
    with drawing(FULL_WIDTH, 0.45 + 2.05 * rows + text_height, texts=texts) as figure:
        figure.suptitle(title, x=0.01, ha="left", size=11, weight="bold")
        grid = figure.add_gridspec(rows + 1, 2, height_ratios=[*[1.4] * rows, text_height])
        for number, (name, (scale, draw)) in enumerate(panels.items()):
            axes = figure.add_subplot(grid[places[number]])
            heading, units = (contents.wording.panels | _STAND_INS)[name]
            axes.set(title=f"({ascii_lowercase[number]}) {heading}", ylabel=units)
            if scale:
                use_scale(axes, scale)
            draw(axes)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(handlelength=1.4, **(ABOVE if name in _WIDE else {}))
        _write_facts(figure.add_subfigure(grid[rows, :]), facts)
    return figure


def _places(panels: list[str]) -> list[tuple[int, int | slice]]:
    """The wide ones, which come first, have a row each; so has a last one that is left over."""
    wide = sum(name in _WIDE for name in panels)
    places: list[tuple[int, int | slice]] = [(row, slice(None)) for row in range(wide)]
    places += [(wide + n // 2, n % 2) for n in range(len(panels) - wide)]
    if (len(panels) - wide) % 2:
        places[-1] = places[-1][0], slice(None)
    return places


def _first_column(facts: list[tuple[str, str]]) -> int:
    """Its lines: half of them, and any more that its last fact runs on to."""
    later = range(-(-len(facts) // 2), len(facts))
    return next((line for line in later if facts[line][0]), len(facts))


def _write_facts(area: Any, facts: list[tuple[str, str]]) -> None:
    rows = _first_column(facts)
    for number, (label, text) in enumerate(facts):
        x, y = 0.01 + 0.5 * (number // rows), 1 - (number % rows + 0.8) / (rows + 0.6)
        area.text(x, y, label, color=MUTED, size=7, va="center_baseline")
        area.text(x + 0.13, y, text, size=7, va="center_baseline")


class _Station:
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
        row = self.row
        templates = self.wording.facts
        if self._lacks_q_values():
            templates = [(label, _NEEDS_Q.sub("", template)) for label, template in templates]
            templates.append(("q-values", "need every station: compute() the result"))
        facts = [(label, _filled(template, row)) for label, template in templates]
        for number, each in enumerate(self.listed[:_MOST_LISTED], 1):
            facts.append((f"Break {number}", _filled(self.wording.listed_break, each)))
        if len(self.listed) > _MOST_LISTED:
            facts.append(("Later breaks", "see break_list.csv"))
        faults = self.homogenised.faults.to_dict("records") if self.homogenised else []
        for number, each in enumerate(faults[:_MOST_FAULTS], 1):
            sure = _filled(", probability {probability}", each)
            facts.append((f"Fault {number}", _filled(self.wording.listed_fault, each) + sure))
        if len(faults) > _MOST_FAULTS:
            facts.append(("Later faults", "see faults.csv"))
        for label, text in facts:
            unbroken = shortened(text, 300).replace(" = ", "\xa0=\xa0")
            for line, words in enumerate(
                textwrap.wrap(unbroken, 46 if faults else 40, break_on_hyphens=False)
            ):
                yield "" if line else label, words

    def _lacks_q_values(self) -> bool:
        pairs = [("p_value", "q_value"), *((f"{test}_p", f"{test}_q") for test in TESTS)]
        return any(pd.notna(self.row.get(p)) and pd.isna(self.row.get(q)) for p, q in pairs)

    def panels(self) -> Panels:
        """Those that there is something to draw in, each with its horizontal axis."""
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
        panels: Panels = {}
        if any(pd.notna(self.row.get(f"{test}_p")) for test in TESTS):
            panels["tests"] = None, partial(draw_tests, row=self.row)
        if self.row.get("in_tree") and self.contents.results.has(DISTANCES):
            panels["nearest"] = None, self._nearest
        return panels

    @cached_property
    def nearest(self) -> pd.Series:
        """R = √max(R², 0), by the labels of the other stations."""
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
            panels["annual"] = self.contents.scales["year"], own.annual
            if "difference" in self.series:
                panels["difference"] = self.contents.scales["year"], own.against_neighbours
            if len(own.faults):
                panels["shapes"] = phase_scale("year", 12), own.shapes
        return panels

    def _curves(self, axes: Axes) -> None:
        x, before = self.contents.scales["phase"].values, self.series["mean_before"]
        axes.plot(x, before, color=BLUE, label=f"to {self.row['last_before']}")
        axes.plot(x, before + self.series["break_function"], color=RED, label="after")

    def _shift(self, axes: Axes) -> None:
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
        self._over_time(axes, "level")
        for each in self.listed or [self.row]:
            self._mark_break(axes, each, RED if self.listed else self.colour, named=False)
        if self.row.get("step_p", 1) <= LEVEL:
            [at] = self.contents.times([self.row["step_last_before"]])
            axes.axvline(at, color=BLUE, lw=1.1, ls=":", label="step beyond a trend")

    def _cusum(self, axes: Axes) -> None:
        self._over_time(axes, "cusum")
        axes.yaxis.set_major_formatter("{x:.3g}")  # a common power of ten would overlap the title
        self._mark_break(axes, self.row, self.colour, named=True)
        for each in self.listed:
            if each["last_before"] != self.row["last_before"]:
                self._mark_break(axes, each, RED, named=False)

    def _over_time(self, axes: Axes, name: str) -> None:
        """A value between two gaps has no line, and gets a dot."""
        x, y = self.contents.scales["time"].values, self.series[name]
        gap = np.pad(np.isnan(y), 1, constant_values=True)
        alone = gap[:-2] & gap[2:]
        axes.plot(x, y, color=INK, lw=0.4 if len(x) > 500 else 0.9)
        axes.plot(x[alone], y[alone], ".", color=INK, ms=1.5)

    def _mark_break(self, axes: Axes, found: Mapping[str, Any], colour: str, named: bool) -> None:
        dates = [found[name] for name in ("last_before", "ci_low", "ci_high")]
        at, low, high = self.contents.times(dates)
        labels = (self.wording.interval, dates[0]) if named else (None, None)
        axes.axvspan(low - 0.5, high + 0.5, color=colour, alpha=0.14, lw=0, label=labels[0])
        axes.axvline(at, color=colour, lw=0.9, ls="--", label=labels[1])

    def _spectrum(self, axes: Axes) -> None:
        x = self.contents.scales["frequency"].values
        if not pd.isna(cluster := self.row.get("cluster")):
            for spectrum in cluster_spectra(self.contents, only=cluster):
                draw_cluster_spectrum(axes, x, spectrum)
        axes.plot(x, self.series["trace"], color=INK, label="this station")
        use_spectrum_axis(axes, self.wording)


def _filled(template: str, row: Mapping[str, Any]) -> str:
    """Empty if any of its columns is blank."""
    values = {name: row.get(name) for name in columns_in(template)}
    if any(pd.isna(value) or value == "" for value in values.values()):
        return ""
    return template.format_map(
        {name: f"{v:.3g}" if isinstance(v, float) else v for name, v in values.items()}
    )
