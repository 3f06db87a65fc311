"""The CUSUM path and the break it points to.

Curves are (..., n, D) with none missing; leading axes hold separate series.

The least-squares date of a break within any stretch, and the dates that fit nearly as well.

A break is the number of curves before it, and a stretch (start, stop) holds curves start…stop − 1.

The confidence interval for the date of a break: Theorem 3.1 of Aue, Rice and Sönmez.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import erfcx

from dfts.stats.series import Floats, Integers

_ROUNDING = 1e-24  # a share of the sum of squares


def centre(curves: Floats) -> Floats:
    return curves - curves.mean(axis=-2, keepdims=True)


def standardise(curves: Floats) -> tuple[Floats, float]:
    """(n, D) curves, centred, in a unit that keeps their powers finite; and that unit."""
    curves = curves - curves[0]  # so that a large common level costs the mean no digits
    unit = float(np.abs(curves).max())
    curves /= unit
    return curves - curves.sum(axis=0) / len(curves), unit


def cusum_path(centred: Floats) -> Floats:
    """‖Σ_{t≤k} centred_t‖²/n for k = 1…n. Its maximum is the test statistic."""
    sums = centred.cumsum(axis=-2)
    return np.vecdot(sums, sums) / centred.shape[-2]


def break_index(path: Floats) -> Integers:
    """The number of curves before the break: the first k < n at which the path is highest."""
    return path[..., :-1].argmax(axis=-1) + 1


def remove_break(centred: Floats, index: int | Integers) -> tuple[Floats, Floats]:
    """The curves less the mean of their side of the break, and mean after − mean before."""
    n = centred.shape[-2]
    if centred.ndim == 2:  # the same, in half the time
        shift = centred[index:].sum(axis=0) * (n / (index * (n - index)))
        residual = centred + shift * ((n - index) / n)
        residual[index:] -= shift
        residual *= np.vdot(residual, residual) > _ROUNDING * np.vdot(centred, centred)
        return residual, shift
    k = np.asarray(index)[..., None, None]
    step = (np.arange(n)[:, None] >= k) - (n - k) / n
    shift = step.mT @ centred * (n / (k * (n - k)))
    residual = centred - step * shift
    # What rounding leaves of a noiseless step would pass for strongly dependent noise.
    residual *= _energy(residual) > _ROUNDING * _energy(centred)
    return residual, shift[..., 0, :]


def _energy(curves: Floats) -> Floats:
    return np.einsum("...td,...td->...", curves, curves)[..., None, None]


# The limit law takes the shift as known. A weak break is found when noise has made it look larger.
WIDENING = 1.5


def partial_sums(values: Floats) -> Floats:
    return np.concatenate([np.zeros_like(values[:1]), values]).cumsum(axis=0)


def bridge(partial: Floats, start: int, k: int | Integers, stop: int) -> Floats:
    """Σ_{start≤t<k}(x_t − the stretch's mean), from the partial sums."""
    share = np.asarray((k - start) / (stop - start))[..., None]
    return partial[k] - partial[start] - share * (partial[stop] - partial[start])


@dataclass(frozen=True)
class Splits:
    """Of several norms, the one counts in which a break stands out most from the noise.

    `norms` (norm, D) are weights on the squared coordinates, the plain norm first. At a date
    without a break, the gain in each has about the mean `usual` and the deviation `spread`.
    """

    partial: Floats
    shortest: int  # the fewest curves on either side
    norms: Floats
    usual: Floats
    spread: Floats
    # Moving or dropping one break leaves most stretches as they were.
    _best: dict[tuple[int, int], tuple[float, int]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, curves: Floats, shortest: int = 1, norms: Floats | None = None) -> "Splits":
        if norms is None:
            plain = np.ones((1, curves.shape[1]))
            return cls(partial_sums(curves), shortest, plain, np.zeros(1), np.ones(1))
        # First differences, which a break hardly moves.
        noise = (curves[1:] - curves[:-1]) / math.sqrt(2 * len(curves))
        weighted = noise * np.sqrt(norms)[:, None]
        products = weighted.mT @ weighted if len(noise) > noise.shape[1] else weighted @ weighted.mT
        usual, spread = products.trace(0, 1, 2), np.sqrt(2 * (products**2).sum(axis=(1, 2)))
        return cls(partial_sums(curves), shortest, norms, usual, spread)

    @property
    def n(self) -> int:
        return len(self.partial) - 1

    def gains(self, start: int, k: int | Integers, stop: int) -> Floats:
        """(..., norm): how much a break at k lowers the stretch's sum of squares."""
        scale = np.asarray((stop - start) / ((k - start) * (stop - k)))[..., None]
        return np.square(bridge(self.partial, start, k, stop)) @ self.norms.T * scale

    def scores(self, start: int, k: int | Integers, stop: int) -> Floats:
        return (self.gains(start, k, stop) - self.usual) / self.spread

    def best(self, start: int, stop: int) -> tuple[float, int]:
        """The highest score in a stretch, and its break."""
        if (start, stop) not in self._best:
            dates = self._dates(start, stop)
            scores = self.scores(start, dates, stop).max(axis=1)
            self._best[start, stop] = float(scores.max()), int(dates[scores.argmax()])
        return self._best[start, stop]

    def path(self, start: int, k: int, stop: int) -> tuple[Integers, Floats]:
        """Return the dates that a stretch allows, and their gains in the norm that dates k."""
        dates = self._dates(start, stop)
        return dates, self.gains(start, dates, stop)[:, self._norm(start, k, stop)]

    def likely(
        self, start: int, k: int, stop: int, variance: Callable[[Floats], float], confidence: float
    ) -> tuple[int, int]:
        """The first and last date whose gain is near that of k: at 95%, within 11σ².

        σ² is the noise's long-run variance along the shift, and `variance(v)` that of ⟨noise, v⟩.
        The true date's deficit over σ² tends to the larger of two χ² with 2 degrees of freedom.
        """
        dates, gains = self.path(start, k, stop)
        weights = self.norms[norm := self._norm(start, k, stop)]
        shift, best = bridge(self.partial, start, k, stop), gains[k - dates[0]]
        allowed = -2 * WIDENING * math.log(1 - math.sqrt(confidence))
        allowed *= variance(weights * shift / np.sqrt(weights @ shift**2))
        if norm == 0:  # the noise of its many other directions moves the gain too
            allowed *= 1 + self.usual[0] / best
        near = dates[gains >= best - allowed]
        return int(near[0]), int(near[-1])

    def _norm(self, start: int, k: int, stop: int) -> int:
        return int(self.scores(start, k, stop).argmax())

    def _dates(self, start: int, stop: int) -> Integers:
        return np.arange(start + self.shortest, stop - self.shortest + 1)


def date_interval(index: int, n: int, spread: float, confidence: float = 0.95) -> tuple[int, int]:
    """[⌊k̂ − s q_{1−α/2}⌋, ⌈k̂ − s q_{α/2}⌉], cut to 1…n − 1 and always holding k̂ = `index`.

    q are the quantiles of Ξ at θ = k̂/n, and s = `spread` is σ²/‖δ‖²: the long-run variance of the
    noise along the shift δ, over the shift's squared norm.
    """
    if spread == 0:
        return index, index
    tail = (1 - confidence) / 2

    def reach(theta: float, room: int) -> int:
        """The fewest whole steps that s·Ξ exceeds with a probability of at most α/2."""
        return bisect_left(range(room), True, key=lambda m: argmax_tail(m / spread, theta) <= tail)

    return index - reach(index / n, index - 1), index + reach(1 - index / n, n - 1 - index)


def argmax_tail(x: float, theta: float) -> float:
    """P(Ξ > x) for x ≥ 0; P(Ξ < −x) is the same at 1 − θ.

    Ξ is where W(x) − θx (x ≥ 0), W(x) + (1 − θ)x (x < 0) is highest, W a two-sided Brownian motion.
    With a = 1 − θ and b = θ, the tail is
    −2b√x φ(b√x) − b(1 + a)/a · e^{2ax} Φ(−(1 + a)√x) + (2b²x + (1 + a²)/a) Φ(−b√x).
    """
    a, b, root = 1 - theta, theta, math.sqrt(x / 2)
    # The three terms share the factor e^{−b²x/2}; taking it out keeps e^{2ax} from overflowing.
    terms = (
        -2 * b * root / math.sqrt(math.pi)
        - b * (1 + a) / a * erfcx((1 + a) * root) / 2
        + (2 * b**2 * x + (1 + a**2) / a) * erfcx(b * root) / 2
    )
    return float(terms * math.exp(-(b**2) * x / 2))
