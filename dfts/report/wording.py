"""The titles and captions that the page and the figures share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dfts.phrases import shortened
from dfts.stats.montecarlo import LEVEL
from dfts.store.schema import SEASONS, printed_units

_MONTHS = (("djf", 0, 2), ("mam", 2, 5), ("jja", 5, 8), ("son", 8, 11), ("djf", 11, 12))
_SHARED = (
    *("panels", "in_doubt", "interval", "directions", "seasons"),
    *("tested", "shift_heading", "log_spectra", "band_deviation"),
)


@dataclass(frozen=True)
class Wording:
    """Depends on what was measured, and on what the break test looked at."""

    variable: str
    units: str
    period: str
    target: str  # "mean" or "covariance"
    against_neighbours: bool
    multiple: bool
    confidence: float

    in_doubt = "in doubt"  # significant on its own, but not at the false discovery rate
    verdicts = ("no change shown", in_doubt, "not constant")
    step_verdicts = ("no step shown", "a step")
    listed_break = "after {last_before} ({ci_low} to {ci_high}), shift {mean_shift}, p = {p_value}"
    listed_fault = "{date}, shift {mean_shift}"

    @classmethod
    def of(cls, attributes: Mapping[str, Any], break_options: Mapping[str, Any]) -> "Wording":
        units = shortened(attributes.get("units", ""), 20)
        return cls(
            variable=shortened(attributes.get("variable", ""), 24) or "value",
            units=printed_units(units),
            period=attributes.get("period", "year"),
            target=break_options.get("target", "mean"),
            against_neighbours=break_options.get("reference") == "neighbours",
            multiple=break_options.get("multiple", False),
            confidence=break_options.get("confidence", 0.95),
        )

    @property
    def tested(self) -> str:
        """What the shifts and levels are of."""
        return "mean" if self.target == "mean" else "variance"

    @property
    def shift_units(self) -> str:
        return self.units if self.target == "mean" else _squared(self.units)

    @property
    def panels(self) -> dict[str, tuple[str, str]]:
        """The title and the vertical axis of each of a station's panels."""
        of_mean = self.target == "mean"
        value = _with(self.variable if of_mean else "Variance", self.shift_units)
        less = ", less neighbours" if self.against_neighbours else ""
        every = "Yearly" if self.period == "year" else "Daily"
        squared = _squared(self.units)
        return {
            "network": ("Network mean, less its last ten years", _with("Anomaly", self.units)),
            "annual": ("Annual means", _with(self.variable, self.units)),
            "difference": ("Station less neighbours", _with("Difference", self.units)),
            "shapes": ("The faults over the year", _with("After less before", self.units)),
            "curves": (f"{self.tested.title()} curves{less}", value),
            "shift": ("Break function", _with("After less before", self.shift_units)),
            "level": (f"{every} {self.tested}s{less}", value),
            "cusum": (
                "CUSUM path",
                _with("Squared norm", squared if of_mean else squared.replace("²", "⁴")),
            ),
            "spectrum": ("Spectrum", _with("Trace", squared and f"{squared}/rad")),
        }

    @property
    def facts(self) -> list[tuple[str, str]]:
        return [fact for group in self.fact_groups.values() for fact in group]

    @property
    def fact_groups(self) -> dict[str, list[tuple[str, str]]]:
        """A station's results, as templates of its columns. One with a blank is left out."""
        seasons = ", ".join(f"{season.upper()} {{shift_{season}}}" for season in SEASONS)
        units = self.shift_units.replace("{", "(").replace("}", ")")
        record = "Compared" if self.against_neighbours else "Record"
        return {
            "Homogenisation": [
                ("Faults", "{n_faults} removed"),
                ("Reference", "{neighbour_km} km away, r = {correlation}"),
                ("Trend a century", "{trend_raw} raw, {trend_homogenised} homogenised"),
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
                (_with("By season", self.shift_units), seasons),
                ("Better fit", "a {better_fit}"),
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
        """Where each lies along a curve, in months; a day has none."""
        return _MONTHS if self.period == "year" else ()

    @property
    def log_spectra(self) -> bool:
        """One day is much like the last, so the spectra of daily curves fall steeply."""
        return self.period == "day"

    @property
    def band_deviation(self) -> str:
        return _with("Sd in the band", self.units)

    @property
    def shift_heading(self) -> str:
        return _with("Shift" if self.target == "mean" else "Variance shift", self.shift_units)

    @property
    def directions(self) -> tuple[str, str]:
        return f"{self.tested} rose", f"{self.tested} fell"

    @property
    def break_map(self) -> str:
        return "By the date of the likeliest break"

    @property
    def counted_breaks(self) -> str:
        against = " against neighbours" * self.against_neighbours
        if self.multiple:
            return f"Breaks in the {self.target}{against}: all that segmentation found"
        return (
            f"The likeliest break, where the {self.target} is not constant{against} (q ≤ {LEVEL})"
        )

    def shared(self) -> dict[str, Any]:
        """For the page's scripts."""
        return {name: getattr(self, name) for name in _SHARED} | {"level": LEVEL}


def columns_in(template: str) -> list[str]:
    return re.findall(r"\{(\w+)\}", template)


def _squared(units: str) -> str:
    return units and (f"{units}²" if units.lstrip("°").isalpha() else f"({units})²")


def _with(quantity: str, units: str) -> str:
    return f"{quantity} ({units})" if units else quantity
