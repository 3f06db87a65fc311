"""Smoothing at every Fourier frequency at once, and the choice of its bandwidth."""

from functools import cache
from numbers import Real
from typing import Literal

import numpy as np

from dfts.stats.fourier import Smoother, default_bandwidth, smoothing_weights, window
from dfts.stats.series import Floats

Bandwidth = float | Literal["cv"] | None

FLOOR = 1e-12  # of a spectrum's peak: below it, smoothing by FFT gives rounding error
_CANDIDATES = 25


def smooth(periodogram: Floats, weights: Floats) -> Floats:
    """Σ_j w_{k−j} I_j around the circle, along the last axis, kept above zero."""
    length = periodogram.shape[-1]
    smoothed = np.fft.irfft(np.fft.rfft(periodogram) * np.fft.rfft(weights).real, length)
    return np.maximum(smoothed, FLOOR * smoothed.max(axis=-1, keepdims=True))


def mirrored(half: np.ndarray, length: int) -> np.ndarray:
    """An even function on all T frequencies, from its values at k = 0…⌊T/2⌋ on the last axis."""
    return np.concatenate([half, half[..., (length - 1) // 2 : 0 : -1]], axis=-1)


def quadrature_weights(length: int, stride: int = 1) -> Floats:
    """Weights on k = 0, stride, … ≤ T/2 that integrate an even function over [−π, π]."""
    nodes = np.arange(0, length // 2 + 1, stride)
    edges = np.concatenate([[0], nodes[1:] - stride / 2, [length / 2]])
    return np.diff(edges) * (4 * np.pi / length)


@cache
def window_constants(smoother: Smoother) -> tuple[float, float]:
    """∫W² and ∫(W∗W)², which set the mean and the variance of an L² statistic."""
    u, step = np.linspace(-np.pi, np.pi, 4001, retstep=True)
    values = window(u, smoother)
    convolved = np.convolve(values, values) * step
    return float(values @ values * step), float(convolved @ convolved * step)


def choose_bandwidth(bandwidth: Bandwidth, periodogram: Floats, smoother: Smoother) -> float:
    """The bandwidth asked for: a number, T^(−1/5) for None, or by cross-validation for "cv"."""
    length = len(periodogram)
    if bandwidth is None:
        return default_bandwidth(length)
    if isinstance(bandwidth, str) and bandwidth == "cv":
        # With fewer than about 10 ordinates in the window, there is too little to resample from.
        candidates = np.geomspace(max(10 / length, 0.01), 1, _CANDIDATES)
        return float(min(candidates, key=lambda b: whittle_criterion(periodogram, b, smoother)))
    if isinstance(bandwidth, bool) or not isinstance(bandwidth, Real):
        raise ValueError(f"bandwidth is {bandwidth!r}; it needs a number, 'cv' or None")
    return float(bandwidth)


def whittle_criterion(periodogram: Floats, bandwidth: float, smoother: Smoother) -> float:
    """The mean over k = 1…K of log g₋ₖ + I_k/g₋ₖ, where g₋ₖ smooths all ordinates but 0 and ±k."""
    length = len(periodogram)
    weights = smoothing_weights(length, 0.0, bandwidth, smoother)
    k = np.arange(1, (length - 1) // 2 + 1)
    own = weights[0] + weights[2 * k]
    others = (smooth(periodogram, weights)[k] - own * periodogram[k]) / (1 - own - weights[k])
    others = np.maximum(others, FLOOR * periodogram.max())
    return float(np.mean(np.log(others) + periodogram[k] / others))
