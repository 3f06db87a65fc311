"""Each station's candidates for neighbours: the nearest, or without coordinates the most alike.

Stations are taken in the order of their ids, so ties fall the same way in any store.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfts.analyses.breaks.options import BreakOptions
from dfts.execution.drivers.runner import Runner
from dfts.execution.drivers.station_stage import StationStage
from dfts.execution.partitions import blocks
from dfts.execution.stage import Stage
from dfts.stats.geography import Globe
from dfts.stats.multiple_breaks.composite import Changes, by_falling
from dfts.stats.series import Floats, Integers
from dfts.store.archive import detail_of
from dfts.store.rows import Rows

INDEX_STAGE = "nearby"  # its name in run.json
INDEX_TITLE = "Finding nearby stations"
TILE_BYTES = 2**24
_FEWEST_CANDIDATES = 40
_CANDIDATES_PER_NEIGHBOUR = 4
_STATIONS_PER_FILE = 10_000


@dataclass(frozen=True)
class Candidates:
    """What the spatial index found, as tasks see it."""

    nearest: Rows  # positions over distances, with position −1 for none, and NaN for no coordinates
    pool: Rows  # one row: the usable stations

    def of(self, series: Rows, stations: Integers) -> list[tuple[Integers, Floats]]:
        """For each station, the positions of its candidates and their distances in km."""
        found = self.nearest.read(stations)
        unplaced = np.isnan(found[:, 0, 0])
        if unplaced.any():
            pool = self.pool.read([0])[0].astype(int)
            found[unplaced, 0] = _most_alike(series, stations[unplaced], pool, found.shape[2])
        return [(rows[rows >= 0].astype(int), km[rows >= 0]) for rows, km in found]


def index_recipe(options: BreakOptions) -> dict[str, Any]:
    count = max(_FEWEST_CANDIDATES, _CANDIDATES_PER_NEIGHBOUR * options["neighbours"])
    return {"candidates": count, "max_distance": options["max_distance"]}


def store_candidates(
    runner: Runner, curves: StationStage, options: BreakOptions
) -> tuple[Stage, Candidates]:
    recipe = index_recipe(options)
    stage = runner.folder.stage(INDEX_STAGE, recipe, needs=[curves.stage], title=INDEX_TITLE)
    count, pool = recipe["candidates"], curves.usable[np.argsort(curves.stations[curves.usable])]
    candidates = Candidates(
        Rows(stage.work / "nearest", _STATIONS_PER_FILE, (2, count)),
        Rows(stage.work / "pool", 1, pool.shape),
    )
    if not stage.finished:
        stage.begin()
        candidates.pool.write(0, pool[None])
        archive = runner.archive
        globe = Globe(detail_of(archive, "latitude"), detail_of(archive, "longitude"), pool)
        for block in blocks(len(curves.stations), _STATIONS_PER_FILE):
            nearest = globe.nearest(np.asarray(block), count, options["max_distance"])
            candidates.nearest.write(block.start, nearest)
        stage.finish()
    return stage, candidates


def _most_alike(series: Rows, stations: Integers, pool: Integers, count: int) -> Integers:
    """Each station's best-correlated in the pool, which passes by a tile at a time."""
    own = Changes.of(series.read(stations))
    best = np.full((len(stations), count), -np.inf)
    positions = np.full(best.shape, -1)
    for tile in blocks(len(pool), min(2000, max(1, TILE_BYTES // series.row_bytes))):
        others = pool[tile]
        in_file = np.argsort(others)  # adjacent rows are read together
        correlations = np.empty((len(stations), len(others)))
        correlations[:, in_file] = own.correlations(Changes.of(series.read(others[in_file])))
        correlations[stations[:, None] == others] = np.nan
        best = np.hstack([best, correlations])
        positions = np.hstack([positions, np.broadcast_to(others, correlations.shape)])
        keep = by_falling(best)[:, :count]
        best, positions = (np.take_along_axis(each, keep, axis=1) for each in (best, positions))
    return positions
