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
TABLE = (4, len(PERIODS))  # the shape of one year's table
LENGTH = 4 * (len(PERIODS) - 1)  # the numbers in a signature
LEVEL_WEIGHT = 0.5  # the weight of the level that a signature's twenty numbers have in common
FEWEST_DAYS = 60  # the days that a spectrum needs in each season
FLOOR = 1e-3  # the least share of a station's variance, so that no calm band outweighs the rest


def yearly_tables(x: Floats, weight: Floats, year: Year) -> Floats:
    """Return (year + 1, season, 1 + band) tables from the anomalies and weights of `anomalies`.

    These years begin in December, so there is one more of them than there are curves.
    """
    from dfts.stats.gappy_sums import lag_products  # numba is slow to load

    ends = year.first_points(np.arange(-1, 12 * len(x) + 12, 3))
    products, pairs = (lag_products(a.ravel(), ends.clip(0, x.size), LAGS) for a in (x, weight))
    days = pairs[:, :1]
    bands = days * ((products / np.maximum(pairs, 1)) @ _band_weights())
    return np.hstack([days, bands]).reshape(-1, *TABLE)


@cache
def _band_weights() -> Floats:
    """Return the (lag, band) weights that turn autocovariances into the variance in each band.

    They are Hann's taper, times the integral of cos 2πfh over the band's frequencies f.
    """
    lag, edge = np.arange(LAGS + 1)[:, None], 1 / np.array(PERIODS)
    taper = np.where(lag > 0, 2, 1) * np.cos(np.pi * lag / (2 * LAGS + 2)) ** 2
    slower = 2 * edge * np.sinc(2 * edge * lag)
    return (-np.diff(slower) * taper).astype("float32")


def band_variances(table: Floats) -> Floats:
    """Return the (…, season, band) variances of a sum of tables.

    All are NaN if some season has too few days, or if nothing varies.
    """
    days = table[..., :1]
    bands = table[..., 1:] / np.where(days >= FEWEST_DAYS, days, np.nan)
    variance = bands.sum(axis=(-2, -1), keepdims=True) / 4
    return np.maximum(bands, FLOOR * np.where(variance > 0, variance, np.nan))


def signature(bands: Floats, level_weight: float = LEVEL_WEIGHT) -> Floats:
    """Return the (…, 20) log standard deviations by season and band, from their variances.

    They are scaled so that the distance between two signatures is their root mean square
    difference. Their common level is given the weight `level_weight`.
    """
    logs = np.log(bands.reshape(*bands.shape[:-2], LENGTH)) / 2
    return (logs - (1 - level_weight) * logs.mean(axis=-1, keepdims=True)) / LENGTH**0.5
