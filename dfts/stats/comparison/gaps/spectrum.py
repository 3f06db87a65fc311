"""The smoothed spectral density operator of a record with gaps."""

import numpy as np

from dfts.stats.comparison.gaps.records import Records
from dfts.stats.comparison.smoothing import Bandwidth, choose_bandwidth
from dfts.stats.fourier import smoothed_operator, smoothing_weights
from dfts.stats.series import Complexes, Floats


def restored_operator(series: Floats, frequencies: Floats, bandwidth: Bandwidth) -> Complexes:
    """Estimate F(ω) as (frequency, D, D), allowing at each lag for the pairs that are missing.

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
