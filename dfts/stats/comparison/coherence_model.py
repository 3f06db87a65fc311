"""The pooled spectrum and the coherencies of m scalar series: what their null law depends on."""

from dataclasses import dataclass

import numpy as np

from dfts.stats.comparison.prewhitening import autoregressive_filters, autoregressive_spectra
from dfts.stats.comparison.smoothing import FLOOR, smooth
from dfts.stats.series import Complexes, Floats

SHORT_SERIES = 256  # from here on the level holds without shrinking, which would only cost power


@dataclass(frozen=True)
class CoherenceModel:
    pooled: Floats  # w, (⌊T/2⌋ + 1,)
    coherency: Complexes  # f_rs/√(f_r f_s), (⌊T/2⌋ + 1, m, m)


def fit_coherence_model(transform: Complexes, variances: Floats, weights: Floats) -> CoherenceModel:
    """Fit to the (m, T) DFT of series that have the relative `variances` once multiplied back.

    Plain smoothing flattens peaks and overstates coherence, and either makes the test reject too
    often. So the series are prewhitened, and a short one's coherencies are shrunk.
    """
    half = transform.shape[1] // 2 + 1
    periodograms = np.abs(transform) ** 2
    periodogram = variances @ periodograms / len(variances)
    colour = autoregressive_spectra(periodogram[None])[0]
    pooled = colour * smooth(periodogram / colour, weights)
    # Each series has its own filter, phase and all. Where the spectra differ, their ratio and the
    # phase between them vary within a window, which would hide coherence and so cost power.
    coherency = smoothed_coherency(transform * autoregressive_filters(periodograms), weights)
    if transform.shape[1] < SHORT_SERIES:
        _shrink(coherency, float(weights @ weights))
    return CoherenceModel(pooled[:half], coherency)


def smoothed_coherency(transform: Complexes, weights: Floats) -> Complexes:
    """f̂_rs/√(f̂_r f̂_s) from an (m, T) DFT, as (⌊T/2⌋ + 1, m, m)."""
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
