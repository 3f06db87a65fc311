"""What a fault does to the distribution of daily temperatures, beyond shifting its mean.

Two series' quantiles differ by the mean of their difference on the days when their average lies at
that quantile, if the series are alike. So a regression of a station's daily difference from its
neighbours on their average anomaly, z, compares the two distributions. Its terms are z, for the
spread, and (z² − 1)/2, for the skew. A fault's *tails* are its changes of those two coefficients in
the four seasons, as (2, season).

Most faults leave the distribution alone, and most estimates are noise. So the network's faults
together say how large tails are, and each is shrunk accordingly (Stephens, 2017).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from dfts.stats.homogenisation.annual import present_mean
from dfts.stats.homogenisation.year import TAILS, Year
from dfts.stats.series import Floats, Integers, Mask

# A fault's shifts of the cold and of the warm days, at z = −2 and z = 2, from its two coefficients.
AT_TWO_SDS = np.array([[-2, 1.5], [2, 1.5]])

_REACH = 2.5  # standard deviations; rarer days are adjusted as those at this limit are
_LEAST_VARIANCE = 0.05  # of the year's mean; it guards the smoothed variance of a season
_UNKNOWN = 1e4  # the variance of a coefficient that no day measures
_FEWEST_DAYS = 60  # of a season, in a half of a segment
# The covariance of the tails of a real move, in °C²: a part that all seasons share, and their own.
_OF_A_MOVE = np.kron(np.diag([0.2, 0.08]) ** 2, np.ones((4, 4))) + np.kron(
    np.diag([0.11, 0.09]) ** 2, np.eye(4)
)
# A fault's tails have that covariance times one of these factors. The shares of the factors are
# learnt from the network, starting from so many imagined faults of each.
_FACTORS, _IMAGINED = np.array([0, 0.25, 1, 4]), np.array([3, 0.5, 0.5, 0.25])
_DRIFTS = np.append(0, np.geomspace(0.0025, 4, 25))  # the factors that are tried for the drift
_SWEEPS = 100


def shapes_at(z: Floats) -> Floats:
    """Return the two terms for anomalies in standard deviations, along a new first axis."""
    z = z.clip(-_REACH, _REACH)
    return np.stack([z, (z * z - 1) / 2])


def spread(anomalies: Floats, year: Year) -> Floats:
    """Return the smoothed standard deviation of (year, point) anomalies, at each point."""
    variance = year.normal(anomalies**2)
    return np.sqrt(np.maximum(variance, _LEAST_VARIANCE * present_mean(variance)))


@dataclass(frozen=True)
class Distributions:
    """A station's coefficients and their variances in each half of each segment, as (half, 8)."""

    coefficients: Floats
    variances: Floats

    @classmethod
    def of(cls, own: Floats, reference: Floats, dates: Integers, year: Year) -> "Distributions":
        """Measure them from the anomalies of a station, with its mean adjusted, and its reference.

        The variances come from the scatter between years, since neighbouring days are dependent.
        """
        average = ((own + reference) / 2).reshape(-1, year.points)
        points = np.flatnonzero(np.isfinite(own + reference))
        average -= year.normal(average)
        terms = shapes_at(average / spread(average, year)).reshape(2, -1).take(points, axis=1)
        differences, (years, phases) = (own - reference)[points], np.divmod(points, year.points)
        ends = np.concatenate([[0], np.searchsorted(points, dates), [len(points)]])
        middles = (ends[:-1] + ends[1:]) // 2
        sizes = np.column_stack([middles - ends[:-1], ends[1:] - middles]).ravel()
        halves, seasons = np.repeat(np.arange(len(sizes)), sizes), year.seasons[phases]

        found = np.empty((2, len(sizes), *TAILS))
        for season in range(4):
            days = np.flatnonzero(seasons == season)
            found[..., season] = _in_season(
                terms.take(days, axis=1), differences[days], halves[days], years[days], len(sizes)
            )
        return cls(*found.reshape(2, len(sizes), -1))

    def within_segments(self) -> tuple[Floats, Floats]:
        """Return each segment's change from its first half to its second, and the variances."""
        coefficients, variances = self.coefficients, self.variances
        return coefficients[1::2] - coefficients[::2], variances[1::2] + variances[::2]

    def at_faults(self) -> tuple[Floats, Floats]:
        """Return each fault's change, and the variances of each segment's coefficients."""
        weights = 1 / self.variances.reshape(-1, 2, self.variances.shape[1])
        variances = 1 / weights.sum(axis=1)
        means = variances * (weights * self.coefficients.reshape(weights.shape)).sum(axis=1)
        return np.diff(means, axis=0), variances


def _in_season(
    terms: Floats, differences: Floats, halves: Integers, years: Integers, count: int
) -> tuple[Floats, Floats]:
    """Return the coefficients of `count` halves, less the whole record's, and their variances."""
    days = np.bincount(halves, minlength=count)
    is_measured = days >= _FEWEST_DAYS
    blocks = np.flatnonzero(np.diff(years + halves, prepend=-1))  # where a year or a half begins
    freedom = len(blocks) - np.count_nonzero(days)
    if freedom < 1 or not is_measured.any():
        return np.zeros((count, 2)), np.full((count, 2), _UNKNOWN)

    # The mean has been adjusted already, and what is left of it must not pass for a skew.
    both = np.vstack([terms, differences])
    in_segments = days[::2] + days[1::2]
    both -= _means_of_runs(both, in_segments).repeat(in_segments, axis=1)
    weights = np.linalg.pinv(both[:2] @ both[:2].T / len(halves)) @ both[:2]
    # Each day's influence on the coefficients. Their mean in a half is that half's departure.
    influences = weights * (both[2] - (weights @ both[2] / len(halves)) @ both[:2])
    coefficients = _means_of_runs(influences, days)
    scatter = np.add.reduceat(influences - coefficients.repeat(days, axis=1), blocks, axis=1)
    of_a_day = (scatter**2).sum(axis=1) / len(halves) * len(blocks) / freedom
    variances = np.maximum(of_a_day / np.maximum(days, 1)[:, None], 1 / _UNKNOWN**2)
    return coefficients.T, np.where(is_measured[:, None], variances, _UNKNOWN)


def _means_of_runs(values: Floats, sizes: Integers) -> Floats:
    """Return each row's means over consecutive runs of these sizes, and 0 for an empty run."""
    means, runs = np.zeros((len(values), len(sizes))), np.flatnonzero(sizes)
    means[:, runs] = np.add.reduceat(values, (sizes.cumsum() - sizes)[runs], axis=1) / sizes[runs]
    return means


class _Changes:
    """Estimated changes with independent errors, rotated so that their likelihood is quick."""

    def __init__(self, changes: Floats, variances: Floats) -> None:
        sds = np.sqrt(variances)
        self._sizes, axes = np.linalg.eigh(_OF_A_MOVE / (sds[:, :, None] * sds[:, None]))
        self._squares = np.einsum("ni,nik->nk", changes / sds, axes) ** 2

    def log_likelihoods(self, factors: Floats) -> Floats:
        """Return, as (change, factor), that of true changes with a move's covariance times each."""
        variances = (1 + factor * self._sizes for factor in factors)
        return np.column_stack(
            [-(np.log(v) + self._squares / v).sum(axis=1) / 2 for v in variances]
        )


def shrunk_tails(stations: Sequence[Distributions], is_independent: Mask) -> list[Floats]:
    """Return the tails of each station's faults as (fault, 2, season). Doubtful ones are zero.

    Only the independent stations say how large tails are, so that copies do not count twice.
    """
    if not is_independent.any():
        return [np.zeros((len(each.variances) // 2 - 1, *TAILS)) for each in stations]
    # Distributions also drift where there is no fault. That shows between the halves of segments,
    # whose middles are half as far apart as those of two segments.
    halves = (each.within_segments() for each in compress(stations, is_independent))
    within = _Changes(*map(np.vstack, zip(*halves, strict=True)))
    drift = 2 * _DRIFTS[within.log_likelihoods(_DRIFTS).sum(axis=0).argmax()]

    measured = [station.at_faults() for station in stations]
    changes = _Changes(
        np.vstack([own for own, _ in measured]),
        np.vstack([variances[:-1] + variances[1:] for _, variances in measured]),
    )
    counts = [len(own) for own, _ in measured]
    log_likelihoods = changes.log_likelihoods(_FACTORS + drift)
    factors = _likeliest_factors(log_likelihoods, np.repeat(is_independent, counts))
    by_station = np.split(factors, np.cumsum(counts)[:-1])
    return [
        _posterior_means(*own, its_factors, drift).reshape(-1, *TAILS)
        for own, its_factors in zip(measured, by_station, strict=True)
    ]


def _likeliest_factors(log_likelihoods: Floats, is_independent: Mask) -> Floats:
    """Return each fault's factor, which is 0 unless some change is likelier than none."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    shares = _IMAGINED
    for _ in range(_SWEEPS):
        posterior = likelihoods * shares
        posterior /= posterior.sum(axis=1, keepdims=True)
        shares = posterior[is_independent].sum(axis=0) + _IMAGINED
    return np.where(posterior[:, 0] < 0.5, _FACTORS[1 + posterior[:, 1:].argmax(axis=1)], 0)


def _posterior_means(changes: Floats, variances: Floats, factors: Floats, drift: float) -> Floats:
    """Return a station's tails. They are fitted together, since two faults share each segment."""
    if not factors.any():
        return np.zeros_like(changes)
    differencing = np.kron(np.diff(np.eye(len(variances)), axis=0), np.eye(changes.shape[1]))
    noise = differencing * variances.ravel() @ differencing.T
    covariance = np.kron(np.diag(factors + drift), _OF_A_MOVE) + noise
    return np.kron(np.diag(factors), _OF_A_MOVE) @ np.linalg.solve(covariance, changes.ravel())
