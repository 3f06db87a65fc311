"""Records as departures from their normals, which is how stations are compared."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfts.stats.compiled import compiled, summing
from dfts.stats.months import Months
from dfts.stats.series import Floats, Integers, Mask

Singles = NDArray[np.float32]

MOST_HARMONICS = 4
_MONTHS_PER_HARMONIC = 10  # a short record's normal would otherwise follow its weather
_TAIL = 0.005  # the share of a record's anomalies that count as extreme
_FEWEST_EXTREMES = 2
_ABSURD = 3.0  # times an extreme anomaly, which is over eight standard deviations
_SAMPLE = 2000  # values are enough for a quantile
_RIDGE = 1e-8  # keeps a normal solvable if part of the year was never observed


@dataclass(frozen=True, eq=False)
class Anomalies:
    """The records of some stations, less their normals. Amounts are first raised to `power`.

    Attributes
    ----------
    values
        (member, point). NaN stands for a gap, and for a value too absurd to learn from.
    normals
        (member, time of year), on the grid of `Months.times_of_year`.
    extremes
        The size of anomaly that each member exceeds once in 200 values, or in 200 wet ones.
    counts
        (member, year), the number of values.
    """

    values: Singles
    normals: Singles
    extremes: Floats
    counts: Integers
    months: Months
    is_amount: bool
    power: float

    @classmethod
    def of(
        cls,
        values: Singles,
        months: Months,
        *,
        is_amount: bool,
        left_out: Mask | None = None,
        power: float = 0.5,
    ) -> "Anomalies":
        """Return the anomalies of (member, point) records, less the values marked in `left_out`."""
        members = len(values)
        anomalies = cls(
            np.empty(values.shape, np.float32),
            np.zeros((members, months.points_per_year), np.float32),
            np.zeros(members),
            np.zeros((members, months.years), np.int64),
            months,
            is_amount,
            power,
        )
        for row, record in enumerate(values):
            kept = record if left_out is None else np.where(left_out[row], np.nan, record)
            anomalies._put(row, kept)
        return anomalies

    def _put(self, row: int, record: Singles) -> None:
        """Put in the anomalies of one member, with its normal, its extreme and its counts."""
        months, anomalies = self.months, self.values[row]
        scaled = _raised(record, self.power) if self.is_amount else record
        scaled = np.ascontiguousarray(scaled, np.float32)
        # An absurd value bends the normal, which is therefore fitted again without it.
        for _ in range(2):
            normal = fit_normal(scaled, months.times_of_year, months.points_per_year).curve
            _subtract(scaled, normal, months.times_of_year, anomalies)
            sizes = np.abs(anomalies)
            extreme = _extreme(sizes[scaled > 0 if self.is_amount else np.isfinite(scaled)])
            is_absurd = sizes > _ABSURD * extreme
            if not is_absurd.any():
                break
            anomalies[is_absurd] = np.nan
            scaled = np.where(is_absurd, np.float32(np.nan), scaled)
        self.normals[row], self.extremes[row] = normal, extreme
        self.counts[row] = _count_values(anomalies, months.edges[::12].copy())


@dataclass(frozen=True)
class Normal:
    """An annual cycle, by time of year.

    `leverages` are its sampling variances, in units of the variance of independent values.
    """

    curve: Singles
    leverages: Floats
    terms: int

    def widening(self, count: int) -> Singles:
        """Return by time of year how much a new value's error exceeds one of `count` residuals.

        The fit took something from the residuals, and adds its own error to a new value's.
        """
        factors = (1 + self.leverages) * count / max(count - self.terms, 1)
        return np.sqrt(factors).astype(np.float32)


def fit_normal(
    values: Singles,
    times_of_year: Integers,
    points_per_year: int,
    most_harmonics: int = MOST_HARMONICS,
) -> Normal:
    """Fit annual harmonics to a series with gaps, by least squares. A short series gets fewer."""
    basis = annual_harmonics(points_per_year)
    return Normal(*_fit_harmonics(values, times_of_year, basis, most_harmonics))


@compiled
def terms_of_normal(years: float) -> int:
    """Return the number of terms in an annual cycle that is fitted to so many years of values."""
    return 1 + 2 * max(1, min(int(12 * years / _MONTHS_PER_HARMONIC), MOST_HARMONICS))


@summing
def _fit_harmonics(
    values: Singles, times_of_year: Integers, basis: Floats, most_harmonics: int
) -> tuple[Singles, Floats, int]:
    points_per_year = basis.shape[1]
    counts, sums = np.zeros(points_per_year), np.zeros(points_per_year)
    for point, value in enumerate(values):
        if np.isfinite(value):
            counts[times_of_year[point]] += 1
            sums[times_of_year[point]] += value
    terms = min(terms_of_normal(counts.sum() / points_per_year), 1 + 2 * most_harmonics)
    mean = sums.sum() / max(counts.sum(), 1)
    curve, leverages = np.full(points_per_year, mean), np.zeros(points_per_year)
    # Gram and Schmidt's method makes the terms orthonormal over the observed points.
    axes, weights = basis[:terms].copy(), counts + _RIDGE
    for term, axis in enumerate(axes):
        for earlier in axes[:term]:
            overlap = 0.0
            for time in range(points_per_year):
                overlap += weights[time] * axis[time] * earlier[time]
            for time in range(points_per_year):
                axis[time] -= overlap * earlier[time]
        square = product = 0.0
        for time in range(points_per_year):
            square += weights[time] * axis[time] ** 2
            product += (sums[time] - mean * counts[time]) * axis[time]
        scale = 1 / np.sqrt(square)
        for time in range(points_per_year):
            axis[time] *= scale
            curve[time] += product * scale * axis[time]
            leverages[time] += axis[time] ** 2
    return curve.astype(np.float32), leverages, terms


@cache
def annual_harmonics(points_per_year: int) -> Floats:
    """Return a constant, and then each harmonic's cosine and sine, as (term, time of year)."""
    angles = 2 * np.pi * (np.arange(points_per_year) + 0.5) / points_per_year
    waves = [wave(k * angles) for k in range(1, MOST_HARMONICS + 1) for wave in (np.cos, np.sin)]
    return np.array([np.ones(points_per_year), *waves])


def thinned(values: NDArray[Any], enough: int = _SAMPLE) -> NDArray[Any]:
    """Return evenly spaced values of a series, enough of them for its quantiles."""
    return values[:: max(1, len(values) // enough)]


@summing
def known_mean(values: Singles) -> float:
    """Return the mean of the values that are not NaN, or NaN if there are none."""
    total, count = 0.0, 0
    for point in range(len(values)):
        is_known = not np.isnan(values[point])
        total += values[point] if is_known else 0.0
        count += is_known
    return total / count


def _raised(amounts: Singles, power: float) -> Singles:
    """Return the amounts to a power, with NaN for a negative one."""
    raised = np.where(amounts == 0, np.float32(0), np.float32(np.nan))
    wet = np.flatnonzero(amounts > 0)  # Powers are slow, and most days are dry.
    raised[wet] = amounts[wet] ** power
    return raised


def _extreme(sizes: Singles) -> float:
    """Return the size that few of the sizes exceed, or infinity if there are too few to say."""
    sample = thinned(sizes)
    if len(sample) < 4 * _FEWEST_EXTREMES:
        return np.inf
    rank = len(sample) - 1 - max(_FEWEST_EXTREMES, int(_TAIL * len(sample)))
    return float(np.partition(sample, rank)[rank])


@compiled
def _subtract(values: Singles, normal: Singles, times_of_year: Integers, out: Singles) -> None:
    for point, value in enumerate(values):
        out[point] = value - normal[times_of_year[point]] if np.isfinite(value) else np.nan


@compiled
def _count_values(values: Singles, edges: Integers) -> Integers:
    counts = np.zeros(len(edges) - 1, np.int64)
    for year in range(len(counts)):
        of_year, count = values[edges[year] : edges[year + 1]], 0
        for point in range(len(of_year)):
            count += not np.isnan(of_year[point])
        counts[year] = count
    return counts
