"""Stations whose breaks are known: AR(1) curves with planted steps, alone or in a network."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dfts.stats.series import Floats

CURVES, DIMENSION, CORRELATION = 120, 21, 0.3
_ORDER = np.arange(1.0, DIMENSION + 1)
# The standard deviation of coordinate l. The steeper, the more one direction rules the noise.
DECAYS = {"flat": _ORDER**0, "1/√l": _ORDER**-0.5, "1/l": 1 / _ORDER}
PER_REGION = 25


@dataclass(frozen=True)
class PlantedNetwork:
    """Simulated stations, and the steps that were planted in them.

    `series` is (station, n, D), and `steps[i]` maps each break of station i to its shift.
    """

    series: Floats
    steps: list[dict[int, Floats]]
    latitude: Floats | None = None
    longitude: Floats | None = None


def autoregression(
    rng: np.random.Generator, count: int, sd: Floats, n: int = CURVES, r: float = CORRELATION
) -> Floats:
    """Draw (count, n, D) stationary AR(1) series, where `sd` gives each coordinate's spread."""
    series = rng.standard_normal((count, n, len(sd)))
    series[:, 1:] *= np.sqrt(1 - r**2)
    for before, curves in pairwise(series.swapaxes(0, 1)):
        curves += r * before
    return series * sd


def random_shift(rng: np.random.Generator, sd: Floats) -> Floats:
    """Draw a shift δ in a uniformly random direction, with ‖δ‖² the noise's long-run variance."""
    direction = rng.standard_normal(len(sd))
    trace = sd @ sd * (1 + CORRELATION) / (1 - CORRELATION)
    return direction * np.sqrt(trace / (direction @ direction))


def spaced_dates(rng: np.random.Generator, count: int, apart: int = 20) -> list[int]:
    """Draw the dates of `count` breaks, at least `apart` curves from one another and the ends."""
    slack = np.sort(rng.integers(CURVES - (count + 1) * apart + 1, size=count))
    return (slack + apart * np.arange(1, count + 1)).tolist()


def lone_stations(rng: np.random.Generator, count: int, sd: Floats, breaks: int) -> PlantedNetwork:
    """Draw `count` independent stations, each with `breaks` steps."""
    series = autoregression(rng, count, sd)
    return PlantedNetwork(series, [_plant(rng, own, sd, breaks) for own in series])


def regional_network(
    rng: np.random.Generator,
    count: int,
    sd: Floats,
    *,
    faulty: float = 0.1,
    breaks: int = 1,
    ragged: bool = False,
) -> PlantedNetwork:
    """Draw regions of 25 stations that share 80% of their weather's variance, and all warm alike.

    The curves' means rise by 1.5 standard deviations over the record. A random share `faulty` of
    the stations gets `breaks` steps each. If `ragged`, half of the clean stations cover only 40 to
    90 curves.
    """
    region = np.arange(count) // PER_REGION
    weather = autoregression(rng, region[-1] + 1, sd)
    series = np.sqrt(0.8) * weather[region] + np.sqrt(0.2) * autoregression(rng, count, sd)
    series[:, :, 0] += np.linspace(0, 1.5, CURVES) * sd[0]
    series += 3 * rng.standard_normal((count, 1, len(sd))) * sd  # each has a climate of its own

    steps = []
    for own, rank in zip(series, rng.permutation(count), strict=True):
        steps.append(_plant(rng, own, sd, breaks if rank < faulty * count else 0))
        if ragged and not steps[-1] and rng.random() < 0.5:
            length = rng.integers(40, 91)
            first = rng.integers(CURVES - length + 1)
            own[:first] = own[first + length :] = np.nan
    latitude = 30 + 5 * (region % 5) + rng.uniform(-2, 2, count)
    longitude = -120 + 5 * (region // 5) + rng.uniform(-2, 2, count)
    return PlantedNetwork(series, steps, latitude, longitude)


def _plant(rng: np.random.Generator, series: Floats, sd: Floats, count: int) -> dict[int, Floats]:
    """Add `count` random steps to a series in place, and return their shifts by date."""
    steps = {k: random_shift(rng, sd) for k in spaced_dates(rng, count)}
    for k, shift in steps.items():
        series[k:] += shift
    return steps
