"""Autoregressive spectra, to divide out before smoothing and multiply back after it.

Smoothing flattens a spectral peak. A bootstrap that draws from the flattened estimate takes each
window to average more ordinates than in effect it does, and so rejects too often.
"""

import numpy as np

from dfts.stats.comparison.smoothing import FLOOR
from dfts.stats.series import Complexes, Floats

MAX_ORDER = 12


def autoregressive_spectra(periodograms: Floats, replicates: int = 1) -> Floats:
    """1/|φ(e^(−iω))|² for each of the `autoregressive_filters`."""
    return 1 / np.maximum(np.abs(autoregressive_filters(periodograms, replicates)) ** 2, FLOOR)


def autoregressive_filters(periodograms: Floats, replicates: int = 1) -> Complexes:
    """φ(e^(−iω)) for each row of (count, T), by Yule–Walker with the order that BIC picks.

    Each row is the mean periodogram of `replicates` independent series.
    """
    count, length = periodograms.shape
    observations = length * replicates
    highest = min(MAX_ORDER, length // 8)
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
