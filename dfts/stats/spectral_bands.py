"""Confidence bands on a spectrum's trace, and the functional autocorrelation with its bound."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from dfts.stats.checks import check_count, check_level
from dfts.stats.fourier import default_bandwidth, smoothing_weights
from dfts.stats.lagged import (
    autocovariance_sums,
    lagged_products,
    neighbouring_products,
    pair_counts,
    prefiltered,
    response,
    spread_of_directions,
    whitening_filter,
    zero_filled,
)
from dfts.stats.series import Floats, Mask, as_series
from dfts.stats.spectrum import even_frequencies

MIN_CURVES = 8
MOST_LAGS = 1000
_FEWEST_PAIRS = 5
_QUIET_LAGS = 5  # The dependence has ended where so many autocorrelations in a row are small.
_LOWEST = 0.02  # of its mean; a flat-topped window could take the trace below zero
_LONGEST_SHARE = 0.1  # of the record, for the lag window


@dataclass(frozen=True)
class AutocorrelationResult:
    """The outcome of `autocorrelation`. All three arrays run over the lags from 1.

    Attributes
    ----------
    autocorrelation
        ρ_h = ‖Ĉ_h‖/tr Ĉ_0, between 0 and 1. For a scalar series it is the size of the usual one.
    bound
        What ρ_h stays below at each lag if the curves are white noise, with the probability
        `level`.
    """

    lags: Floats
    autocorrelation: Floats
    bound: Floats


def autocorrelation(x: ArrayLike, lags: int = 20, *, level: float = 0.95) -> AutocorrelationResult:
    """Measure how much curves depend on earlier ones, at each lag.

    Parameters
    ----------
    x
        (T, D) or (T,), a missing curve being a row of NaN. Only pairs that exist count, and a lag
        with fewer than five of them gets NaN.
    lags, level
        The largest lag, and the level of the `bound`.

    Returns
    -------
    AutocorrelationResult

    References
    ----------
    Kokoszka, Rice and Shang (2017), "Inference for the autocovariance of a functional time series
    under conditional heteroscedasticity".

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(501, 5))
    >>> found = autocorrelation(noise[1:] + noise[:-1], 1)
    >>> found.autocorrelation.round(1), found.bound.round(2)
    (array([0.2]), array([0.06]))
    """
    check_count("lags", lags, 1, MOST_LAGS)
    check_level("level", level)
    filled, exists = zero_filled(as_series(x, minimum=MIN_CURVES))
    filled = filled / np.abs(filled).max()
    length, count = len(filled), exists.sum()
    reached = min(lags, length - 1)
    sums, pairs = autocovariance_sums(filled, reached), pair_counts(exists, reached)[1:]
    sizes = np.vecdot(filled, filled)
    scale = (1 - np.arange(1, reached + 1) / length) / np.maximum(pairs, 1) / (sizes.sum() / count)

    # ‖Σ x_(t+h) x_tᵀ‖² is the sum of its diagonal terms, and of others that are like a centred χ².
    diagonal = np.maximum(lagged_products(sizes)[1 : reached + 1], 0)
    shape = (np.vdot(sums[0], sums[0]) ** 3 / np.vdot(sums[0] @ sums[0], sums[0]) ** 2) ** 2 / 2
    spread = spread_of_directions(filled) * np.sqrt(2 - 2 / np.maximum(pairs, 1))
    quantile = 1 + spread * (gammaincinv(shape, level) - shape) / np.sqrt(shape)

    found = np.full((2, lags), np.nan)
    norms = np.linalg.norm(sums[1:], axis=(1, 2)), np.sqrt(diagonal * quantile)
    found[:, :reached] = np.where(pairs >= _FEWEST_PAIRS, scale * norms, np.nan)
    return AutocorrelationResult(np.arange(1.0, lags + 1), *found)


def trace_band(series: Floats, smoothed: Floats, level: float = 0.95) -> tuple[Floats, Floats]:
    """Return a confidence interval for the spectrum's trace at each of the `even_frequencies`.

    The `smoothed` trace flattens peaks by more than its own error, so no band about it could hold
    its level. This one is about an estimate with next to no bias: the series is filtered by an
    autoregression, and what dependence is left gets a flat-topped lag window of its own length.
    Where smoothing has moved the trace out of the band, the band is widened to hold it.
    """
    frequencies = even_frequencies(len(smoothed))
    filled, exists = zero_filled(series)
    unit = np.abs(filled).max()
    weights = whitening_filter(filled / unit, exists)
    filtered, whole = prefiltered(filled / unit, exists, weights)
    if whole.sum() < MIN_CURVES or not filtered.any():
        return np.full(len(frequencies), np.nan), np.full(len(frequencies), np.nan)
    trace, variance = _trace_and_variance(filtered, whole, frequencies, len(weights) - 1)
    trace = unit**2 * trace / np.abs(response(weights, frequencies)) ** 2
    shape = 1 / variance
    low, high = (shape / gammaincinv(shape, (1 + side * level) / 2) for side in (1, -1))
    return np.minimum(trace * low, smoothed), np.maximum(trace * high, smoothed)


def _trace_and_variance(
    filled: Floats, exists: Mask, frequencies: Floats, order: int
) -> tuple[Floats, Floats]:
    """Return the flat-top estimate of a filtered series' trace, and its relative variance.

    The window is flat over the lags of the filter of that `order`, so that its variance includes
    the error of the filter.
    """
    length, count, spread = len(filled), exists.sum(), spread_of_directions(filled)
    longest = min(max(int(_LONGEST_SHARE * length), 2 * order, 4), length - 1)
    pairs = np.maximum(pair_counts(exists, longest), 1)
    covariances = lagged_products(filled)[: longest + 1] / pairs

    is_large = covariances**2 * pairs > 4 * np.log10(count) * spread * covariances[0] ** 2
    quiet = np.convolve(np.r_[is_large[1:], np.zeros(_QUIET_LAGS)], np.ones(_QUIET_LAGS), "valid")
    flat = max(int(np.argmax(quiet == 0)), round(1 / default_bandwidth(count)), order)
    lags = np.arange(min(2 * flat, longest) + 1)
    weights = np.clip((2 * flat + 1 - lags) / (flat + 1), 0, 1) * np.where(lags, 2, 1)
    waves = weights * np.cos(np.outer(frequencies, lags))
    estimate = np.maximum(waves @ covariances[lags], _LOWEST * covariances[0])

    # Each frequency has its own mix of directions, and so its own ‖F‖²/(tr F)².
    transform = np.fft.fft(filled, axis=0)
    near = smoothing_weights(length, frequencies, min(1, max(1 / flat, 3 / length)))
    inner, sizes = neighbouring_products(transform, transform, max(3, length // (8 * flat)))
    variance = (near @ inner) / (near @ sizes) * (waves**2 @ (np.where(lags, 1, 2) / pairs[lags]))
    # The noise that gaps add does not shrink with the trace, and heavy tails add some of their own.
    missing, norms = 1 - pairs[1] / count, np.vecdot(filled, filled)[exists]
    variance *= (1 - missing + missing * covariances[0] / estimate) ** 2
    variance += max(norms.var() / norms.mean() ** 2 - 2 * spread, 0) / count
    return estimate / (2 * np.pi), variance
