"""Each station's curves less a composite of its neighbours', in which the climate cancels."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.analyses.breaks.neighbour_candidates import (
    INDEX_STAGE,
    INDEX_TITLE,
    TILE_BYTES,
    Candidates,
    index_recipe,
    store_candidates,
)
from dfts.analyses.breaks.options import BreakOptions
from dfts.analyses.breaks.variables import NEIGHBOURS, RANK
from dfts.analyses.coordinates import Coordinates
from dfts.curves.season import keeps_season
from dfts.execution.analysis import OK, ROW, Analysis, Result
from dfts.execution.drivers.blocks import Block, blank, labelled, padded
from dfts.execution.drivers.planner import Planner, Step
from dfts.execution.drivers.reuse import DIGEST, Reuse
from dfts.execution.drivers.runner import Runner
from dfts.execution.drivers.station_files import StationFiles
from dfts.execution.drivers.station_stage import StationStage
from dfts.execution.partitions import blocks
from dfts.stats.multiple_breaks import composite
from dfts.stats.multiple_breaks.composite import FEWEST_MEMBERS, Changes
from dfts.stats.removal import is_rounding_error
from dfts.stats.series import Floats, Integers, present
from dfts.store.schema import Variable

_CACHE_BYTES = 2**26
_PRECISION = 1e-6  # of the single precision in which curves are stored

Read = Callable[[int], Floats]


class Neighbours(Analysis):
    """Replaces the columns of the coordinates, since only curves with a reference are tested."""

    name = "neighbours"
    title = "Subtracting the neighbours' mean"
    needs = Coordinates
    options: BreakOptions
    variables = (*Coordinates.variables, *NEIGHBOURS)
    rows_held = 2
    is_lazy = False

    @property
    def recipe(self) -> dict[str, Any]:
        options = self.options
        return {"neighbours": options["neighbours"], "min_correlation": options["min_correlation"]}

    @property
    def axes(self) -> dict[Variable, Any]:
        return super().axes | {RANK: range(1, 1 + 2 * self.options["neighbours"])}

    def run(self, runner: Runner) -> StationStage:
        curves = runner.result(Coordinates)
        index, candidates = store_candidates(runner, curves, self.options)
        return runner.by_station(self, partial(self.of_rows, curves.files, candidates), [index])

    def dataset(self, runner: Runner) -> xr.Dataset:
        return labelled(runner.archive, self, NEIGHBOURS, _with_ids(runner.result(Neighbours)))

    def steps(self, planner: Planner) -> Iterator[Step]:
        yield Step(INDEX_STAGE, 0, 0, 0, index_recipe(self.options), INDEX_TITLE)
        yield planner.by_station(self)

    def of_rows(
        self, files: StationFiles, candidates: Candidates, _: Reuse, rows: Integers
    ) -> Block:
        """Reads these stations and their candidates, and no others. It reuses nothing."""
        block = blank(self, len(rows)) | files.columns(rows)
        block[DIGEST][:], series = 0, files.rows

        @lru_cache(_CACHE_BYTES // series.row_bytes)
        def read(row: int) -> Floats:
            return series.read([row])[0]

        usable = np.flatnonzero(block["status"] == OK)
        for position, found in zip(usable, candidates.of(series, rows[usable]), strict=True):
            for name, value in self._against(read(rows[position]), *found, read).items():
                block[name][position] = value
        return block

    def _against(self, series: Floats, candidates: Integers, km: Floats, read: Read) -> Result:
        correlations, covered = self._survey(series, candidates, read)
        order = composite.by_falling(correlations)
        order = order[correlations[order] >= self.options["min_correlation"]]
        if len(order) < FEWEST_MEMBERS:
            return {"status": self._too_few(len(order), len(candidates))}
        count = self.options["neighbours"]
        chosen = order[composite.choose_members(present(series), covered[order], count)]
        members = np.array([read(row) for row in candidates[chosen]])
        difference = composite.less_composite(series, members)

        dates = self.frame.cycles.numbers[present(difference)]
        if len(dates) < (fewest := self.options["min_curves"]):
            return {
                "status": f"too few neighbours: {FEWEST_MEMBERS} or more cover only {len(dates)} "
                f"of its curves, and --min-curves is {fewest}"
            }
        if is_rounding_error(difference, series, _PRECISION):
            return {"status": "constant: its neighbours are copies of it"}
        overlap = (covered & present(series)).sum(axis=1)
        choice = {
            variable.name: padded(values[chosen], len(self.axes[RANK]), variable)
            for variable, values in zip(
                NEIGHBOURS, (candidates, correlations, km, overlap), strict=True
            )
        }
        tested = {"n_curves": len(dates), "first": dates[0], "last": dates[-1], ROW: difference}
        return choice | tested

    def _survey(
        self, series: Floats, candidates: Integers, read: Read
    ) -> tuple[Floats, np.ndarray]:
        """The candidates' correlations with the station, and which curves they have."""
        own = Changes.of(series[None])
        correlations = np.empty(len(candidates))
        covered = np.empty((len(candidates), len(series)), bool)
        for tile in blocks(len(candidates), max(1, TILE_BYTES // series.nbytes)):
            others = np.array([read(row) for row in candidates[tile]])
            correlations[tile] = own.correlations(Changes.of(others))[0]
            covered[tile] = ~np.isnan(others[..., 0])
        if self.frame.cycles.period == "day":
            # A season that is left in cancels only against others that are.
            seasonal = partial(keeps_season, days_per_year=self.frame.cycles.per_year)
            correlations[seasonal(covered) != seasonal(present(series))] = np.nan
        return correlations, covered

    def _too_few(self, correlated: int, candidates: int) -> str:
        if candidates < FEWEST_MEMBERS:
            reach = self.options["max_distance"]
            found = f"{candidates} to compare with (--max-distance {reach:g})"
        else:
            found = (
                f"{correlated} of {candidates} candidates overlap it and reach "
                f"--min-correlation {self.options['min_correlation']:g}"
            )
        return f"too few neighbours: {found}, and {FEWEST_MEMBERS} are needed"


def neighbour_table(results: StationStage) -> pd.DataFrame:
    return results.long_table(_with_ids(results), present="correlation")


def _with_ids(results: StationStage) -> Block:
    """In place of the neighbours' positions."""
    chosen = {variable.name: results.array(variable.name) for variable in NEIGHBOURS}
    return chosen | {"neighbour": np.append(results.stations, "")[chosen["neighbour"]]}
