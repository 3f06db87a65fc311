"""What is planted in a shuffled record, and what the tests make of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dfts import stats
from dfts.stats.montecarlo import LEVEL
from dfts.stats.series import Floats
from real_noise.records import StationRecord

DEFAULT, EARLIER, MEANS = "default", "prewhitened", "the means alone"
Finding = tuple[str, str, float]  # what is measured, by which test, and its value


@dataclass(frozen=True)
class Trial:
    """`planted` may name multiples of the step. `repeats` is how often it runs for each shuffle."""

    planted: Callable[[float], str]
    run: Callable[[StationRecord, float, np.random.Generator], Iterator[Finding]]
    repeats: int = 1
    period: str = ""  # "year" or "day", if it is only for such curves


def _methods(record: StationRecord) -> dict[str, str]:
    default = "combined" if record.frame.cycles.period == "year" else "blocks"
    return {DEFAULT: default, EARLIER: "prewhitened"}


def _tests(record: StationRecord) -> dict[str, stats.MeanBreak]:
    test = partial(stats.mean_break, record.curves, covariates=record.covariates)
    found = {name: test(method) for name, method in _methods(record).items()}
    if record.frame.cycles.period == "year":
        found[MEANS] = stats.mean_break(record.curves[:, 0])
    return found


def nothing(record: StationRecord, step: float, rng: np.random.Generator) -> Iterator[Finding]:
    for name, found in _tests(record).items():
        for level in (LEVEL, 0.001):
            yield f"p ≤ {level}", name, found.pvalue <= level


def _one_step(size: float, coordinate: int) -> Callable[..., Iterator[Finding]]:
    def run(record: StationRecord, step: float, rng: np.random.Generator) -> Iterator[Finding]:
        if coordinate >= record.series.shape[1]:
            return
        date = record.some_date(rng)
        for name, found in _tests(record.with_step(size * step, date, coordinate)).items():
            yield f"p ≤ {LEVEL}", name, found.pvalue <= LEVEL
            if found.pvalue <= LEVEL and not (coordinate and name == MEANS):
                low, high = found.interval
                yield "if so, the interval covers", name, low <= date <= high
                yield "its median width", name, high - low + 1
                yield "the date's median error", name, abs(found.index - date)

    return run


def _on_warming(rate: float, size: float) -> Callable[..., Iterator[Finding]]:
    def run(record: StationRecord, step: float, rng: np.random.Generator) -> Iterator[Finding]:
        row = record.with_warming(rate * step).with_step(size * step, record.some_date(rng)).row()
        yield f"p ≤ {LEVEL}", DEFAULT, row["p_value"] <= LEVEL
        yield f"step_p ≤ {LEVEL}", DEFAULT, row["step_p"] <= LEVEL

    return run


def _there_and_back(size: float) -> Callable[..., Iterator[Finding]]:
    def run(record: StationRecord, step: float, rng: np.random.Generator) -> Iterator[Finding]:
        n = len(record.times)
        record = record.with_step(size * step, n // 3).with_step(-size * step, 2 * n // 3)
        for name, method in _methods(record).items():
            listed = stats.multiple_breaks(
                record.curves, method=method, covariates=record.covariates
            )
            yield "`--multiple` lists a break", name, bool(listed.breaks)
            if size:
                yield "it lists two", name, len(listed.breaks) == 2
                single = stats.mean_break(record.curves, method, covariates=record.covariates)
                yield f"the test for one has p ≤ {LEVEL}", name, single.pvalue <= LEVEL
            else:
                yield "`multiple_p` ≤ 0.001", name, listed.pvalue <= 0.001

    return run


def other_tests(record: StationRecord, step: float, rng: np.random.Generator) -> Iterator[Finding]:
    x = record.curves - record.curves.mean(axis=0)
    n, half = len(x), len(x) // 2
    livelier = x * np.linspace(1, 2, n)[:, None]
    halves: Floats = x[: 2 * half, 0].reshape(2, half).T
    tests: dict[str, Callable[[], Any]] = {
        "`white_noise`": lambda: stats.white_noise(x),
        "`white_noise`, with a spread that doubles": lambda: stats.white_noise(livelier),
        "`portmanteau`": lambda: stats.portmanteau(x),
        "`stationarity`": lambda: stats.stationarity(x),
        "`covariance_break`": lambda: stats.covariance_break(x),
        "`equal_spectra`, the halves' means": lambda: stats.equal_spectra(
            halves, draws=199, rng=rng
        ),
        "`equal_spectra_unequal`, a third and the rest": lambda: stats.equal_spectra_unequal(
            x[: n // 3], x[n // 3 :]
        ),
    }
    for name, test in tests.items():
        try:
            yield f"{name}: p ≤ {LEVEL}", DEFAULT, test().pvalue <= LEVEL
        except ValueError:
            continue  # the record is too short for it


def variance_of_days(
    record: StationRecord, step: float, rng: np.random.Generator
) -> Iterator[Finding]:
    x = record.series - np.nanmean(record.series, axis=0)
    for name, growth in {"": 1, ", with a spread that grows by half": 1.5}.items():
        scaled = x * np.linspace(1, growth, len(x))[:, None]
        found = stats.stationarity(scaled, period=record.frame.cycles.per_year)
        yield f"`stationarity`{name}: p ≤ {LEVEL}", DEFAULT, found.pvalue <= LEVEL


WARMING = 0.06  # steps a year
TRIALS = {
    "nothing": Trial(lambda s: "nothing", nothing, repeats=20),
    "step": Trial(lambda s: f"a step of {s:g}", _one_step(1, 0), repeats=5),
    "shape": Trial(lambda s: f"a step of {1.5 * s:g} in shape alone", _one_step(1.5, 2), repeats=5),
    "huge": Trial(lambda s: f"a step of {100 * s:g}", _one_step(100, 0)),
    "flat": Trial(lambda s: "no trend", _on_warming(0, 0)),
    "warming": Trial(lambda s: f"warming of {WARMING * s:g} a year", _on_warming(WARMING, 0), 2),
    "both": Trial(lambda s: f"that, and a step of {2 * s:g}", _on_warming(WARMING, 2)),
    "clear": Trial(lambda s: f"that, and a step of {4 * s:g}", _on_warming(WARMING, 4)),
    "no steps": Trial(lambda s: "no steps", _there_and_back(0), repeats=2),
    "two steps": Trial(lambda s: f"a step of {2 * s:g}, and back", _there_and_back(2)),
    "others": Trial(lambda s: "no change", other_tests, period="year"),
    "variance": Trial(lambda s: "no change", variance_of_days, repeats=5, period="day"),
}
