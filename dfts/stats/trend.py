"""The test for a step beyond a smooth trend, two things that a break test cannot tell apart.

The trend is a broken line, and the noise is an AR(1). A step at every date is tried with the trend
projected out. The inner products with all n steps are cumulative sums, so they cost no more than
fitting the trend does.

Coordinates are Fourier's, so the first is the curve's mean and the others are its shape.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from statistics import median

import numpy as np
from scipy.special import fdtrc, ndtr, ndtri

from dfts.stats.breaks.components import principal_axes
from dfts.stats.breaks.cusum import standardise
from dfts.stats.breaks.designs import means_vary
from dfts.stats.breaks.long_run import block_length, block_means
from dfts.stats.montecarlo import LEVEL, SMALLEST_PVALUE
from dfts.stats.removal import step_columns, without_covariates
from dfts.stats.series import Floats, Integers, orthonormal_span

KNOT_YEARS = 40
_MOST_PIECES = 25
_SCAN_ROUNDING = 1e-9

SHAPE_WEIGHT = 0.2  # the shape's share of the level; the curves' means have the rest
# The noise's correlation is an estimate, so Student's t gets this share of its degrees of freedom.
FREEDOM_SHARE = 0.5
DATE_TERMS = 6  # choosing the step's date lowers that correlation as much as so many terms would
_EDGE = 5  # curves on either side of a step
_EDGE_BLOCKS = 2
_FEWEST_BLOCKS = 24  # more than for the break test, since the trend and the season use up so many
_SLOW_SHARE = 0.25  # a covariate is slow if the means of blocks keep this share of its variance
_DAYS_A_YEAR = 365
_CURVES_PER_DIRECTION = 5
_MOST_DIRECTIONS = 20
_LONGEST_CACHED = 500
_LARGEST_CORRELATION = 0.9
_TINY = np.finfo(float).tiny
_RIDGE = 1e-9  # for coordinates that repeat one another
_ROUNDING = 1e-20  # a share of the sum of squares


@dataclass(frozen=True)
class LikeliestStep:
    """The likeliest step: its p-value, the number of curves before it, and its size in the mean."""

    pvalue: float
    index: int
    shift: float

    @property
    def better_fit(self) -> str:
        """Return "step" if the step is significant, and otherwise "trend"."""
        return "step" if self.pvalue <= LEVEL else "trend"


def step_beyond_trend(
    curves: Floats,
    times: Integers,
    *,
    daily: bool = False,
    others: Sequence[int] = (),
    within: tuple[int, int] | None = None,
    covariates: Floats | None = None,
) -> LikeliestStep:
    """Test (n, D) curves at these times for a step on a broken line, with AR(1) noise.

    `others` are breaks that are allowed for with the trend, and `within` are the first and the
    last date to try. Daily curves are tested in blocks, of which one ends at the likeliest day.
    Their `covariates` are fitted together with the trend and the likeliest step, and removed.
    """
    (centred, unit), n = standardise(curves), len(curves)
    block = block_length(n, fewest=_FEWEST_BLOCKS) if daily else 1
    edge = _EDGE_BLOCKS * block if block > 1 else min(_EDGE, n // 4)
    first, last = within or (edge, n - edge)
    years = times / (_DAYS_A_YEAR if daily else 1)
    if not (others or daily) and n <= _LONGEST_CACHED:
        pvalue, date, shift = _likeliest_step(
            centred, partial(_cached_scan, years.tobytes(), first, last)
        )
        return LikeliestStep(pvalue, date, shift * unit)

    trend = np.hstack([broken_line(years), step_columns(n, others)])
    covariates = np.empty((n, 0)) if covariates is None else covariates
    skipped = 0
    if daily:
        known = np.hstack([trend, covariates])
        by_day = TrendScan.of(known, np.diff(times), np.arange(1, n), 0)
        gains = (by_day.scores(by_day.residual(centred)) ** 2).sum(axis=1)
        day = first + int(gains[first - 1 : last].argmax())
        # A step too near an end to be tested would still distort the covariates.
        beside = np.hstack([trend, step_columns(n, [int(gains.argmax()) + 1])])
        centred = without_covariates(centred, covariates, beside)
        skipped = day % block if block <= day <= n - block else 0
    centred, trend, middles = (block_means(a[skipped:], block) for a in (centred, trend, times))
    trend = np.hstack([trend, _slow_part(covariates[skipped:], block)])
    first, last = np.rint((np.array([first, last]) - skipped) / block).clip(1, len(middles) - 1)
    scans = partial(
        TrendScan.of, trend, np.diff(middles) / block, np.arange(int(first), int(last) + 1)
    )
    pvalue, date, shift = _likeliest_step(centred, scans)
    return LikeliestStep(pvalue, skipped + date * block, shift * unit)


def broken_line(years: Floats) -> Floats:
    """Return the (n, knot) columns of a broken line: tent functions about KNOT_YEARS apart."""
    span = years[-1] - years[0]
    pieces = min(max(round(span / KNOT_YEARS), 1), _MOST_PIECES)
    places = (years - years[0]) * pieces / span
    return np.maximum(1 - np.abs(places[:, None] - np.arange(pieces + 1)), 0)


def _slow_part(covariates: Floats, block: int) -> Floats:
    """Return the combinations of the covariates that show in the means of blocks.

    Fitting them took noise out of those means too, so the test has to count them as fitted.
    """
    if not covariates.size:
        return block_means(covariates, block)
    means = block_means(orthonormal_span(covariates - covariates.mean(axis=0)), block)
    axes, sizes, _ = np.linalg.svd(means, full_matrices=False)
    return axes[:, block * sizes**2 > _SLOW_SHARE]


class _Whitening:
    """The filter that turns AR(1) noise into white noise, at times that may be unevenly spaced.

    The noise fades by the factor `correlation` in each unit of the `gaps` between the curves.
    """

    def __init__(self, gaps: Floats, correlation: float) -> None:
        carried = np.concatenate([[0], correlation**gaps])[:, None]
        # A whitened step is `first` at its first curve, and `later` at those that follow.
        self.first = 1 / np.sqrt(1 - carried**2)
        self.later = self.first * (1 - carried)
        self._carried = carried[1:] if correlation else None

    def of(self, values: Floats) -> Floats:
        """Return the (n, D) values, whitened."""
        if self._carried is None:
            return values
        white = values.copy()
        white[1:] -= self._carried * values[:-1]
        return white * self.first

    def with_steps(self, white: Floats) -> Floats:
        """Return the (n, D) inner products with the whitened step that starts at each curve."""
        return self.first * white + _sums_beyond(self.later * white)


@dataclass(frozen=True)
class TrendScan:
    """The generalised least-squares fits of a trend plus one step, for a range of dates.

    `dates` are consecutive, and each is the number of curves before a step.
    """

    dates: Integers
    whitening: _Whitening
    trend: Floats  # (n, terms), orthonormal once it is whitened
    lengths: Floats  # the norms of the whitened steps less their trend; ∞ if nothing is left
    distances: Floats  # 1 − the correlation of each date's score with the next date's

    @classmethod
    def of(cls, trend: Floats, gaps: Floats, dates: Integers, correlation: float) -> "TrendScan":
        """Prepare the scan for the columns `trend`, under AR(1) noise of this correlation."""
        whitening = _Whitening(gaps, correlation)
        white = whitening.of(trend)
        energy, axes = np.linalg.eigh(white.T @ white)
        kept = energy > _SCAN_ROUNDING * energy[-1]  # a knot may stand in a long gap
        basis = white @ (axes[:, kept] / np.sqrt(energy[kept]))

        first, later = whitening.first[:, 0], whitening.later[:, 0]
        beyond, on_trend = _sums_beyond(later**2), whitening.with_steps(basis)[dates]
        squares = (first**2 + beyond)[dates] - np.vecdot(on_trend, on_trend)
        lengths = np.sqrt(np.where(squares > _SCAN_ROUNDING, squares, np.inf))
        products = (first * later + beyond)[dates[1:]] - np.vecdot(on_trend[1:], on_trend[:-1])
        distances = np.maximum(1 - products / (lengths[1:] * lengths[:-1]), _SCAN_ROUNDING)
        return cls(dates, whitening, basis, lengths, distances)

    @property
    def freedom(self) -> int:
        """Return the degrees of freedom that the trend and one step leave to the noise."""
        return len(self.trend) - self.trend.shape[1] - 1

    def residual(self, values: Floats) -> Floats:
        """Return the (n, D) values, whitened and less their trend."""
        white = self.whitening.of(values)
        return white - self.trend @ (self.trend.T @ white)

    def scores(self, residual: Floats) -> Floats:
        """Return each step's size as (date, D), in standard errors for noise of variance 1."""
        return self.whitening.with_steps(residual)[self.dates] / self.lengths[:, None]

    def less_step(self, residual: Floats, scores: Floats, position: int) -> Floats:
        """Return the residual less the step that was fitted at this position among the dates."""
        step = self.residual((np.arange(len(residual)) >= self.dates[position])[:, None] * 1.0)
        return residual - step * (scores[position] / self.lengths[position])

    def over_all_dates(self, pvalue: float) -> float:
        """Return the chance of so small a p-value at some date, by Siegmund's approximation."""
        pvalue = min(max(pvalue, SMALLEST_PVALUE), 0.3)  # beyond that the count falls again
        height = -ndtri(pvalue / 2)
        half = height * np.sqrt(self.distances / 2)
        below = ndtr(half)
        seen = (below - 0.5) / (half * (half * below + _normal_density(half)))
        return -math.expm1(-pvalue - 2 * height * _normal_density(height) * (self.distances @ seen))


def _sums_beyond(values: Floats) -> Floats:
    """Return, for each row, the sum of the rows after it."""
    sums = values.cumsum(axis=0)
    return sums[-1] - sums


def _normal_density(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)


@lru_cache(256)
def _cached_scan(packed_years: bytes, first: int, last: int, correlation: float) -> TrendScan:
    """Return a scan from a cache, because the cells of a grid all have the same years."""
    years = np.frombuffer(packed_years)
    return TrendScan.of(broken_line(years), np.diff(years), np.arange(first, last + 1), correlation)


def _likeliest_step(
    curves: Floats, scans: Callable[[float], TrendScan]
) -> tuple[float, int, float]:
    """Return the p-value, the date and the size in the mean of the likeliest step.

    `scans` gives the scan for a correlation of the noise. The curves' means and their shape are
    tested apart. They share the level by Šidák's rule, and the more significant one gives the date.
    """
    plain = scans(0)
    residual = plain.residual(curves)
    left = np.vecdot(residual.T, residual.T) > _ROUNDING * np.vdot(curves, curves)
    if plain.freedom < 1 or not left.any():
        return 1.0, int(plain.dates[0]), 0.0
    directions = min(plain.freedom // _CURVES_PER_DIRECTION, _MOST_DIRECTIONS)
    shape = 1 + left[1:].nonzero()[0][:directions]

    scan, level = plain, residual[:, :1]
    scores = plain.scores(level)
    if (correlation := _lag_one(plain, level, scores, int(np.abs(scores).argmax()))[0]) > 0:
        scan = scans(round(correlation, 2))
        scores = scan.scores(level := scan.residual(curves[:, :1]))
    pvalue, at = _test_means(scan, level, scores) if left[0] and means_vary(curves) else (1.0, 0)
    pvalue = _sidak(pvalue, 1 - SHAPE_WEIGHT if shape.size else 1.0)

    # Dependence only weakens the evidence, so most shapes are done with before it is allowed for.
    if shape.size and _sidak(_as_if_independent(plain, residual[:, shape]), SHAPE_WEIGHT) < pvalue:
        common = median(_autocorrelations(residual[:, shape], plain.trend.shape[1]).tolist())
        filtered = scans(round(common, 2)) if common > 0 else plain
        of_shape, position = _test_shape(filtered, filtered.residual(curves[:, shape]))
        pvalue, at = min((pvalue, at), (_sidak(of_shape, SHAPE_WEIGHT), position))
    return pvalue, int(plain.dates[at]), float(scores[at, 0] / scan.lengths[at])


def _sidak(pvalue: float, weight: float) -> float:
    """Return the p-value of a test that has the share `weight` of the level, by Šidák's rule."""
    return -math.expm1(math.log1p(-pvalue) / weight) if pvalue < 1 else 1.0


def _lag_one(scan: TrendScan, residual: Floats, scores: Floats, at: int) -> Floats:
    """Return each column's lag-1 autocorrelation, once the step at position `at` is taken out."""
    fitted = scan.trend.shape[1] + DATE_TERMS / residual.shape[1] ** 0.5  # they share one date
    return _autocorrelations(scan.less_step(residual, scores, at), fitted)


def _autocorrelations(noise: Floats, fitted: float) -> Floats:
    """Return each column's lag-1 autocorrelation, corrected for the number of `fitted` terms."""
    squares = np.maximum(np.vecdot(noise.T, noise.T), _TINY)
    r = np.vecdot(noise[1:].T, noise[:-1].T) / squares
    r += fitted * (1 + 2 * np.maximum(r, 0)) / len(noise)
    return np.minimum(np.maximum(r, -_LARGEST_CORRELATION), _LARGEST_CORRELATION)


def _test_means(scan: TrendScan, residual: Floats, scores: Floats) -> tuple[float, int]:
    """Return the p-value of the likeliest step in the means, and its position in the scan."""
    at = int(np.abs(scores).argmax())
    return _hotelling(scan, _odds(scores[at, 0] ** 2 / np.vdot(residual, residual)), 1), at


def _as_if_independent(plain: TrendScan, residual: Floats) -> float:
    """Return the p-value that the likeliest step in the shape would have in independent noise."""
    gram, count = residual.T @ residual, residual.shape[1]
    gram.flat[:: count + 1] *= 1 + _RIDGE
    scores = plain.scores(residual)
    return _hotelling(plain, _odds(np.vecdot(scores @ np.linalg.inv(gram), scores).max()), count)


def _hotelling(scan: TrendScan, odds: float, count: int) -> float:
    """Return the p-value over all dates of Hotelling's test for a step in `count` coordinates.

    `odds` is the sum of squares that the step explains, over that which it leaves.
    """
    freedom = scan.freedom - count + 1
    return scan.over_all_dates(fdtrc(count, FREEDOM_SHARE * freedom, odds * freedom / count))


def _test_shape(scan: TrendScan, residual: Floats) -> tuple[float, int]:
    """Return the p-value of the likeliest step in the curves' shape, and its position in the scan.

    Hotelling's statistic is divided by the ratio of long-run variance to variance in the principal
    scores that carry the step.
    """
    principal = residual @ principal_axes(residual)
    sizes = np.linalg.norm(principal, axis=0)
    principal = principal[:, sizes > 0] / sizes[sizes > 0]
    scores, count = scan.scores(principal), principal.shape[1]
    at = int((scores**2).sum(axis=1).argmax())
    r = _lag_one(scan, principal, scores, at)
    shares = scores[at] ** 2
    ratio = max(shares @ ((1 + r) / (1 - r)) / max(shares.sum(), _ROUNDING), 1)
    return _hotelling(scan, _odds(shares.sum()) / ratio, count), at


def _odds(explained: float) -> float:
    return explained / max(1 - explained, _ROUNDING)
