"""The null law of the statistic: the maximum over t = 1/n … 1 of Σ λ_l B_l(t)², B_l bridges.

On the clock s = ½ logit t each B_l(t)/√(t(1 − t)) is a stationary Ornstein–Uhlenbeck process U_l,
and the maximum exceeds x when the norm R = √(Σ λ_l U_l²) reaches the barrier 2√x cosh s.
`break_pvalue` takes R for a diffusion with R's own stationary law and mean local variance, which
is exact where the λ are equal, and solves for the chance that it reaches the barrier.
"""

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.special import exprel, kolmogorov, ndtr

from dfts.stats.breaks.components import NEGLIGIBLE
from dfts.stats.breaks.cusum import centre
from dfts.stats.breaks.saddlepoint import WeightedNorm
from dfts.stats.montecarlo import LEVEL, SMALLEST_PVALUE, batch_sizes
from dfts.stats.series import Floats

BATCH_VALUES = 2**20  # simulated numbers held at once

_STEPS = 20  # of time; the barrier passes one node of the grid in each
_BELOW = np.linspace(1, 0, 24, endpoint=False) ** 2  # the nodes under it crowd towards it
_CLOCK = np.linspace(0, 1, _STEPS + 1)
_SIGMAS = 4.0  # how far the grid reaches into either tail
_DEEPEST = 32.0  # a barrier this many sigmas out has a p-value below the smallest
_TERMS = np.arange(1, 101)
_OVERSHOOT = 0.5826
_DOUBTFUL = (1.3, 2.7)  # in sigmas; whatever the λ and n, p is 5% somewhere from 1.6 to 2.4


def break_pvalue(statistic: float, eigenvalues: Floats, n: int) -> float:
    """P(max_k Σ λ_l B_l(k/n)² ≥ statistic), without simulation; never below SMALLEST_PVALUE."""
    largest = eigenvalues.max()
    if statistic <= 0:
        return 1.0
    if largest <= NEGLIGIBLE * statistic:
        return SMALLEST_PVALUE
    norm = WeightedNorm(eigenvalues[eigenvalues > NEGLIGIBLE * largest] / largest)
    lowest = 2 * np.sqrt(statistic / largest)
    if lowest >= norm.radius(_DEEPEST):
        return SMALLEST_PVALUE
    if lowest <= norm.radius(-_SIGMAS):
        return 1.0
    radii, step = _grid(norm, lowest, n)
    return min(max(_crossing_probability(norm, radii, step), SMALLEST_PVALUE), 1.0)


def is_significant(statistic: float, eigenvalues: Floats, n: int) -> bool:
    """Whether `break_pvalue` is at most LEVEL, which for most series the barrier's depth tells."""
    if (largest := eigenvalues.max()) > NEGLIGIBLE * statistic:
        depth = WeightedNorm(eigenvalues[eigenvalues > NEGLIGIBLE * largest] / largest).depth(
            2 * np.sqrt(statistic / largest)
        )
        if not _DOUBTFUL[0] < depth < _DOUBTFUL[1]:
            return depth >= _DOUBTFUL[1]
    return break_pvalue(statistic, eigenvalues, n) <= LEVEL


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


def _grid(norm: WeightedNorm, lowest: float, n: int) -> tuple[Floats, float]:
    """Rising values of R, of which the last are the barrier at s = 0, step, 2·step…

    A path seen at n points only misses some crossings, as if the barrier stood higher. The rise
    is a multiple of R's standard deviation from one point to the next, 2√(speed/n) cosh s.
    """
    sd = 2 * np.sqrt(norm.speed(lowest) / n)
    overshoot = _overshoot(sd * norm.depth(lowest))
    raised = lowest + overshoot * sd
    depth = norm.depth(raised)
    bottom = norm.radius(max(min(depth, 0) - _SIGMAS, depth - 2 * _SIGMAS))
    horizon = np.arccosh(norm.radius(np.hypot(max(depth, 0), _SIGMAS)) / raised)

    stretch = np.cosh(horizon * _CLOCK)
    barrier = (lowest + overshoot * 2 * np.sqrt(norm.speed(lowest * stretch) / n)) * stretch
    return np.concatenate([raised - (raised - bottom) * _BELOW, barrier]), horizon / _STEPS


def _overshoot(x: float) -> float:
    """−log ν(x)/x, with Siegmund's ν(x) = 2x⁻² exp(−2 Σ_k Φ(−x√k/2)/k).

    It is the barrier's rise in standard deviations of one step, and tends to 0.583 as x → 0.
    """
    x = max(x, 0.6)  # below this the series is slow, and its value all but constant
    return float((np.log(x**2 / 2) + 2 * (ndtr(-x / 2 * np.sqrt(_TERMS)) / _TERMS).sum()) / x)


def _crossing_probability(norm: WeightedNorm, radii: Floats, step: float) -> float:
    """Given R(0), past and future are independent and alike, so p = E[1 − (1 − w(R(0)))²]."""
    gaps = np.diff(radii)
    widths = np.convolve(gaps, [0.5, 0.5])
    density = norm.density(radii)
    mass = density * widths
    # 1/∫dr/(speed · density) between nodes: the density is too steep for a plain average.
    flow = norm.speed(radii) * density
    conductance = flow[1:] / (gaps * exprel(np.diff(np.log(flow))))

    ahead = _chance_ahead(mass, conductance * step)
    crossing = mass @ (ahead * (2 - ahead))
    # The density sums to 1 only nearly. That shows where p is large, and there the grid spans it.
    return float(crossing / mass.sum() ** min(2 * crossing, 1))


def _chance_ahead(mass: Floats, conductance: Floats) -> Floats:
    """w(r), the chance of reaching the barrier at some s ≥ 0 from R(0) = r.

    Finite volumes and second-order backward differences solve −∂w/∂s = (speed·density·w′)′/density
    from the horizon back to s = 0, with w = 1 on the barrier.
    """
    up = conductance / mass[:-1]
    down = conductance[:-1] / mass[1:-1]
    diagonal = 1.5 + up
    diagonal[1:] += down
    upper, lower = -up, -down

    chance = earlier = np.zeros(len(up))
    for free in range(len(up), len(_BELOW) - 1, -1):
        known = 2 * chance[:free] - 0.5 * earlier[:free]
        known[-1] += up[free - 1]
        earlier = chance
        chance = dgtsv(lower[: free - 1], diagonal[:free], upper[: free - 1], known)[3]
    return np.concatenate([chance, np.ones(_STEPS + 1)])
