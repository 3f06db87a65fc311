"""The spectrum of a station's daily anomalies within each season, in five bands.

A year is reduced to a table with a row for each season: its days, and then that number times the
variance in each band. Tables add up, so any choice of years has its spectrum at once.
"""

from functools import cache

import numpy as np
import scipy.fft

from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers, Mask

LAGS = 48
PERIODS = (2, 4, 8, 16, 32, np.inf)  # the edges of the bands, in days
BAND_NAMES = ("2–4", "4–8", "8–16", "16–32", "over 32")
TABLE = (4, len(PERIODS))
LENGTH = 4 * (len(PERIODS) - 1)  # of a signature
LEVEL_WEIGHT = 0.5  # of what a signature's twenty numbers have in common
FEWEST_DAYS = 60  # of each season, for a spectrum
_FLOOR = 1e-3  # of the station's variance, so that a calm band or season cannot outweigh the rest
_PADDED = 144  # a season and its lags fit in, so that no pair wraps around


def yearly_tables(x: Floats, weight: Floats, year: Year) -> Floats:
    """(year + 1, season, 1 + band) from `anomalies`. These years begin in December."""
    products = _lag_products(_by_season(x, year))
    pairs = _lag_pairs(_by_season(weight > 0, year)).astype("float32")
    days = pairs[..., :1]
    covariances = products * (pairs > 0) / np.maximum(pairs, 1)
    return np.concatenate([days, days * (covariances @ _band_weights())], axis=-1)


def _by_season(values: np.ndarray, year: Year) -> np.ndarray:
    """(year + 1, season, day), with zeros after the end of each season."""
    march, june, september, december = year.month_starts[2::3]
    seasons = np.zeros((len(values) + 1, 4, _PADDED), values.dtype)
    seasons[1:, 0, : year.points - december] = values[:, december:]
    seasons[:-1, 0, year.points - december :][:, :march] = values[:, :march]
    for season, days in enumerate(np.split(values, [march, june, september, december], 1)[1:4], 1):
        seasons[:-1, season, : days.shape[1]] = days
    return seasons


def _lag_products(seasons: Floats) -> Floats:
    """Σ_t x_t x_(t+h) for h = 0…LAGS, along the last axis."""
    parts = scipy.fft.rfft(seasons.reshape(-1, _PADDED)).view(seasons.dtype)
    parts *= parts
    return (parts @ _first_lags()).reshape(*seasons.shape[:-1], -1)


@cache
def _first_lags() -> Floats:
    """The inverse DFT as a matrix, for the squares of a transform's real and imaginary parts."""
    inverse = scipy.fft.irfft(np.eye(_PADDED // 2 + 1))[:, : LAGS + 1]
    return inverse.repeat(2, axis=0).astype("float32")


def _lag_pairs(exists: Mask) -> Integers:
    """The same for 0s and 1s, much faster: a season's days are the bits of two 64-bit words."""
    words = np.packbits(exists[..., :128], axis=-1, bitorder="little").view("<u8")
    early, late, lag = words[..., :1], words[..., 1:], np.arange(LAGS + 1, dtype="u8")
    early_partners = (early >> lag) | (late << (64 - lag))
    return np.bitwise_count(early & early_partners) + np.bitwise_count(late & (late >> lag))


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
    return np.maximum(bands, _FLOOR * np.where(variance > 0, variance, np.nan))


def signature(bands: Floats, level_weight: float = LEVEL_WEIGHT) -> Floats:
    """(…, 20). The distance between two is the root mean square difference of log deviations."""
    logs = np.log(bands.reshape(*bands.shape[:-2], LENGTH)) / 2
    return (logs - (1 - level_weight) * logs.mean(axis=-1, keepdims=True)) / LENGTH**0.5
