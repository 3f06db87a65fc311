"""The law of the norm R = √(Σ λ_l U_l²) of independent standard normals, by exponential tilting.

The largest λ is 1. A tilt is named by its `gain`, the factor by which it multiplies the variance
of the leading term; term l then has the variance λ_l/(1 − λ_l + λ_l/gain).
"""

import numpy as np

from dfts.stats.series import Floats

_GAINS = np.geomspace(1e-5, 4e3, 128)


class WeightedNorm:
    """The law of R, tabulated once on a ladder of tilts."""

    def __init__(self, weights: Floats) -> None:
        self._weights = weights
        tilted = self._tilted(_GAINS)
        square, rate = self._rate(tilted, _GAINS)
        self._radii = np.sqrt(square)
        self._depths = np.sign(_GAINS - 1) * np.sqrt(2 * np.abs(rate))
        self._speeds = tilted @ weights / square

    def depth(self, radius: float) -> float:
        """How far out a value of R lies, in the sigmas of a normal law with a like tail."""
        return float(np.interp(radius, self._radii, self._depths))

    def radius(self, depth: float) -> float:
        return float(np.interp(depth, self._depths, self._radii))

    def speed(self, radii: float | Floats) -> Floats:
        """E[Σ λ_l² U_l² | R]/R²: how fast R diffuses when the U_l do."""
        return np.asarray(np.interp(radii, self._radii, self._speeds))

    def density(self, radii: Floats) -> Floats:
        """The saddlepoint approximation, with its second-order term."""
        gain = np.exp(np.interp(np.log(radii), np.log(self._radii), np.log(_GAINS)))
        tilted = self._tilted(gain)
        square, rate = self._rate(tilted, gain)
        rate += (radii**2 - square) * (1 - 1 / gain) / 2  # the interpolated tilt is slightly off
        squared = tilted * tilted
        second = squared.sum(axis=1)
        third, fourth = np.vecdot(squared, tilted), np.vecdot(squared, squared)
        correction = 1.5 * fourth / second**2 - 5 / 3 * third**2 / second**3
        return np.exp(correction - rate) * radii / np.sqrt(np.pi * second)

    def _tilted(self, gain: Floats) -> Floats:
        return self._weights / (1 - self._weights + self._weights / gain[:, None])

    def _rate(self, tilted: Floats, gain: Floats) -> tuple[Floats, Floats]:
        """The mean of R² under each tilt, and the large-deviation rate at that value."""
        square = tilted.sum(axis=1)
        return square, (square * (1 - 1 / gain) - np.log(tilted / self._weights).sum(axis=1)) / 2
