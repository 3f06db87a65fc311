"""The chance that the norm R = √(Σ λ_l U_l²) of Ornstein–Uhlenbeck processes reaches a barrier.

R is taken for a diffusion with its own stationary distribution and mean local variance, which is
exact where the λ are equal. That distribution comes from exponential tilting. The largest λ is 1,
and a tilt is named by its `gain`, the factor by which it multiplies the variance of the leading
term. Term l then has the variance λ_l/(1 − λ_l + λ_l/gain). At time s the barrier stands at
`lowest`·cosh s.
"""

import math
from typing import NamedTuple

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.series import Floats

SIGMAS = 4.0  # how far the grid reaches into either tail
_LOG_GAINS = np.linspace(math.log(1e-5), math.log(4e3), 128)
_STEPS = 20  # steps of time; the barrier passes one node of the grid in each
_BELOW = 24  # nodes under it, which crowd towards it


class NormDistribution(NamedTuple):
    """The stationary distribution of R, tabulated on a ladder with a rung for each tilt."""

    weights: Floats  # the λ
    radii: Floats  # the typical R under each tilt
    depths: Floats  # how far out each radius lies, as a normal quantile with a like tail
    speeds: Floats  # E[Σ λ_l² U_l² | R]/R²: how fast R diffuses when the U_l do


def norm_distribution(weights: Floats) -> NormDistribution:
    """Tabulate the distribution of R for these λ, of which the largest is 1."""
    return NormDistribution(weights, *_ladder(weights))


@compiled
def crossing_probability(distribution: NormDistribution, lowest: float, n: int) -> float:
    """Return the chance that R reaches the barrier, on a path that is seen at n points.

    Given R(0), past and future are independent and alike. So with w(r) the chance of reaching it in
    the future from R(0) = r, the result is E[1 − (1 − w(R(0)))²].
    """
    radii, step = _grid(distribution, lowest, n)
    last, flow = len(radii) - 1, 0.0
    mass, conductance = np.empty(last + 1), np.empty(last)
    for node, radius in enumerate(radii):
        density = _density(distribution, radius)
        mass[node] = density * (radii[min(node + 1, last)] - radii[max(node - 1, 0)]) / 2
        lower_flow, flow = flow, look_up(radius, distribution.radii, distribution.speeds) * density
        if node:  # 1/∫dr/flow between nodes: the density is too steep for a plain average
            rise = math.log(flow) - math.log(lower_flow)
            growth = math.expm1(rise) / rise if rise else 1.0
            conductance[node - 1] = step * flow / ((radius - radii[node - 1]) * growth)
    crossing = total = 0.0
    for node, ahead in enumerate(_chance_ahead(mass, conductance)):
        crossing, total = crossing + mass[node] * ahead * (2 - ahead), total + mass[node]
    # The density sums to 1 only nearly. That shows where p is large, and there the grid spans it.
    return crossing / total ** min(2 * crossing, 1.0)


@compiled
def _ladder(weights: Floats) -> Floats:
    """Return the radii, the depths and the speeds at every rung, as three rows."""
    table = np.empty((3, len(_LOG_GAINS)))
    for rung, log_gain in enumerate(_LOG_GAINS):
        square, rate, speed, _, _, _ = _tilted(weights, math.exp(log_gain))
        depth = math.copysign(math.sqrt(2 * abs(rate)), log_gain)
        table[0, rung], table[1, rung], table[2, rung] = math.sqrt(square), depth, speed
    return table


@compiled
def _tilted(weights: Floats, gain: float) -> tuple[float, float, float, float, float, float]:
    """Return six numbers that describe R² under one tilt.

    They are its mean, the large-deviation rate and the speed at that value, and the sums of the
    terms' variances to the powers 2, 3 and 4.
    """
    square = speed = second = third = fourth = logs = 0.0
    product = 1.0  # the gains are multiplied, as a logarithm for each would be most of the work
    for weight in weights:
        own_gain = 1 / (1 - weight + weight * (1 / gain))
        variance = weight * own_gain
        square, speed = square + variance, speed + variance * weight
        second, third, fourth = second + variance**2, third + variance**3, fourth + variance**4
        product *= own_gain
        if not 1e-200 < product < 1e200:
            logs, product = logs + math.log(product), 1.0
    rate = (square * (1 - 1 / gain) - logs - math.log(product)) / 2
    return square, rate, speed / square, second, third, fourth


@compiled
def _density(distribution: NormDistribution, radius: float) -> float:
    """Return the density of R, by the saddlepoint approximation with its second-order term."""
    rung = _rung(radius, distribution.radii)
    share = math.log(radius / distribution.radii[rung]) / math.log(
        distribution.radii[rung + 1] / distribution.radii[rung]
    )
    gain = math.exp(_between(_LOG_GAINS, rung, share))
    square, rate, _, second, third, fourth = _tilted(distribution.weights, gain)
    rate += (radius**2 - square) * (1 - 1 / gain) / 2  # the interpolated tilt is slightly off
    correction = 1.5 * fourth / second**2 - 5 / 3 * third**2 / second**3
    return math.exp(correction - rate) * radius / math.sqrt(math.pi * second)


@compiled
def look_up(x: float, rising: Floats, values: Floats) -> float:
    """Interpolate linearly in a table, as `numpy.interp` does.

    Numba's form of that function is slow for a single x, and makes a p-value take a fifth longer.
    """
    rung = _rung(x, rising)
    return _between(values, rung, (x - rising[rung]) / (rising[rung + 1] - rising[rung]))


@compiled
def _rung(x: float, rising: Floats) -> int:
    """Return the position at which the interval of `rising` that is nearest to x begins."""
    low, high = 0, len(rising) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rising[middle] <= x else (low, middle)
    return low


@compiled
def _between(values: Floats, rung: int, share: float) -> float:
    """Return the value that lies the `share` of the way from one rung to the next."""
    return values[rung] + min(max(share, 0.0), 1.0) * (values[rung + 1] - values[rung])


@compiled
def _grid(distribution: NormDistribution, lowest: float, n: int) -> tuple[Floats, float]:
    """Return a grid of rising values of R, and the step of time.

    The last values are the barrier at s = 0, step, 2·step, … A path that is seen at only n points
    misses some crossings, as if the barrier stood higher. The rise is a multiple of R's standard
    deviation from one point to the next, 2√(speed/n) cosh s.
    """
    sd = 2 * math.sqrt(look_up(lowest, distribution.radii, distribution.speeds) / n)
    overshoot = _overshoot(sd * look_up(lowest, distribution.radii, distribution.depths))
    raised = lowest + overshoot * sd
    depth = look_up(raised, distribution.radii, distribution.depths)
    bottom = look_up(
        max(min(depth, 0.0) - SIGMAS, depth - 2 * SIGMAS), distribution.depths, distribution.radii
    )
    top = look_up(math.hypot(max(depth, 0.0), SIGMAS), distribution.depths, distribution.radii)

    radii, step = np.empty(_BELOW + _STEPS + 1), math.acosh(top / raised) / _STEPS
    for node in range(_BELOW):
        radii[node] = raised - (raised - bottom) * (1 - node / _BELOW) ** 2
    for tick in range(_STEPS + 1):
        factor = math.cosh(step * tick)
        speed = look_up(lowest * factor, distribution.radii, distribution.speeds)
        radii[_BELOW + tick] = (lowest + overshoot * 2 * math.sqrt(speed / n)) * factor
    return radii, step


@compiled
def _overshoot(x: float) -> float:
    """Return −log ν(x)/x, with Siegmund's ν(x) = 2x⁻² exp(−2 Σ_k Φ(−x√k/2)/k).

    It is the barrier's rise in standard deviations of one step, and tends to 0.583 as x → 0.
    """
    x = max(x, 0.6)  # below this the series is slow, and its value all but constant
    total = math.log(x**2 / 2)
    for k in range(1, 101):
        total += math.erfc(x * math.sqrt(k / 8)) / k
    return total / x


@compiled
def _chance_ahead(mass: Floats, conductance: Floats) -> Floats:
    """Return w(r), the chance of reaching the barrier at some s ≥ 0 from R(0) = r, at each node.

    Finite volumes and second-order backward differences solve −∂w/∂s = (speed·density·w′)′/density
    from the horizon back to s = 0, with w = 1 on the barrier. Each step is a tridiagonal system,
    eliminated upwards to w_node = own + pull·w_(node+1).
    """
    nodes = len(mass)
    chance, earlier, own, pull = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    for barrier in range(nodes - 1, _BELOW - 1, -1):
        for node in range(barrier):
            up = conductance[node] / mass[node]
            down = conductance[node - 1] / mass[node] if node else 0.0
            pivot = 1.5 + up + down * (1 - pull[node - 1])
            own[node] = (2 * chance[node] - 0.5 * earlier[node] + down * own[node - 1]) / pivot
            pull[node], earlier[node] = up / pivot, chance[node]
        chance[barrier] = 1
        for node in range(barrier - 1, -1, -1):
            chance[node] = own[node] + pull[node] * chance[node + 1]
    return chance
