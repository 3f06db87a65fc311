"""Whitening a DFT by the eigenpairs of the smoothed spectral density operator.

A real series has F̂(−ω) = conj F̂(ω), so only ω_0…ω_⌊T/2⌋ are visited, a bounded batch at a time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.fourier import smoothing_weights, window_weights
from dfts.stats.hermitian import MOST_ROWS, Eigenpairs
from dfts.stats.series import Complexes, Floats

_NEGLIGIBLE = 1e-11  # an eigenvalue below this share of the total variance is rounding error
_BATCH_ENTRIES = 2**19
_LONGEST_BATCH = 128  # running sums restart this often, so that rounding cannot build up
_KEPT_ENTRIES = 2**21  # eigenpairs up to 100 MB are kept, not computed twice


@dataclass(frozen=True)
class _ByLapack:
    """A stand-in for `Eigenpairs` that holds LAPACK's explicit vectors, as (frequency, D, l)."""

    values: Floats
    vectors: Complexes

    def filtered(self, x: Complexes, gains: Floats) -> Complexes:
        scores = (x[:, None].conj() @ self.vectors)[:, 0].conj() * gains
        return (self.vectors @ scores[:, :, None])[:, :, 0]


def whiten_by_eigenpairs(
    transform: Complexes, bandwidth: float, choose: Callable[[Floats], int]
) -> tuple[Complexes, int, float]:
    """Return Z_j = Σ_{l≤L} φ_l ⟨J_j, φ_l⟩/√λ_l for j = 0…⌊T/2⌋, L, and its mean share of λ.

    `choose` picks L from the eigenvalues at all those frequencies. Each φ_l enters twice, once
    conjugated, so its arbitrary phase cancels.
    """
    length, dimension = transform.shape
    floor = _variance_floor(transform)
    fits = (length // 2 + 1) * dimension**2 <= _KEPT_ENTRIES
    kept = list(_eigenpairs(transform, bandwidth)) if fits else None

    values = np.vstack([pairs.values for _, pairs in kept or _eigenpairs(transform, bandwidth)])
    components = choose(np.where(values > floor, values, 0))

    whitened = np.empty((length // 2 + 1, dimension), complex)
    for at, pairs in kept or _eigenpairs(transform, bandwidth):
        gains = _inverse_root(pairs.values, floor)
        gains[:, components:] = 0
        whitened[at] = pairs.filtered(transform[at], gains)
    shares = values[:, :components].sum(axis=1) / np.maximum(values.sum(axis=1), floor)
    return whitened, components, float(shares.mean())


def whiten_by_coordinates(transform: Complexes, bandwidth: float) -> Complexes:
    """Return Z_jl = J_jl/√F̂_ll(ω_j) for j = 0…⌊T/2⌋."""
    length = len(transform)
    lag_window = np.fft.rfft(smoothing_weights(length, 0.0, bandwidth))[:, None]
    spectra = np.fft.irfft(lag_window * np.fft.rfft(np.abs(transform) ** 2, axis=0), length, axis=0)
    half = slice(length // 2 + 1)
    return transform[half] * _inverse_root(spectra[half], _variance_floor(transform))


def _variance_floor(transform: Complexes) -> float:
    return _NEGLIGIBLE * float(np.vdot(transform, transform).real) / len(transform)


def _inverse_root(variances: Floats, floor: float) -> Floats:
    """Return 1/√variance, or 0 for a direction whose variance is not above the floor."""
    return (variances > floor) / np.sqrt(np.maximum(variances, floor))


def _eigenpairs(
    transform: Complexes, bandwidth: float
) -> Iterator[tuple[slice, Eigenpairs | _ByLapack]]:
    """Yield each batch of frequencies, with the eigenpairs of F̂ at them."""
    length, dimension = transform.shape
    weights = window_weights(length, bandwidth)
    reach, rank = len(weights) // 2, min(dimension, len(weights))
    step = min(max(_BATCH_ENTRIES // (dimension * rank), 1), _LONGEST_BATCH)

    for start in range(0, length // 2 + 1, step):
        stop = min(start + step, length // 2 + 1)
        ordinates = transform[np.arange(start - reach, stop + reach) % length]
        yield slice(start, stop), _eigenpairs_of_windows(ordinates, weights)


def _eigenpairs_of_windows(ordinates: Complexes, weights: Floats) -> Eigenpairs | _ByLapack:
    """Return the eigenpairs of F̂ at each position of the window among the ordinates."""
    dimension, reach = ordinates.shape[1], len(weights) // 2
    if len(weights) < dimension:
        # F̂ = AA* with the columns √w_k J_k in A. With fewer columns than rows, A*A is cheaper.
        windows = np.lib.stride_tricks.sliding_window_view(ordinates, len(weights), axis=0)
        factor = windows * np.sqrt(weights)
        values, mixtures = np.linalg.eigh(factor.conj().mT @ factor)
        mixtures *= _inverse_root(values, np.finfo(float).tiny)[:, None]
        return _ByLapack(values[:, ::-1], (factor @ mixtures)[:, :, ::-1])
    real, imag = _running_operators(ordinates.T.copy(), reach, weights[reach], weights[0])
    if dimension <= MOST_ROWS:
        return Eigenpairs(real, imag)
    values, vectors = np.linalg.eigh(np.moveaxis(real + 1j * imag, -1, 0))
    return _ByLapack(values[:, ::-1], vectors[:, :, ::-1])


@compiled
def _running_operators(ordinates: Complexes, reach: int, peak: float, edge: float) -> Floats:
    """Return Σ_k w_(k−i) J_k J_k* for each position i of the window, however wide, at one cost.

    The weights are a parabola, w_d = peak − curvature·d², so the sum follows from the window's
    moments Σ d^m J J* for m = 0, 1, 2, and each step adds one ordinate and drops one.

    The ordinates are (D, k), and the result holds lower triangles as (real or imaginary, D, D, i).
    """
    dimension, length = ordinates.shape
    operators = np.zeros((2, dimension, dimension, length - 2 * reach))
    products = np.empty((2, length))
    curvature = (peak - edge) / max(reach, 1) ** 2
    for a in range(dimension):
        for b in range(a + 1):
            for k in range(length):
                product = ordinates[a, k] * ordinates[b, k].conjugate()
                products[0, k], products[1, k] = product.real, product.imag
            for part in range(2):
                zeroth = first = second = 0.0
                for k in range(length):
                    i, d, p = k - 2 * reach, float(k - reach), products[part, k]
                    zeroth, first, second = zeroth + p, first + d * p, second + d * d * p
                    if i >= 0:
                        squares = second - 2 * i * first + i * i * zeroth
                        operators[part, a, b, i] = peak * zeroth - curvature * squares
                        d, p = float(i - reach), products[part, i]
                        zeroth, first, second = zeroth - p, first - d * p, second - d * d * p
    return operators
