"""Each station's curves less a composite of its neighbours', in which the climate cancels.

The candidates for neighbours are the nearest stations, or the most alike if there are no positions.
Stations are taken in the order of their ids, so ties fall the same way in any store.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.analyses.breaks.declarations import NEIGHBOURS, RANK, BreakOptions
from dfts.analyses.coordinates import Coordinates
from dfts.curves.season import keeps_season
from dfts.execution.blocks import blank, labelled, padded
from dfts.execution.partitions import blocks
from dfts.execution.stage import Stage, StagePlan
from dfts.execution.station_stage import StationFiles, StationResults
from dfts.execution.steps import OK, ROW, Block, NetworkStep, Result, StationStep, Step, Workspace
from dfts.stats.geography import Globe
from dfts.stats.multiple_breaks import composite
from dfts.stats.multiple_breaks.composite import FEWEST_MEMBERS, Changes
from dfts.stats.removal import is_rounding_error
from dfts.stats.series import Floats, Integers, present
from dfts.store.archive import Layout, detail_of, layout_of
from dfts.store.rows import Rows
from dfts.store.schema import Variable

_TILE_BYTES = 2**24
_FEWEST_CANDIDATES = 40
_CANDIDATES_PER_NEIGHBOUR = 4
_STATIONS_PER_FILE = 10_000
_CACHE_BYTES = 2**26
_PRECISION = 1e-6  # Curves are stored in single precision.

Read = Callable[[int], Floats]


@dataclass(frozen=True)
class Candidates:
    """What the spatial index found, as tasks see it."""

    nearest: Rows  # positions over distances, with position −1 for none, and NaN for no coordinates
    pool: Rows  # one row: the usable stations

    def of(self, series: Rows, stations: Integers) -> list[tuple[Integers, Floats]]:
        """Return the positions of each station's candidates, and their distances in km."""
        found = self.nearest.read(stations)
        unplaced = np.isnan(found[:, 0, 0])
        if unplaced.any():
            pool = self.pool.read([0])[0].astype(int)
            found[unplaced, 0] = _most_alike(series, stations[unplaced], pool, found.shape[2])
        return [(rows[rows >= 0].astype(int), km[rows >= 0]) for rows, km in found]


@dataclass(frozen=True)
class Index:
    stage: Stage
    candidates: Candidates


class Nearby(NetworkStep):
    """Find each station's nearest usable stations."""

    name = "nearby"
    title = "Finding nearby stations"
    needs = Coordinates
    options: BreakOptions

    @property
    def recipe(self) -> dict[str, Any]:
        count = max(_FEWEST_CANDIDATES, _CANDIDATES_PER_NEIGHBOUR * self.options["neighbours"])
        return {"candidates": count, "max_distance": self.options["max_distance"]}

    def stages(self, layout: Layout) -> list[StagePlan]:
        return [StagePlan(self.name, self.title, self.stage_recipe)]

    def run(self, work: Workspace) -> Index:
        curves: StationResults = work.inputs[Coordinates]
        [plan] = self.stages(layout_of(work.archive))
        stage, count = work.folder.planned(plan, [curves.stage]), plan.recipe["candidates"]
        pool = curves.usable[np.argsort(work.stations[curves.usable])]
        candidates = Candidates(
            Rows(stage.work / "nearest", _STATIONS_PER_FILE, (2, count)),
            Rows(stage.work / "pool", 1, pool.shape),
        )
        if not stage.finished:
            stage.begin()
            candidates.pool.write(0, pool[None])
            latitude, longitude = (detail_of(work.archive, n) for n in ("latitude", "longitude"))
            globe = Globe(latitude, longitude, pool)
            for block in blocks(len(work.stations), _STATIONS_PER_FILE):
                nearest = globe.nearest(np.asarray(block), count, self.options["max_distance"])
                candidates.nearest.write(block.start, nearest)
            stage.finish()
        return Index(stage, candidates)


def _most_alike(series: Rows, stations: Integers, pool: Integers, count: int) -> Integers:
    """Return each station's best-correlated ones in the pool, which is read a tile at a time."""
    own = Changes.of(series.read(stations))
    best = np.full((len(stations), count), -np.inf)
    positions = np.full(best.shape, -1)
    for tile in blocks(len(pool), min(2000, max(1, _TILE_BYTES // series.row_bytes))):
        others = pool[tile]
        in_file = np.argsort(others)  # adjacent rows are read together
        correlations = np.empty((len(stations), len(others)))
        correlations[:, in_file] = own.correlations(Changes.of(series.read(others[in_file])))
        correlations[stations[:, None] == others] = np.nan
        best = np.hstack([best, correlations])
        positions = np.hstack([positions, np.broadcast_to(others, correlations.shape)])
        keep = composite.descending_order(best)[:, :count]
        best, positions = (np.take_along_axis(each, keep, axis=1) for each in (best, positions))
    return positions


class Neighbours(StationStep):
    """Subtract a composite of its best-correlated neighbours from each station's curves.

    It replaces the columns of the coordinates, since only curves with a reference are tested.
    """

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

    def kinds_of_input(self) -> Sequence[type[Step]]:
        return [Coordinates, Nearby]

    def block_function(self, work: Workspace) -> Callable[[Integers], Block]:
        curves, index = work.inputs[Coordinates], work.inputs[Nearby]
        return partial(self._of_rows, curves.files, index.candidates)

    def _of_rows(self, files: StationFiles, candidates: Candidates, rows: Integers) -> Block:
        """Compute a block, reading only these stations and their candidates."""
        block, series = blank(self, len(rows)) | files.columns(rows), files.rows

        @lru_cache(_CACHE_BYTES // series.row_bytes)
        def read(row: int) -> Floats:
            return series.read([row])[0]

        usable = np.flatnonzero(block["status"] == OK)
        for position, found in zip(usable, candidates.of(series, rows[usable]), strict=True):
            for name, value in self._against(read(rows[position]), *found, read).items():
                block[name][position] = value
        return block

    def _against(self, series: Floats, candidates: Integers, km: Floats, read: Read) -> Result:
        """Choose a station's neighbours, and return its difference from their composite."""
        correlations, covered = self._survey(series, candidates, read)
        order = composite.descending_order(correlations)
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
        """Return the candidates' correlations with the station, and which curves they have."""
        own = Changes.of(series[None])
        correlations = np.empty(len(candidates))
        covered = np.empty((len(candidates), len(series)), bool)
        for tile in blocks(len(candidates), max(1, _TILE_BYTES // series.nbytes)):
            others = np.array([read(row) for row in candidates[tile]])
            correlations[tile] = own.correlations(Changes.of(others))[0]
            covered[tile] = ~np.isnan(others[..., 0])
        if 1 < self.frame.season < np.inf:
            # A season that is left in cancels only against others that are.
            seasonal = partial(keeps_season, days_per_year=self.frame.season)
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


def neighbour_dataset(results: StationResults) -> xr.Dataset:
    """Return each station's neighbours, by rank."""
    return labelled(results.archive, results.step, NEIGHBOURS, _with_ids(results))


def neighbour_table(results: StationResults) -> pd.DataFrame:
    """Return a table with a row for each station and neighbour."""
    return results.long_table(_with_ids(results), present="correlation")


def _with_ids(results: StationResults) -> Block:
    """Return the arrays of neighbours, with their ids in place of their positions."""
    chosen = {variable.name: results.array(variable.name) for variable in NEIGHBOURS}
    return chosen | {"neighbour": np.append(results.stations, "")[chosen["neighbour"]]}
