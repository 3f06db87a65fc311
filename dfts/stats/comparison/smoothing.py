"""Smoothing a periodogram at every Fourier frequency at once, with its bandwidth and prewhitening.

Smoothing flattens a spectral peak. A bootstrap that draws from the flattened estimate takes each
window to average more ordinates than in effect it does, and so rejects too often. To prevent that,
an autoregressive spectrum is divided out before smoothing, and multiplied back after it.
"""

from functools import cache
from numbers import Real
from typing import Literal

import numpy as np

from dfts.stats.fourier import Smoother, default_bandwidth, smoothing_weights, window
from dfts.stats.series import Complexes, Floats

Bandwidth = float | Literal["cv"] | None

FLOOR = 1e-12  # below this share of a spectrum's peak, smoothing by FFT gives rounding error
CANDIDATES = 25  # bandwidths that cross-validation tries

_HIGHEST_AR_ORDER = 12
_LEAST_PERSISTENCE, _MOST_PERSISTENCE = 0.65, 0.9  # lag-1 autocorrelations
_FEWEST_MEMORIES = 16  # T(1 − r): how many times the record holds the series' memory


def smooth(periodogram: Floats, weights: Floats) -> Floats:
    """Return Σ_j w_{k−j} I_j around the circle, along the last axis, kept above zero."""
    length = periodogram.shape[-1]
    smoothed = np.fft.irfft(np.fft.rfft(periodogram) * np.fft.rfft(weights).real, length)
    return np.maximum(smoothed, FLOOR * smoothed.max(axis=-1, keepdims=True))


def mirrored(half: np.ndarray, length: int) -> np.ndarray:
    """Extend an even function from k = 0…⌊T/2⌋ to all T frequencies, along the last axis."""
    return np.concatenate([half, half[..., (length - 1) // 2 : 0 : -1]], axis=-1)


def quadrature_weights(length: int, stride: int = 1) -> Floats:
    """Return the weights on k = 0, stride, … ≤ T/2 that integrate an even function over [−π, π]."""
    nodes = np.arange(0, length // 2 + 1, stride)
    edges = np.concatenate([[0], nodes[1:] - stride / 2, [length / 2]])
    return np.diff(edges) * (4 * np.pi / length)


@cache
def window_constants(smoother: Smoother) -> tuple[float, float]:
    """Return ∫W² and ∫(W∗W)², which set the mean and the variance of an L² statistic."""
    u, step = np.linspace(-np.pi, np.pi, 4001, retstep=True)
    values = window(u, smoother)
    convolved = np.convolve(values, values) * step
    return float(values @ values * step), float(convolved @ convolved * step)


def choose_bandwidth(bandwidth: Bandwidth, periodogram: Floats, smoother: Smoother) -> float:
    """Return the bandwidth asked for: a number, T^(−1/5) for None, or a cross-validated "cv"."""
    length = len(periodogram)
    if bandwidth is None:
        return default_bandwidth(length)
    if isinstance(bandwidth, str) and bandwidth == "cv":
        candidates, criteria = cross_validation(periodogram, smoother)
        return float(candidates[criteria.argmin()])
    if isinstance(bandwidth, bool) or not isinstance(bandwidth, Real):
        raise ValueError(f"bandwidth is {bandwidth!r}; it needs a number, 'cv' or None")
    return float(bandwidth)


def cross_validation(periodogram: Floats, smoother: Smoother) -> tuple[Floats, Floats]:
    """Return the bandwidths that cross-validation tries, and the `whittle_criterion` of each."""
    # With fewer than about 10 ordinates in the window, there is too little to resample from.
    candidates = np.geomspace(max(10 / len(periodogram), 0.01), 1, CANDIDATES)
    return candidates, np.array([whittle_criterion(periodogram, b, smoother) for b in candidates])


def whittle_criterion(periodogram: Floats, bandwidth: float, smoother: Smoother) -> float:
    """Return the leave-one-out Whittle criterion, which cross-validation minimises.

    It is the mean over k = 1…K of log g₋ₖ + I_k/g₋ₖ, where g₋ₖ smooths all ordinates but 0 and ±k.
    """
    length = len(periodogram)
    weights = smoothing_weights(length, 0.0, bandwidth, smoother)
    k = np.arange(1, (length - 1) // 2 + 1)
    own = weights[0] + weights[2 * k]
    others = (smooth(periodogram, weights)[k] - own * periodogram[k]) / (1 - own - weights[k])
    others = np.maximum(others, FLOOR * periodogram.max())
    return float(np.mean(np.log(others) + periodogram[k] / others))


def common_persistence(standard: Floats) -> float:
    """Return the mean lag-1 autocorrelation of (T, m) standardised columns if near 1, or else 0.

    A narrow peak leaves the whole statistic to a few ordinates. A filter cures that, but costs
    power against differences in the peak, so it is kept for where it is needed.
    """
    centred, length = standard - standard.mean(axis=0), len(standard)
    r = (centred[1:] * centred[:-1]).sum(axis=0) / length
    r += (1 + 4 * r) / length
    near = r.mean() > min(_MOST_PERSISTENCE, 1 - _FEWEST_MEMORIES / length)
    return float(min(r.mean(), 1 - 1 / length)) if near and r.min() > _LEAST_PERSISTENCE else 0.0


def less_persistence(series: Floats, r: float) -> Floats:
    """Return x_t − r·x_(t−1) about the mean, with the first row scaled to the others' variance."""
    centred = series - series.mean(axis=0)
    return np.vstack([np.sqrt(1 - r**2) * centred[:1], centred[1:] - r * centred[:-1]])


def autoregressive_spectra(periodograms: Floats, replicates: int = 1) -> Floats:
    """Return the spectrum 1/|φ(e^(−iω))|² of each of the `autoregressive_filters`."""
    return 1 / np.maximum(np.abs(autoregressive_filters(periodograms, replicates)) ** 2, FLOOR)


def autoregressive_filters(periodograms: Floats, replicates: int = 1) -> Complexes:
    """Return φ(e^(−iω)) of an autoregression fitted to each row of (count, T) periodograms.

    The fit is by Yule–Walker, with the order that BIC picks. Each row is the mean periodogram of
    `replicates` independent series.
    """
    count, length = periodograms.shape
    observations = length * replicates
    highest = min(_HIGHEST_AR_ORDER, length // 8)
    covariances = np.fft.ifft(periodograms).real[:, : highest + 1]
    covariances[:, 0] *= 1 + 1e-9  # a pure sinusoid would make the equations singular
    lags = np.arange(highest, dtype=np.int64)
    toeplitz = covariances[:, np.abs(lags[:, None] - lags)]

    polynomials = np.zeros((highest + 1, count, highest + 1))
    polynomials[..., 0] = 1
    for order in range(1, highest + 1):
        phi = np.linalg.solve(toeplitz[:, :order, :order], covariances[:, 1 : order + 1, None])
        polynomials[order, :, 1 : order + 1] = -phi[..., 0]
    penalty = np.arange(highest + 1)[:, None] * np.log(observations)
    bic = observations * np.log(np.vecdot(polynomials, covariances)) + penalty
    best = polynomials[bic.argmin(axis=0), np.arange(count)]
    return np.fft.fft(best, length)
