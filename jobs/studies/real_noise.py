"""The level, power and coverage of the tests on the noise of a real archive.

Each station's years are shuffled, which keeps its heavy tails and gaps and leaves no break. A trial
then plants nothing, a step or a trend, and reports what the tests find.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

import dfts
from dfts import stats
from dfts.analyses.breaks import Breaks
from dfts.analyses.coordinates import Coordinates, CurveOptions
from dfts.curves.season import cycle_terms
from dfts.execution.blocks import Block, frame_of
from dfts.execution.frame import Frame
from dfts.execution.lazy import delayed_blocks
from dfts.execution.steps import OK, ROW, Result, StationRecord
from dfts.options import BreakOptions, validated
from dfts.stats.montecarlo import LEVEL, stream
from dfts.stats.series import Floats, Integers, present
from studies.markdown import markdown_table

WARMING_YEARS = 48
DEFAULT, PREWHITENED, MEANS = "default", "prewhitened", "the means alone"
Finding = tuple[str, str, float]  # what is measured, by which test, and its value
COLUMNS = ["planted", "measure", "test", "value"]
_FAULTY = 0.1  # the share of a network's stations that get a step


@dataclass(frozen=True)
class Record:
    """A station's curves as harmonic coordinates, of which the first is each curve's mean."""

    frame: Frame
    series: Floats

    @classmethod
    def shuffled(
        cls, frame: Frame, coordinates: Floats, rng: np.random.Generator, cut_to: int | None = None
    ) -> "Record":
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

    def random_date(self, rng: np.random.Generator) -> int:
        """Draw the number of curves before a break, within the middle 70% of the record."""
        return round(len(self.times) * rng.uniform(0.15, 0.85))

    def with_step(self, size: float, after: int, coordinate: int = 0) -> "Record":
        """Return the record with `size` added to a coordinate after the first `after` curves."""
        series = self.series.copy()
        series[self.times[after] :, coordinate] += size
        return replace(self, series=series)

    def with_warming(self, rate: float) -> "Record":
        """Return the record with its mean rising by `rate` a year in the last WARMING_YEARS."""
        years = (np.arange(len(self.series)) - len(self.series)) / self.frame.cycles.per_year
        series = self.series.copy()
        series[:, 0] += rate * np.maximum(years + WARMING_YEARS, 0)
        return replace(self, series=series)

    def break_result(self, **options: object) -> Result:
        """Return the row that `dfts breaks` would give for this record."""
        analysis = Breaks(self.frame, validated(options, BreakOptions))
        series = self.series @ self.frame.basis.harmonics.T
        return analysis.of_record(StationRecord("", series, {}, tuple))


@dataclass(frozen=True)
class Trial:
    """One thing to plant in a shuffled record, and the tests to run on it.

    `planted` describes it, given the size of the basic step. `run` plants it and yields the
    findings. It does so `repeats` times for each of the study's shuffles.
    """

    planted: Callable[[float], str]
    run: Callable[[Record, float, np.random.Generator], Iterator[Finding]]
    repeats: int = 1
    period: str = ""  # "year" or "day", if it is only for such curves


def _methods(record: Record) -> dict[str, str]:
    default = "combined" if record.frame.cycles.period == "year" else "blocks"
    return {DEFAULT: default, PREWHITENED: "prewhitened"}


def _tests(record: Record) -> dict[str, stats.MeanBreak]:
    """Test the record for one break by each of the methods that are compared."""
    test = partial(stats.mean_break, record.curves, covariates=record.covariates)
    found = {name: test(method) for name, method in _methods(record).items()}
    if record.frame.cycles.period == "year":
        found[MEANS] = stats.mean_break(record.curves[:, 0])
    return found


def nothing(record: Record, step: float, rng: np.random.Generator) -> Iterator[Finding]:
    """Yield whether each method rejects a record that has no break."""
    for name, found in _tests(record).items():
        for level in (LEVEL, 0.001):
            yield f"p ≤ {level}", name, found.pvalue <= level


def _one_step(size: float, coordinate: int) -> Callable[..., Iterator[Finding]]:
    """Return a trial that plants `size` times the basic step in one coordinate."""

    def run(record: Record, step: float, rng: np.random.Generator) -> Iterator[Finding]:
        if coordinate >= record.series.shape[1]:
            return
        date = record.random_date(rng)
        for name, found in _tests(record.with_step(size * step, date, coordinate)).items():
            yield f"p ≤ {LEVEL}", name, found.pvalue <= LEVEL
            if found.pvalue <= LEVEL and not (coordinate and name == MEANS):
                low, high = found.interval
                yield "if so, the interval covers", name, low <= date <= high
                yield "its median width", name, high - low + 1
                yield "the date's median error", name, abs(found.index - date)

    return run


def _on_warming(rate: float, size: float) -> Callable[..., Iterator[Finding]]:
    """Return a trial that plants a trend and a step, both as multiples of the basic step."""

    def run(record: Record, step: float, rng: np.random.Generator) -> Iterator[Finding]:
        row = (
            record.with_warming(rate * step)
            .with_step(size * step, record.random_date(rng))
            .break_result()
        )
        yield f"p ≤ {LEVEL}", DEFAULT, row["p_value"] <= LEVEL
        yield f"step_p ≤ {LEVEL}", DEFAULT, row["step_p"] <= LEVEL

    return run


def _step_and_reversal(size: float) -> Callable[..., Iterator[Finding]]:
    """Return a trial that shifts the middle third by `size` times the basic step."""

    def run(record: Record, step: float, rng: np.random.Generator) -> Iterator[Finding]:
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


def other_tests(record: Record, step: float, rng: np.random.Generator) -> Iterator[Finding]:
    """Yield whether the diagnostics and the comparisons of spectra reject a shuffled record."""
    x = record.curves - record.curves.mean(axis=0)
    n, half = len(x), len(x) // 2
    growing = x * np.linspace(1, 2, n)[:, None]
    halves: Floats = x[: 2 * half, 0].reshape(2, half).T
    tests: dict[str, Callable[[], Any]] = {
        "`white_noise`": lambda: stats.white_noise(x),
        "`white_noise`, with a spread that doubles": lambda: stats.white_noise(growing),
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


def variance_of_days(record: Record, step: float, rng: np.random.Generator) -> Iterator[Finding]:
    """Yield whether daily curves are called non-stationary, as they are and as they spread."""
    x = record.series - np.nanmean(record.series, axis=0)
    for name, growth in {"": 1, ", with a spread that grows by half": 1.5}.items():
        scaled = x * np.linspace(1, growth, len(x))[:, None]
        found = stats.stationarity(scaled, period=record.frame.cycles.per_year)
        yield f"`stationarity`{name}: p ≤ {LEVEL}", DEFAULT, found.pvalue <= LEVEL


WARMING = 0.06  # the planted warming a year, as a multiple of the step
# A trial's name seeds its random draws.
TRIALS = {
    "nothing": Trial(lambda s: "nothing", nothing, repeats=20),
    "step": Trial(lambda s: f"a step of {s:g}", _one_step(1, 0), repeats=5),
    "shape": Trial(lambda s: f"a step of {1.5 * s:g} in shape alone", _one_step(1.5, 2), repeats=5),
    "huge": Trial(lambda s: f"a step of {100 * s:g}", _one_step(100, 0)),
    "flat": Trial(lambda s: "no trend", _on_warming(0, 0)),
    "warming": Trial(lambda s: f"warming of {WARMING * s:g} a year", _on_warming(WARMING, 0), 2),
    "both": Trial(lambda s: f"that, and a step of {2 * s:g}", _on_warming(WARMING, 2)),
    "clear": Trial(lambda s: f"that, and a step of {4 * s:g}", _on_warming(WARMING, 4)),
    "no steps": Trial(lambda s: "no steps", _step_and_reversal(0), repeats=2),
    "two steps": Trial(lambda s: f"a step of {2 * s:g}, and back", _step_and_reversal(2)),
    "others": Trial(lambda s: "no change", other_tests, period="year"),
    "variance": Trial(lambda s: "no change", variance_of_days, repeats=5, period="day"),
}


@dataclass(frozen=True)
class Study:
    """The settings with which the trials are run on every long enough station of an archive."""

    step: float = 0.5  # the size of the basic planted step, in the store's unit
    years: int = 70  # the fewest years that a station needs
    shuffles: int = 4
    seed: int = 0
    trials: Sequence[str] = tuple(TRIALS)
    cut_to: int | None = None  # if given, only this many years are drawn from each record

    def by_station(self, archive: xr.Dataset) -> pd.DataFrame:
        """Run the trials, and return a table with a row for each finding at each station."""
        options = validated({"min_curves": 8, "chunk_stations": 1}, CurveOptions)
        frame = frame_of(archive, options)
        blocks = delayed_blocks(archive, Coordinates(frame, options))
        parts = dask.compute(
            *(dask.delayed(self._block_findings)(frame, block) for block, _ in blocks)
        )
        return pd.DataFrame([row for part in parts for row in part], columns=["station", *COLUMNS])

    def _block_findings(self, frame: Frame, block: Block) -> list[tuple]:
        enough = block["n_curves"] >= self.years * 0.99 * frame.cycles.per_year
        usable = np.flatnonzero((block["status"] == OK) & enough)
        return [
            row
            for n in usable
            for row in self._station_findings(frame, block["station"][n], block[ROW][n])
        ]

    def _station_findings(self, frame: Frame, station: str, series: np.ndarray) -> Iterator[tuple]:
        for name in self.trials:
            trial, rng = TRIALS[name], stream(self.seed, station, name)
            if trial.period in ("", frame.cycles.period):
                for _ in range(trial.repeats * self.shuffles):
                    for finding in trial.run(
                        Record.shuffled(frame, series, rng, self.cut_to), self.step, rng
                    ):
                        yield station, trial.planted(self.step), *finding

    def against_neighbours(self, archive: xr.Dataset) -> pd.DataFrame:
        """Return the findings of tests against neighbours, in a network with some planted steps.

        The years are shuffled in the same order for all stations. A tenth of the stations then get
        half the basic step, in the middle of the period.
        """
        rng, rows, cycles = stream(self.seed, "network"), [], archive["cycle"]
        for _ in range(self.shuffles):
            shuffled = archive.isel(cycle=rng.permutation(len(cycles))).assign_coords(cycle=cycles)
            faulty = xr.DataArray(rng.random(archive.sizes["station"]) < _FAULTY, dims="station")
            step = self.step / 2 * faulty * (cycles > cycles.median())
            shuffled["value"] = shuffled["value"].copy(data=(shuffled["value"] + step).data)
            test = partial(dfts.breaks, shuffled, reference="neighbours")
            for name, found in {DEFAULT: test(), PREWHITENED: test(method="prewhitened")}.items():
                for is_faulty, p, n in zip(
                    faulty, found["p_value"], found["n_curves"], strict=True
                ):
                    planted = f"a step of {self.step / 2:g}" if is_faulty else "nothing"
                    if n >= self.years and np.isfinite(p):
                        rows.append((planted, f"p ≤ {LEVEL}", name, float(p) <= LEVEL))
        return pd.DataFrame(rows, columns=COLUMNS)


def table(findings: pd.DataFrame) -> str:
    """Format findings as a Markdown table of medians, and of rates ± their Monte Carlo error."""
    tests = list(findings["test"].unique())
    rows: list[Iterable[str]] = []
    for planted, own in findings.groupby("planted", sort=False):
        for number, (measure, found) in enumerate(own.groupby("measure", sort=False)):
            cells = (_cell(str(measure), found["value"][found["test"] == test]) for test in tests)
            rows.append(["" if number else str(planted), str(measure), *cells])
    return markdown_table(["planted", "measure", *tests], rows)


def _cell(measure: str, values: pd.Series) -> str:
    numbers = values.to_numpy(float)
    if not numbers.size:
        return ""
    if "median" in measure:
        return f"{np.median(numbers):g}"
    digits = 4 if "0.001" in measure else 3
    return f"{numbers.mean():.{digits}f} ± {numbers.std() / len(numbers) ** 0.5:.{digits}f}"
