"""The titles and captions that the page and the figures share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dfts.curves.domain import ONE_POINT, Domain
from dfts.phrases import shortened
from dfts.stats.montecarlo import LEVEL
from dfts.store.schema import SEASONS, printed_units

# Each season, with its start and end in months from 1 January. Winter comes in two parts.
_SEASON_MONTHS = (("djf", 0, 2), ("mam", 2, 5), ("jja", 5, 8), ("son", 8, 11), ("djf", 11, 12))
# The attributes of `Wording` that the page's scripts use.
_SHARED = (
    *("panels", "in_doubt", "interval", "directions", "seasons"),
    *("tested", "shift_heading", "log_spectra", "band_deviation", "standard_error", "units"),
    *("by_ratio", "deseasoned"),
)


@dataclass(frozen=True)
class Wording:
    """The labels of one set of results, which depend on the variable and on the break test."""

    variable: str
    units: str
    period: str
    target: str  # "mean" or "covariance"
    against_neighbours: bool
    multiple: bool
    confidence: float
    by_ratio: bool = False  # whether the inhomogeneities are ratios, which are shown in per cent
    has_seasons: bool = True
    domain: Domain | None = None

    # A break is in doubt if it is significant on its own, but not at the false discovery rate.
    in_doubt = "in doubt"
    verdicts = ("no change shown", in_doubt, "not constant")
    step_verdicts = ("no step shown", in_doubt, "a step")
    deseasoned = ", deseasonalised"  # This ends the title of levels that lack their annual cycle.
    listed_break = "after {last_before} ({ci_low} to {ci_high}), shift {mean_shift}, p = {p_value}"

    @classmethod
    def of(
        cls, attributes: Mapping[str, Any], break_options: Mapping[str, Any], by_ratio: bool = False
    ) -> "Wording":
        """Return the wording for results with these attributes and options of the break test."""
        units = shortened(attributes.get("units", ""), 20)
        return cls(
            variable=shortened(attributes.get("variable", ""), 24) or "value",
            units=printed_units(units),
            period=attributes.get("period", "year"),
            target=break_options.get("target", "mean"),
            against_neighbours=break_options.get("reference") == "neighbours",
            multiple=break_options.get("multiple", False),
            confidence=break_options.get("confidence", 0.95),
            by_ratio=by_ratio,
            has_seasons="seasons" not in attributes,
            domain=Domain.of(attributes),
        )

    @property
    def tested(self) -> str:
        """Return the quantity whose levels and shifts are shown: "mean" or "variance"."""
        return "mean" if self.target == "mean" else "variance"

    @property
    def is_series(self) -> bool:
        """Return whether the curves have one point, and so no shape to draw."""
        return self.domain == ONE_POINT

    @property
    def shift_units(self) -> str:
        return self.units if self.target == "mean" else _squared(self.units)

    @property
    def fault_units(self) -> str:
        return "%" if self.by_ratio else self.units

    @property
    def listed_fault(self) -> str:
        return "{date}, shift {mean_shift}" + "%" * self.by_ratio

    @property
    def panels(self) -> dict[str, tuple[str, str]]:
        """Return the title and the label of the vertical axis of each panel, by its name."""
        of_mean = self.target == "mean"
        value = _with_units(self.variable if of_mean else "Variance", self.shift_units)
        less = ", less neighbours" if self.against_neighbours else ""
        every = "Daily" if self.period.endswith("day") else f"{self.period.capitalize()}ly"
        levels = "values" if self.is_series and of_mean else f"{self.tested}s"
        squared = _squared(self.units)
        return {
            "network": (
                "Network mean, less its last ten years",
                _with_units("Anomaly", self.units),
            ),
            "annual": ("Annual means", _with_units(self.variable, self.units)),
            "difference": ("Station less neighbours", _with_units("Difference", self.fault_units)),
            "shapes": (
                "Inhomogeneities over the year",
                _with_units("After less before", self.fault_units),
            ),
            "curves": (f"{self.tested.title()} curves{less}", value),
            "shift": ("Break function", _with_units("After less before", self.shift_units)),
            "level": (f"{every} {levels}{less}", value),
            "cusum": (
                "CUSUM path",
                _with_units("Squared norm", squared if of_mean else squared.replace("²", "⁴")),
            ),
            "spectrum": (
                "Spectrum",
                _with_units("Density" if self.is_series else "Trace", squared and f"{squared}/rad"),
            ),
        }

    @property
    def fact_groups(self) -> dict[str, list[tuple[str, str]]]:
        """Return the facts that are listed for a station, as labels and templates under headings.

        A template names columns of the table of stations. A fact is left out if any of them is
        blank.
        """
        seasons = ", ".join(f"{season.upper()} {{shift_{season}}}" for season in SEASONS)
        units = _literal(self.shift_units)
        raw = f"{_literal(self.units)} raw".lstrip()
        record = "Compared" if self.against_neighbours else "Record"
        return {
            "Checks": [
                ("Failed the checks", "{n_removed} of {n_values} values"),
            ],
            "Homogenisation": [
                ("Inhomogeneities", "{n_faults} removed"),
                ("Anchor", "{anchor_start} to {anchor_end}"),
                ("Reference", "{neighbour_km} km away, r = {correlation}"),
                ("Trend a century", f"{{trend_raw}} {raw}, {{trend_homogenised}} homogenised"),
                ("Trend a century", f"{{trend_as_read}} {raw}; not homogenised"),
            ],
            "Filling": [
                ("Filled", "{n_filled} values, {filled_share}% of all"),
                ("Standard error", f"{{mean_error}} {_literal(self.units)} on average"),
                ("Still missing", "{n_unfilled} values"),
            ],
            "Data": [
                (record, f"{{n_curves}} {self.period}s, {{first}} to {{last}}"),
                ("Annual cycle", "{annual_cycle}"),
                ("Weekly cycle", "{weekly_verdict}: p = {weekly_p}, share {weekly_share}"),
                ("Left out", "{left_out} of the variance, by the basis"),
                ("Neighbours", "{neighbours}"),
                ("Set aside", "{set_aside}"),
            ],
            "Dates": [
                ("Likeliest break", "after {last_before}"),
                (self.interval, "{ci_low} to {ci_high}"),
                (f"{self.tested.title()} shift", f"{{mean_shift}} {units}"),
                (_with_units("By season", self.shift_units), seasons),
                ("The step", f"{{step_shift}} {units} after {{step_last_before}}"),
                ("All breaks", "{n_breaks} by segmentation"),
            ],
            "Cluster": [
                ("Cluster", "{cluster}"),
                ("Silhouette", "{silhouette}"),
                ("Stability", "{stability}"),
                ("No stability", "{stability_note}"),
            ],
            "Diagnostics": [
                (f"The {self.target}", "{verdict}: p = {p_value}, q = {q_value}"),
                ("Beyond a trend", "{step_verdict}: p = {step_p}, q = {step_q}"),
                ("Removed", "the {removed}, for what follows"),
                ("White noise", "p = {white_noise_p}, q = {white_noise_q}"),
                ("Portmanteau", "p = {portmanteau_p}, q = {portmanteau_q}"),
                ("Stationarity", "p = {stationarity_p}, q = {stationarity_q}"),
                ("Warning", "{warning}"),
            ],
        }

    @property
    def interval(self) -> str:
        return f"{100 * self.confidence:g}% interval"

    @property
    def seasons(self) -> tuple[tuple[str, int, int], ...]:
        """Return each season with its start and end in months, or none for daily curves."""
        return _SEASON_MONTHS if self.period == "year" and self.has_seasons else ()

    @property
    def log_spectra(self) -> bool:
        """Return whether spectra are drawn on a logarithmic axis.

        One day is much like the last, so the spectra of daily curves fall steeply. So do those of
        prices.
        """
        return self.period != "year" or not self.has_seasons

    @property
    def band_deviation(self) -> str:
        """Return the axis label for the standard deviation within a band of periods."""
        return _with_units("Sd in the band", self.units)

    @property
    def standard_error(self) -> str:
        return _with_units("Mean standard error", self.units)

    @property
    def shift_heading(self) -> str:
        if self.by_ratio:
            return _with_units("Shift", self.fault_units)
        return _with_units("Shift" if self.target == "mean" else "Variance shift", self.shift_units)

    @property
    def directions(self) -> tuple[str, str]:
        """Return the legend's labels for a rise and for a fall."""
        return f"{self.tested} rose", f"{self.tested} fell"

    @property
    def break_map(self) -> str:
        """Return the title of the map of breaks."""
        return "By the date of the likeliest break"

    @property
    def counted_breaks(self) -> str:
        """Return the title of the chart of breaks over time."""
        against = " against neighbours" if self.against_neighbours else ""
        if self.multiple:
            return f"Breaks in the {self.target}{against}: all that segmentation found"
        return (
            f"The likeliest break, where the {self.target} is not constant{against} (q ≤ {LEVEL})"
        )

    def shared(self) -> dict[str, Any]:
        """Return the labels that the page's scripts use."""
        return {name: getattr(self, name) for name in _SHARED} | {"level": LEVEL}


def columns_in(template: str) -> list[str]:
    """Return the names of the columns that a fact's template refers to."""
    return re.findall(r"\{(\w+)\}", template)


def _literal(text: str) -> str:
    """Return a text that can stand in a template, since it names no column."""
    return text.replace("{", "(").replace("}", ")")


def _squared(units: str) -> str:
    return units and (f"{units}²" if units.lstrip("°").isalpha() else f"({units})²")


def _with_units(quantity: str, units: str) -> str:
    return f"{quantity} ({units})" if units else quantity
