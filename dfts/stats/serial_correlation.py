"""A portmanteau test of whether curves are correlated with the next few.

The docstring of `portmanteau` defines the symbols G, A_h and Q that are used throughout.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from dfts.stats.checks import check_count
from dfts.stats.montecarlo import SMALLEST_PVALUE
from dfts.stats.series import Floats, Mask, as_series, in_fourth_power, present, upper_triangle

MIN_CURVES = 20
MAXIMUM_LAGS = 1000
_FEWEST_PAIRS = 10
_BATCH_ENTRIES = 2**21
_ROUNDING = 1e-12


@dataclass(frozen=True)
class PortmanteauResult:
    """The outcome of `portmanteau`.

    Attributes
    ----------
    statistic, pvalue
        Q = T Σ_h w_h ‖Ĉ_h‖², in the curves' units to the fourth power, and its upper tail under a
        χ² distribution with the estimated mean, variance and skewness.
    n_curves, lags
        T, the curves that exist, and H, the largest lag tested.
    """

    statistic: float
    pvalue: float
    n_curves: int
    lags: int


def portmanteau(x: ArrayLike, lags: int = 3) -> PortmanteauResult:
    """Test that the curves are uncorrelated at lags 1…H.

    With G the Gram matrix of the centred curves, A_h = G[h:, h:] ∘ G[:−h, :−h] and
    w_h = (1 − h/(H+1))², the statistic Q = Σ w_h ΣA_h/T has the mean μ = Σ w_h tr A_h/T and the
    variance v = 2 Σ w_h² Σ_(s≠t) A_h²/T², and (Q − μ)/√v is close to a standardised χ².

    Parameters
    ----------
    x
        (T, D) or (T,), a missing curve being a row of NaN. Only pairs that exist count.
    lags
        H, up to 1,000.

    Returns
    -------
    PortmanteauResult

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(200, 5))
    >>> [portmanteau(x).pvalue < 0.01 for x in (noise, noise[1:] + 0.5 * noise[:-1])]
    [False, True]
    """
    check_count("lags", lags, 1, MAXIMUM_LAGS)
    series = as_series(x, minimum=max(MIN_CURVES, 2 * lags))
    exists = present(series)
    _require_pairs(exists, lags)
    count = int(exists.sum())
    scale = float(np.abs(series[exists]).max())
    centred = series / scale
    centred -= centred[exists].mean(axis=0)
    centred[~exists] = 0

    weights = (1 - np.arange(1, lags + 1) / (lags + 1)) ** 2 / count
    statistic = in_fourth_power(float(weights @ _lagged_sums(centred, lags)), scale)
    pvalue = max(_pvalue(_without_centring_bias(centred, exists), weights), SMALLEST_PVALUE)
    return PortmanteauResult(statistic, pvalue, count, int(lags))


def _require_pairs(exists: Mask, lags: int) -> None:
    pairs = max(np.count_nonzero(exists[h:] & exists[:-h]) for h in range(1, lags + 1))
    if pairs < _FEWEST_PAIRS:
        raise ValueError(
            f"too many gaps: x has at most {pairs} pairs of curves at any lag up to {lags}, "
            f"and needs {_FEWEST_PAIRS}"
        )


def _without_centring_bias(centred: Floats, exists: Mask) -> Floats:
    """Return the curves with a constant coordinate added, so that G averages 0 off its diagonal.

    Centring leaves −tr C/T in every entry of G. That would shift Q by about D/T of its standard
    deviation, and so reject most short series of many dimensions.
    """
    count = exists.sum()
    offset = np.sqrt(np.vdot(centred, centred) / (count * (count - 1)))
    return np.column_stack([centred, offset * exists])


def _pvalue(curves: Floats, weights: Floats) -> float:
    """Return the upper tail of Q under a χ² distribution with Q's mean, variance and skewness."""
    lags = len(weights)
    norms = np.vecdot(curves, curves)
    diagonals = [norms[h:] * norms[:-h] for h in range(1, lags + 1)]
    mean = weights @ [diagonal.sum() for diagonal in diagonals]
    squares = _lagged_sums_of_squares(curves, lags)
    variance = 2 * weights**2 @ (squares - [diagonal @ diagonal for diagonal in diagonals])
    if variance <= _ROUNDING * weights**2 @ squares:
        raise ValueError("no noise: too few curves of x differ; it needs ones that vary at random")
    standardised = (weights @ _lagged_sums(curves, lags) - mean) / np.sqrt(variance)
    degrees = _degrees_of_freedom(curves, weights)
    return float(chdtrc(degrees, max(degrees + np.sqrt(2 * degrees) * standardised, 0)))


def _degrees_of_freedom(curves: Floats, weights: Floats) -> float:
    """Return the degrees of freedom of the χ² distribution that is as skewed as Q's limit.

    That limit is Σ w_h λ_i λ_j χ²₁ over the lags and the eigenvalues λ of the covariance. A fit of
    two moments would give 2μ²/v, which is too many where the λ decay, and makes the far tail too
    thin.
    """
    gram = curves.T @ curves if len(curves) > curves.shape[1] else curves @ curves.T
    gram /= gram.trace()
    directions = np.vdot(gram, gram) ** 3 / np.vdot(gram @ gram, gram) ** 2  # (Σλ²)³/(Σλ³)²
    return float((weights @ weights) ** 3 / (weights**2 @ weights) ** 2 * directions**2)


def _lagged_sums(curves: Floats, lags: int) -> Floats:
    """Return ΣA_h for h = 1…H, which is ‖Σ_t x_(t+h) x_tᵀ‖²."""
    if curves.shape[1] > len(curves):
        return _sums_by_strips(curves, lags, power=1)
    covariances = (curves[h:].T @ curves[:-h] for h in range(1, lags + 1))
    return np.array([np.vdot(each, each) for each in covariances])


def _lagged_sums_of_squares(curves: Floats, lags: int) -> Floats:
    """Return ΣA_h² for h = 1…H, by the cheaper of two exact routes."""
    length, dimension = curves.shape
    size = dimension * (dimension + 1) // 2
    if lags * size**2 < min(length * (dimension + 16 * lags), 8 * _BATCH_ENTRIES):
        return _squares_by_outer_products(curves, lags)
    return _sums_by_strips(curves, lags, power=2)


def _sums_by_strips(curves: Floats, lags: int, power: int) -> Floats:
    """Return ΣA_h^power for h = 1…H, forming G a strip of rows at a time.

    The time is quadratic in T, but the memory is bounded.
    """
    sums = np.zeros(lags)
    step = max(_BATCH_ENTRIES // len(curves), 1)
    for start in range(0, len(curves), step):
        strip = (curves[start : start + step + lags] @ curves.T) ** power
        for h in range(1, min(lags + 1, len(strip))):
            later = strip[h : h + step, h:]
            sums[h - 1] += np.vecdot(later, strip[: len(later), :-h]).sum()
    return sums


def _squares_by_outer_products(curves: Floats, lags: int) -> Floats:
    """Return ΣA_h² for h = 1…H, in a time that is linear in T.

    With u = xxᵀ, ⟨x_s, x_t⟩² = ⟨u_s, u_t⟩, and so the sum is ‖Σ_t u_(t+h) u_tᵀ‖².
    """
    row, column, multiplicity = upper_triangle(curves.shape[1])
    moments = np.zeros((lags, len(row), len(row)))
    step = _BATCH_ENTRIES // len(row)
    for start in range(0, len(curves), step):
        batch = curves[start : start + step + lags]
        outer = batch[:, row] * batch[:, column] * multiplicity
        for h in range(1, lags + 1):
            later = outer[h : h + step]
            moments[h - 1] += later.T @ outer[: len(later)]
    return np.einsum("hij,hij->h", moments, moments)
