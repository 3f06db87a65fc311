"""The confidence interval for the date of a break: Theorem 3.1 of Aue, Rice and Sönmez."""

import math
from bisect import bisect_left

from scipy.special import erfcx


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
