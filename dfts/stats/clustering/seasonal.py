"""The spectrum of a station's daily anomalies within each season, in five bands.

A year is reduced to a table with a row for each season: its days, and then that number times the
variance in each band. Tables add up, so any choice of years has its spectrum at once.
"""

from functools import cache

import numpy as np

from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats

LAGS = 48
PERIODS = (2, 4, 8, 16, 32, np.inf)  # the edges of the bands, in days
BAND_NAMES = ("2–4", "4–8", "8–16", "16–32", "over 32")
TABLE = (4, len(PERIODS))
LENGTH = 4 * (len(PERIODS) - 1)  # of a signature
LEVEL_WEIGHT = 0.5  # of what a signature's twenty numbers have in common
FEWEST_DAYS = 60  # of each season, for a spectrum
FLOOR = 1e-3  # of the station's variance, so that a calm band or season cannot outweigh the rest


def yearly_tables(x: Floats, weight: Floats, year: Year) -> Floats:
    """(year + 1, season, 1 + band) from `anomalies`. These years begin in December."""
    from dfts.stats.gappy_sums import lag_products  # numba is slow to load

    ends = year.first_points(np.arange(-1, 12 * len(x) + 12, 3))
    products, pairs = (lag_products(a.ravel(), ends.clip(0, x.size), LAGS) for a in (x, weight))
    days = pairs[:, :1]
    bands = days * ((products / np.maximum(pairs, 1)) @ _band_weights())
    return np.hstack([days, bands]).reshape(-1, *TABLE)


@cache
def _band_weights() -> Floats:
    """(lag, band): Hann's taper, times the integral of cos 2πfh over the band's frequencies f."""
    lag, edge = np.arange(LAGS + 1)[:, None], 1 / np.array(PERIODS)
    taper = np.where(lag > 0, 2, 1) * np.cos(np.pi * lag / (2 * LAGS + 2)) ** 2
    slower = 2 * edge * np.sinc(2 * edge * lag)
    return (-np.diff(slower) * taper).astype("float32")


def band_variances(table: Floats) -> Floats:
    """(…, season, band) from a sum of tables; all NaN if a season is too short, or none varies."""
    days = table[..., :1]
    bands = table[..., 1:] / np.where(days >= FEWEST_DAYS, days, np.nan)
    variance = bands.sum(axis=(-2, -1), keepdims=True) / 4
    return np.maximum(bands, FLOOR * np.where(variance > 0, variance, np.nan))


def signature(bands: Floats, level_weight: float = LEVEL_WEIGHT) -> Floats:
    """(…, 20). The distance between two is the root mean square difference of log deviations."""
    logs = np.log(bands.reshape(*bands.shape[:-2], LENGTH)) / 2
    return (logs - (1 - level_weight) * logs.mean(axis=-1, keepdims=True)) / LENGTH**0.5
