"""Three estimates of the long-run covariance operator, whose eigenvalues λ scale the break test.

- `lag_window_eigenvalues` is the estimate (3.1) of Aue, Rice and Sönmez.
- `prewhitened_eigenvalues` fits autoregressions to the principal-component scores. The variances
  come from the mean-centred curves, which holds the test's level in short records. The
  autocorrelations come from the curves with the break removed, which keeps its power.
- `block_eigenvalues` is for daily curves, and uses the means of blocks of days. A warm season or a
  mild year hardly shows in the correlation of one day with the next, so an autoregression on days
  misses it, and it passes for a break.

Throughout, `centred` are the curves less their mean, and `residual` the curves less their break.
They are (n, D). The autoregressions also take (..., n, D), with separate series on the leading
axes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from dfts.stats.breaks.components import compact, principal_axes
from dfts.stats.breaks.cusum import centre
from dfts.stats.series import Floats

LagBandwidth = float | str | None  # in lags, where the spectral smoother's is a share of π

LONG_RECORD = 400  # from this many curves on, the order is chosen by BIC and the clip widens
JOINT_SCORES = 4  # the leading scores that are fitted as one vector autoregression
# These three were set by simulation, to hold the level from 30 curves on; see `cautious`.
LEAST_RATIO = 0.9
_LARGEST_RISE = 16
_UNSURE_CURVES = 15

LONGEST_BLOCK = 152  # days
FEWEST_BLOCKS = 16
_LARGEST_BREAK_FREE_RATIO = 2


class _LagWindow(NamedTuple):
    """A lag window w(u) on 0 ≤ u < 1, with the constants that its plug-in bandwidth needs.

    Near 0, 1 − w(u) ≈ curvature · u^order. The energy is ∫w².
    """

    weight: Callable[[Floats], Floats]
    order: int
    curvature: float
    energy: float


def _parzen(u: Floats) -> Floats:
    return np.where(u <= 0.5, 1 - 6 * u**2 * (1 - u), 2 * (1 - u) ** 3)


LAG_WINDOWS = {
    "bartlett": _LagWindow(lambda u: 1 - u, 1, 1, 2 / 3),
    "parzen": _LagWindow(_parzen, 2, 6, 151 / 280),
    # A flat top has no finite order, so it borrows Parzen's plug-in bandwidth.
    "flat-top": _LagWindow(lambda u: np.minimum(1, 2 * (1 - u)), 2, 6, 151 / 280),
}


def lag_weights(
    residual: Floats, window: str = "bartlett", bandwidth: LagBandwidth = None
) -> Floats:
    """Return the weights w(l/h) of the lags 0 ≤ l < h.

    The bandwidth h is a number, "plug-in", or None for n^¼.
    """
    n = len(residual)
    if bandwidth is None:
        h = n**0.25
    elif bandwidth == "plug-in":
        h = plug_in_bandwidth(residual, window)
    else:
        h = float(bandwidth)
    if h > n:
        raise ValueError(f"too short: a bandwidth of {h:g} needs as many curves, not {n}")
    return LAG_WINDOWS[window].weight(np.arange(np.ceil(h)) / h)


def long_run_covariance(residual: Floats, weights: Floats) -> Floats:
    """Return Σ_l w_|l| γ_l, where the γ_l are the autocovariances of the (n, D) residual curves.

    Flat-top weights can give negative variances. Where even their sum is negative, Bartlett's
    weights over the same lags, which never do, stand in.
    """
    covariance = _weighted_autocovariances(residual, weights)
    if covariance.trace() > 0:
        return covariance
    return _weighted_autocovariances(residual, 1 - np.arange(len(weights)) / len(weights))


def lag_window_eigenvalues(residual: Floats, weights: Floats) -> Floats:
    """Return the eigenvalues λ of `long_run_covariance`, with negative ones set to 0."""
    return np.linalg.eigvalsh(long_run_covariance(compact(residual), weights)).clip(0)


def plug_in_bandwidth(residual: Floats, window: str) -> float:
    """Return the bandwidth h that minimises the estimate's mean squared error, cut to 1…n/2.

    h^(2τ+1) = 2τ q² ‖C^(τ)‖² n / ((‖C‖² + tr² C) ∫w²), where C^(τ) = Σ_l |l|^τ γ_l.
    C and C^(τ) are flat-top estimates with the bandwidth n^(1/5).
    """
    n = len(residual)
    _, order, curvature, energy = LAG_WINDOWS[window]
    curves = compact(residual)
    pilot = lag_weights(curves, "flat-top", n**0.2)
    level = _weighted_autocovariances(curves, pilot)
    derivative = _weighted_autocovariances(curves, pilot * np.arange(len(pilot)) ** order)
    bias = 2 * order * curvature**2 * (derivative**2).sum()
    variance = ((level**2).sum() + level.trace() ** 2) * energy
    if variance == 0:
        return 1.0
    return float(np.clip((n * bias / variance) ** (1 / (2 * order + 1)), 1, n / 2))


def _weighted_autocovariances(curves: Floats, weights: Floats) -> Floats:
    """Return Σ_l w_|l| γ_l as a weighted sum of periodograms, so that more lags cost no more."""
    n = len(curves)
    size = fft.next_fast_len(n + len(weights), real=True)
    gain = 2 * fft.rfft(weights, size).real - weights[0]
    gain[1 : (size + 1) // 2] *= 2  # these frequencies also stand for their mirror images
    transform = fft.rfft(curves, size, axis=0)
    return sum(part.T @ (gain[:, None] * part) for part in (transform.real, transform.imag)) / (
        n * size
    )


def prewhitened_eigenvalues(centred: Floats, residual: Floats) -> Floats:
    """Return the long-run eigenvalues λ from autoregressions, in no particular order.

    Each score has λ = its variance × its long-run ratio. The four leading scores may drive one
    another, so theirs are the eigenvalues of their joint long-run covariance.
    """
    n = centred.shape[-2]
    if centred.shape == (n, 1) and n < LONG_RECORD:  # one short scalar series is quicker in floats
        x, e, largest = centred[:, 0], residual[:, 0], _largest_correlation(n)
        r = float(e[1:] @ e[:-1]) / (float(e @ e) or 1)
        r = min(max(r + (2 + 4 * r) / n, -largest), largest)
        return np.array([x @ x / n * (1 + r) / (1 - r)])
    if centred.shape[-1] == 1:
        return _sum_of_products(centred) / n * _long_run_ratio(partial_autocorrelations(residual))
    axes = principal_axes(centred)
    variance = _sum_of_products(centred @ axes) / n
    scores = residual @ axes
    partials = partial_autocorrelations(scores)
    ratio = _long_run_ratio(partials)

    lead = slice(JOINT_SCORES)
    joint = _joint_ratio(scores[..., lead], partials[0][..., lead])
    weight = variance[..., lead]
    if n >= LONG_RECORD:
        # One lag still says how the scores move together, but not how far each one moves.
        weight = weight * ratio[..., lead] / joint.diagonal(axis1=-2, axis2=-1)
    sd = np.sqrt(weight)
    eigenvalues = variance * ratio
    eigenvalues[..., lead] = np.linalg.eigvalsh(sd[..., :, None] * joint * sd[..., None, :])
    return np.maximum(eigenvalues, 0)


def cautious(eigenvalues: Floats, centred: Floats) -> Floats:
    """Raise the λ of a short (n, D) series, where they are likeliest to be too small.

    Removing a chance break lowers the autocorrelations just when the statistic is large. So a
    ratio of long-run variance to variance below LEAST_RATIO is taken for sampling error, as far as
    that can reach, and a ratio above 1 for an underestimate. Both corrections fade as n grows.
    """
    n = len(centred)
    ratio = eigenvalues.sum() * n / np.vdot(centred, centred)
    if ratio < LEAST_RATIO:
        return eigenvalues / max(ratio / LEAST_RATIO, 1 / (1 + _LARGEST_RISE / n))
    return eigenvalues * max(ratio, 1) ** ((_UNSURE_CURVES / n) ** 2)


def prewhitened_variance(residual: Floats) -> float:
    """Return the long-run variance of a scalar series (n,) whose break has been removed."""
    return float(prewhitened_eigenvalues(residual[:, None], residual[:, None])[0])


def _long_run_ratio(partials: Floats) -> Floats:
    """Return an autoregression's long-run variance over its variance, Π_h (1 + r_h)/(1 − r_h)."""
    return ((1 + partials) / (1 - partials)).prod(axis=0)


def partial_autocorrelations(residual: Floats) -> Floats:
    """Return the partial autocorrelations r_h of each column, as (order, ..., D).

    They are zero past a column's own order. Fitting two means and a date biases r₁ downwards, so it
    is raised by (2 + 4r₁)/n.
    """
    n = residual.shape[-2]
    scores = _unit_columns(residual)
    if n < LONG_RECORD:
        partials = _sum_of_products(scores, lag=1)[None]
    else:
        partials = _partials_by_bic(scores)
    partials[0] += (2 + 4 * partials[0]) / n
    return np.minimum(np.maximum(partials, -_largest_correlation(n)), _largest_correlation(n))


def extend_autoregression(coefficients: Floats, partial: Floats) -> Floats:
    """Return the coefficients of order p + 1, from those of order p and r_{p+1}.

    This is the Durbin–Levinson step.
    """
    return np.concatenate([coefficients - partial * coefficients[::-1], partial[None]])


def _partials_by_bic(scores: Floats) -> Floats:
    """Return each column's partial autocorrelations, up to the order at which its BIC is least.

    Yule–Walker fits of the orders 1…10 log₁₀ n are tried.
    """
    n = scores.shape[-2]
    highest = int(10 * np.log10(n))
    size = fft.next_fast_len(n + highest, real=True)
    power = np.abs(fft.rfft(scores, size, axis=-2)) ** 2
    correlations = np.moveaxis(fft.irfft(power, size, axis=-2), -2, 0)[1 : highest + 1]

    partials = np.empty_like(correlations)
    unexplained = np.ones_like(correlations[0])
    coefficients = correlations[:0]
    for h in range(highest):
        predicted = (coefficients * correlations[:h][::-1]).sum(axis=0)
        partials[h] = (correlations[h] - predicted) / unexplained
        unexplained *= 1 - partials[h] ** 2
        coefficients = extend_autoregression(coefficients, partials[h])

    last = (n * np.log1p(-(partials**2)) + np.log(n)).cumsum(axis=0).argmin(axis=0)
    return (partials * np.less_equal.outer(np.arange(highest), last))[: last.max() + 1]


def _joint_ratio(residual: Floats, own_correlation: Floats) -> Floats:
    """Return the long-run covariance of the standardised columns, taken for a vector AR(1).

    It is M + Mᵀ − I with M = (I − A)⁻¹. A is the lag-1 correlation matrix with `own_correlation` on
    its diagonal, kept away from a unit root.
    """
    n, dimension = residual.shape[-2:]
    identity = np.eye(dimension)
    scores = _unit_columns(residual)
    lagged = scores[..., 1:, :].mT @ scores[..., :-1, :]
    lagged = np.where(identity, own_correlation[..., None], lagged)
    norm = np.linalg.svd(lagged, compute_uv=False)[..., :1, None]
    m = np.linalg.inv(identity - lagged / np.maximum(1, norm / _largest_correlation(n)))
    return m + m.mT - identity


def _largest_correlation(n: int) -> float:
    """Return the limit to which autocorrelations are clipped: 0.9, or more in a long record."""
    return 1 - 0.1 * min(1, LONG_RECORD / n)


def _unit_columns(scores: Floats) -> Floats:
    norm = np.sqrt(_sum_of_products(scores))[..., None, :]
    return scores / np.where(norm > 0, norm, 1)


def _sum_of_products(scores: Floats, lag: int = 0) -> Floats:
    """Return Σ_t x_(t+lag) x_t for each column."""
    return np.vecdot(scores[..., lag:, :].mT, scores[..., : -lag or None, :].mT)


def block_length(n: int, run_length: int = 1, fewest: int = FEWEST_BLOCKS) -> int:
    """Return the number of curves in a block, where each curve is the mean of `run_length` days."""
    return max(1, min(round(LONGEST_BLOCK / run_length), n // fewest))


def block_means(curves: np.ndarray, length: int) -> Floats:
    """Return the means of blocks of `length` consecutive rows, dropping any left at the end."""
    if length == 1:
        return curves
    count = len(curves) // length
    return curves[: count * length].reshape(count, length, *curves.shape[1:]).mean(axis=1)


def block_eigenvalues(
    centred: Floats, residual: Floats, run_length: int = 1, largest_ratio: float = np.inf
) -> Floats:
    """Return the largest of three estimates of λ: by days, by blocks, and by independent blocks.

    A few blocks can look negatively correlated by chance, which weather is not. Their correlation
    may raise the estimate by at most the factor `largest_ratio`.
    """
    length = block_length(len(centred), run_length)
    means, residual_means = (centre(block_means(each, length)) for each in (centred, residual))
    spanned = compact(means)
    independent = length * np.linalg.eigvalsh(spanned.T @ spanned).clip(0) / (len(means) - 1)
    correlated = length * prewhitened_eigenvalues(means, residual_means)
    if correlated.sum() / largest_ratio > independent.sum():
        correlated *= largest_ratio * independent.sum() / correlated.sum()
    return max(prewhitened_eigenvalues(centred, residual), correlated, independent, key=np.sum)


def break_free_eigenvalues(noise: Floats, run_length: int = 1) -> Floats:
    """Return the λ by which a huge break is judged, from the curves without it.

    That test has a margin of its own. A few blocks that look persistent, as they do when the
    seasons changed with the break, would add so much more that a halved record could pass.
    """
    return block_eigenvalues(noise, noise, run_length, _LARGEST_BREAK_FREE_RATIO)
