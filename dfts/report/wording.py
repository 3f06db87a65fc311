"""The titles and captions that the page and the figures share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dfts.report.summary import LEVEL

_UNITS = {"degC": "°C", "degF": "°F"}
_SEASONS = ("djf", "mam", "jja", "son")
_MONTHS = (("djf", 0, 2), ("mam", 2, 5), ("jja", 5, 8), ("son", 8, 11), ("djf", 11, 12))
_SHARED = (
    *("panels", "facts", "verdicts", "listed_break", "interval", "directions", "seasons"),
    *("shift_heading", "log_spectra"),
)


def shortened(text: str, most: int = 48) -> str:
    """For a label: one line, and nothing that XML forbids."""
    text = "".join(char if char.isprintable() else " " for char in text)
    return text if len(text) <= most else text[: most - 1] + "…"


def station_label(station: str, name: str, most: int = 48) -> str:
    return shortened(station if name in ("", station) else f"{station}  {name}", most)


@dataclass(frozen=True)
class Wording:
    """Depends on what was measured, and on what the break test looked at."""

    variable: str
    units: str
    period: str
    breaks: Mapping[str, Any]  # the options of that stage

    @classmethod
    def of(cls, attributes: Mapping[str, Any], breaks: Mapping[str, Any]) -> "Wording":
        units = shortened(attributes.get("units", ""), 20)
        variable = shortened(attributes.get("variable", ""), 24) or "value"
        return cls(variable, _UNITS.get(units, units), attributes.get("period", "year"), breaks)

    @property
    def squared_units(self) -> str:
        simple = self.units.lstrip("°").isalpha()
        return self.units and (f"{self.units}²" if simple else f"({self.units})²")

    @property
    def panels(self) -> dict[str, tuple[str, str]]:
        """The title and the vertical axis of each of a station's panels."""
        value = _with(self.variable, self.units)
        every = "Yearly" if self.period == "year" else "Daily"
        density = self.squared_units and f"{self.squared_units}/rad"
        return {
            "curves": ("Mean curves", value),
            "shift": ("Break function", _with("After less before", self.units)),
            "level": (f"{every} means", value),
            "cusum": ("CUSUM path", _with("Squared norm", self.squared_units)),
            "spectrum": ("Spectrum", _with("Trace", density)),
        }

    @property
    def interval(self) -> str:
        return f"{100 * self.breaks.get('confidence', 0.95):g}% interval"

    @property
    def facts(self) -> list[tuple[str, str]]:
        """A station's results, as templates of its columns. One with a blank is left out."""
        seasons = ", ".join(f"{season.upper()} {{shift_{season}}}" for season in _SEASONS)
        units = self.units.replace("{", "(").replace("}", ")")
        return [
            ("Record", f"{{n_curves}} {self.period}s, {{first}} to {{last}}"),
            ("Break test", "p = {p_value}, q = {q_value}: {verdict}"),
            ("Likeliest break", "after {last_before}"),
            (self.interval, "{ci_low} to {ci_high}"),
            ("Mean shift", f"{{mean_shift}} {units}"),
            ("By season", f"{seasons} {units}"),
            ("Better fit", "a {better_fit}"),
            ("Breaks found", "{n_breaks}"),
            ("Removed", "{removed}"),
            ("White noise", "p = {white_noise_p}, q = {white_noise_q}"),
            ("Portmanteau", "p = {portmanteau_p}, q = {portmanteau_q}"),
            ("Stationarity", "p = {stationarity_p}, q = {stationarity_q}"),
            ("Cluster", "{cluster}"),
            ("Silhouette", "{silhouette}"),
            ("Stability", "{stability}"),
            ("Set aside", "{set_aside}"),
        ]

    @property
    def verdicts(self) -> tuple[str, str]:
        return "no break found", "a break"

    @property
    def listed_break(self) -> str:
        return "after {last_before} ({ci_low} to {ci_high}), shift {mean_shift}, p = {p_value}"

    @property
    def fact_columns(self) -> list[str]:
        return [name for _, template in self.facts for name in columns_in(template)]

    @property
    def seasons(self) -> tuple[tuple[str, int, int], ...]:
        """Where each lies along a curve, in months; a day has none."""
        return _MONTHS if self.period == "year" else ()

    @property
    def log_spectra(self) -> bool:
        """One day is much like the last, so the spectra of daily curves fall steeply."""
        return self.period == "day"

    @property
    def shift_heading(self) -> str:
        return _with("Shift", self.units)

    @property
    def mapped_break(self) -> str:
        return "break"

    @property
    def directions(self) -> tuple[str, str]:
        return "mean rose", "mean fell"

    @property
    def counted_breaks(self) -> str:
        return f"Breaks at a false discovery rate of {LEVEL:.0%}"

    def shared(self) -> dict[str, Any]:
        """For the page's scripts."""
        return {name: getattr(self, name) for name in _SHARED} | {"level": LEVEL}


def columns_in(template: str) -> list[str]:
    return re.findall(r"\{(\w+)\}", template)


def _with(quantity: str, units: str) -> str:
    return f"{quantity} ({units})" if units else quantity
