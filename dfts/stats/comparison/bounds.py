"""An upper confidence bound on a distance, and the test of similarity that goes with it."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import exprel, ndtr, ndtri

from dfts.stats.checks import check_level, require


@dataclass(frozen=True)
class Estimate:
    """An estimate whose standard error, were the truth θ, would be error + growth·(θ − value).

    Sums of powers of periodograms are skewed: a sample that happens to lack large ordinates
    understates both the distance and its error. With `growth` 0 this is the normal bound.
    """

    value: float
    error: float
    growth: float = 0.0

    def upper_bound(self, level: float) -> float:
        """Return the upper confidence bound at this level, which is at least 0.

        It is value + error·(e^(growth·z) − 1)/growth, where z is the level's normal quantile.
        """
        check_level("level", level)
        z = ndtri(level)
        return max(float(self.value + self.error * z * exprel(self.growth * z)), 0.0)

    def pvalue_below(self, threshold: float) -> float:
        """Return the p-value of θ > threshold: 1 − the level at which the bound reaches it."""
        valid = isinstance(threshold, Real) and 0 < threshold < np.inf
        require("threshold", threshold, valid, "a positive number")
        z = (threshold - self.value) / self.error
        if self.growth * z <= -1:
            return 1.0
        return float(ndtr(-np.log1p(self.growth * z) / self.growth if self.growth else -z))
