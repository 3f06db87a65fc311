"""The discrete Fourier transform (DFT) of a series, and the smoother that every method uses."""

from functools import lru_cache
from typing import Literal

import numpy as np

from dfts.stats.series import Complexes, Floats, Integers

Smoother = Literal["quadratic", "parzen"]
_PERIODOGRAM_ENTRIES = 2**17  # if it fits in the cache, one product smooths it whole


def fourier_frequencies(length: int) -> Floats:
    """Return the Fourier frequencies ω_k = 2πk/T for k = 0…T−1."""
    return 2 * np.pi * np.arange(length) / length


def dft(series: Floats, grid: int | None = None) -> Complexes:
    """Return J_k = (2πT)^(−½) Σ_t (x_t − mean) e^(−itω_k), with t = 0…T−1 along the first axis.

    The frequencies are ω_k = 2πk/grid, for any `grid` ≥ T; by default the series' own.
    """
    centred = series - series.mean(axis=0)
    return np.fft.fft(centred / np.sqrt(2 * np.pi * len(series)), n=grid, axis=0)


def default_bandwidth(length: int) -> float:
    """Return the smoother's default bandwidth T^(−1/5), as a share of π."""
    return float(length ** (-1 / 5))


def window(u: Floats, smoother: Smoother = "quadratic") -> Floats:
    """Return the spectral window W(u), which vanishes outside (−π, π) and integrates to 2π."""
    v = np.minimum(np.abs(u) / np.pi, 1.0)
    if smoother == "quadratic":
        return 1.5 * (1 - v**2)
    if smoother == "parzen":
        return 8 / 3 * np.where(v <= 0.5, 1 - 6 * v**2 + 6 * v**3, 2 * (1 - v) ** 3)
    raise ValueError(f"smoother is {smoother!r}; it needs to be 'quadratic' or 'parzen'")


def smoothing_weights(
    length: int, frequency: float | Floats, bandwidth: float, smoother: Smoother = "quadratic"
) -> Floats:
    """Return the weights that smooth a periodogram at the frequency ω, or at each of several.

    They are w_j ∝ W((ω − ω_j)/b) around the circle, and sum to 1 along the last axis.
    """
    if not 2 / length < bandwidth <= 1:
        raise ValueError(
            f"bandwidth is {bandwidth:g}; {length} curves need one above {2 / length:.3g}, up to 1"
        )
    offset = np.subtract.outer(frequency, fourier_frequencies(length))
    weights = window(((offset + np.pi) % (2 * np.pi) - np.pi) / bandwidth, smoother)
    return weights / weights.sum(axis=-1, keepdims=True)


@lru_cache(32)  # most stations of an archive share a few lengths
def window_weights(length: int, bandwidth: float, smoother: Smoother = "quadratic") -> Floats:
    """Return the `smoothing_weights` w_(−reach)…w_reach around ω = 0, without the zeros beyond."""
    circle = smoothing_weights(length, 0.0, bandwidth, smoother)
    reach = np.flatnonzero(circle[: (length + 1) // 2]).max()
    weights = circle[np.arange(-reach, reach + 1)]
    weights.flags.writeable = False
    return weights


def smoothed_operator(
    transform: Complexes, frequencies: Floats, bandwidth: float, smoother: Smoother = "quadratic"
) -> Complexes:
    """Return the smoothed periodogram F̂(ω) = Σ_j w_j J_j J_j* as (frequency, D, D)."""
    length, dimension = transform.shape
    if length * max(dimension**2, len(frequencies)) <= _PERIODOGRAM_ENTRIES:
        weights, near = _weights_in_reach(length, tuple(frequencies.tolist()), bandwidth, smoother)
        ordinates = transform[near]
        periodogram = ordinates[:, :, None] * ordinates[:, None, :].conj()
        smoothed = weights @ periodogram.reshape(len(near), -1).view(float)
        return smoothed.view(complex).reshape(-1, dimension, dimension)
    weights = smoothing_weights(length, frequencies, bandwidth, smoother)
    operator = np.empty((len(frequencies), dimension, dimension), complex)
    for at, row in zip(operator, weights, strict=True):
        near = np.flatnonzero(row)
        ordinates = transform[near]
        np.matmul(ordinates.T * row[near], ordinates.conj(), out=at)
    return operator


@lru_cache(32)
def _weights_in_reach(
    length: int, frequencies: tuple[float, ...], bandwidth: float, smoother: Smoother
) -> tuple[Floats, Integers]:
    """Return the smoothing weights of the ordinates that have any, and their positions."""
    weights = smoothing_weights(length, np.array(frequencies), bandwidth, smoother)
    near = np.flatnonzero(weights.any(axis=0))
    return weights[:, near], near
