"""The last pass: each station's faults, against its neighbours as the rounds' mean adjusts them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfts.analyses.homogenise.copies import Span
from dfts.analyses.homogenise.network import Network, Patch, References, Station
from dfts.analyses.homogenise.rounds import RoundFiles
from dfts.execution.partitions import Partition, blocks
from dfts.stats.homogenisation.annual import annual_means
from dfts.stats.homogenisation.cuts import Search
from dfts.stats.homogenisation.difference import Difference, difference
from dfts.stats.homogenisation.faults import Faults, find_faults, measured, sized_around
from dfts.stats.homogenisation.neighbours import composite, reference_correlation
from dfts.stats.homogenisation.sharing import at_joins, taken_over
from dfts.stats.homogenisation.shifts import about_latest_segment
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Integers
from dfts.store.rows import Rows

_SHARERS_AT_ONCE = 200  # the client holds their neighbours' months

Record = Mapping[str, Any]  # what is measured of a station, in a form that JSON can hold


@dataclass(frozen=True)
class Assignment:
    """One task's part of the last pass."""

    patch: Patch
    rows: Integers  # of the patch's members in the store
    km: list[float]  # of its stations' neighbours
    given: list[Faults] | None  # the user's list, for each of its stations


class PatchMonths:
    """The monthly anomalies of a patch's members, and the rounds' mean fit to them."""

    def __init__(self, files: RoundFiles, patch: Patch) -> None:
        self.monthly, self.coverage = files.monthly.read(patch.members).swapaxes(0, 1)
        self.fitted = files.faults.read(patch.members).astype(float)
        self.adjusted = patch.without_repeats(self.monthly - self.fitted)

    def difference(self, station: Station) -> Difference:
        """Return a station less its adjusted neighbours."""
        own, reference = station.place, composite(self.adjusted, station.others)
        return difference(self.monthly[own], self.coverage[own], reference, self.fitted[own])


@dataclass(frozen=True)
class LastPass:
    """The task that finds the faults of a patch's stations, or measures those that are given."""

    daily: Rows
    files: RoundFiles
    year: Year
    search: Search
    unit: float

    def __call__(self, partition: Partition) -> list[Record | None]:
        """Return a record for each of a patch's stations, or None if it has no reference."""
        partition.require_whole()
        [work] = partition.items
        months = PatchMonths(self.files, work.patch)
        if work.given is None:
            daily = self.daily.read(work.rows).reshape(len(work.rows), -1) / np.float32(self.unit)
            lengths = np.resize(self.year.month_lengths, months.fitted.shape[1])
            by_day = daily - np.repeat(months.fitted.astype(np.float32), lengths, axis=1)
            by_day = work.patch.without_repeats(by_day, self.year)

        records: list[Record | None] = []
        for n, station in enumerate(work.patch.stations):
            if not station.others.size:
                records.append(None)
                continue
            series = months.difference(station)
            if work.given is None:
                days = daily[station.place] - composite(by_day, station.others)[0]
                faults = find_faults(
                    days, series, self.year, self.search, station.known, work.km[n]
                )
            else:
                faults = measured(work.given[n].scaled(1 / self.unit), series, self.year)
            records.append(self._record(faults, series, months, station))
        return records

    def alike(
        self,
        records: Mapping[int, Record],
        spans: Sequence[Span],
        network: Network,
        references: References,
    ) -> dict[int, Record]:
        """Return new records for the stations that share spans, with the same faults in those.

        Stations are known by their rows in the store. Each takes the faults of those that go before
        it: the references in their order of precedence, then the copies that follow, and last the
        stations that have no neighbours. The record of one of those holds only its faults.
        """
        shared = defaultdict(list)
        for row, other, start, stop in spans:
            shared[row].append((other, range(start, stop)))
            shared[other].append((row, range(start, stop)))

        def rank(row: int) -> tuple[bool, bool, int]:
            duplicates = network.duplicates
            return row not in records, duplicates.follows[row], duplicates.places[row]

        settled: dict[int, Faults] = {}
        revised: dict[int, Record] = {}
        for row, compared in self._in_turn(sorted(shared, key=rank), network, references):
            partners = sorted(shared[row], key=lambda each: rank(each[0]))
            sources = [(span, settled[other]) for other, span in partners if other in settled]
            if compared is None:
                settled[row], _ = taken_over(Faults.of(), sources)
                revised[row] = {"faults": self._as_lists(settled[row])}
                continue
            months, station = compared
            series = months.difference(station)
            extent = range(*self.year.first_points(series.months[[0, -1]] + np.arange(2)))
            faults = Faults.of(**records[row]["faults"]).scaled(1 / self.unit)
            faults = at_joins(faults, [span for _, span in partners], extent, self.year)
            if sources:
                faults = sized_around(*taken_over(faults, sources), series, self.year)
            settled[row], revised[row] = faults, self._record(faults, series, months, station)
        return revised

    def _in_turn(
        self, rows: Sequence[int], network: Network, references: References
    ) -> Iterator[tuple[int, tuple[PatchMonths, Station] | None]]:
        """Yield each row, with what compares the station with its neighbours if it has any."""
        neighbours, place_of = references.neighbours, network.place_of
        for block in blocks(len(rows), _SHARERS_AT_ONCE):
            some = rows[block.start : block.stop]
            compared = [row for row in some if row in place_of and neighbours[place_of[row]]]
            ways = {}
            if compared:
                patch = network.patch([place_of[row] for row in compared], neighbours)
                months = PatchMonths(self.files, patch)
                ways = {row: (months, s) for row, s in zip(compared, patch.stations, strict=True)}
            yield from ((row, ways.get(row)) for row in some)

    def _record(
        self, faults: Faults, series: Difference, months: PatchMonths, station: Station
    ) -> Record:
        own, adjusted = months.monthly[station.place], months.adjusted
        by_month = np.full(len(own), np.nan)
        by_month[series.months] = about_latest_segment(
            series, faults.dates, faults.shifts, self.year
        )
        return {
            "faults": self._as_lists(faults),
            "difference": (self.unit * annual_means(by_month)).tolist(),
            "noise": (12 * series.level_precision) ** -0.5,
            "compared": len(series.months) / int(np.isfinite(own).sum()),
            "correlations": [
                reference_correlation(adjusted[station.place], adjusted[[other]])
                for other in station.others
            ],
        }

    def _as_lists(self, faults: Faults) -> dict[str, list[Any]]:
        return {name: each.tolist() for name, each in vars(faults.scaled(self.unit)).items()}
