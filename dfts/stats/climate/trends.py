"""Linear trends, with intervals that allow for autocorrelation and for errors of adjustment."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import dct
from scipy.special import stdtrit

from dfts.stats.series import Floats, Mask

FEWEST_YEARS = 10
# The weather is white noise plus an autoregression, which has one of these lag-1 correlations and
# one of these shares of the variance.
_MEMORIES = np.array([0.3, 0.55, 0.75, 0.85, 0.92])
_SHARES = np.array([0.02, 0.06, 0.12, 0.22, 0.38, 0.62, 1])
# What homogenisation leaves in the annual means is like an autoregression. These are its lag-1
# correlation, and its standard deviation for a band whose mean half-width is 1.
ERROR_MEMORY, ERROR_SIZE = 0.95, 0.5


@dataclass(frozen=True)
class Trend:
    """A straight line through yearly values, which are counted from 0.

    Attributes
    ----------
    slope, margin
        The trend a century, and half the width of its 95% interval.
    middle, level, level_margin
        The mean of the years that have values, the line's height there, and the margin of that.
    """

    slope: float
    margin: float
    middle: float
    level: float
    level_margin: float

    def line(self, years: Floats) -> tuple[Floats, Floats]:
        """Return the line's height in these years, and half the width of its 95% band."""
        centuries = (years - self.middle) / 100
        margins = np.hypot(self.level_margin, self.margin * centuries)
        return self.level + self.slope * centuries, margins


def fitted_trend(values: Floats, adjustment_error: float = 0) -> Trend | None:
    """Fit a line by least squares to yearly values with gaps, unless they are too few.

    A record cannot show well how much of its variance is in decadal swings. So the line's variance
    is averaged over models of the residuals, by their likelihoods. `adjustment_error` is the mean
    half-width of the band about a homogenised record's adjustments.
    """
    exists = np.isfinite(values)
    if (count := int(exists.sum())) < FEWEST_YEARS:
        return None
    middle, level = np.flatnonzero(exists).mean(), values[exists].mean()
    centuries = np.where(exists, np.arange(len(values)) - middle, 0) / 100
    anomalies = np.where(exists, values - level, 0)
    # The level and the slope are each a weighted sum of the values.
    weights = np.array([exists / count, centuries / (centuries @ centuries)])
    slope = weights[1] @ anomalies
    residuals = anomalies - slope * centuries

    white, *coloured, of_errors = _variances(weights)
    shares = _SHARES[:, None, None]
    factors = ((1 - shares) * white + shares * coloured).reshape(-1, 2)
    taken_by_the_line = factors @ (1 / white)
    scales = (residuals @ residuals) / (count - taken_by_the_line)
    of_weather = (_probabilities(residuals, exists).ravel() * scales) @ factors
    of_adjustment = (ERROR_SIZE * adjustment_error) ** 2 * of_errors
    margins = np.sqrt(stdtrit(count - 2, 0.975) ** 2 * of_weather + 1.96**2 * of_adjustment)
    return Trend(*map(float, (slope, margins[1], middle, level, margins[0])))


def _probabilities(residuals: Floats, exists: Mask) -> Floats:
    """Return the probability of each (share, memory), by Whittle's likelihood of the residuals.

    The first two terms of their cosine transform are left out, since the line has taken those.
    """
    years = np.flatnonzero(exists)
    powers = dct(residuals[years[0] : years[-1] + 1], norm="ortho")[2:] ** 2
    # Gaps hold zeros, which whiten the spectrum and tell nothing.
    shares = _SHARES * np.count_nonzero(exists[1:] & exists[:-1]) / (len(years) - 1)
    spectra = 1 + shares[:, None, None] * (_autoregressive_spectra(len(powers) + 2) - 1)
    scales = np.maximum((1 / spectra) @ powers / len(powers), np.finfo(float).tiny)
    logs = -(len(years) - 2) / 2 * (np.log(scales) + np.log(spectra).mean(axis=-1))
    likelihoods = np.exp(logs - logs.max())
    return likelihoods / likelihoods.sum()


@lru_cache(256)
def _autoregressive_spectra(length: int) -> Floats:
    """Return the spectrum for each memory, at the cosines of so many years but the first two."""
    memories, cosines = _MEMORIES[:, None], np.cos(np.pi * np.arange(2, length) / length)
    return (1 - memories**2) / (1 + memories**2 - 2 * memories * cosines)


def _variances(weights: Floats) -> Floats:
    """Return the variance of each row's weighted sum of a noise of variance 1, as (noise, row).

    The noises are those of `_correlations`.
    """
    products = np.array([np.correlate(row, row, "full") for row in weights])
    return _correlations(weights.shape[1]) @ products.T


@lru_cache(4)
def _correlations(length: int) -> Floats:
    """Return the correlations at all lags of white noise, of each memory, and of the errors."""
    return np.r_[0, _MEMORIES, ERROR_MEMORY][:, None] ** np.abs(np.arange(1 - length, length))
