"""Each station's break in the mean: its test, date, interval and size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfts.errors import InputError
from dfts.options import BreakOptions, number_or_word
from dfts.pipeline.analysis import Analysis, Frame, Result
from dfts.stats.breaks import MeanBreak, mean_breaks
from dfts.stats.series import Floats, present
from dfts.store.schema import Variable, date_per_station, per_station

VARIABLES = (
    per_station("statistic", "float64", "the largest squared norm of the CUSUM path"),
    per_station("p_value", "float64", "of the hypothesis that the mean never changes"),
    per_station("q_value", "float64", "Benjamini-Hochberg q-value across the stations"),
    date_per_station("last_before", "the last curve before the break"),
    date_per_station("first_after", "the first curve after the break"),
    date_per_station("ci_low", "lower confidence bound on last_before"),
    date_per_station("ci_high", "upper confidence bound on last_before"),
    per_station("break_norm", "float64", "root mean square of the break function"),
    per_station("mean_shift", "float64", "mean of the break function"),
    Variable("break_function", ("station", "phase"), "float32", "mean after less mean before"),
    Variable("mean_before", ("station", "phase"), "float32", "the mean curve before the break"),
    Variable("cusum", ("station", "cycle"), "float32", "squared norm of the CUSUM path"),
    Variable("level", ("station", "cycle"), "float32", "the mean of each curve"),
)


@dataclass(frozen=True)
class Breaks(Analysis):
    frame: Frame
    options: BreakOptions
    seed: int
    q_values: ClassVar = {"q_value": "p_value"}

    def __post_init__(self) -> None:
        try:
            self._test([], [])
        except ValueError as error:
            raise InputError(f"breaks: {error}") from error

    @property
    def variables(self) -> Sequence[Variable]:
        return VARIABLES

    def of_stations(self, stations: Sequence[str], series: Floats) -> Sequence[Result | Exception]:
        return [
            found if isinstance(found, Exception) else self._describe(found, own)
            for found, own in zip(self._test(stations, list(series)), series, strict=True)
        ]

    def _test(self, stations: Sequence[str], series: list[Floats]) -> list[MeanBreak | ValueError]:
        return mean_breaks(
            series,
            stations,
            self.options.method,
            seed=self.seed,
            window=self.options.window,
            bandwidth=number_or_word("bandwidth", self.options.bandwidth, "plug-in"),
            conservative=self.options.conservative,
            confidence=self.options.confidence,
        )

    def _describe(self, found: MeanBreak, series: Floats) -> Result:
        basis, exists = self.frame.basis, present(series)
        dates = self.frame.cycles.numbers[exists]
        cusum = np.full(len(series), np.nan)
        cusum[exists] = found.cusum
        return {
            "statistic": found.statistic,
            "p_value": found.pvalue,
            "last_before": dates[found.index - 1],
            "first_after": dates[found.index],
            "ci_low": dates[found.interval[0] - 1],
            "ci_high": dates[found.interval[1] - 1],
            "break_norm": np.linalg.norm(found.shift),
            "mean_shift": basis.level(found.shift),
            "break_function": basis.evaluate(found.shift),
            "mean_before": basis.evaluate(series[exists][: found.index].mean(axis=0)),
            "cusum": cusum,
            "level": basis.level(series),
        }
