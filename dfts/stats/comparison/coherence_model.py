"""The pooled spectrum and the coherencies of m scalar series: what their null law depends on."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_toeplitz

from dfts.stats.comparison.smoothing import FLOOR, smooth
from dfts.stats.series import Complexes, Floats

MAX_ORDER = 12


@dataclass(frozen=True)
class CoherenceModel:
    pooled: Floats  # w, (⌊T/2⌋ + 1,)
    coherency: Complexes  # f_rs/√(f_r f_s), (⌊T/2⌋ + 1, m, m)


def fit_coherence_model(transform: Complexes, variances: Floats, weights: Floats) -> CoherenceModel:
    """Fit to the (m, T) DFT of series that have the relative `variances` once multiplied back.

    Plain smoothing flattens peaks and overstates coherence, and either makes the test reject too
    often. So the series are prewhitened by one autoregression, and the coherencies are shrunk.
    """
    half = transform.shape[1] // 2 + 1
    periodogram = variances @ np.abs(transform) ** 2 / len(variances)
    colour = autoregressive_spectrum(periodogram)
    pooled = colour * smooth(periodogram / colour, weights)
    coherency = _coherency(transform / np.sqrt(colour), weights)
    _shrink(coherency, weights @ weights)
    return CoherenceModel(pooled[:half], coherency)


def autoregressive_spectrum(periodogram: Floats) -> Floats:
    """1/|φ(e^(−iω))|² of the Yule–Walker fit whose order minimises BIC."""
    length = len(periodogram)
    covariance = np.fft.ifft(periodogram).real
    covariance[0] *= 1 + 1e-9  # a pure sinusoid would make the equations singular
    best, least = np.ones(1), length * np.log(covariance[0])
    for order in range(1, min(MAX_ORDER, length // 8) + 1):
        phi = solve_toeplitz(covariance[:order], covariance[1 : order + 1])
        polynomial = np.append(1.0, -phi)
        bic = length * np.log(polynomial @ covariance[: order + 1]) + order * np.log(length)
        if bic < least:
            best, least = polynomial, bic
    return 1 / np.maximum(np.abs(np.fft.fft(best, length)) ** 2, FLOOR)


def _coherency(transform: Complexes, weights: Floats) -> Complexes:
    count, length = transform.shape
    half = length // 2 + 1
    lag_window = np.fft.fft(weights).real
    cross = np.empty((half, count, count), complex)
    for r, row in enumerate(transform):
        cross[:, r] = np.fft.ifft(np.fft.fft(row * transform.conj()) * lag_window)[:, :half].T
    diagonal = np.arange(count)
    # The ridge outweighs the FFT's rounding, so the matrices stay positive definite.
    cross[:, diagonal, diagonal] += FLOOR * cross[:, diagonal, diagonal].real.max(axis=0)
    scale = np.sqrt(cross[:, diagonal, diagonal].real)
    cross /= scale[:, :, None]
    cross /= scale[:, None, :]
    return cross


def _shrink(coherency: Complexes, noise: float) -> None:
    """Scale the off-diagonal entries by one factor that makes the mean of κ² unbiased.

    With `noise` = Σw², E κ̂² ≈ κ² + noise·(1 − κ²)².
    """
    count = coherency.shape[1]
    off_diagonal = ~np.eye(count, dtype=bool)
    squared = (np.abs(coherency) ** 2)[:, off_diagonal]
    bias = noise * (1 + noise) / (1 - noise) * np.mean((1 - squared) ** 2)
    factor = np.sqrt(1 - bias / max(squared.mean(), bias))
    coherency *= np.where(off_diagonal, factor, 1.0)
