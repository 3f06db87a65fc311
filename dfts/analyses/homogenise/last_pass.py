"""The last pass: each station's faults, against its neighbours as the rounds' mean adjusts them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dfts.analyses.homogenise.copies import Span
from dfts.analyses.homogenise.network import Network, Patch, References, Station
from dfts.analyses.homogenise.network_faults import NetworkFaults
from dfts.analyses.homogenise.round_files import RoundFiles
from dfts.execution.packing import joined_arrays, packed_arrays
from dfts.execution.partitions import Partition, blocks
from dfts.stats.homogenisation import ratios
from dfts.stats.homogenisation.annual import MONTHS_OF_A_MEAN, annual_means
from dfts.stats.homogenisation.cuts import Search
from dfts.stats.homogenisation.difference import Difference, difference
from dfts.stats.homogenisation.faults import Faults, find_faults, measured, sized_around
from dfts.stats.homogenisation.neighbours import MOST, NOBODY, composite, reference_correlation
from dfts.stats.homogenisation.sharing import at_joins, taken_over
from dfts.stats.homogenisation.shifts import about_latest_segment, adjustment
from dfts.stats.homogenisation.tails import Distributions, shrunk_tails
from dfts.stats.homogenisation.year import TAILS, Year
from dfts.stats.series import Floats, Integers
from dfts.store.rows import Rows

_FEWEST_WET_MONTHS = 3  # for a year's difference of amounts, whose dry season is left out
_SHARERS_AT_ONCE = 200  # the client holds their neighbours' months


class Measures(NamedTuple):
    """What is measured of a station that has a reference, apart from its faults."""

    row: int  # in the store
    noise: float  # the standard error of a year's difference
    compared: float  # the share of its months that have a neighbour
    difference: Floats  # from its reference, by year
    correlations: Floats  # with each of its neighbours, and then NaN


def measures_table(stations: Sequence[Measures], years: int) -> np.ndarray:
    """Return the stations' measures as a structured array, with the same fields."""
    types = [int, float, float, (float, (years,)), (float, (MOST,))]
    return np.array(stations, list(zip(Measures._fields, types, strict=True)))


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

    def __call__(self, partition: Partition) -> dict[str, str]:
        """Return the faults, measures and distributions of the stations that have references."""
        partition.require_whole()
        [work] = partition.items
        months = PatchMonths(self.files, work.patch)
        days = cache(partial(PatchDays, self, work, months))  # A user's list may need none.
        found, measures, distributions = {}, [], {}
        for station, km, given in zip(work.patch.stations, work.km, work.given, strict=True):
            if not station.others.size:
                continue
            row, series = int(work.rows[station.place]), months.difference(station)
            faults = self._faults(station, series, km, given, days)
            found[row] = faults.scaled(self.unit)
            measures.append(self._measures(row, faults, series, months, station))
            if self.has_tails and np.isnan(faults.tails).any():
                distributions[row] = self._distributions(station, faults, days())
        return {
            "faults": NetworkFaults.of(found).packed(),
            "measures": packed_arrays(measures_table(measures, months.fitted.shape[1] // 12)),
            "distributions": _packed_distributions(distributions),
        }

    def _faults(
        self,
        station: Station,
        series: Difference,
        km: float,
        given: Faults | None,
        days: Callable[[], PatchDays],
    ) -> Faults:
        if given:
            return measured(given.scaled(1 / self.unit), series, self.year, self.search.wave_sds)
        daily = days().difference(station, series)
        return find_faults(daily, series, self.year, self.search, station.known, km)

    def _distributions(self, station: Station, faults: Faults, days: PatchDays) -> Distributions:
        own, year = days.own[station.place], self.year
        own = own + adjustment(faults.dates, faults.shifts, len(own) // year.points, year).ravel()
        return Distributions.of(own, days.reference(station), faults.dates, year)

    def with_tails(
        self, found: NetworkFaults, distributions: Sequence[str], network: Network
    ) -> NetworkFaults:
        """Return the faults with their tails, shrunk as the whole network's suggest."""
        rows, stations = _unpacked_distributions(distributions)
        if not stations:
            return found
        shrunk = np.concatenate(shrunk_tails(stations, ~network.duplicates.follows[rows]))
        (places, _), tails = found.places_of(rows), found.faults.tails.copy()
        tails[places] = np.where(np.isnan(tails[places]), self.unit * shrunk, tails[places])
        return replace(found, faults=replace(found.faults, tails=tails))

    def alike(
        self,
        found: NetworkFaults,
        spans: Sequence[Span],
        network: Network,
        references: References,
    ) -> tuple[NetworkFaults, list[Measures]]:
        """Return the faults, made the same in the spans that stations share, and new measures.

        Stations are known by their rows in the store. Each takes the faults of those that go before
        it: the references in their order of precedence, then the copies that follow, and last the
        stations that have no neighbours. One of those has no measures.
        """
        shared = defaultdict(list)
        for row, other, start, stop in spans:
            shared[row].append((other, range(start, stop)))
            shared[other].append((row, range(start, stop)))

        is_compared = np.zeros(len(network.place_of), bool)
        is_compared[network.rows] = references.counts > 0

        def rank(row: int) -> tuple[bool, bool, int]:
            duplicates = network.duplicates
            return not is_compared[row], duplicates.follows[row], duplicates.places[row]

        settled: dict[int, Faults] = {}
        measures = []
        for row, compared in self._in_turn(sorted(shared, key=rank), network, references):
            partners = sorted(shared[row], key=lambda each: rank(each[0]))
            sources = [(span, settled[other]) for other, span in partners if other in settled]
            if compared is None:
                settled[row], _ = taken_over(Faults.of(), sources)
                continue
            months, station = compared
            series = months.difference(station)
            extent = range(*self.year.first_points(series.months[[0, -1]] + np.arange(2)))
            faults = found.at(row).scaled(1 / self.unit)
            faults = at_joins(faults, [span for _, span in partners], extent, self.year)
            if sources:
                faults = sized_around(
                    *taken_over(faults, sources), series, self.year, self.search.wave_sds
                )
            settled[row] = faults
            measures.append(self._measures(row, faults, series, months, station))
        revised = {row: faults.scaled(self.unit) for row, faults in settled.items()}
        return found.replaced(revised), measures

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

    def _measures(
        self, row: int, faults: Faults, series: Difference, months: PatchMonths, station: Station
    ) -> Measures:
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
        return Measures(
            row,
            noise=(12 * series.level_precision) ** -0.5,
            compared=len(series.months) / int(np.isfinite(own).sum()),
            difference=self.unit * annual_means(by_month, fewest),
            correlations=np.append(correlations, [np.nan] * (MOST - len(correlations))),
        )


def _packed_distributions(by_row: Mapping[int, Distributions]) -> str:
    """Return the stations' rows, their numbers of halves, and the halves' distributions."""
    stations, none = by_row.values(), np.empty((0, math.prod(TAILS)))
    return packed_arrays(
        np.array(list(by_row), int),
        np.array([len(each.variances) for each in stations], int),
        np.concatenate([none, *(each.coefficients for each in stations)]),
        np.concatenate([none, *(each.variances for each in stations)]),
    )


def _unpacked_distributions(texts: Iterable[str]) -> tuple[Integers, list[Distributions]]:
    """Return the rows and the distributions of several patches' stations."""
    rows, halves, coefficients, variances = joined_arrays([_packed_distributions({}), *texts])
    ends = pairwise([0, *np.cumsum(halves)])
    return rows, [Distributions(coefficients[a:b], variances[a:b]) for a, b in ends]
