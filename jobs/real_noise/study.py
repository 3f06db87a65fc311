"""Running the trials on every long enough station of an archive, and their table."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import dask
import numpy as np
import pandas as pd
import xarray as xr
from studies.markdown import markdown_table

import dfts
from dfts.analyses.coordinates import Coordinates, CurveOptions
from dfts.execution.blocks import Block, frame_of
from dfts.execution.lazy import delayed_blocks
from dfts.execution.steps import OK, ROW, Frame
from dfts.options import validated
from dfts.stats.montecarlo import LEVEL, stream
from real_noise.records import StationRecord
from real_noise.trials import DEFAULT, EARLIER, TRIALS

COLUMNS = ["planted", "measure", "test", "value"]
_FAULTY = 0.1  # the share of a network's stations that get a step


@dataclass(frozen=True)
class Study:
    step: float = 0.5
    years: int = 70  # that a station needs
    shuffles: int = 4
    seed: int = 0
    trials: Sequence[str] = tuple(TRIALS)
    cut_to: int | None = None  # years that are drawn from each record

    def by_station(self, archive: xr.Dataset) -> pd.DataFrame:
        """A row for each finding, with its station."""
        options = validated({"min_curves": 8, "chunk_stations": 1}, CurveOptions)
        frame = frame_of(archive, options)
        blocks = delayed_blocks(archive, Coordinates(frame, options))
        parts = dask.compute(*(dask.delayed(self._of_block)(frame, block) for block, _ in blocks))
        return pd.DataFrame([row for part in parts for row in part], columns=["station", *COLUMNS])

    def _of_block(self, frame: Frame, block: Block) -> list[tuple]:
        enough = block["n_curves"] >= self.years * 0.99 * frame.cycles.per_year
        usable = np.flatnonzero((block["status"] == OK) & enough)
        return [row for n in usable for row in self._of(frame, block["station"][n], block[ROW][n])]

    def _of(self, frame: Frame, station: str, series: np.ndarray) -> Iterator[tuple]:
        for name in self.trials:
            trial, rng = TRIALS[name], stream(self.seed, station, name)
            if trial.period in ("", frame.cycles.period):
                for _ in range(trial.repeats * self.shuffles):
                    for finding in trial.run(
                        StationRecord.shuffled(frame, series, rng, self.cut_to), self.step, rng
                    ):
                        yield station, trial.planted(self.step), *finding

    def against_neighbours(self, archive: xr.Dataset) -> pd.DataFrame:
        """The years are shuffled alike for all, and some stations get half the step, midway."""
        rng, rows, cycles = stream(self.seed, "network"), [], archive["cycle"]
        for _ in range(self.shuffles):
            shuffled = archive.isel(cycle=rng.permutation(len(cycles))).assign_coords(cycle=cycles)
            faulty = xr.DataArray(rng.random(archive.sizes["station"]) < _FAULTY, dims="station")
            step = self.step / 2 * faulty * (cycles > cycles.median())
            shuffled["value"] = shuffled["value"].copy(data=(shuffled["value"] + step).data)
            test = partial(dfts.breaks, shuffled, reference="neighbours")
            for name, found in {DEFAULT: test(), EARLIER: test(method="prewhitened")}.items():
                for is_faulty, p, n in zip(
                    faulty, found["p_value"], found["n_curves"], strict=True
                ):
                    planted = f"a step of {self.step / 2:g}" if is_faulty else "nothing"
                    if n >= self.years and np.isfinite(p):
                        rows.append((planted, f"p ≤ {LEVEL}", name, float(p) <= LEVEL))
        return pd.DataFrame(rows, columns=COLUMNS)


def table(findings: pd.DataFrame) -> str:
    """Rates ± their Monte Carlo error, and medians."""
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
