"""The law of the norm R = √(Σ λ_l U_l²) of independent standard normals, by exponential tilting.

The largest λ is 1. A tilt is named by its `gain`, the factor by which it multiplies the variance
of the leading term; term l then has the variance λ_l/(1 − λ_l + λ_l/gain).
"""

import numpy as np

from dfts.stats.series import Floats

_GAINS = np.geomspace(1e-5, 4e3, 128)


class WeightedNorm:
    """`radii` is a ladder of values of R, and `depths` says how far out each lies, in sigmas."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights
        square, rate = self._rate(self._tilted(_GAINS), _GAINS)
        self.radii = np.sqrt(square)
        self.depths = np.sign(_GAINS - 1) * np.sqrt(2 * np.abs(rate))

    def at(self, radii: Floats) -> tuple[Floats, Floats]:
        """The log density of R, and E[Σ λ_l² U_l² | R]/R², which is how fast R diffuses.

        The density is the saddlepoint approximation with its second-order term.
        """
        gain = np.exp(np.interp(np.log(radii), np.log(self.radii), np.log(_GAINS)))
        tilted = self._tilted(gain)
        square, rate = self._rate(tilted, gain)
        rate += (radii**2 - square) * (1 - 1 / gain) / 2  # the interpolated tilt is slightly off
        squared = tilted * tilted
        second = squared.sum(axis=1)
        third, fourth = np.vecdot(squared, tilted), np.vecdot(squared, squared)
        correction = 1.5 * fourth / second**2 - 5 / 3 * third**2 / second**3
        log_density = correction - rate + np.log(radii / np.sqrt(np.pi * second))
        return log_density, tilted @ self.weights / square

    def _tilted(self, gain: Floats) -> Floats:
        return self.weights / (1 - self.weights + self.weights / gain[:, None])

    def _rate(self, tilted: Floats, gain: Floats) -> tuple[Floats, Floats]:
        """The mean of R² under each tilt, and the large-deviation rate at that value."""
        square = tilted.sum(axis=1)
        return square, (square * (1 - 1 / gain) - np.log(tilted / self.weights).sum(axis=1)) / 2
