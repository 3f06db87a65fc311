"""A series' DFT and smoothed spectral density operator, on frequencies that others can share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfts.stats.comparison.smoothing import choose_bandwidth, cross_validation
from dfts.stats.fourier import Smoother, dft, smoothed_operator
from dfts.stats.series import Complexes, Floats, closed_up

FEWEST_CURVES = 8
_SAME_PEAK = 1e-4  # so that rounding never chooses between equal ones, as a sine has


@dataclass(frozen=True)
class Spectrum:
    """The estimated spectrum of one series.

    `operator` is the smoothed F̂ as (frequency, D, D), and `trace` and `eigenvalues` are those of
    F̂. `n_used` counts the curves that were left once the gaps were closed up. A bandwidth that
    was cross-validated has the least `cv` of the `cv_bandwidth` that were tried.
    """

    n_used: int
    bandwidth: float
    dft: Complexes  # up to π, at the Fourier frequencies of the series with its gaps left in
    operator: Complexes
    trace: Floats
    eigenvalues: np.ndarray  # descending
    cv_bandwidth: Floats | None = None
    cv: Floats | None = None


def even_frequencies(count: int) -> Floats:
    """Return `count` evenly spaced frequencies from 0 to π."""
    return np.linspace(0, np.pi, count)


def estimate_spectrum(
    series: Floats, frequencies: int, smoother: Smoother, bandwidth: Any
) -> Spectrum:
    """Estimate a series' spectral density operator at so many even `frequencies` from 0 to π."""
    from dfts.stats import hermitian  # numba is slow to load

    curves = closed_up(series, minimum=FEWEST_CURVES)
    transform = dft(curves)
    periodogram = np.vecdot(transform, transform).real
    tried: tuple[Floats, ...] = ()
    if bandwidth == "cv":
        tried = candidates, criteria = cross_validation(periodogram, smoother)
        bandwidth = candidates[criteria.argmin()]
    chosen = choose_bandwidth(bandwidth, periodogram, smoother)
    operator = smoothed_operator(transform, even_frequencies(frequencies), chosen, smoother)
    common = transform if len(curves) == len(series) else dft(curves, grid=len(series))
    trace, eigenvalues = np.einsum("fii->f", operator).real, hermitian.eigenvalues(operator)
    return Spectrum(
        len(curves), chosen, common[: len(series) // 2 + 1], operator, trace, eigenvalues, *tried
    )


def eigenfunctions(
    operators: np.ndarray, functions: Floats, count: int
) -> tuple[Complexes, Floats, Floats]:
    """Return the `count` leading eigenfunctions φ of each operator, their λ, and λ/tr F.

    They solve ∫ f(u, v) φ(v) dv = λ φ(u), for f(u, v) = Σ F_ab e_a(u) e_b(v). `operators` are the
    F, as (..., D, D), and `functions` the orthonormal e, as (points, D).

    The φ are (..., count, points), and the other two are (..., count). All are NaN where F is not
    finite. Each φ has a mean square of 1, and is real and positive at the first point where |φ|
    peaks.
    """
    known = np.isfinite(operators).all(axis=(-2, -1))
    values, vectors = np.linalg.eigh(operators[known].astype(complex))
    leading, coordinates = values[:, ::-1][:, :count], vectors[:, :, ::-1][:, :, :count]
    curves = coordinates.swapaxes(1, 2) @ functions.T

    modulus = np.abs(curves)
    at_peak = modulus >= (1 - _SAME_PEAK) * modulus.max(axis=-1, keepdims=True)
    peaks = np.take_along_axis(curves, at_peak.argmax(axis=-1, keepdims=True), axis=-1)
    curves *= np.abs(peaks) / peaks

    def with_gaps(found: np.ndarray) -> np.ndarray:
        whole = np.full((*known.shape, *found.shape[1:]), np.nan, found.dtype)
        whole[known] = found
        return whole

    with np.errstate(invalid="ignore"):  # an operator of 0 has no shares
        shares = leading / values.sum(axis=-1, keepdims=True)
    return with_gaps(curves), with_gaps(leading), with_gaps(shares)


def share_of_difference(operators: np.ndarray) -> Floats:
    """Return each frequency's share of Σ‖F − mean F‖², for (station, frequency, D, D) operators."""
    operators = operators.astype(complex)
    difference = (np.abs(operators - operators.mean(axis=0)) ** 2).sum(axis=(0, 2, 3))
    return difference / (difference.sum() or 1.0)
