"""The joint fit of a round: on the client for a small network, and otherwise on the workers.

The zones depend on the network alone, and never on the workers or the size of the patches.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from dfts.analyses.homogenise.network import Network
from dfts.analyses.homogenise.round_files import RoundFiles
from dfts.execution.dask.tasks import one_blas_thread
from dfts.execution.packing import packed, unpacked
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.stats.homogenisation import ratios
from dfts.stats.homogenisation.joint_fit import shares_of
from dfts.stats.homogenisation.neighbours import NOBODY, Table
from dfts.stats.homogenisation.steps import Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.homogenisation.zones import Zone, halved, zones_around
from dfts.stats.series import Floats, Integers

LARGEST_ZONE = 2000  # stations of its own
OVERLAP = 1  # link
_COPIES_IN_A_ZONE = 250  # They are scattered, so each brings its own neighbours.
_AMOUNTS_AT_ONCE = 100


class _Problem(NamedTuple):
    """A zone, and what a round knows of its members."""

    zone: Zone
    shares: Floats
    steps: Steps
    before: Steps | None  # the last round's fit, on which the anomalies of amounts depend
    wave_sd: float

    def solved(self, monthly: Floats, year: Year) -> Floats:
        """Return the coefficients of the zone's own stations. `monthly` may be overwritten."""
        if self.before:
            for some in map(np.array, blocks(len(monthly), _AMOUNTS_AT_ONCE)):
                faults = self.before.of(some).monthly(year)
                monthly[some] = ratios.log_anomalies(monthly[some], faults)
        return self.zone.fitted(monthly, self.shares, self.steps, year, self.wave_sd)


class Fitting:
    """Fits the independent stations together, and then the copies to them."""

    def __init__(
        self, stage: Stage, files: RoundFiles, network: Network, year: Year, neighbours: Table
    ) -> None:
        self._stage, self._files, self._network, self._year = stage, files, network, year
        self._neighbours, follows = neighbours, network.follows
        self._passes = {
            "fit": zones_around(
                halved(network.independent, LARGEST_ZONE),
                np.where(follows[:, None], NOBODY, neighbours),
                OVERLAP,
            ),
            "copies": zones_around(
                halved(np.flatnonzero(follows), _COPIES_IN_A_ZONE),
                np.where(follows[:, None], neighbours, NOBODY),
                overlap=0,
            ),
        }

    def fitted(
        self, before: Steps, steps: Steps, precision: Floats, wave_sd: float, label: str
    ) -> Steps:
        """Return the `steps` with new coefficients. Any tasks keep their work below the `label`."""
        # No station gives a follower the other half of its weight, so it brings both halves.
        shares = shares_of(self._neighbours, np.where(self._network.follows, 2, 1) * precision)
        for name, zones in self._passes.items():
            problems = [
                _Problem(
                    zone,
                    shares[zone.members],
                    steps.of(zone.members),
                    before.of(zone.members) if self._files.by_ratio else None,
                    wave_sd,
                )
                for zone in zones
            ]
            coefficients = steps.coefficients.copy()
            for zone, own in zip(zones, self._solved(problems, f"{label}/{name}"), strict=True):
                coefficients[steps.segments_of(zone.members[zone.is_own])] = own
            steps = replace(steps, coefficients=coefficients)
        return steps

    def _solved(self, problems: Sequence[_Problem], label: str) -> list[Floats]:
        if self._network.is_small:
            with one_blas_thread():  # More threads would add up in another order.
                return [p.solved(self._monthly[p.zone.members], self._year) for p in problems]
        task = partial(_solve, self._files, self._year)
        records = self._stage.run(task, [[each] for each in problems], label) if problems else []
        return [unpacked(record).reshape(-1, 3) for record in records]

    @cached_property
    def _monthly(self) -> Floats:
        return _read(self._files, np.arange(len(self._network)))


def _read(files: RoundFiles, stations: Integers) -> Floats:
    return np.ascontiguousarray(files.read_months(stations)[:, 0])


def _solve(files: RoundFiles, year: Year, partition: Partition) -> str:
    partition.require_whole()
    [problem] = partition.items
    return packed(problem.solved(_read(files, problem.zone.members), year))
