"""The CUSUM path of a series, the date of its break, and confidence intervals for that date.

Curves are (..., n, D) with none missing, and leading axes hold separate series. A break is given as
the number of curves before it, and a span (start, stop) holds the curves start…stop − 1.

A break can be dated in two ways. `break_index` takes the peak of the CUSUM path, and
`date_interval` gives its interval by Theorem 3.1 of Aue, Rice and Sönmez. `Splits` dates it by
least squares within any span, and its interval holds the dates that fit nearly as well.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import erfcx

from dfts.stats.series import Floats, Integers

_ROUNDING = 1e-24  # a share of the sum of squares

# The factor by which a least-squares interval exceeds the limit theory's allowance. That theory
# takes the shift as known, but a weak break is found when noise has made it look larger.
WIDENING = 1.5


def centre(curves: Floats) -> Floats:
    return curves - curves.mean(axis=-2, keepdims=True)


def standardise(curves: Floats) -> tuple[Floats, float]:
    """Return (n, D) curves centred and in a unit that keeps their powers finite, and that unit."""
    curves = curves - curves[0]  # so that a large common level costs the mean no digits
    unit = float(np.abs(curves).max())
    curves /= unit
    return curves - curves.sum(axis=0) / len(curves), unit


def cusum_path(centred: Floats) -> Floats:
    """Return ‖Σ_{t≤k} centred_t‖²/n for k = 1…n. Its maximum is the test statistic."""
    sums = centred.cumsum(axis=-2)
    return np.vecdot(sums, sums) / centred.shape[-2]


def break_index(path: Floats) -> Integers:
    """Return the number of curves before the break: the first k < n where the path is highest."""
    return path[..., :-1].argmax(axis=-1) + 1


def remove_break(centred: Floats, index: int | Integers) -> tuple[Floats, Floats]:
    """Return the curves less the mean of their side of the break, and mean after − mean before."""
    n = centred.shape[-2]
    if centred.ndim == 2:  # for one series, this gives the same result in half the time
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


def date_interval(index: int, n: int, spread: float, confidence: float = 0.95) -> tuple[int, int]:
    """Return the confidence interval of a break that the CUSUM dates at k̂ = `index`.

    It is [⌊k̂ − s q_{1−α/2}⌋, ⌈k̂ − s q_{α/2}⌉], cut to 1…n − 1 and always holding k̂. The q are
    quantiles of the Ξ of `argmax_tail` at θ = k̂/n. s = `spread` is σ²/‖δ‖²: the long-run variance
    of the noise along the shift δ, over the shift's squared norm.
    """
    if spread == 0:
        return index, index
    tail = (1 - confidence) / 2

    def reach(theta: float, room: int) -> int:
        """Return the fewest whole steps that s·Ξ exceeds with a probability of at most α/2."""
        return bisect_left(range(room), True, key=lambda m: argmax_tail(m / spread, theta) <= tail)

    return index - reach(index / n, index - 1), index + reach(1 - index / n, n - 1 - index)


def argmax_tail(x: float, theta: float) -> float:
    """Return P(Ξ > x) for x ≥ 0. The other tail, P(Ξ < −x), is the same function at 1 − θ.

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


def partial_sums(values: Floats) -> Floats:
    """Return the sums of the first 0, 1, …, n rows."""
    return np.concatenate([np.zeros_like(values[:1]), values]).cumsum(axis=0)


def bridge(partial: Floats, start: int, k: int | Integers, stop: int) -> Floats:
    """Return Σ_{start≤t<k}(x_t − the span's mean), from the `partial_sums` of x."""
    share = np.asarray((k - start) / (stop - start))[..., None]
    return partial[k] - partial[start] - share * (partial[stop] - partial[start])


@dataclass(frozen=True)
class Splits:
    """The least-squares fits of one break, at any date within any span of a series.

    A date's gain is how much a break there lowers the span's sum of squares. It can be measured in
    several `norms`, given as (norm, D) weights on the squared coordinates with the plain norm
    first. At a date without a break, the gain in each norm has about the mean `usual` and the
    standard deviation `spread`. The norm that counts is the one in which the break stands out most
    from that.
    """

    partial: Floats
    shortest: int  # the fewest curves on either side
    norms: Floats
    usual: Floats
    spread: Floats
    # Moving or dropping one break leaves most spans as they were.
    _best: dict[tuple[int, int], tuple[float, int]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, curves: Floats, shortest: int = 1, norms: Floats | None = None) -> "Splits":
        """Prepare the fits for (n, D) curves, in the plain norm alone unless `norms` are given."""
        if norms is None:
            plain = np.ones((1, curves.shape[1]))
            return cls(partial_sums(curves), shortest, plain, np.zeros(1), np.ones(1))
        # The noise is estimated from first differences, which a break hardly moves.
        noise = (curves[1:] - curves[:-1]) / math.sqrt(2 * len(curves))
        weighted = noise * np.sqrt(norms)[:, None]
        products = weighted.mT @ weighted if len(noise) > noise.shape[1] else weighted @ weighted.mT
        usual, spread = products.trace(0, 1, 2), np.sqrt(2 * (products**2).sum(axis=(1, 2)))
        return cls(partial_sums(curves), shortest, norms, usual, spread)

    @property
    def n(self) -> int:
        return len(self.partial) - 1

    def gains(self, start: int, k: int | Integers, stop: int) -> Floats:
        """Return how much a break at k lowers the span's sum of squares, as (..., norm)."""
        scale = np.asarray((stop - start) / ((k - start) * (stop - k)))[..., None]
        return np.square(bridge(self.partial, start, k, stop)) @ self.norms.T * scale

    def scores(self, start: int, k: int | Integers, stop: int) -> Floats:
        """Return the gains of a break at k, standardised by what the noise alone would give."""
        return (self.gains(start, k, stop) - self.usual) / self.spread

    def best(self, start: int, stop: int) -> tuple[float, int]:
        """Return the highest score in a span, and the date that has it."""
        if (start, stop) not in self._best:
            dates = self._dates(start, stop)
            scores = self.scores(start, dates, stop).max(axis=1)
            self._best[start, stop] = float(scores.max()), int(dates[scores.argmax()])
        return self._best[start, stop]

    def path(self, start: int, k: int, stop: int) -> tuple[Integers, Floats]:
        """Return the dates that a span allows, and their gains in the norm that dates k."""
        dates = self._dates(start, stop)
        return dates, self.gains(start, dates, stop)[:, self._norm(start, k, stop)]

    def likely(
        self, start: int, k: int, stop: int, variance: Callable[[Floats], float], confidence: float
    ) -> tuple[int, int]:
        """Return the confidence interval of the date k.

        It runs from the first to the last date whose gain is near that of k. At 95%, near means
        within 11σ², where σ² is the noise's long-run variance along the shift. `variance(v)` gives
        the long-run variance of ⟨noise, v⟩. The true date's deficit over σ² tends to the larger of
        two χ² variables with 2 degrees of freedom.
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
