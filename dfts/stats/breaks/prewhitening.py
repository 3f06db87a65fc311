"""Long-run variances from autoregressions fitted to principal-component scores.

Variances come from the mean-centred curves, which holds the level in short records.
Autocorrelations come from the curves with the break removed, which keeps the power.
Curves are (..., n, D); leading axes hold separate series.
"""

import numpy as np
from scipy import fft

from dfts.stats.breaks.components import principal_axes
from dfts.stats.series import Floats

LONG_RECORD = 400  # from this many curves on, the order is chosen by BIC and the clip widens
JOINT_SCORES = 4
# These three were set by simulation, to hold the level from 30 curves on; see `cautious`.
LEAST_RATIO = 0.9
_LARGEST_RISE = 16
_UNSURE_CURVES = 15


def prewhitened_eigenvalues(centred: Floats, residual: Floats) -> Floats:
    """The eigenvalues λ of the long-run covariance operator, in no particular order.

    Each score has λ = its variance × its long-run ratio. The four leading scores may drive one
    another, so theirs are the eigenvalues of their joint long-run covariance.
    """
    n = centred.shape[-2]
    if centred.shape == (n, 1) and n < LONG_RECORD:  # the same in plain numbers, which are quicker
        x, e, largest = centred[:, 0], residual[:, 0], _largest_correlation(n)
        r = float(e[1:] @ e[:-1]) / (float(e @ e) or 1)
        r = min(max(r + (2 + 4 * r) / n, -largest), largest)
        return np.array([x @ x / n * (1 + r) / (1 - r)])
    if centred.shape[-1] == 1:
        return _sum_of_products(centred) / n * long_run_ratio(partial_autocorrelations(residual))
    axes = principal_axes(centred)
    variance = _sum_of_products(centred @ axes) / n
    scores = residual @ axes
    partials = partial_autocorrelations(scores)
    ratio = long_run_ratio(partials)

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
    """The long-run variance of a scalar series (n,) whose break has been removed."""
    return float(prewhitened_eigenvalues(residual[:, None], residual[:, None])[0])


def long_run_ratio(partials: Floats) -> Floats:
    """Long-run variance over variance of an autoregression: Π_h (1 + r_h)/(1 − r_h)."""
    return ((1 + partials) / (1 - partials)).prod(axis=0)


def partial_autocorrelations(residual: Floats) -> Floats:
    """r_h of each column's autoregression, as (order, ..., D); zero past a column's own order.

    Fitting two means and a date biases r₁ downwards, so it is raised by (2 + 4r₁)/n.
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
    """The Durbin–Levinson step: coefficients (p, ...) and r_{p+1} give those of order p + 1."""
    return np.concatenate([coefficients - partial * coefficients[::-1], partial[None]])


def _partials_by_bic(scores: Floats) -> Floats:
    """Yule–Walker fits of orders 1…10 log₁₀ n, each column cut where its BIC is least."""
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
    """M + Mᵀ − I with M = (I − A)⁻¹, A the lag-1 correlation matrix, kept away from a unit root."""
    n, dimension = residual.shape[-2:]
    identity = np.eye(dimension)
    scores = _unit_columns(residual)
    lagged = scores[..., 1:, :].mT @ scores[..., :-1, :]
    lagged = np.where(identity, own_correlation[..., None], lagged)
    norm = np.linalg.svd(lagged, compute_uv=False)[..., :1, None]
    m = np.linalg.inv(identity - lagged / np.maximum(1, norm / _largest_correlation(n)))
    return m + m.mT - identity


def _largest_correlation(n: int) -> float:
    return 1 - 0.1 * min(1, LONG_RECORD / n)


def _unit_columns(scores: Floats) -> Floats:
    norm = np.sqrt(_sum_of_products(scores))[..., None, :]
    return scores / np.where(norm > 0, norm, 1)


def _sum_of_products(scores: Floats, lag: int = 0) -> Floats:
    return np.vecdot(scores[..., lag:, :].mT, scores[..., : -lag or None, :].mT)
