"""The distances between stations' weather anomalies.

`Seasonal` and `Monthly` compare how much the weather varies through the year. `Correlation`
compares the weather as it happened, over the days that both stations have.
"""

import sys
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar

import numpy as np

from dfts.stats.clustering import evidence, monthly, seasonal
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.evidence import Moments, time_spans
from dfts.stats.clustering.stability import Cut
from dfts.stats.series import Floats, Mask

FOLDS = 12
FEWEST_PAIRS = 60  # the pairs of values that a correlation needs
_BRIDGES = 50  # third stations that are tried, for a pair that shares no time

_STATIONS_AT_ONCE = 128


class WeatherDistance(Distance):
    """A distance between series whose time axis is the year. Years count as independent."""

    def is_held_out(self, series: Floats) -> Mask:
        """Return the even calendar years, so that padding the archive changes nothing."""
        return (np.array(self.times) % 2 == 0)[None]


class _Variability(WeatherDistance):
    """The Euclidean distance between log standard deviations in the parts of the year.

    A series is (year, part, 1 + band): the number of values, and that times each band's variance.
    """

    panel, followed, delegates = 600, sys.maxsize, 1000
    level_weight: ClassVar[float]  # the weight of the level that all the logarithms have in common
    needs: ClassVar[str]  # what a signature needs, for the error message

    @abstractmethod
    def _signature(self, tables: Floats, level_weight: float) -> Floats:
        """Return the signature of each sum of tables, or NaN where it has too few values."""

    def _signatures(self, tables: Floats) -> Floats:
        return self._signature(tables, 0 if self.unit_variance else self.level_weight)

    def rows(self, series: Floats) -> list[Floats | ValueError]:
        signatures = self._signatures(series.sum(axis=1, dtype=float))
        too_short = ValueError(f"too short: it needs {self.needs}")
        return [too_short if np.isnan(row[0]) else row for row in signatures]

    def between(self, left: Floats, right: Floats) -> Floats:
        # ‖a − b‖² as one product, of (a, ‖a‖², 1) and (−2b, 1, ‖b‖²).
        first = np.column_stack([left, np.vecdot(left, left), np.ones(len(left))])
        r2 = first @ np.column_stack([-2 * right, np.ones(len(right)), np.vecdot(right, right)]).T
        return np.abs(r2, out=r2)  # rounding can make a 0 negative

    def resampled(
        self, series: Floats, panel: Floats, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats]:
        """Yield the R² to a panel, with whole years drawn with replacement."""
        covered = self.is_present(panel).sum(axis=0) > 0
        repeats = np.array([bootstrap(covered, rng) for rng in rngs])
        left, right = (
            (repeats @ each.reshape(*each.shape[:2], -1)).reshape(len(each), -1, *each.shape[2:])
            for each in (series, panel)
        )
        for n in range(len(repeats)):
            yield self.between(self._signatures(left[:, n]), self._signatures(right[:, n]))

    def is_present(self, series: Floats) -> Mask:
        return series[..., 0].sum(axis=2) > 0

    def within(self, series: Floats, times: Mask) -> Floats:
        return series * times[..., None, None]

    def _explained(self, rows: list[Floats], r2: list[Floats], cut: Cut) -> Floats:
        return evidence.explained_shares(rows, r2, evidence.error_of_centroids, cut)

    def moments(self, series: Floats) -> Iterator[Moments]:
        """Yield the variances, relative to the network's. Their logarithms would be biased."""
        stations, _, parts, _ = series.shape
        counts, sums = series[..., :1].astype(float), series[..., 1:].astype(float)
        if self.unit_variance:
            variances = sums.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
            sums /= variances.sum(axis=(1, 2))[:, None, None, None]
        usual = sums.sum(axis=(0, 1)) / np.maximum(counts.sum(axis=(0, 1)), 1)
        sums /= np.maximum(usual, seasonal.FLOOR * usual.sum() / parts)

        spans = time_spans(counts.reshape(stations, -1) > 0)
        is_within = np.zeros((len(spans), counts[0].size))
        for row, span in zip(is_within, spans, strict=True):
            row[span] = 1
        for part in range(parts):
            years = is_within[:, part::parts]
            yield (
                (years @ sums[:, :, part]).swapaxes(0, 1),
                (years @ counts[:, :, part]).swapaxes(0, 1),
            )

    def of_sizes(self, sd: Floats) -> Floats:
        return (self.level_weight * np.subtract.outer(np.log(sd), np.log(sd))) ** 2


class Seasonal(_Variability):
    """The distance between spectra within each season, for series of `seasonal.yearly_tables`."""

    level_weight = seasonal.LEVEL_WEIGHT
    needs = f"{seasonal.FEWEST_DAYS} days that vary in each season"

    @property
    def row_shape(self) -> tuple[int, ...]:
        return (seasonal.LENGTH,)

    def _signature(self, tables: Floats, level_weight: float) -> Floats:
        return seasonal.signature(seasonal.band_variances(tables), level_weight)


class Monthly(_Variability):
    """The distance between variances in each month, for series of `monthly.yearly_tables`."""

    level_weight = 1
    needs = f"{monthly.FEWEST_VALUES} values that vary in any three calendar months running"

    @property
    def row_shape(self) -> tuple[int, ...]:
        return (monthly.MONTHS,)

    def _signature(self, tables: Floats, level_weight: float) -> Floats:
        return monthly.signature(tables, level_weight)


class Correlation(WeatherDistance):
    """The distance R² = 1 − the correlation of two stations' anomalies.

    A pair is compared on its common days, so a station's row is its (year, point) anomalies
    themselves.
    """

    dtype, has_unknown_pairs, sample_bytes = "float32", True, 2**27

    @property
    def row_shape(self) -> tuple[int, ...]:
        return len(self.times), self.dimension

    def rows(self, series: Floats) -> list[Floats | ValueError]:
        fewest = max(self.dimension, FEWEST_PAIRS)
        too_short = ValueError(f"too short: it has under {fewest} values")
        return [own if np.isfinite(own).sum() >= fewest else too_short for own in series]

    def between(self, left: Floats, right: Floats) -> Floats:
        sums = sum(self._by_fold(left, right), np.zeros(()))
        return _one_less_correlation(sums, self.dimension)

    def _by_fold(self, left: Floats, right: Floats) -> Iterator[Floats]:
        """Yield the pairs' sums in each fold of time."""
        for years in map(self._fold, range(FOLDS)):
            yield _pair_sums(left[:, years], right[:, years])

    def _fold(self, number: int) -> slice:
        """Return the years of a fold. The calendar years are dealt to the folds in turn."""
        return slice((number - self.times.start) % FOLDS, None, FOLDS)

    def resampled(
        self, series: Floats, panel: Floats, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats]:
        """Yield the R² to a panel, drawing whole folds of years so that their sums are reused."""
        sums = np.array(list(self._by_fold(series, panel)))
        is_there = self.is_present(panel)
        covered = np.array([is_there[:, self._fold(number)].any() for number in range(FOLDS)])
        for rng in rngs:
            repeats = bootstrap(covered, rng)
            yield _one_less_correlation(np.tensordot(repeats, sums, 1), self.dimension)

    def completed(self, r2: Floats) -> Floats:
        return bridged(r2)

    def is_present(self, series: Floats) -> Mask:
        return np.isfinite(series).sum(axis=2) > 0

    def is_early(self, series: Floats) -> Mask:
        """Return the same early years for all stations, since only common days are compared."""
        passed = self.is_present(series).sum(axis=0).cumsum()
        return (passed <= passed[-1] / 2)[None]

    def moments(self, series: Floats) -> Iterator[Moments]:
        """Yield each station's squared differences from some others, whose mean is 2R².

        Products would do too, but their noise is far larger where the correlations are high.
        """
        x = series.reshape(len(series), -1)
        x = x / np.sqrt(np.nanmean(x * x, axis=1, keepdims=True, dtype=float)).astype(x.dtype)
        spans = time_spans(np.isfinite(x))
        for first in range(0, len(x), _STATIONS_AT_ONCE):
            some = slice(first, first + _STATIONS_AT_ONCE)
            moments = np.stack([_squared_differences(x[:, t], x[some, t]) for t in spans], 1)
            moments *= 1 - np.eye(len(x), moments.shape[-1], -first)  # a station with itself
            yield moments[0], moments[1]

    def of_sizes(self, sd: Floats) -> Floats:
        return np.zeros((len(sd), len(sd)))


class CurveCorrelation(Correlation):
    """The same distance for (cycle, D) curves, of which each may be much like the next."""

    def is_held_out(self, series: Floats) -> Mask:
        return self.is_early(series)

    def _fold(self, number: int) -> slice:
        """Return one of the spans of equal length into which the cycles are cut."""
        return slice(*(len(self.times) * edge // FOLDS for edge in (number, number + 1)))


def bridged(r2: Floats) -> Floats:
    """Fill in, in place, the pairs that share no time, through a station that overlaps both.

    Their correlation is taken as the largest product of theirs with a third, or else as 0.
    """
    unknown = np.array([np.count_nonzero(np.isnan(row)) for row in r2])
    estimates = {}
    for station in np.flatnonzero(unknown):
        thirds = np.flatnonzero((unknown < unknown[station]) & (r2[station] < 1))
        thirds = thirds[np.argsort(r2[station, thirds])[:_BRIDGES]]
        others = np.flatnonzero(np.isnan(r2[station]))
        through = (1 - r2[station, thirds, None]) * (1 - r2[np.ix_(thirds, others)])
        estimates[station] = others.astype("int32"), 1 - np.fmax.reduce(through, initial=0)
    for station, (others, estimate) in estimates.items():
        r2[station, others] = r2[others, station] = np.fmin(r2[station, others], estimate)
    return r2


def _pair_sums(left: Floats, right: Floats) -> Floats:
    """Return n, Σxy, Σx² and Σy² over the common days of each pair, as (4, left, right).

    The anomalies are (station, year, point), with NaN in the gaps.
    """
    (x, has_x), (y, has_y) = _filled(left), _filled(right)
    return np.stack([has_x @ has_y.T, x @ y.T, (x * x) @ has_y.T, has_x @ (y * y).T])


def _squared_differences(left: Floats, right: Floats) -> Floats:
    """Return Σ(x − y)² and n over the common days of each pair, as (2, left, right)."""
    pairs, products, left_squares, right_squares = _pair_sums(left, right)
    return np.stack([left_squares + right_squares - 2 * products, pairs])


def _filled(anomalies: Floats) -> tuple[Floats, Floats]:
    """Return each station's anomalies as one row with 0 in the gaps, and weights of 0 or 1."""
    flat = anomalies.reshape(len(anomalies), -1).astype(float)
    flat[missing := np.isnan(flat)] = 0
    return flat, 1.0 - missing


def _one_less_correlation(sums: Floats, points: int) -> Floats:
    """Return 1 − correlation from `_pair_sums`, or NaN for a pair that shares less than a year."""
    pairs, products, squares = sums[0], sums[1], sums[2] * sums[3]
    known = (pairs >= max(points, FEWEST_PAIRS)) & (squares > 0)
    return np.maximum(1 - products / np.sqrt(np.where(known, squares, np.nan)), 0)


def bootstrap(covered: Mask, rng: np.random.Generator) -> Floats:
    """Return how often each position is drawn, in a resample with replacement of the `covered`."""
    draws = rng.choice(np.flatnonzero(covered), covered.sum())
    return np.bincount(draws, minlength=len(covered)).astype(float)
