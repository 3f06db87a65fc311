"""The last pass: each station's faults, against its neighbours as the rounds' mean adjusts them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfts.analyses.homogenise.network import Patch
from dfts.analyses.homogenise.rounds import RoundFiles
from dfts.execution.partitions import Partition
from dfts.stats.homogenisation.annual import annual_means
from dfts.stats.homogenisation.cuts import Search
from dfts.stats.homogenisation.difference import Difference, difference
from dfts.stats.homogenisation.faults import Faults, find_faults, measured
from dfts.stats.homogenisation.neighbours import composite
from dfts.stats.homogenisation.shifts import about_latest_segment
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers
from dfts.store.rows import Rows


@dataclass(frozen=True)
class Assignment:
    """One task's part of the last pass."""

    patch: Patch
    rows: Integers  # of the patch's members in the store
    km: list[float]  # of its stations' neighbours
    given: list[Faults] | None  # the user's list, for each of its stations


@dataclass(frozen=True)
class LastPass:
    """The task that finds the faults of a patch's stations, or measures those that are given."""

    daily: Rows
    files: RoundFiles
    year: Year
    search: Search
    unit: float

    def __call__(self, partition: Partition) -> list[Mapping[str, Any] | None]:
        """Return a record for each of a patch's stations, or None if it has no reference."""
        partition.require_whole()
        [work] = partition.items
        monthly, coverage = self.files.monthly.read(work.patch.members).swapaxes(0, 1)
        fitted = self.files.faults.read(work.patch.members).astype(float)
        by_month = monthly - fitted
        if work.given is None:
            daily = self.daily.read(work.rows).reshape(len(work.rows), -1) / np.float32(self.unit)
            lengths = np.resize(self.year.month_lengths, fitted.shape[1])
            by_day = daily - np.repeat(fitted.astype(np.float32), lengths, axis=1)

        records: list[Mapping[str, Any] | None] = []
        for n, station in enumerate(work.patch.stations):
            if not station.others.size:
                records.append(None)
                continue
            own, others = station.place, station.others
            series = difference(
                monthly[own], coverage[own], composite(by_month, others), fitted[own]
            )
            if work.given is None:
                days = daily[own] - composite(by_day, others)[0]
                faults = find_faults(
                    days, series, self.year, self.search, station.known, work.km[n]
                )
            else:
                faults = measured(work.given[n].scaled(1 / self.unit), series, self.year)
            records.append(self._record(faults, series, monthly[own]))
        return records

    def _record(self, faults: Faults, series: Difference, own: Floats) -> dict[str, Any]:
        by_month = np.full(len(own), np.nan)
        by_month[series.months] = about_latest_segment(
            series, faults.dates, faults.shifts, self.year
        )
        return {
            "faults": {
                name: each.tolist() for name, each in vars(faults.scaled(self.unit)).items()
            },
            "difference": (self.unit * annual_means(by_month)).tolist(),
            "noise": (12 * series.level_precision) ** -0.5,
            "compared": len(series.months) / int(np.isfinite(own).sum()),
        }
