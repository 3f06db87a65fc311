"""Synthetic networks for the tests of the checks."""

import numpy as np
from scipy.signal import lfilter

from dfts.stats.geography import Neighbourhood
from dfts.stats.months import Months
from dfts.stats.quality.checking import check_stations

STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def calendar(name, years):
    if name == "daily":
        return Months.of(STARTS, years, range(0, years, 4))
    starts = {"360": np.arange(13) * 30, "pentads": -(-STARTS // 5), "monthly": np.arange(13)}
    return Months.of(starts[name], years)


def during(months, first, count=1):
    return slice(months.edges[first], months.edges[first + count])


def persistent(rng, shape, correlation):
    shocks = rng.standard_normal(shape) * np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)


def temperatures(months, stations=1, seed=0, mean=9, amplitude=12, sd=4, decimals=1):
    """Draw regional weather with each station's own, which is a quarter as large."""
    rng, days = np.random.default_rng(seed), 365 / months.points_per_year
    weather = persistent(rng, (stations + 1, months.points), 0.7**days)
    anomalies = sd * min(1, np.sqrt(6 / days)) * (weather[0] + weather[1:] / 4)
    values = mean - amplitude * np.cos(2 * np.pi * months.phases) + anomalies
    return values.round(decimals).astype(np.float32)


def rain(months, stations=1, seed=0, dry_season=0.0, local=0.4):
    """Draw daily rain as the top of a shared field, and add it up to the calendar's points."""
    rng, days = np.random.default_rng(seed), round(365 / months.points_per_year)
    weather = persistent(rng, (stations + 1, months.points * days), 0.3)
    field = np.sqrt(1 - local**2) * weather[0] + local * weather[1:]
    threshold = 0.4 + dry_season * np.sin(np.pi * months.phases.repeat(days)) ** 4
    amounts = 11 * np.maximum(field - threshold, 0) ** 1.6
    return amounts.reshape(stations, -1, days).sum(axis=2).round(1).astype(np.float32)


def among(own, others):
    others = np.array([row for row in others if row != own], np.int64)
    return Neighbourhood(own, others, 20.0 * (1 + np.arange(len(others))))


def checked(values, months, kind, own=0):
    """Check one station with all the others as its candidates."""
    (result,) = check_stations(values, months, [among(own, range(len(values)))], kind)
    return result


def assert_fails(failures, points, failure):
    """Assert that these points fail this check, and that no others fail."""
    expected = np.zeros(len(failures), np.uint8)
    expected[points] = failure
    np.testing.assert_array_equal(failures, expected)
