"""Lagged products of curves, counted over the pairs that exist, and filters that keep gaps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dfts.stats.series import Complexes, Floats, Mask, present

_HIGHEST_ORDER = 3
_LEAST_KEPT = 0.7  # the share of the curves that a filter beyond the first order has to leave
_ROUNDING = 1e-12


def zero_filled(series: Floats) -> tuple[Floats, Mask]:
    """Return a series from its first curve to its last, centred and with zeros in its gaps.

    The mask says which of those curves exist.
    """
    exists = present(series)
    span = slice(exists.argmax(), len(exists) - exists[::-1].argmax())
    series, exists = series[span], exists[span]
    return np.where(exists[:, None], series - series[exists].mean(axis=0), 0), exists


def lagged_products(x: np.ndarray, y: np.ndarray | None = None) -> Floats:
    """Return Σ_t ⟨x_t, y_(t+h)⟩ at every lag h, for (T, D) or (T,) arrays without NaN.

    As in any circular order, the lag h is at the index h, and negative lags come from the end. By
    default y is x.
    """
    size = fft.next_fast_len(2 * len(x), real=True)
    first = fft.rfft(x.reshape(len(x), -1), size, axis=0)
    second = first if y is None else fft.rfft(y.reshape(len(y), -1), size, axis=0)
    return fft.irfft(np.vecdot(first, second), size)


def pair_counts(exists: Mask, lags: int) -> Floats:
    """Return how many pairs of curves exist at each of the lags 0…`lags`."""
    return np.maximum(lagged_products(1.0 * exists)[: lags + 1].round(), 0)


def autocovariance_sums(filled: Floats, lags: int) -> Floats:
    """Return Σ_t x_(t+h) x_tᵀ for h = 0…`lags`, as (lag, D, D), of `zero_filled` curves."""
    length = len(filled)
    return np.array([filled[h:].T @ filled[: max(length - h, 0)] for h in range(lags + 1)])


def spread_of_directions(filled: Floats) -> float:
    """Return Σλ²/(Σλ)² of the covariance, which is 1/D if all directions vary alike.

    Each curve's product with itself is left out, since it would make that too large.
    """
    products, sizes = filled.T @ filled, np.vecdot(filled, filled)
    own = sizes @ sizes
    others = max(sizes.sum() ** 2 - own, _ROUNDING * own)
    return float(np.clip((np.vdot(products, products) - own) / others, 1 / len(products), 1))


def neighbouring_products(x: Complexes, y: Complexes, reach: int) -> tuple[Floats, Floats]:
    """Return |⟨x_j, y_k⟩|² and ‖x_j‖²‖y_k‖² of two DFTs, averaged over some k within reach of j.

    They estimate tr(F_x F_y) and tr F_x tr F_y, whether or not the series depend on each other.
    """
    steps = sorted({max(round(reach * thirds / 3), 1) for thirds in (1, 2, 3)})
    others = (np.arange(len(y)) - np.outer([1, -1], steps).reshape(-1, 1)) % len(y)
    inner = np.abs([np.vecdot(x, y[k]) for k in others]) ** 2
    return inner.mean(axis=0), np.vecdot(x, x).real * np.vecdot(y, y).real[others].mean(axis=0)


def whitening_filter(filled: Floats, exists: Mask) -> Floats:
    """Return 1, −a_1, …, −a_p of the autoregression that BIC picks for all coordinates alike.

    A filter costs the p curves after each gap, so records with many gaps get a low order.
    """
    highest = min(_HIGHEST_ORDER, len(filled) // 16)
    while highest > 1 and _is_whole(exists, highest).sum() < _LEAST_KEPT * exists.sum():
        highest -= 1
    if (whole := _is_whole(exists, highest)).sum() < exists.sum() / 4:
        return np.ones(1)
    runs = sliding_window_view(filled, highest + 1, axis=0)[whole].reshape(-1, highest + 1)[:, ::-1]
    products = runs.T @ runs
    products += _ROUNDING * (products.trace() + _ROUNDING) * np.eye(highest + 1)
    filters = [np.linalg.inv(products[:size, :size])[0] for size in range(1, highest + 2)]
    observations = whole.sum() / spread_of_directions(filled)
    scores = [len(each) * np.log(observations) - observations * np.log(each[0]) for each in filters]
    best = filters[int(np.argmin(scores))]
    return best / best[0]


def _is_whole(exists: Mask, order: int) -> Mask:
    """Return, from the curve at `order` on, whether it and the `order` before it all exist."""
    return np.convolve(~exists, np.ones(order + 1, int), "valid") == 0


def prefiltered(filled: Floats, exists: Mask, weights: Floats) -> tuple[Floats, Mask]:
    """Return Σ_k weights_k x_(t−k) of `zero_filled` curves in the same form, and where it exists.

    It starts at the first t that has all its terms.
    """
    whole = _is_whole(exists, len(weights) - 1)[:, None]
    filtered = sliding_window_view(filled, len(weights), axis=0) @ weights[::-1] * whole
    return (filtered - filtered.sum(axis=0) / max(whole.sum(), 1)) * whole, whole[:, 0]


def response(weights: Floats, frequencies: Floats) -> Complexes:
    """Return Σ_k weights_k e^(−ikω), by which a filter multiplies the DFT at each frequency."""
    found = np.polyval(weights[::-1], np.exp(-1j * frequencies))
    return np.where(np.abs(found) > _ROUNDING, found, _ROUNDING)
