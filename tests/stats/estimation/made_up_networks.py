"""Small networks of made-up weather, and their filling."""

import numpy as np
from scipy.signal import lfilter

from dfts.stats.estimation.filling import fill_stations
from dfts.stats.geography import Neighbourhood
from dfts.stats.months import Months

MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]).tolist()
CALENDARS = {
    "leap": lambda years: Months.of(MONTH_STARTS, years, range(0, years, 4)),
    "360": lambda years: Months.of(range(0, 361, 30), years),
    "pentads": lambda years: Months.of([0, 6, 12, 18, 24, 30, 36, 42, 49, 55, 61, 67, 73], years),
    "months": lambda years: Months.of(range(13), years),
}


def persistent(rng, shape, correlation):
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.standard_normal(shape))


def temperatures(rng, months, stations=8, noise=1.0):
    """Draw an annual cycle, shared weather of standard deviation 4, and each station's own."""
    shared = 4 * persistent(rng, months.points, 0.7 if months.is_daily else 0.2)
    local = noise * persistent(rng, (stations, months.points), 0.3)
    cycle = rng.normal(10, 2, (stations, 1)) - 10 * np.cos(2 * np.pi * months.phases)
    return (cycle + shared + local).astype(np.float32)


def rain(rng, months, stations=8, dryness=0.4):
    """Draw amounts in steps of 0.2 mm, which are zero on about two days in three."""
    latent = 0.9 * persistent(rng, months.points, 0.3)
    latent = latent + 0.45 * rng.standard_normal((stations, months.points))
    return (np.round(50 * np.maximum(latent - dryness, 0) ** 1.5) / 5).astype(np.float32)


def neighbourhood(own, others):
    return Neighbourhood(own, np.array(others, np.int64), np.arange(len(others)) + 10.0)


def everyone(stations):
    return [neighbourhood(own, np.delete(np.arange(stations), own)) for own in range(stations)]


def without(values, where):
    gappy = values.copy()
    gappy[where] = np.nan
    return gappy


def fill_first(values, months, *, is_amount=False):
    """Return the filling of the first station, whose candidates are all the others."""
    return next(fill_stations(values, months, everyone(len(values)), is_amount=is_amount))


def fill_all(values, months, *, is_amount=False):
    fillings = list(fill_stations(values, months, everyone(len(values)), is_amount=is_amount))
    return np.array([[each.values, each.standard_errors] for each in fillings]).swapaxes(0, 1)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))
