"""A record with its years shuffled, which keeps its tails and gaps and leaves no break."""

from dataclasses import dataclass, replace

import numpy as np

from dfts.analyses.breaks import Breaks
from dfts.curves.season import cycle_terms
from dfts.execution.steps import Frame, Result
from dfts.execution.steps import StationRecord as Station
from dfts.options import BreakOptions, validated
from dfts.stats.series import Floats, Integers, present

WARMING_YEARS = 48


@dataclass(frozen=True)
class StationRecord:
    """`series` is in the basis's harmonics, so its first coordinate is the curves' mean."""

    frame: Frame
    series: Floats

    @classmethod
    def shuffled(
        cls, frame: Frame, coordinates: Floats, rng: np.random.Generator, cut_to: int | None = None
    ) -> "StationRecord":
        """Shuffle a record's years, or draw `cut_to` of them.

        Days stay in their years, to keep the weather's memory. Missing years stay in place.
        """
        length = int(frame.cycles.per_year)
        series = coordinates[present(coordinates).argmax() :] @ frame.basis.harmonics
        years = series[: len(series) // length * length].reshape(-1, length, series.shape[1])
        complete = np.flatnonzero(np.isfinite(years[..., 0]).mean(axis=1) >= 0.8)
        if cut_to:
            return cls(frame, np.vstack(years[rng.permutation(complete)[:cut_to]]))
        shuffled = np.full_like(years, np.nan)
        shuffled[complete] = years[rng.permutation(complete)]
        return cls(frame, shuffled[: complete[-1] + 1].reshape(-1, series.shape[1]))

    @property
    def times(self) -> Integers:
        return np.flatnonzero(present(self.series))

    @property
    def curves(self) -> Floats:
        return self.series[self.times]

    @property
    def covariates(self) -> Floats:
        """Return the annual harmonics of daily curves, which the commands fit with the breaks."""
        return cycle_terms(present(self.series), self.frame.cycles.per_year)

    def some_date(self, rng: np.random.Generator) -> int:
        """A number of curves, in the middle 70%."""
        return round(len(self.times) * rng.uniform(0.15, 0.85))

    def with_step(self, size: float, after: int, coordinate: int = 0) -> "StationRecord":
        series = self.series.copy()
        series[self.times[after] :, coordinate] += size
        return replace(self, series=series)

    def with_warming(self, rate: float) -> "StationRecord":
        """By so much a year, over the last WARMING_YEARS."""
        years = (np.arange(len(self.series)) - len(self.series)) / self.frame.cycles.per_year
        series = self.series.copy()
        series[:, 0] += rate * np.maximum(years + WARMING_YEARS, 0)
        return replace(self, series=series)

    def row(self, **options: object) -> Result:
        """As `dfts breaks` gives it."""
        analysis = Breaks(self.frame, validated(options, BreakOptions))
        series = self.series @ self.frame.basis.harmonics.T
        return analysis.of_record(Station("", series, {}, tuple))
