"""The annual cycle in a series of daily curves."""

import numpy as np

from dfts.curves.bases import fourier_functions
from dfts.stats.series import Floats, present

HARMONICS = 3


def remove_season(series: Floats, days_per_year: float) -> Floats:
    """Take three annual harmonics out of each coordinate, keeping its mean.

    A record of less than two years is left alone: its season cannot be told from its weather.
    """
    days = np.flatnonzero(present(series))
    if days.size == 0 or days[-1] - days[0] + 1 < int(2 * days_per_year):
        return series
    harmonics = fourier_functions(days / days_per_year, 1 + 2 * HARMONICS)
    curves = series[days]
    season = harmonics @ np.linalg.lstsq(harmonics, curves)[0]
    adjusted = series.copy()
    adjusted[days] = curves - season + season.mean(axis=0)
    return adjusted
