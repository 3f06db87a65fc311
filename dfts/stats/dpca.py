"""Dynamic functional principal components, after Hörmann, Kidziński and Hallin (2015).

With φ_m(ω) the eigenfunctions of the spectral density operator, the filters are
φ_ml = (1/2π) ∫ φ_m(ω) e^(−ilω) dω, the scores are Y_mt = Σ_l ⟨x_(t−l), φ_ml⟩, and the curves are
rebuilt as x_t ≈ Σ_m Σ_l Y_m(t+l) φ_ml.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from dfts.stats.checks import check_count
from dfts.stats.fourier import window
from dfts.stats.lagged import autocovariance_sums, pair_counts, zero_filled
from dfts.stats.series import Complexes, Floats, Mask, as_series, present

MIN_CURVES = 20
MOST_LAGS = 1000
_LONGEST_DEFAULT = 30  # lags on either side of a filter, as in the paper
_REACH_PER_LAG = 3  # Parzen's window is all but 0 over its last third.


@dataclass(frozen=True)
class DynamicComponents:
    """The outcome of `dynamic_components`, for p components and filters of the lags −L…L.

    Attributes
    ----------
    filters, scores
        φ_ml as (p, 2L + 1, D), and Y_mt as (T, p), which is NaN where a curve is missing.
    explained, static_explained
        The variance of each component's scores as a share of the curves', which estimates
        ∫λ_m(ω) dω/∫tr F(ω) dω; and the same for the ordinary principal components.
    reconstructed, static_reconstructed
        The share of these curves' variance that the first 1, 2, …, p components rebuild.
    reconstruction
        (T, D), the curves as all p rebuild them.
    filter_norm
        Σ_l ‖φ_ml‖², which is 1 if the filter has died away within L lags.
    n_curves, reach
        The curves used, which are all that exist, and the lag at which the lag window ends.
    """

    filters: Floats = field(repr=False)
    scores: Floats = field(repr=False)
    explained: Floats
    static_explained: Floats
    reconstructed: Floats
    static_reconstructed: Floats
    reconstruction: Floats = field(repr=False)
    filter_norm: Floats
    n_curves: int
    reach: int


def default_lags(length: int) -> int:
    """Return the default for L: √T, and at most 30."""
    return min(round(length**0.5), _LONGEST_DEFAULT)


def dynamic_components(
    x: ArrayLike, components: int = 3, *, lags: int | None = None, reach: int | None = None
) -> DynamicComponents:
    """Find the filters whose few scores rebuild a series of curves best.

    Parameters
    ----------
    x
        (T, D) or (T,), a missing curve being a row of NaN, which stays in its place.
    components, lags
        p, of which there are at most D, and L; by default √T, up to 30.
    reach
        The lag at which Parzen's lag window ends; 1 gives the static components. By default it is
        the one that minimises the operator's estimated squared error, up to 3L.

    Returns
    -------
    DynamicComponents

    References
    ----------
    Hörmann, Kidziński and Hallin (2015), "Dynamic functional principal components".

    Examples
    --------
    >>> z = np.random.default_rng(0).normal(size=1002)
    >>> found = dynamic_components(np.column_stack([z[2:], z[1:-1], z[:-2]]), 1)
    >>> found.explained.round(1), found.static_explained.round(1)
    (array([1.]), array([0.3]))
    """
    series = as_series(x, minimum=MIN_CURVES)
    lags = default_lags(len(series)) if lags is None else lags
    check_count("components", components, 1)
    check_count("lags", lags, 0, MOST_LAGS)
    filled, exists = zero_filled(series)
    unit = np.abs(filled).max()
    filled, count = filled / unit, min(components, series.shape[1])
    if reach is None:
        longest = max(1, min(_REACH_PER_LAG * lags, len(filled) // 3))
        covariances = _autocovariances(filled, exists, longest)
        reach = _best_reach(covariances, pair_counts(exists, longest))
    else:
        check_count("reach", reach, 1, _REACH_PER_LAG * MOST_LAGS)
        covariances = _autocovariances(filled, exists, reach)

    filters = _filters(_continuous(_eigenvectors(covariances[:reach], count, lags)), lags)
    scores = _filtered(filled, filters) * exists[:, None]
    rebuilt = _rebuilt(scores, filters).cumsum(axis=0) * exists[:, None]
    static = np.linalg.eigvalsh(covariances[0])[::-1][:count] / covariances[0].trace()

    def at_the_curves(values: Floats) -> Floats:
        whole = np.full((len(series), values.shape[1]), np.nan)
        whole[present(series)] = unit * values[exists]
        return whole

    return DynamicComponents(
        filters=filters,
        scores=at_the_curves(scores),
        explained=np.sum(scores**2, axis=0) / np.vdot(filled, filled),
        static_explained=static,
        reconstructed=1 - np.sum((rebuilt - filled) ** 2, axis=(1, 2)) / np.vdot(filled, filled),
        static_reconstructed=static.cumsum(),
        reconstruction=at_the_curves(rebuilt[-1]) + np.nanmean(series, axis=0),
        filter_norm=np.sum(filters**2, axis=(1, 2)),
        n_curves=int(exists.sum()),
        reach=int(reach),
    )


def _autocovariances(filled: Floats, exists: Mask, lags: int) -> Floats:
    """Return Ĉ_h for h = 0…`lags`, which without gaps is (1/T) Σ_t x_(t+h) x_tᵀ."""
    pairs, length = pair_counts(exists, lags), len(filled)
    scale = np.maximum(1 - np.arange(lags + 1) / length, 0) / np.maximum(pairs, 1)
    return autocovariance_sums(filled, lags) * scale[:, None, None]


def _lag_window(lags: np.ndarray, reach: np.ndarray | int) -> Floats:
    """Return Parzen's weights, which fall from 1 at lag 0 to 0 at the reach."""
    return window(np.pi * lags / reach, "parzen") / window(np.zeros(1), "parzen")


def _best_reach(covariances: Floats, pairs: Floats) -> int:
    """Return the reach whose estimate of Σ_h ‖w_h Ĉ_h − C_h‖² is least.

    Sampling adds about Σ_m (tr C_m)²/pairs to each ‖Ĉ_h‖². A window that is longer than the
    dependence lets that noise into the eigenfunctions, which then explain too much.
    """
    lags = np.arange(len(covariances))
    traces = np.einsum("hii->h", covariances)
    weighted = _lag_window(lags, len(lags)) * traces
    noise = (2 * weighted @ traces - traces[0] ** 2) / np.maximum(pairs, 1)
    squares = np.einsum("hij,hij->h", covariances, covariances)
    weights = _lag_window(lags, lags[1:, None])[:, 1:]
    risks = weights**2 @ squares[1:] - 2 * weights @ (squares - noise)[1:]
    return int(risks.argmin()) + 1


def _eigenvectors(covariances: Floats, count: int, filter_lags: int) -> Complexes:
    """Return the leading eigenvectors of F̂(ω) from 0 to π, as (frequency, component, D).

    The frequencies are enough for the lags of a filter, and for those that F̂ holds.
    """
    reach = len(covariances)
    size = 2 * max(filter_lags + 2, min(reach, 2 * filter_lags + 2))
    lags = np.arange(reach)
    weights = _lag_window(lags, reach) * np.where(lags, 1, 0.5)
    waves = weights * np.exp(-2j * np.pi / size * np.outer(np.arange(size // 2 + 1), lags))
    one_sided = np.tensordot(waves, covariances, 1)
    operators = one_sided + one_sided.conj().mT
    vectors = np.linalg.eigh(operators).eigenvectors
    # These two operators are real, and only a real solver is sure to give real eigenvectors.
    vectors[[0, -1]] = np.linalg.eigh(operators[[0, -1]].real).eigenvectors
    return vectors[:, :, ::-1][:, :, :count].mT


def _continuous(vectors: Complexes) -> Complexes:
    """Turn each eigenvector's phase so that it changes as little as possible over frequency.

    Each is turned to match the one before. The last has to be real, as the first is, so the turn
    that it is left with is undone evenly over all of them. Since ∫‖φ′(ω)‖² is Σ_l l²‖φ_l‖², this
    gives the shortest filters. The sign makes the largest coordinate at frequency 0 positive.
    """
    turns = np.angle(np.vecdot(vectors[1:], vectors[:-1])).cumsum(axis=0)
    turns = np.vstack([np.zeros_like(turns[:1]), turns])
    left_over = (turns[-1] + np.pi / 2) % np.pi - np.pi / 2
    turns -= np.outer(np.linspace(0, 1, len(turns)), left_over)
    first = vectors[0].real
    signs = np.sign(np.take_along_axis(first, np.abs(first).argmax(axis=1)[:, None], axis=1))
    return vectors * np.exp(1j * turns)[..., None] * signs


def _filters(vectors: Complexes, lags: int) -> Floats:
    """Return φ_ml for l = −L…L, as (component, lag, D)."""
    around_the_circle = np.fft.irfft(vectors.conj(), axis=0)
    return around_the_circle[np.arange(-lags, lags + 1)].swapaxes(0, 1)


def _windows(values: Floats, lags: int) -> Floats:
    """Return the values at t − L…t + L for each t, along a last axis, with 0 beyond the ends."""
    return sliding_window_view(np.pad(values, ((lags, lags), (0, 0))), 2 * lags + 1, axis=0)


def _filtered(filled: Floats, filters: Floats) -> Floats:
    """Return Y_mt = Σ_l ⟨x_(t−l), φ_ml⟩, as (T, component)."""
    count, width, _ = filters.shape
    products = filled @ filters[:, ::-1].reshape(count * width, -1).T
    around = _windows(products, width // 2).reshape(len(filled), count, width, width)
    return np.einsum("tmll->tm", around)


def _rebuilt(scores: Floats, filters: Floats) -> Floats:
    """Return Σ_l Y_m(t+l) φ_ml for each component, as (component, T, D)."""
    return np.ascontiguousarray(_windows(scores, filters.shape[1] // 2).swapaxes(0, 1)) @ filters
