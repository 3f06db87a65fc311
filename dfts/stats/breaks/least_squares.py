"""The least-squares date of a break within any stretch, and the dates that fit nearly as well.

A break is the number of curves before it, and a stretch (start, stop) holds curves start…stop − 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dfts.stats.series import Floats, Integers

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
