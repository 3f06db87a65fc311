"""The null law of the statistic: the maximum over t = 1/n … 1 of Σ λ_l B_l(t)², B_l bridges.

On the clock s = ½ logit t each B_l(t)/√(t(1 − t)) is a stationary Ornstein–Uhlenbeck process U_l,
and the maximum exceeds x when the norm R = √(Σ λ_l U_l²) reaches the barrier 2√x cosh s.
"""

import math

import numpy as np
from scipy.special import kolmogorov

from dfts.stats.breaks.components import NEGLIGIBLE
from dfts.stats.breaks.cusum import centre
from dfts.stats.montecarlo import SMALLEST_PVALUE, batch_sizes
from dfts.stats.series import Floats

BATCH_VALUES = 2**20  # simulated numbers held at once

_DEEPEST = 32.0  # a barrier this many sigmas out has a p-value below the smallest
_OVERSHOOT = 0.5826


def break_pvalue(statistic: float, eigenvalues: Floats, n: int) -> float:
    """P(max_k Σ λ_l B_l(k/n)² ≥ statistic), without simulation; never below SMALLEST_PVALUE."""
    from dfts.stats.breaks import crossing  # numba is slow to load

    largest = eigenvalues.max()
    if statistic <= 0:
        return 1.0
    if largest <= NEGLIGIBLE * statistic:
        return SMALLEST_PVALUE
    law = crossing.law_of(eigenvalues[eigenvalues > NEGLIGIBLE * largest] / largest)
    lowest = 2 * math.sqrt(statistic / largest)
    if lowest >= crossing.look_up(_DEEPEST, law.depths, law.radii):
        return SMALLEST_PVALUE
    if lowest <= crossing.look_up(-crossing.SIGMAS, law.depths, law.radii):
        return 1.0
    return min(max(crossing.crossing_probability(law, lowest, int(n)), SMALLEST_PVALUE), 1.0)


def quick_pvalue(statistic: float, eigenvalues: Floats, n: int) -> float:
    """The same; for one λ by Kolmogorov's law, with Siegmund's correction for the n points."""
    if len(eigenvalues) > 1 or eigenvalues[0] <= NEGLIGIBLE * statistic:
        return break_pvalue(statistic, eigenvalues, n)
    tail = kolmogorov(np.sqrt(statistic / eigenvalues[0]) + _OVERSHOOT / np.sqrt(n))
    return max(float(tail), SMALLEST_PVALUE)


def simulate_null(eigenvalues: Floats, n: int, draws: int, rng: np.random.Generator) -> Floats:
    """Draws of max_k Σ λ_l B_l(k/n)²."""
    weights = np.sort(eigenvalues[eigenvalues >= NEGLIGIBLE * eigenvalues.max()])
    maxima = []
    for size in batches_of_draws(draws, n * len(weights)):
        bridges = centre(rng.standard_normal((size, n, len(weights)))).cumsum(axis=1)
        maxima.append((bridges**2 @ weights).max(axis=1) / n)
    return np.concatenate(maxima)


def batches_of_draws(draws: int, values_per_draw: int) -> list[int]:
    return batch_sizes(draws, BATCH_VALUES // values_per_draw)
