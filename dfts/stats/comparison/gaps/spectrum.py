"""The spectra of records with gaps, allowing at each lag for the pairs that are missing."""

import numpy as np

from dfts.stats.comparison.gaps.records import Records, restored_lags
from dfts.stats.comparison.smoothing import Bandwidth, choose_bandwidth, mirrored
from dfts.stats.fourier import smoothed_operator, smoothing_weights
from dfts.stats.series import Complexes, Floats, Integers


def restored_operator(series: Floats, frequencies: Floats, bandwidth: Bandwidth) -> Complexes:
    """Estimate F(ω) as (frequency, D, D).

    Without gaps this is the usual smoothed periodogram. With many, it can dip below zero where the
    spectrum is far below its mean.
    """
    record = Records.of([series], unit=1.0)
    length, _, dimension = record.values.shape
    counts = record.transform(length).counts.ravel()
    transform = np.fft.fft(record.values[:, 0], axis=0) / np.sqrt(counts[-1])
    chosen = choose_bandwidth(bandwidth, np.vecdot(transform, transform).real, "quadratic")

    lags = np.arange(len(record.covariances))
    lag_window = np.fft.rfft(smoothing_weights(length, 0.0, chosen)).real[lags]
    lacking = (1 - counts[:-1] / counts[-1]) * lag_window * (1 - lags / length)
    lacking[0] /= 2  # since the adjoint below counts it again
    waves = lacking * np.exp(-1j * np.outer(frequencies, lags))
    one_sided = (waves @ record.covariances[:, 0]).reshape(-1, dimension, dimension)
    return smoothed_operator(transform, frequencies, chosen) + one_sided + one_sided.conj().mT


def restored_periodograms(columns: Floats, times: Integers) -> tuple[Floats, Floats]:
    """Return periodograms of (n, m) scalar series observed at `times`, as (m, n), and their noise.

    Once smoothed, the first estimates the spectra. The second also holds the power that the gaps
    spread over all frequencies, and so gives the size of the first one's errors.
    """
    count, length = len(times), times[-1] - times[0] + 1
    filled = np.zeros((columns.shape[1] + 1, 2 * length))  # the last row counts the pairs
    filled[:-1, times - times[0]], filled[-1, times - times[0]] = (columns - columns.mean(0)).T, 1
    sums = np.fft.irfft(abs(np.fft.rfft(filled)) ** 2)[:, : count // 2 + 1]
    last = restored_lags(count)
    pairs = np.maximum(sums[-1], 1) / (1 - np.arange(sums.shape[1]) / length)
    typical = pairs[last // 2 + 1 : last + 1].mean()
    pairs[last + 1 :] = typical
    restored, noise = (
        np.fft.fft(mirrored(sums[:-1] / divisor, count)).real / (2 * np.pi)
        for divisor in (pairs, typical)
    )
    return restored, noise
