"""The p-value of the CUSUM statistic, by computation, by simulation or by a bootstrap.

Without a break, the statistic is distributed as the maximum over t = 1/n … 1 of Σ λ_l B_l(t)²,
where the B_l are Brownian bridges and the λ_l are the eigenvalues of the long-run covariance.

On the clock s = ½ logit t each B_l(t)/√(t(1 − t)) is a stationary Ornstein–Uhlenbeck process U_l,
and the maximum exceeds x when the norm R = √(Σ λ_l U_l²) reaches the barrier 2√x cosh s.
"""

import math

import numpy as np
from scipy import fft
from scipy.special import kolmogorov

from dfts.stats.breaks.components import NEGLIGIBLE, principal_axes
from dfts.stats.breaks.cusum import break_index, centre, cusum_path, remove_break
from dfts.stats.breaks.long_run import (
    extend_autoregression,
    partial_autocorrelations,
    prewhitened_eigenvalues,
)
from dfts.stats.montecarlo import SMALLEST_PVALUE, batch_sizes, monte_carlo_pvalue
from dfts.stats.series import Floats

_BATCH_VALUES = 2**20  # simulated numbers held at once

_DEEPEST = 32.0  # a barrier this many sigmas out has a p-value below the smallest
_OVERSHOOT = 0.5826  # Siegmund's constant, −ζ(½)/√(2π)

_LONGEST_MEMORY = 2000  # curves; simulated series are circular, and this gap parts their ends


def break_pvalue(statistic: float, eigenvalues: Floats, n: int) -> float:
    """Return P(max_k Σ λ_l B_l(k/n)² ≥ statistic) without simulation, at least SMALLEST_PVALUE."""
    from dfts.stats.breaks import crossing  # numba is slow to load

    largest = eigenvalues.max()
    if statistic <= 0:
        return 1.0
    if largest <= NEGLIGIBLE * statistic:
        return SMALLEST_PVALUE
    distribution = crossing.norm_distribution(
        eigenvalues[eigenvalues > NEGLIGIBLE * largest] / largest
    )
    lowest = 2 * math.sqrt(statistic / largest)
    if lowest >= crossing.look_up(_DEEPEST, distribution.depths, distribution.radii):
        return SMALLEST_PVALUE
    if lowest <= crossing.look_up(-crossing.SIGMAS, distribution.depths, distribution.radii):
        return 1.0
    return min(
        max(crossing.crossing_probability(distribution, lowest, int(n)), SMALLEST_PVALUE), 1.0
    )


def quick_pvalue(statistic: float, eigenvalues: Floats, n: int) -> float:
    """Return the p-value of `break_pvalue`, by a quicker formula if there is only one λ.

    That formula is Kolmogorov's distribution, with Siegmund's correction for the n points.
    """
    if len(eigenvalues) > 1 or eigenvalues[0] <= NEGLIGIBLE * statistic:
        return break_pvalue(statistic, eigenvalues, n)
    tail = kolmogorov(np.sqrt(statistic / eigenvalues[0]) + _OVERSHOOT / np.sqrt(n))
    return max(float(tail), SMALLEST_PVALUE)


def simulate_null(eigenvalues: Floats, n: int, draws: int, rng: np.random.Generator) -> Floats:
    """Return `draws` simulated values of max_k Σ λ_l B_l(k/n)²."""
    weights = np.sort(eigenvalues[eigenvalues >= NEGLIGIBLE * eigenvalues.max()])
    maxima = []
    for size in _batches_of_draws(draws, n * len(weights)):
        bridges = centre(rng.standard_normal((size, n, len(weights)))).cumsum(axis=1)
        maxima.append((bridges**2 @ weights).max(axis=1) / n)
    return np.concatenate(maxima)


def bootstrap_pvalue(
    centred: Floats, residual: Floats, draws: int, rng: np.random.Generator
) -> float:
    """Return the p-value of statistic/Σλ by a parametric bootstrap.

    Series without a break are simulated from the autoregressions of the principal scores. The date
    and the λ are fitted afresh to each of them.
    """
    n = len(centred)
    scores = residual @ principal_axes(centred)
    scores = scores[:, scores.any(axis=0)]
    if scores.size == 0:  # a step without noise is beyond every draw
        return 1 / (draws + 1)

    period = fft.next_fast_len(n + min(n, _LONGEST_MEMORY), real=True)
    response = _frequency_response(scores, period)
    null = []
    for size in _batches_of_draws(draws, period * len(response)):
        noise = rng.standard_normal((size, len(response), period))
        series = fft.irfft(fft.rfft(noise) * response, period)[..., :n]
        null.append(_studentised(centre(series.mT)))
    return monte_carlo_pvalue(np.concatenate(null), float(_studentised(centred)))


def _batches_of_draws(draws: int, values_per_draw: int) -> list[int]:
    return batch_sizes(draws, _BATCH_VALUES // values_per_draw)


def _studentised(centred: Floats) -> Floats:
    """Return the CUSUM statistic over the sum of the long-run eigenvalues, for each series."""
    path = cusum_path(centred)
    residual, _ = remove_break(centred, break_index(path))
    return path.max(axis=-1) / prewhitened_eigenvalues(centred, residual).sum(axis=-1)


def _frequency_response(scores: Floats, period: int) -> Floats:
    """Return (D, frequency) filters that give white noise each score's variance and dependence."""
    partials = partial_autocorrelations(scores)
    coefficients = partials[:0]
    for partial in partials:
        coefficients = extend_autoregression(coefficients, partial)
    polynomial = np.vstack([np.ones(scores.shape[1]), -coefficients])
    innovation_sd = np.sqrt(scores.var(axis=0) * (1 - partials**2).prod(axis=0))
    return (innovation_sd / np.abs(fft.rfft(polynomial, period, axis=0))).T
