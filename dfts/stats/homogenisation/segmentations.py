"""The posterior over all the ways to cut a series into segments (Fearnhead, 2006).

A segment is a mean and an annual harmonic about it, with Gaussian priors. Nine running sums give
the marginal likelihood of any span, and a recursion over spans sums over every segmentation.
"""

import math
from dataclasses import dataclass

import numpy as np

from dfts.stats.compiled import compiled, inlined, summing
from dfts.stats.series import Floats, Integers

_NEGLIGIBLE = 1e-12  # an end with no more than this share is not tried from earlier starts
_SERIES = tuple(1 / math.factorial(power) for power in range(15))

GRAM = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # where XᵀWX stands among the nine


@dataclass(frozen=True)
class SegmentModel:
    """The prior variances of the mean and the harmonic, and the factors on their noise."""

    mean_variance: float
    wave_variance: float
    mean_noise: float
    wave_noise: float


@inlined
def _products(weight: float, sine: float, cosine: float, value: float) -> tuple[float, ...]:
    """Return one month's part in the nine sums: those of XᵀWX's upper triangle, then of XᵀWy."""
    s, c, y = weight * sine, weight * cosine, weight * value
    return weight, s, c, s * sine, s * cosine, c * cosine, y, y * sine, y * cosine


@compiled
def running_sums(
    months: Integers, values: Floats, precision: Floats, waves: Floats, edges: Integers
) -> Floats:
    """Return the nine sums of XᵀWX and XᵀWy over the months before each edge, as (9, edge).

    W holds the `precision` and y the `values`. The columns of X are 1, sin and cos, which `waves`
    gives for each calendar month.
    """
    sums, total = np.zeros((9, len(edges))), np.zeros(9)
    for edge in range(1, len(edges)):
        for t in range(edges[edge - 1], edges[edge]):
            month = months[t] % 12
            terms = _products(precision[t], waves[month, 1], waves[month, 2], values[t])
            for k in range(9):
                total[k] += terms[k]
        for k in range(9):
            sums[k, edge] = total[k]
    return sums


@compiled
def centred(months: Integers, values: Floats, precision: Floats, waves: Floats) -> Floats:
    """Return the values less their overall mean and annual harmonic, about which the priors lie."""
    weights, totals, fit = np.zeros(12), np.zeros(12), np.zeros(12)
    for t, month in enumerate(months):
        weights[month % 12] += precision[t]
        totals[month % 12] += precision[t] * values[t]
    for term in range(3):
        cross, square = 0.0, 1e-6
        for month in range(12):
            cross += waves[month, term] * (totals[month] - weights[month] * fit[month])
            square += weights[month] * waves[month, term] ** 2
        for month in range(12):
            fit[month] += cross / square * waves[month, term]
    left = np.empty_like(values)
    for t, month in enumerate(months):
        left[t] = values[t] - fit[month % 12]
    return left


class Segmentations:
    """The posterior distribution over the segmentations of one series.

    `edges` are the positions that may be cut, from 0 to the series' length. `sums` are the
    `running_sums` at them, and `odds` the prior odds of a cut at each. A segment has at least
    `shortest` values, unless it is the whole series.
    """

    def __init__(
        self, sums: Floats, edges: Integers, odds: Floats, model: SegmentModel, shortest: int = 1
    ) -> None:
        self._sums, self._edges, self._odds = sums, edges, odds
        self._model, self._shortest = model, shortest
        self._scales = tuple(map(float, vars(model).values()))
        self._onward, self._ends = _sum_backwards(sums, self._scales, edges, odds, shortest)

    def draw(self, rng: np.random.Generator) -> Integers:
        """Draw one segmentation exactly from the posterior, and return the edges that it cuts."""
        uniforms = rng.random(len(self._edges))
        return self._edges[_draw(self._sums, self._scales, self._onward, self._ends, uniforms)]

    def probabilities(self) -> Floats:
        """Return the posterior probability of a cut at each edge, which is 0 at the two ends."""
        sums, edges = -self._sums[:, ::-1].copy(), self._edges[-1] - self._edges[::-1]
        mirrored = Segmentations(sums, edges, self._odds[::-1].copy(), self._model, self._shortest)
        both_ways = np.exp(self._onward + mirrored._onward[::-1] - self._onward[0])
        return np.concatenate([[0], both_ways[1:-1] / self._odds[1:-1], [0]])


@compiled
def _sum_backwards(
    sums: Floats, scales: tuple[float, ...], edges: Integers, odds: Floats, shortest: int
) -> tuple[Floats, Integers]:
    """Return, for each edge, log(the odds of a cut there × the likelihood of all that follows).

    Also return, as (2, edge), the range of the edges at which a segment from it may end. That range
    is short, since no segment reaches far across a clear fault.
    """
    first = stop = count = len(edges)
    onward, ends = np.zeros(count), np.empty((2, count), np.int64)
    weights, fits = np.empty(count), np.empty(count)
    for start in range(count - 2, -1, -1):
        while edges[first - 1] - edges[start] >= shortest:
            first -= 1
        ends[0, start], ends[1, start] = first if start else min(first, count - 1), stop
        top, total = _weigh_ends(sums, scales, onward, start, ends, weights, fits)
        onward[start] = top + np.log(total * (odds[start] if start else 1))
        while total > 0 and weights[stop - 1] < _NEGLIGIBLE * total:
            stop -= 1
    return onward, ends


@compiled
def _draw(
    sums: Floats, scales: tuple[float, ...], onward: Floats, ends: Integers, uniforms: Floats
) -> Integers:
    """Return the numbers of the edges that one draw cuts, choosing each segment's end in turn."""
    last = len(onward) - 1
    weights, fits, cuts = np.empty(last + 1), np.empty(last + 1), np.empty(last, np.int64)
    start = count = np.int64(0)
    while start < last:
        left = uniforms[start] * _weigh_ends(sums, scales, onward, start, ends, weights, fits)[1]
        end = ends[0, start]
        while end < ends[1, start] - 1 and left >= weights[end]:
            left, end = left - weights[end], end + 1
        cuts[count], start, count = end, end, count + 1
    return cuts[: count - 1]


@summing
def _weigh_ends(
    sums: Floats,
    scales: tuple[float, ...],
    onward: Floats,
    start: int,
    ends: Integers,
    weights: Floats,
    fits: Floats,
) -> tuple[float, float]:
    """Fill `weights` with the posterior weight of each end of the segment from `start`.

    Return the log of the unit in which the weights are given, and their sum.
    """
    first, stop = np.uint64(ends[0, start]), np.uint64(ends[1, start])  # unsigned, to be vectorised
    n, s, c, ss, sc, cc, y, ys, yc = sums[:, start]
    for end in range(first, stop):
        fit, weights[end] = _marginal_likelihood(
            (sums[0, end] - n, sums[1, end] - s, sums[2, end] - c),
            (sums[3, end] - ss, sums[4, end] - sc, sums[5, end] - cc),
            (sums[6, end] - y, sums[7, end] - ys, sums[8, end] - yc),
            scales,
        )
        fits[end] = fit + onward[end]
    top, total = -np.inf, 0.0
    for end in range(first, stop):
        top = max(top, fits[end])
    for end in range(first, stop):
        weights[end] *= _falling_exp(fits[end] - top)
        total += weights[end]
    return top, total


@inlined
def _falling_exp(x: float) -> float:
    """Return exp x to 12 digits for −40 < x ≤ 0, and 0 below.

    `math.exp` would keep the innermost loop from being vectorised, which makes the sum over the
    segmentations take half as long again.
    """
    c, z = _SERIES, max(x, -40.0) * (1 / 64)
    z2 = z * z
    z4 = z2 * z2
    first = c[0] + c[1] * z + z2 * (c[2] + c[3] * z)
    second = c[4] + c[5] * z + z2 * (c[6] + c[7] * z)
    third = c[8] + c[9] * z + z2 * (c[10] + c[11] * z) + z4 * (c[12] + c[13] * z + z2 * c[14])
    return (first + z4 * (second + z4 * third)) ** 64 if x > -40 else 0.0


@inlined
def _marginal_likelihood(
    first: tuple[float, ...],
    second: tuple[float, ...],
    with_values: tuple[float, ...],
    scales: tuple[float, ...],
) -> tuple[float, float]:
    """Return a span's marginal likelihood over that of noise alone, as two factors.

    They are the log of the likelihood ratio at the best fit, and the Occam factor. The first three
    arguments are the span's nine sums, and `scales` are the fields of the `SegmentModel`.
    """
    (n, s, c), (ss, sc, cc), (y, ys, yc) = first, second, with_values
    mean_variance, wave_variance, mean_noise, wave_noise = scales
    mean_scale, wave_scale = mean_variance / mean_noise, wave_variance / wave_noise

    # About the span's own mean, the harmonic is independent of it.
    per_weight = 1 / n
    sine, cosine = s * per_weight, c * per_weight
    a, d = 1 + wave_scale * (ss - s * sine), 1 + wave_scale * (cc - c * cosine)
    b, u, v = wave_scale * (sc - s * cosine), ys - y * sine, yc - y * cosine

    mean_determinant, wave_determinant = 1 + mean_scale * n, a * d - b * b
    inverse = 1 / (mean_determinant * wave_determinant)
    of_mean = mean_scale / mean_noise * y * y * wave_determinant
    of_wave = wave_scale / wave_noise * (d * u * u - 2 * b * u * v + a * v * v) * mean_determinant
    return 0.5 * (of_mean + of_wave) * inverse, math.sqrt(inverse)
