"""The last pass: each station's faults, against its neighbours as the rounds' mean adjusts them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from dfts.analyses.homogenise.copies import Span
from dfts.analyses.homogenise.network import Network, Patch, References, Station
from dfts.analyses.homogenise.packing import packed, unpacked
from dfts.analyses.homogenise.round_files import RoundFiles
from dfts.execution.partitions import Partition, blocks
from dfts.stats.homogenisation import ratios
from dfts.stats.homogenisation.annual import MONTHS_OF_A_MEAN, annual_means
from dfts.stats.homogenisation.cuts import Search
from dfts.stats.homogenisation.difference import Difference, difference
from dfts.stats.homogenisation.faults import Faults, find_faults, measured, sized_around
from dfts.stats.homogenisation.neighbours import NOBODY, composite, reference_correlation
from dfts.stats.homogenisation.sharing import at_joins, taken_over
from dfts.stats.homogenisation.shifts import about_latest_segment, adjustment
from dfts.stats.homogenisation.tails import Distributions, shrunk_tails
from dfts.stats.homogenisation.year import TAILS, Year
from dfts.stats.series import Floats, Integers
from dfts.store.rows import Rows

_FEWEST_WET_MONTHS = 3  # for a year's difference of amounts, whose dry season is left out
_SHARERS_AT_ONCE = 200  # the client holds their neighbours' months

Record = Mapping[str, Any]  # what is measured of a station, in a form that JSON can hold


def faults_in(record: Record) -> Faults:
    """Return the faults that a station's record holds."""
    return Faults.of(**{name: unpacked(each) for name, each in record["faults"].items()})


@dataclass(frozen=True)
class Assignment:
    """One task's part of the last pass."""

    patch: Patch
    rows: Integers  # of the patch's members in the store
    km: Floats  # of its stations' neighbours
    given: list[Faults | None]  # for each of its stations, if the user gave a list


class PatchMonths:
    """The monthly anomalies of a patch's members, and the rounds' mean fit to them."""

    def __init__(self, files: RoundFiles, patch: Patch) -> None:
        self.fitted = files.faults.read(patch.members).astype(float)
        self.monthly, self.coverage = files.anomalies(patch.members, self.fitted)
        self.adjusted = patch.without_repeats(self.monthly - self.fitted)

    def difference(self, station: Station) -> Difference:
        """Return a station less its adjusted neighbours."""
        own, reference = station.place, composite(self.adjusted, station.others)
        return difference(self.monthly[own], self.coverage[own], reference, self.fitted[own])


class PatchDays:
    """The daily anomalies of a patch's members, or their amounts, with the rounds' mean fit."""

    def __init__(self, task: "LastPass", work: Assignment, months: PatchMonths) -> None:
        self._year, self._fitted = task.year, months.fitted
        self._lengths = np.resize(task.year.month_lengths, months.fitted.shape[1])
        # Monthly amounts have their logarithms already.
        self._takes_logarithms = task.files.by_ratio and task.year.points > 12
        fitted: Floats = np.repeat(months.fitted.astype("float32"), self._lengths, axis=1)
        stored = task.daily.read(work.rows).reshape(len(work.rows), -1)
        if self._takes_logarithms:
            self.own = ratios.relative_days(stored, fitted, task.year)
            adjusted = self.own.copy()
        else:
            self.own = months.monthly if task.files.by_ratio else stored / np.float32(task.unit)
            adjusted = self.own - fitted
        self._adjusted = work.patch.without_repeats(adjusted, task.year)

    def reference(self, station: Station) -> Floats:
        """Return the composite of a station's adjusted neighbours."""
        return composite(self._adjusted, station.others)[0]

    def difference(self, station: Station, monthly: Difference) -> Floats:
        """Return a station less its reference, on the scale of its `monthly` difference."""
        own, reference = self.own[station.place], self.reference(station)
        if not self._takes_logarithms:
            return own - reference
        fitted = np.repeat(self._fitted[station.place], self._lengths)
        return ratios.daily_log_ratios(own, reference, fitted, monthly, self._year)


@dataclass(frozen=True)
class LastPass:
    """The task that finds the faults of a patch's stations, or measures those that are given."""

    daily: Rows
    files: RoundFiles
    year: Year
    search: Search
    unit: float
    has_tails: bool

    def __call__(self, partition: Partition) -> list[Record | None]:
        """Return a record for each of a patch's stations, or None if it has no reference."""
        partition.require_whole()
        [work] = partition.items
        months = PatchMonths(self.files, work.patch)
        days = cache(partial(PatchDays, self, work, months))  # A user's list may need none.
        return [
            self._of_station(station, km, given, months, days) if station.others.size else None
            for station, km, given in zip(work.patch.stations, work.km, work.given, strict=True)
        ]

    def _of_station(
        self,
        station: Station,
        km: float,
        given: Faults | None,
        months: PatchMonths,
        days: Callable[[], PatchDays],
    ) -> Record:
        series, year, search = months.difference(station), self.year, self.search
        if given:
            faults = measured(given.scaled(1 / self.unit), series, year, search.wave_sds)
        else:
            daily = days().difference(station, series)
            faults = find_faults(daily, series, year, search, station.known, km)
        record = self._record(faults, series, months, station)
        if not (self.has_tails and np.isnan(faults.tails).any()):
            return record
        own = days().own[station.place]
        own = own + adjustment(faults.dates, faults.shifts, len(own) // year.points, year).ravel()
        found = Distributions.of(own, days().reference(station), faults.dates, year)
        return {**record, "distributions": packed([found.coefficients, found.variances])}

    def tails(self, records: Mapping[int, Record], network: Network) -> dict[int, str]:
        """Return the tails of the stations' faults, shrunk as the whole network's suggest."""
        rows = [row for row, record in records.items() if "distributions" in record]
        shape = (2, -1, math.prod(TAILS))
        found = [Distributions(*unpacked(records[n]["distributions"]).reshape(shape)) for n in rows]
        shrunk = shrunk_tails(found, ~network.duplicates.follows[rows])
        tails = {}
        for row, own in zip(rows, shrunk, strict=True):
            given = faults_in(records[row]).tails
            tails[row] = packed(np.where(np.isnan(given), self.unit * own, given))
        return tails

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
                revised[row] = {"faults": self._packed(settled[row])}
                continue
            months, station = compared
            series = months.difference(station)
            extent = range(*self.year.first_points(series.months[[0, -1]] + np.arange(2)))
            faults = faults_in(records[row]).scaled(1 / self.unit)
            faults = at_joins(faults, [span for _, span in partners], extent, self.year)
            if sources:
                faults = sized_around(
                    *taken_over(faults, sources), series, self.year, self.search.wave_sds
                )
            settled[row], revised[row] = faults, self._record(faults, series, months, station)
        return revised

    def _in_turn(
        self, rows: Sequence[int], network: Network, references: References
    ) -> Iterator[tuple[int, tuple[PatchMonths, Station] | None]]:
        """Yield each row, with what compares the station with its neighbours if it has any."""
        counts, place_of = references.counts, network.place_of
        for block in blocks(len(rows), _SHARERS_AT_ONCE):
            some = rows[block.start : block.stop]
            compared = [row for row in some if place_of[row] != NOBODY and counts[place_of[row]]]
            ways = {}
            if compared:
                patch = network.patch(place_of[compared], references.neighbours)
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
        fewest = _FEWEST_WET_MONTHS if self.files.by_ratio else MONTHS_OF_A_MEAN
        correlations = [
            reference_correlation(adjusted[station.place], adjusted[[other]])
            for other in station.others
        ]
        return {
            "faults": self._packed(faults),
            "difference": packed(self.unit * annual_means(by_month, fewest)),
            "noise": (12 * series.level_precision) ** -0.5,
            "compared": len(series.months) / int(np.isfinite(own).sum()),
            "correlations": packed(correlations),
        }

    def _packed(self, faults: Faults) -> dict[str, str]:
        return {name: packed(each) for name, each in vars(faults.scaled(self.unit)).items()}
