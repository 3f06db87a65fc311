"""The figures of quality control: that of the whole network, and that of one station."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dfts.errors import InputError
from dfts.phrases import counted, shortened, some_of
from dfts.report.checks import Checks
from dfts.report.contents import CHECKED, Contents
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
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.maps import Map
from dfts.report.palette import CHECKS, INK, MUTED
from dfts.report.records import Records
from dfts.stats.series import Floats
from dfts.store.archive import station_ids

_MOST_CLOSE_UPS = 6
_MOST_DUPLICATES = 2000  # Only the longest shared stretches are drawn.
_SHARED = CHECKS["distant copy"]  # The colour of a stretch that two stations share.
_EXPECTED: dict[str, Any] = {"marker": "o", "mfc": "white", "mec": INK, "mew": 0.7, "ls": ""}


def checks_figure(contents: Contents, row: int | None = None) -> Figure:
    """Draw what quality control removed from the station in `row`, or from the whole network."""
    if (checks := Checks.of(contents)) is None:
        raise InputError(f"{contents.results.folder} holds no checks; `dfts qc` makes them")
    return _network_figure(checks) if row is None else _Station(checks, row).figure()


def _network_figure(checks: Checks) -> Figure:
    """Draw when, why and where values were removed, and any duplicates."""
    stations, places = checks.contents.stations, Map.of(checks.contents)
    heights = [1.6, map_height(places), *([] if checks.duplicates.empty else [1.3])]
    shown = stations.nlargest(20, "removed_share")["station"]
    texts, height = [*checks.by_check.index, *shown], sum(heights) + 0.6 * len(heights) + 0.4
    with drawing(FULL_WIDTH, height, texts=texts) as figure:
        rows: Any = figure.subfigures(len(heights), height_ratios=[each + 0.6 for each in heights])
        when, (why, where) = rows[0].add_subplot(), rows[1].subplots(1, 2, width_ratios=[1, 1.25])
        _draw_years(when, checks)
        _draw_reasons(why, checks)
        draw_by_station(where, stations, stations["removed_share"], places, log=True)
        where.set_title("Share removed (%)")
        if not checks.duplicates.empty:
            _draw_duplicates(rows[2].add_subplot(), checks)
            if places:
                _join_duplicates(where, checks, places)
        letter_panels(figure.axes)
        write_note(figure, " ".join(_network_note(checks, places is not None)))
    return figure


def _network_note(checks: Checks, has_map: bool) -> Iterator[str]:
    stations = checks.contents.stations
    yield (
        f"{int(stations['n_removed'].sum()):,} of "
        f"{counted(int(stations['n_values'].sum()), 'value')} removed."
    )
    if len(checks.failures):
        yield "A failure is one value or one stretch, which counts in every bar that it reaches."
    if has_map:
        yield from map_note(stations["removed_share"], "lost no value")
    if checks.duplicates.empty:
        yield "No two stations share a stretch."
    elif has_map:
        yield "Lines join stations that share a stretch."
    if len(checks.duplicates) > _MOST_DUPLICATES:
        yield f"Only the longest {_MOST_DUPLICATES:,} of those stretches are drawn."


def _draw_years(axes: Axes, checks: Checks) -> None:
    for bars in checks.bars:
        width = 0.85 * checks.bins.width
        axes.bar(checks.bins.middles, bars.counts, width, bars.base, color=bars.colour)
    axes.set(title="Failures over time", ylabel=checks.unit)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.use_sticky_edges = False
    axes.set_ylim(bottom=0)
    use_scale(axes, checks.bins.scale)
    if checks.failures.empty:
        write_in_empty(axes, "No value failed")


def _draw_reasons(axes: Axes, checks: Checks) -> None:
    """Draw the values that each check removed. The bars are also the key to the colours."""
    table, rows = checks.by_check, range(len(checks.by_check))
    axes.set_title("Values removed, by check")
    if table.empty:
        write_in_empty(axes, "None")
        axes.set_xticks([])
        return
    # Counts differ by powers of ten, and the bar of a single value must show its colour too.
    bars = axes.barh(rows, table["n_values"] - 0.5, 0.7, 0.5, color=table["colour"], log=True)
    axes.bar_label(bars, [f"{count:,}" for count in table["n_values"]], padding=3, size=7)
    axes.set_yticks(rows, [shortened(str(check), 20) for check in table.index])
    axes.set(xlim=(0.5, 3 * table["n_values"].max() ** 1.2), ylim=(max(len(rows), 6) - 0.5, -0.5))
    axes.set_xlabel("Values (logarithmic)")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params("x", numticks=5)
    axes.minorticks_off()


def _draw_duplicates(axes: Axes, checks: Checks) -> None:
    """Draw each shared stretch as a line, at its stations' distance if all of those are known."""
    table = checks.duplicates[:_MOST_DUPLICATES]
    has_distances = table["km"].notna().all()
    heights = table["km"] if has_distances else np.arange(1, len(table) + 1)
    # A year's bar is drawn at the year's number, which therefore stands for its middle.
    ends = table["from_year"] - 0.5, table["to_year"] - 0.5
    width = float(np.clip(12 / len(table) ** 0.5, 0.4, 2))
    axes.hlines(heights, *ends, color=_SHARED, lw=width, alpha=0.7, capstyle="round", clip_on=False)
    axes.set_title(f"Duplicates: {counted(len(checks.duplicates), 'stretch', 'stretches')}")
    if has_distances:
        axes.set_yscale("symlog", linthresh=1, linscale=0.3)
        axes.set(ylim=(0, max(150, 1.5 * table["km"].max())), ylabel="Stations apart (km)")
        axes.yaxis.set_major_formatter("{x:,.0f}")
    else:
        axes.set(ylim=(len(table) + 1, 0), yticks=[], ylabel="Longest first")
    use_scale(axes, checks.bins.scale)


def _join_duplicates(axes: Axes, checks: Checks, places: Map) -> None:
    pairs = checks.duplicates[["row", "other_row"]][:_MOST_DUPLICATES].drop_duplicates().to_numpy()
    pairs = pairs[(pairs >= 0).all(axis=1)]
    lines = np.stack([places.x[pairs], places.y[pairs]], axis=-1)
    width = float(np.clip(25 / max(1, len(pairs)), 0.1, 0.7))  # Many must not hide the stations.
    joins = LineCollection(list(lines), color=_SHARED, lw=width, zorder=2)
    axes.add_collection(joins, autolim=False)


class _Station:
    """One station's checked record and its failures."""

    def __init__(self, checks: Checks, row: int) -> None:
        self.checks, self.row, results = checks, row, checks.contents.results
        self.facts = checks.contents.stations.iloc[row]
        if not results.has(CHECKED):
            raise InputError(
                f"{results.folder} lacks its checked values, which a station's figure shows; "
                "`dfts qc` makes them again"
            )
        self.record = Records.of(results.arrays(CHECKED), row)
        failures = checks.ranked[checks.ranked["row"] == row]
        spans = list(map(self.record.points_in, failures["start"], failures["end"]))
        failures = failures.assign(span=pd.Series(spans, failures.index, object))
        self.failures = failures[np.array([len(span) > 0 for span in spans], bool)]
        self.colours = checks.by_check["colour"]
        self.removed = self._removed_values()

    def _removed_values(self) -> Floats:
        """Return the values that failed, in their places in the record.

        They come from the store that was checked. Without it, a stretch is drawn at its mean.
        """
        removed = np.full(len(self.record.dates), np.nan)
        source = self.checks.contents.results.archive
        given = removed.copy()
        if source is not None and "value" in source and len(self.failures):
            [rows] = np.nonzero(station_ids(source) == self.facts["station"])
            if rows.size and np.array_equal(
                (raw := Records.of(source, int(rows[0]))).dates, self.record.dates
            ):
                given = raw.observed
        for span, mean in zip(self.failures["span"], self.failures["value"], strict=True):
            removed[span] = mean if np.isnan(given[span]).all() else given[span]
        return removed

    def figure(self) -> Figure:
        """Draw the whole record with all its failures, and below it the worst of them."""
        contents, worst = self.checks.contents, self._worst()
        units = contents.wording.panels["annual"][1]
        title, texts = contents.label(self.row, 70), [units, *self.failures["check"].unique()]
        note = " ".join(self._note(len(worst)))
        with record_drawing(title, note, len(worst), texts) as (figure, whole, close_ups):
            points = own_span(self.record, *self.failures["span"])
            draw_background(whole, self.record, points)
            self._mark_failures(whole, points, 2.5)
            use_dates(whole, self.record, points, units)
            whole.set_title("The record, and what was removed" if len(worst) else "The record")
            self._add_key(whole)
            for axes, failure in zip(close_ups, worst.itertuples(), strict=True):
                points = surroundings(self.record, failure.span)
                draw_values(axes, self.record.observed, points, MUTED)
                self._mark_failures(axes, points, 4.5)
                use_dates(axes, self.record, points, units)
                dates = self.record.span_text(failure.span)
                axes.set_title(f"{shortened(failure.check, 15)}, {dates}")
        return figure

    def _worst(self) -> pd.DataFrame:
        """Return the failures for the close-ups, by date. The checks take turns to give theirs."""
        turns = self.failures.groupby("kind").cumcount().to_numpy()
        return self.failures.iloc[turns.argsort(kind="stable")[:_MOST_CLOSE_UPS]].sort_values(
            "start"
        )

    def _mark_failures(self, axes: Axes, points: range, size: float) -> None:
        """Draw the removed values among these points, and what was expected in their place."""
        is_shown = [
            span.start < points.stop and span.stop > points.start for span in self.failures["span"]
        ]
        for kind, own in self.failures[np.array(is_shown, bool)].groupby("kind"):
            colour, is_single = self.colours[kind], own["n_values"] == 1
            single, stretches = own[is_single], own[~is_single]
            x = [span.start for span in single["span"]]
            axes.vlines(x, single["expected"], single["value"], color=colour, lw=0.5)
            axes.plot(x, single["expected"], ms=size, **_EXPECTED)
            axes.plot(x, single["value"], "o", color=colour, ms=size, mew=0, label=f"_{kind}")
            for span, expected in zip(stretches["span"], stretches["expected"], strict=True):
                part = range(max(span.start, points.start), min(span.stop, points.stop))
                axes.axvspan(part.start - 0.5, part.stop - 0.5, color=colour, alpha=0.15, lw=0.5)
                draw_values(axes, self.removed, part, colour)
                axes.plot([part[0], part[-1]], [expected] * 2, color=INK, lw=0.8, ls="--")

    def _add_key(self, axes: Axes) -> None:
        kinds = self.failures.groupby("kind")["n_values"].sum().sort_values(ascending=False)
        marks = [axes.plot([], "o", color=self.colours[k], ms=4, mew=0)[0] for k in kinds.index]
        labels = [f"{shortened(str(kind), 20)}: {count:,}" for kind, count in kinds.items()]
        lengths = self.failures.loc[self.failures["expected"].notna(), "n_values"]
        if (lengths == 1).any():
            marks += axes.plot([], ms=4, **_EXPECTED)
            labels.append("expected")
        if (lengths > 1).any():
            marks += axes.plot([], color=INK, lw=0.8, ls="--")
            labels.append("expected mean")
        if marks:
            place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12)}
            axes.legend(marks, labels, ncols=5, handletextpad=0.4, **place)

    def _note(self, close_ups: int) -> Iterator[str]:
        facts, duplicates = self.facts, self.checks.duplicates
        if pd.notna(facts["removed_share"]):
            yield f"{facts['n_removed']:,} of {counted(facts['n_values'], 'value')} removed."
        if facts["set_aside"]:
            yield f"Set aside: {shortened(facts['set_aside'], 200)}."
        if len(self.failures) > close_ups:
            yield f"The close-ups show {close_ups} of the {len(self.failures):,} failures."
        if pd.notna(facts["qc_neighbours"]) and facts["qc_neighbours"] == 0:
            yield "Without usable neighbours, it had only the checks that need none."
        own = duplicates[(duplicates["row"] == self.row) | (duplicates["other_row"] == self.row)]
        others = own["other"].where(own["row"] == self.row, own["station"]).unique()
        if len(others):
            yield f"It shares stretches with {some_of([shortened(each) for each in others], 5)}."
