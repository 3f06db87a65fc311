"""The test that two independent series of curves have the same spectral density operator.

The smoothed operators are computed in real arithmetic. A Hermitian operator F is held as the real
matrix Re F + Im F, which has the same trace and the same Hilbert–Schmidt norm. For J = a + ib, the
periodogram J J* is then (a + b)aᵀ + (b − a)bᵀ, so a smoothed operator is one real matrix product.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import ndtr

from dfts.stats.checks import DEFAULT_DRAWS, check_draws
from dfts.stats.comparison.gaps import curve_count, with_the_same_gaps
from dfts.stats.comparison.gaussian_dft import GaussianDft
from dfts.stats.comparison.inputs import MIN_CURVES, check_same_dimension, common_unit
from dfts.stats.comparison.smoothing import (
    Bandwidth,
    autoregressive_spectra,
    choose_bandwidth,
    mirrored,
    quadrature_weights,
    window_constants,
)
from dfts.stats.fourier import Smoother, dft, fourier_frequencies, window_weights
from dfts.stats.montecarlo import batch_sizes, monte_carlo_pvalue
from dfts.stats.series import Complexes, Floats, Seed, as_series, in_fourth_power, in_own_span

CACHE_ELEMENTS = 2**18  # working arrays of this size stay in the processor's cache

# Nodes of the quadrature in one window's width. The coarser grid moves U by a fraction of 1%.
NODES_FOR_DATA = 128
NODES_FOR_DRAWS = 16
MAX_OPERATOR_ELEMENTS = 12_000_000
NEGLIGIBLE = 1e-8  # a direction this much smaller than the first adds nothing to F̂ in float64


@dataclass(frozen=True)
class EqualOperatorsResult:
    """The outcome of `equal_operators`.

    Attributes
    ----------
    statistic, squared_distance
        The studentised t_U, whose large values speak against equality, and U = ∫‖F̂_x − F̂_y‖², in
        the data's units to the fourth power.
    pvalue, draws
        The p-value from that many bootstrap draws, or by normal approximation if `draws` is 0.
    n_curves, n_dropped
        The curves used of each series, and how many of the longer one's were left out.
    bandwidth
        The b that was used.
    frequencies, spectra
        A grid on [0, π], in radians per curve, and tr F̂_x and tr F̂_y on it, as (2, frequency).
    shares
        The part of U that each frequency and its mirror image hold; they sum to 1, unless U is 0.
    contributions
        Q = 2π√b ‖F̂_x − F̂_y‖²/θ̂ at each frequency, as in the paper's (5.3).
    periodogram
        The pooled trace of the periodograms, up to scale, on which "cv" chooses the bandwidth.
    """

    statistic: float
    pvalue: float
    n_curves: int
    n_dropped: int
    bandwidth: float
    draws: int
    squared_distance: float
    frequencies: Floats
    shares: Floats
    contributions: Floats
    spectra: Floats
    periodogram: Floats = field(repr=False)


def equal_operators(
    x: ArrayLike,
    y: ArrayLike,
    bandwidth: Bandwidth = None,
    draws: int = DEFAULT_DRAWS,
    *,
    restudentize: bool = True,
    smoother: Smoother = "quadratic",
    rng: Seed = None,
) -> EqualOperatorsResult:
    """Test that two independent series have the same autocovariance operators at every lag.

    t_U = (√b T U − μ̂/√b)/θ̂, with U = ∫‖F̂_x − F̂_y‖² and, for the pooled F̂,
    μ̂ = (1/π) ∫W² ∫(tr F̂)² and θ̂² = (4/π²) ∫(W∗W)² ∫‖F̂‖⁴.

    Parameters
    ----------
    x, y
        (T, D) or (T,). If the lengths differ, the latest T of each count. If either has rows of
        NaN, row t of both is the same time, and both get the same gaps before these are closed up.
    bandwidth, smoother
        A number in (2/T, 1], "cv" for cross-validation or None for T^(−1/5); the spectral window.
    draws, rng
        The bootstrap's draws and their seed. 0 draws give the normal approximation, which rejects
        too often.
    restudentize
        Whether each draw has its own μ̂ and θ̂ (the paper's t*) or the data's (t⁺).

    Returns
    -------
    EqualOperatorsResult

    References
    ----------
    Leucht, Paparoditis and Sapatinas, "Testing equality of spectral density operators for
    functional linear processes" (preprint).

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 200, 3))
    >>> [equal_operators(x, z, rng=0).pvalue < 0.01 for z in (y, y[1:] + 0.8 * y[:-1])]
    [False, True]
    """
    check_draws(draws)
    pair, n_dropped = _matched(x, y)
    unit = common_unit(pair)
    transforms = [dft(series) for series in _principal_scores(pair, unit)]
    length = len(pair[0])
    trace = (np.abs(transforms) ** 2).sum(axis=2).mean(axis=0)
    b = choose_bandwidth(bandwidth, trace, smoother)
    parts = np.stack([_real_and_imaginary(transform) for transform in transforms])

    coarse = _OperatorGrid(length, b, smoother, NODES_FOR_DRAWS)
    _check_size(coarse, parts.shape[-1])
    grid = _OperatorGrid(length, b, smoother, NODES_FOR_DATA)
    norms = _norms(parts, grid)
    distance, centre, spread = _moments(norms, grid, b, smoother)
    statistic = float((distance - centre) / spread)

    if draws == 0:
        pvalue = float(ndtr(-statistic))
    else:
        null, *own = _bootstrap(parts, coarse, b, smoother, draws, np.random.default_rng(rng))
        null_centre, null_spread = own if restudentize else (centre, spread)
        pvalue = monte_carlo_pvalue((null - null_centre) / null_spread, statistic)

    with np.errstate(over="ignore"):
        return EqualOperatorsResult(
            statistic=statistic,
            pvalue=pvalue,
            n_curves=length,
            n_dropped=n_dropped,
            bandwidth=b,
            draws=int(draws),
            squared_distance=in_fourth_power(distance, unit),
            frequencies=grid.frequencies,
            shares=norms.difference * grid.quadrature / (distance or 1.0),
            contributions=2 * np.pi / length * norms.difference / spread,
            spectra=norms.traces * unit * unit,
            periodogram=trace,
        )


def _matched(x: ArrayLike, y: ArrayLike) -> tuple[list[Floats], int]:
    """Return the curves to compare of each series, and how many more the longer one has."""
    whole = as_series(x, minimum=MIN_CURVES), as_series(y, minimum=MIN_CURVES, name="y")
    check_same_dimension(whole)
    pair = [
        as_series(series, minimum=MIN_CURVES, name=f"the matched part of {name}")
        for series, name in zip(with_the_same_gaps(*whole), "xy", strict=True)
    ]
    return pair, max(map(curve_count, whole)) - len(pair[0])


def _principal_scores(pair: list[Floats], unit: float) -> list[Floats]:
    """Return both series' scores on their pooled principal components.

    The inner products stay as they were, but nothing depends on the basis any more.
    """
    curves = np.concatenate([series / unit - (series / unit).mean(axis=0) for series in pair])
    scores = in_own_span(curves, NEGLIGIBLE)
    # Fixing the arbitrary signs makes a seed give the same draws in any basis.
    largest = np.take_along_axis(scores, abs(scores).argmax(axis=0, keepdims=True), axis=0)
    return np.split(scores * np.sign(largest), 2)


class _OperatorGrid:
    """The frequencies in [0, π], called nodes, at which the smoothed operators F̂ are computed.

    They are the Fourier frequencies, thinned while a window still spans `per_window` of them. F̂
    changes little within a small part of its window, so its integrals need no finer grid.
    """

    def __init__(self, length: int, bandwidth: float, smoother: Smoother, per_window: int) -> None:
        self.length = length
        self.window = window_weights(length, bandwidth, smoother)
        self.reach = len(self.window) // 2
        self.stride = max(len(self.window) // per_window, 1)
        self.frequencies = fourier_frequencies(length)[: length // 2 + 1 : self.stride]
        self.quadrature = quadrature_weights(length, self.stride)
        # For k = 0…⌊T/2⌋, the node that is nearest.
        nearest = (np.arange(length // 2 + 1) + self.stride // 2) // self.stride
        self.nearest = np.minimum(nearest, len(self.frequencies) - 1)

    def operators(self, parts: Floats) -> Iterator[Floats]:
        """Yield Re F̂ + Im F̂ as (…, node, D, D), a few nodes at a time.

        `parts` is (…, ⌊T/2⌋ + 1, 2, D): the real and imaginary parts of the DFT on [0, π].
        """
        right = self._continued(parts)
        left = np.array([[1, 1], [-1, 1]], parts.dtype) @ right
        left, right = self._windows(left), self._windows(right)
        *batch, nodes, rows, dimension = right.shape
        weights = np.repeat(self.window.astype(parts.dtype), 2 * dimension).reshape(rows, dimension)
        step = max(CACHE_ELEMENTS // (int(np.prod(batch)) * max(rows, dimension) * dimension), 1)
        for start in range(0, nodes, step):
            near = np.s_[..., start : start + step, :, :]
            yield (left[near] * weights).mT @ right[near]

    def _continued(self, parts: Floats) -> Floats:
        """Return the DFT from one window's reach below 0 to one above π, by J(−ω) = conj J(ω)."""
        k = np.arange(-self.reach, self.length // 2 + self.reach + 1) % self.length
        continued = np.take(parts, np.minimum(k, self.length - k), axis=-3)
        continued[..., k > self.length // 2, 1, :] *= -1
        return continued

    def _windows(self, parts: Floats) -> Floats:
        """Return a view of the rows within reach of each node, as (…, node, row, D)."""
        rows = parts.reshape(*parts.shape[:-3], -1, parts.shape[-1])
        windows = sliding_window_view(rows, 2 * len(self.window), axis=-2)
        return windows[..., :: 2 * self.stride, :, :].mT


def _real_and_imaginary(transform: Complexes) -> Floats:
    """Return a (T, D) DFT in the layout that `_OperatorGrid.operators` takes."""
    half = transform[: len(transform) // 2 + 1]
    return np.stack([half.real, half.imag], axis=1)


def _unpack_hermitian(packed: Floats) -> Complexes:
    """Return the Hermitian operator F, from the real matrix Re F + Im F."""
    return (packed + packed.mT) / 2 + 0.5j * (packed - packed.mT)


def _check_size(grid: _OperatorGrid, dimension: int) -> None:
    """Raise a ValueError if the operators on this grid would take too much memory."""
    most = int(np.sqrt(MAX_OPERATOR_ELEMENTS / len(grid.frequencies)))
    if dimension > most:
        raise ValueError(
            f"too many coordinates: at this length and bandwidth the test takes up to {most}; "
            "it needs a smaller basis or a wider bandwidth"
        )


class _Norms(NamedTuple):
    """The squared norms and the traces of the two smoothed operators, at each node."""

    difference: Floats  # ‖F̂_x − F̂_y‖², (…, node)
    pooled: Floats  # ‖(F̂_x + F̂_y)/2‖², (…, node)
    traces: Floats  # tr F̂_x and tr F̂_y, (2, …, node)


def _norms(parts: Floats, grid: _OperatorGrid) -> _Norms:
    """Return what the statistic needs of the operators. The first axis of `parts` holds x and y."""
    pieces = []
    for operators in grid.operators(parts):
        first, second = operators.reshape(*operators.shape[:-2], -1)
        difference, total = first - second, first + second
        traces = np.einsum("...ii", operators)
        pieces.append((np.vecdot(difference, difference), np.vecdot(total, total) / 4, traces))
    return _Norms(*(np.concatenate(one, axis=-1, dtype=float) for one in zip(*pieces, strict=True)))


def _moments(norms: _Norms, grid: _OperatorGrid, bandwidth: float, smoother: Smoother) -> Floats:
    """Return U, and its mean μ̂/(bT) and standard deviation θ̂/(√b T) if the spectra are equal."""
    square, convolved_square = window_constants(smoother)
    mu = square / np.pi * (norms.traces.mean(axis=0) ** 2 @ grid.quadrature)
    theta = 2 / np.pi * np.sqrt(convolved_square * (norms.pooled**2 @ grid.quadrature))
    distance = norms.difference @ grid.quadrature
    return np.array([distance, mu / bandwidth / grid.length, theta / bandwidth**0.5 / grid.length])


def _bootstrap(
    parts: Floats,
    grid: _OperatorGrid,
    bandwidth: float,
    smoother: Smoother,
    draws: int,
    rng: np.random.Generator,
) -> Floats:
    """Return the `_moments` of pairs of series drawn from the pooled operator, as (3, draw).

    That operator is smoothed with each principal component prewhitened.
    """
    periodograms = mirrored((parts**2).sum(axis=2).mean(axis=0).T, grid.length)
    colour = autoregressive_spectra(periodograms, replicates=2)
    gain = np.sqrt(colour.T[: parts.shape[1], None, :]).astype(np.float32)
    pooled = np.concatenate(
        [_unpack_hermitian(pair.mean(axis=0)) for pair in grid.operators(parts / gain)]
    )
    sampler = GaussianDft(pooled, grid.nearest, grid.length)
    moments = []
    for size in batch_sizes(draws, CACHE_ELEMENTS // (4 * parts.size)):
        pairs = (sampler.draw(2 * size, rng) * gain).reshape(size, *parts.shape).swapaxes(0, 1)
        moments.append(_moments(_norms(pairs, grid), grid, bandwidth, smoother))
    return np.concatenate(moments, axis=1)
