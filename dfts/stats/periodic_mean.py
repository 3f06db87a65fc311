"""The test for a cycle of known period in the mean, after Hörmann, Kokoszka and Nisol (2018)."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from dfts.stats.breaks.cusum import standardise
from dfts.stats.checks import check_count, require
from dfts.stats.montecarlo import SMALLEST_PVALUE
from dfts.stats.series import Complexes, Floats, Integers, as_series, orthonormal_span, present

FEWEST_PERIODS = 4
MOST_HARMONICS = 12
_FEWEST_CURVES = 20
_ROUNDING = 1e-20  # a share of the sum of squares


@dataclass(frozen=True)
class PeriodicityResult:
    """The outcome of `periodicity`.

    Attributes
    ----------
    statistic, pvalue
        The periodogram's trace at the harmonics of the period, over that at the frequencies beside
        them; and its upper tail. Without a cycle the statistic is about 1.
    n_curves, harmonics
        The curves used, which are all that exist, and the number of harmonics tested.
    share
        The share of the curves' variance that those harmonics explain.
    cycle
        (T, D), the fitted cycle about the mean, with rows of NaN where the series has them.
    """

    statistic: float
    pvalue: float
    n_curves: int
    harmonics: int
    share: float
    cycle: Floats = field(repr=False)


def periodicity(x: ArrayLike, period: float, *, harmonics: int | None = None) -> PeriodicityResult:
    """Test that the mean curve has no cycle of a known period, such as 7 for the days of a week.

    A cycle puts lines into the periodogram at the frequencies 2πj/period. Without one, the
    ordinates there are like those beside them, however the curves depend on each other.

    Parameters
    ----------
    x
        (T, D) or (T,), over at least four periods. A missing curve is a row of NaN, and stays in
        its place.
    period
        The length of the cycle in curves, at least 2. It need not be a whole number.
    harmonics
        How many to test. By default all that the period has, up to 12.

    Returns
    -------
    PeriodicityResult

    References
    ----------
    Hörmann, Kokoszka and Nisol (2018), "Testing for periodicity in functional time series".

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(364, 5))
    >>> x[6::7] -= 1  # Sundays are lower
    >>> [periodicity(x, period).pvalue < 0.01 for period in (5, 7)]
    [False, True]
    """
    valid = isinstance(period, int | float | np.number) and 2 <= period < np.inf
    require("period", period, bool(valid), "a number of curves, at least 2")
    count = min(int(period // 2), MOST_HARMONICS) if harmonics is None else harmonics
    check_count("harmonics", count, 1, int(period // 2))
    series = as_series(x, minimum=max(_FEWEST_CURVES, FEWEST_PERIODS * count))
    rows = np.flatnonzero(present(series))
    times, span = rows - rows[0], int(rows[-1] - rows[0]) + 1
    if span < FEWEST_PERIODS * period:
        raise ValueError(f"too short: x spans {span} curves, and needs {FEWEST_PERIODS} periods")

    centred, unit = standardise(series[rows])
    frequencies = np.arange(1, count + 1) / period  # in cycles a curve
    angles = 2 * np.pi * np.outer(times, frequencies)
    waves = orthonormal_span(np.column_stack([np.ones(len(times)), np.cos(angles), np.sin(angles)]))
    fitted = waves @ (waves.T @ centred)
    lines = np.exp(-1j * angles).T @ centred
    # A line at π is real, and is its own mirror image.
    weights = np.where(frequencies == 0.5, 0.5, 1.0)
    observed = float(weights @ np.vecdot(lines, lines).real)
    beside = [_ordinates_beside(centred - fitted, times, each, period) for each in frequencies]
    statistic, pvalue = _compare_power(
        observed, beside, weights, _ROUNDING * np.vdot(centred, centred)
    )

    cycle = np.full_like(series, np.nan)
    cycle[rows] = fitted * unit
    share = float(np.vdot(fitted, fitted) / np.vdot(centred, centred))
    return PeriodicityResult(statistic, pvalue, len(rows), int(count), share, cycle)


def _ordinates_beside(
    residual: Floats, times: Integers, frequency: float, period: float
) -> Complexes:
    """Return the residuals' DFT at whole Fourier steps from a frequency, as (ordinate, D).

    They reach √T steps, but stop short of the next harmonic. Past π they would only repeat
    themselves. Missing curves count as zeros, which affect the line and its neighbours alike.
    """
    span = int(times[-1]) + 1
    reach = min(int(np.sqrt(span)), int(span / period) - 1)
    steps = np.arange(-reach, reach + 1)
    steps = steps[(steps != 0) & (frequency + steps / span < 0.5)]
    turned = np.zeros((span, residual.shape[1]), complex)
    turned[times] = residual * np.exp(-2j * np.pi * frequency * times)[:, None]
    return np.fft.fft(turned, axis=0)[steps]


def _compare_power(
    observed: float, beside: list[Complexes], weights: Floats, rounding: float
) -> tuple[float, float]:
    """Return the lines' power over that beside them, and the p-value of that ratio.

    Without a cycle the lines' power is a weighted sum of χ² variables. It is taken for a shifted χ²
    with the same three moments, and the error of its estimated mean makes that an F distribution.
    """
    mean, variance, skew, error = np.transpose(list(map(_moments, beside)))
    expected, total_variance = weights @ mean, weights @ variance
    if expected <= rounding:  # the curves are a cycle and nothing else
        return np.inf, SMALLEST_PVALUE
    # No sum of χ² variables with this mean and variance is less skewed than a plain χ².
    third = max(2 * weights @ skew, 2 * total_variance**2 / expected)
    freedom = 8 * total_variance**3 / third**2
    ratio = observed / expected
    scaled = 1 + (ratio - 1) * expected * np.sqrt(2 / (freedom * total_variance))
    reference_freedom = freedom * total_variance / (weights**2 @ error)
    pvalue = fdtrc(freedom, reference_freedom, max(scaled, 0))
    return float(ratio), max(float(pvalue), SMALLEST_PVALUE)


def _moments(ordinates: Complexes) -> tuple[float, float, float, float]:
    """Estimate tr F, tr F² and tr F³ from (m, D) DFT ordinates, and the variance of the first.

    Only products of different ordinates are used, since that of one with itself is too large.
    """
    m, gram = len(ordinates), ordinates @ ordinates.conj().T
    trace = gram.trace().real / m
    np.fill_diagonal(gram, 0)
    second = max(np.vdot(gram, gram).real / (m * (m - 1)), trace**2 / ordinates.shape[1])
    third = np.vdot(gram, gram @ gram).real / (m * (m - 1) * (m - 2))
    return trace, second, third, second / m
