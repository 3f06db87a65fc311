"""The squared coherence and the phase lag of two series of curves, by frequency.

With F_xy(ω) the cross-spectral operator, the squared coherence is |tr F_xy|²/(tr F_xx tr F_yy).
It is 1 where one series is a multiple of the other, delayed or not, and it is the usual coherence
for scalar series.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri

from dfts.stats.checks import check_count, check_level
from dfts.stats.comparison.inputs import check_same_dimension
from dfts.stats.comparison.smoothing import Bandwidth, choose_bandwidth
from dfts.stats.fourier import smoothing_weights
from dfts.stats.lagged import (
    lagged_products,
    neighbouring_products,
    prefiltered,
    response,
    whitening_filter,
    zero_filled,
)
from dfts.stats.series import Floats, as_series, present
from dfts.stats.spectrum import even_frequencies

MIN_CURVES = 20
_LAG_LEVEL = 0.005  # Independent series are at most this likely to be given a lag.
_LOCAL = 1 / 16  # Over this share of the window, the filtered spectra count as constant.
_FARTHEST_LAG = 0.25  # as a share of the times that the series span


@dataclass(frozen=True)
class CoherenceResult:
    """The outcome of `coherence`.

    Attributes
    ----------
    frequencies
        From 0 to π, in radians per curve.
    coherence, bound
        The squared coherence, and what it stays below at each frequency if the series are
        independent, with the probability `level`.
    phase_lag
        The angle by which y lags x, between −π and π. A pure delay of d curves gives dω.
    lag
        The curves by which y lags x where their correlation is strongest, or 0 if chance could
        explain every correlation.
    n_curves, bandwidth
        The times at which both have a curve, once that lag is allowed for, and the bandwidth used.
    """

    frequencies: Floats = field(repr=False)
    coherence: Floats = field(repr=False)
    bound: Floats = field(repr=False)
    phase_lag: Floats = field(repr=False)
    lag: int
    n_curves: int
    bandwidth: float


def coherence(
    x: ArrayLike,
    y: ArrayLike,
    bandwidth: Bandwidth = None,
    *,
    frequencies: int = 33,
    level: float = 0.95,
) -> CoherenceResult:
    """Estimate how closely two series move together at each frequency, and which of them leads.

    Smoothing averages the cross-periodogram over a window. A steep spectrum would leak across it,
    and a long lag would turn the phase within it and cancel the sum. So each series is first
    filtered by its own autoregression, and the two are aligned at their lag. Neither changes
    the coherence, and both are undone in the phase.

    Parameters
    ----------
    x, y
        (T, D) or (T,), on the same times. A missing curve is a row of NaN, and stays in its place.
    bandwidth
        A number in (2/T, 1], "cv" for cross-validation or None for T^(−1/5).
    frequencies, level
        How many frequencies, from 0 to π, and the level of the `bound`.

    Returns
    -------
    CoherenceResult

    Examples
    --------
    >>> z, noise = np.random.default_rng(0).normal(size=(2, 505, 3))
    >>> found = coherence(z[5:], z[:-5] + noise[5:])
    >>> found.lag, found.coherence.mean().round(1), bool(all(found.coherence > found.bound))
    (5, np.float64(0.5), True)
    """
    pair = [as_series(x, minimum=MIN_CURVES), as_series(y, minimum=MIN_CURVES, name="y")]
    check_same_dimension(pair)
    if len(pair[0]) != len(pair[1]):
        raise ValueError(
            f"x has {len(pair[0])} rows and y {len(pair[1])}; they need the same times"
        )
    check_count("frequencies", frequencies, 2)
    check_level("level", level)
    _in_common(pair[0], pair[1], 0)
    (first, x_filter), (second, y_filter) = map(_whitened, pair)
    lag = _lag(first, second)
    first, second = _in_common(first, second, lag)

    transforms = [np.fft.fft(each, axis=0) for each in (first, second)]
    powers = [np.vecdot(each, each).real for each in transforms]
    count, grid = int(first.any(axis=1).sum()), even_frequencies(frequencies)
    chosen = choose_bandwidth(bandwidth, powers[0] + powers[1], "quadratic")
    weights = smoothing_weights(len(first), grid, chosen)
    cross = weights @ np.vecdot(transforms[1], transforms[0])
    product = np.maximum((weights @ powers[0]) * (weights @ powers[1]), np.finfo(float).tiny)
    squared = np.abs(cross) ** 2 / product

    undone = cross * np.exp(1j * lag * grid) / response(x_filter, grid)
    phase_lag = np.angle(undone / response(y_filter, grid).conj())
    inner, _ = neighbouring_products(
        transforms[0], transforms[1], round(chosen * len(first) * _LOCAL)
    )
    terms = _together(first, second, weights[0]) * (weights**2 @ inner) / product
    bound = _null_bound(terms, weights, level)
    return CoherenceResult(grid, squared.clip(0, 1), bound, phase_lag, lag, count, chosen)


def _whitened(series: Floats) -> tuple[Floats, Floats]:
    """Return a series filtered and at unit size, with NaN in its gaps; and the filter."""
    filled, exists = zero_filled(series)
    filled = filled / np.abs(filled).max()
    weights = whitening_filter(filled, exists)
    filtered, whole = prefiltered(filled, exists, weights)
    whitened, first = np.full_like(series, np.nan), present(series).argmax() + len(weights) - 1
    whitened[first + np.flatnonzero(whole)] = filtered[whole]
    return whitened, weights


def _lag(x: Floats, y: Floats) -> int:
    """Return the lag of the strongest correlation, or 0 if that is not significant."""
    has_x, has_y = present(x), present(y)
    x, y = np.nan_to_num(x), np.nan_to_num(y)
    farthest = int(_FARTHEST_LAG * np.ptp(np.flatnonzero(has_x | has_y)))
    lags = np.arange(-farthest, farthest + 1)
    pairs = lagged_products(1.0 * has_x, 1.0 * has_y)[lags].round()
    lags = lags[pairs >= max(MIN_CURVES, pairs.max() / 2)]
    sizes = lagged_products(np.vecdot(x, x), np.vecdot(y, y))[lags]
    if not (lags.size and sizes.all()):
        return 0
    # Under independence a sum's variance is that of its sizes, times the directions' overlap.
    overlap = np.vdot(x.T @ x, y.T @ y) / (np.vdot(x, x) * np.vdot(y, y))
    near = np.arange(-round(farthest**0.5), round(farthest**0.5) + 1)
    memory = float(_correlations(x)[near] @ _correlations(y)[near])
    scores = np.abs(lagged_products(x, y)[lags]) / np.sqrt(np.abs(sizes))
    best = int(lags[scores.argmax()])
    # The level is shared among the lags, with the most for short ones, since they are likeliest.
    level = _LAG_LEVEL / (2 * max(abs(best), 1) * (abs(best) + 1))
    return best if scores.max() > -ndtri(level / 2) * np.sqrt(overlap * max(memory, 1)) else 0


def _correlations(filled: Floats) -> Floats:
    products = lagged_products(filled)
    return products / products[0]


def _in_common(x: Floats, y: Floats, lag: int) -> tuple[Floats, Floats]:
    """Return x_t and y_(t+lag) over the times that both have, as `zero_filled` gives them."""
    x, y = x[max(-lag, 0) : len(x) - max(lag, 0)], y[max(lag, 0) : len(y) - max(-lag, 0)]
    both = present(x) & present(y)
    if both.sum() < MIN_CURVES:
        raise ValueError(
            f"too little overlap: they share {both.sum()} curves in runs, and need {MIN_CURVES}"
        )
    first, second = (zero_filled(np.where(both[:, None], each, np.nan))[0] for each in (x, y))
    if not (first.any() and second.any()):
        raise ValueError("constant: one of them does not vary at the times that they share")
    return first, second


def _together(x: Floats, y: Floats, weights: Floats) -> float:
    """Return the factor by which gaps and lively spells that the series share raise the variance.

    It is the mean of ‖x_t‖²‖y_(t+h)‖² over the lags that the smoother sees, against that of all t
    and all h.
    """
    length = len(x)
    lags = np.arange(-(length // 2), (length + 1) // 2)
    sizes = np.vecdot(x, x), np.vecdot(y, y)
    by_lag = lagged_products(*sizes)[lags] / (length - np.abs(lags))
    lag_window = np.abs(np.fft.fft(weights))[lags] ** 2
    return float(np.average(by_lag, weights=lag_window) / (sizes[0].mean() * sizes[1].mean()))


def _null_bound(mean: Floats, weights: Floats, level: float) -> Floats:
    """Return the quantile of the squared coherence of independent series, which has this mean.

    It has a beta distribution. Near 0 and π the window also holds the mirror images of its
    ordinates, so the cross-spectrum is nearly real, and has one degree of freedom in place of two.
    """
    mirrored = np.roll(weights[:, ::-1], 1, axis=1)
    shape = 1 / (1 + (np.vecdot(weights, mirrored) / np.vecdot(weights, weights)) ** 2)
    return betaincinv(shape, shape * (1 / mean.clip(1e-12, 0.99) - 1), level)
