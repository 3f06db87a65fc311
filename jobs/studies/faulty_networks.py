"""Station networks with planted inhomogeneities (faults), whose true values are known.

Such a network is called a world. Its weather is either synthetic, or that of 50 real stations of a
region in 1948–2017. Values are arrays of shape (station, year, point).
"""

from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from dfts.stats.homogenisation.annual import present_mean
from dfts.stats.homogenisation.year import harmonics
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats

KM_PER_DEGREE = 111.2
_SLOW_YEARS = 11  # the window of the running median that estimates a station's real faults
_WAVES = 40  # the number of spatial patterns in a random field
FIRST_YEAR = 1948
_FAULT_SD = 0.75  # °C: the standard deviation of a fault's annual mean
_SHAPE_SDS = np.repeat([0.3, 0.12, 0.06], 2)  # °C: those of its first three annual harmonics
STATIONS = 50  # in a world of the benchmark


def persistent(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    """Draw stationary AR(1) series of variance 1, along the last axis."""
    shocks = rng.standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)


def spatial_patterns(
    rng: np.random.Generator, latitude: Floats, longitude: Floats, km: float
) -> Floats:
    """Draw plane waves, as (station, wave), whose random sums decorrelate over about `km`."""
    places = KM_PER_DEGREE * np.column_stack([latitude, 0.75 * longitude])
    angles = places @ rng.normal(0, np.sqrt(2) / km, (2, _WAVES // 2))
    return np.hstack([np.sin(angles), np.cos(angles)]) / np.sqrt(_WAVES // 2)


def synthetic_weather(
    seed: int, latitude: Floats, longitude: Floats, years: int, points: int, first: int = 0
) -> Floats:
    """Draw an annual cycle plus regional weather plus each station's own weather.

    A large network can be drawn in parts: `first` is then the number of the part's first station.
    """
    rng, days = stream(seed, "weather"), 365 / points
    correlation, spread = 0.7**days, min(1, np.sqrt(5 / days))
    patterns = spatial_patterns(rng, latitude, longitude, 1500)
    values = 4 * spread * patterns @ persistent(rng, (_WAVES, years * points), correlation)
    for number, own in enumerate(values, first):
        own += spread * persistent(stream(seed, "local", number), own.shape, correlation)
    return values.reshape(len(values), years, points) + harmonics(points, 1) @ [10, -3, -11]


def without_real_faults(rng: np.random.Generator, real: Floats) -> Floats:
    """Return real weather without its real inhomogeneities and without its climate change.

    Each station loses its slow departure from the region, season by season. Then the years are
    shuffled, in the same order for all stations, which turns what is left of the inhomogeneities
    into noise.
    """
    stations, years, points = real.shape
    normals = present_mean(real, axis=1)[:, None]
    departures = real - normals - present_mean(real - normals, axis=0)
    quarters = np.array_split(departures, 4, axis=2)
    seasonal = np.stack([present_mean(part, fewest=points // 8) for part in quarters], axis=2)
    by_year = pd.DataFrame(seasonal.swapaxes(0, 1).reshape(years, -1))
    slow = by_year.rolling(_SLOW_YEARS, min_periods=1, center=True).median().fillna(0).to_numpy()
    middles, phases = (np.arange(4) + 0.5) / 4, (np.arange(points) + 0.5) / points
    spread_out = np.array([np.interp(phases, middles, each, period=1) for each in np.eye(4)])
    cleaned = real - slow.reshape(years, stations, 4).swapaxes(0, 1) @ spread_out
    return cleaned[:, rng.permutation(years)]


def with_climate(
    rng: np.random.Generator, weather: Floats, latitude: Floats, longitude: Floats
) -> tuple[Floats, Floats]:
    """Add warming that varies over the region, and decadal swings, some only 400 km wide.

    Each station's warming a century is returned too.
    """
    _, years, points = weather.shape
    broad, local = (spatial_patterns(rng, latitude, longitude, km) for km in (1000, 400))
    warming = 1 + 0.2 * broad @ rng.standard_normal(_WAVES)
    annual = np.outer(warming, np.arange(years) / 100)
    annual += 0.25 * persistent(rng, (years,), 0.85)
    annual += 0.1 * local @ persistent(rng, (_WAVES, years), 0.8)
    times = (np.arange(years * points) + 0.5) / points - 0.5
    smooth = np.array([np.interp(times, np.arange(years), own) for own in annual])
    return weather + smooth.reshape(weather.shape), warming


@dataclass(frozen=True)
class Troubles:
    """The kinds of inhomogeneity to plant, with their rates and biases."""

    steps: float = 1 / 17  # lasting steps a year
    platforms: float = 1 / 50  # steps a year that are reversed within three years
    drifts: float = 0.1  # the share of the stations that have one
    bias: float = 0  # the mean of the steps
    campaign: float = 0  # the mean of a step that 60% of the stations make within six years
    shape: float = field(default=1, repr=False)  # a factor on the steps' seasonal shapes


NO_TROUBLES = Troubles(0, 0, 0)
BIASED = Troubles(bias=-0.1, campaign=-0.4)


@dataclass(frozen=True)
class World:
    """A network's true values, its raw values with faults, and the steps that were planted.

    `steps` has a row for each step: its `station`, the first `point` after it, its mean `size`, and
    whether it is `lasting` or soon reversed. `warming` is each station's true trend a century.
    """

    truth: Floats
    raw: Floats
    latitude: Floats
    longitude: Floats
    steps: pd.DataFrame
    warming: Floats | None = None

    def archive(self, values: Floats | None = None) -> xr.Dataset:
        """Return the raw values, or these others, as an archive that dfts can analyse."""
        values = self.raw if values is None else values
        return as_archive(values.astype("float32"), self.latitude, self.longitude)


def as_archive(values: Floats, latitude: Floats, longitude: Floats) -> xr.Dataset:
    """Return the values as an archive of yearly curves in °C, from FIRST_YEAR on."""
    stations, years, _ = values.shape
    axes = {
        "station": [f"S{number:05}" for number in range(stations)],
        "cycle": FIRST_YEAR + np.arange(years),
        "latitude": ("station", latitude),
        "longitude": ("station", longitude),
    }
    value = ("station", "cycle", "phase"), values, {"units": "degC"}
    return xr.Dataset({"value": value}, axes, {"variable": "tavg"})


def plant(
    rng: np.random.Generator,
    truth: Floats,
    latitude: Floats,
    longitude: Floats,
    troubles: Troubles,
    timing: np.random.Generator | None = None,
) -> World:
    """Add random steps and drifts to the truth, so that each record's last segment is right.

    The steps' dates are drawn from `timing`, if that is given, so that two worlds can share them.
    """
    _, years, points = truth.shape
    raw, times, steps = truth.reshape(len(truth), -1).copy(), np.arange(years * points), []
    waves = harmonics(points, 3)[:, 1:]
    for station, own in enumerate(raw):
        seen = np.flatnonzero(np.isfinite(own))
        for start, stop, size in _events(rng, timing or rng, years, points, troubles):
            shift = np.tile(size + waves @ rng.normal(0, troubles.shape * _SHAPE_SDS), years)
            own += shift * ((times >= start) & (times < stop) if stop else -1 * (times < start))
            edges = [(start, size), (stop, -size)] if stop else [(start, size)]
            steps += [(station, t, by, not stop) for t, by in edges if seen[0] < t <= seen[-1]]
        if rng.random() < troubles.drifts:
            length = min(rng.uniform(20, 50), years) * points
            start = rng.uniform(0, len(times) - length)
            own += np.interp(times, [start, start + length], [rng.normal(0, _FAULT_SD), 0])
    listed = pd.DataFrame(steps, columns=["station", "point", "size", "lasting"])
    listed = listed.astype({"station": int, "point": int, "size": float, "lasting": bool})
    return World(truth, raw.reshape(truth.shape), latitude, longitude, listed)


def _events(
    rng: np.random.Generator,
    timing: np.random.Generator,
    years: int,
    points: int,
    troubles: Troubles,
) -> list[tuple[int, int, float]]:
    """Draw one station's faults, each as its start, its end (0 if it lasts) and its mean size."""

    def starts(rate: float) -> list[int]:
        return timing.integers(1, years * points, timing.poisson(rate * years)).tolist()

    events = [(start, 0, rng.normal(troubles.bias, _FAULT_SD)) for start in starts(troubles.steps)]
    for start in starts(troubles.platforms):
        events.append(
            (start, start + int(points * timing.uniform(0.25, 3)), rng.normal(0, _FAULT_SD))
        )
    if troubles.campaign and rng.random() < 0.6:
        start = int(points * (years / 2 + rng.uniform(0, 6)))
        events.append((start, 0, rng.normal(troubles.campaign, 0.3)))
    return events


@dataclass(frozen=True)
class Region:
    """A place and a variable whose real records give a world its weather and its gaps."""

    variable: str
    centre: tuple[float, float]
    troubles: Troubles
    thinning: int = 1  # only one station in this many is used, to make a sparse network

    def world(self, data: Path, seed: int, *, faulty: bool = True) -> World:
        """Draw a world from the nearly complete records in `data` that are nearest the centre."""
        # Renaming Region, Troubles or their fields would change this seed, and so the scores.
        rng = stream(seed, repr(self))
        truth, warming, *places = self._truth(rng, _records(data / f"{self.variable}.nc"))
        troubles = self.troubles if faulty else NO_TROUBLES
        return replace(plant(rng, truth, places[0], places[1], troubles), warming=warming)

    def extremes(self, data: Path, seed: int) -> tuple[World, World]:
        """Draw the minima and the maxima of the same stations and days, without any faults."""
        low, high = (_records(data / f"{name}.nc") for name in ("tmin", "tmax"))
        worlds = []
        for real in (low.where(high > low), high.where(high > low)):
            truth, _, latitude, longitude = self._truth(stream(seed, repr(self)), real)
            worlds.append(World(truth, truth, latitude, longitude, pd.DataFrame()))
        return worlds[0], worlds[1]

    def _truth(self, rng: np.random.Generator, real: xr.DataArray) -> tuple[Floats, ...]:
        """Draw the true values, and return them with the stations' warming and their places."""
        latitude, longitude = real["latitude"].to_numpy(), real["longitude"].to_numpy()
        distances = np.hypot(latitude - self.centre[0], 0.77 * (longitude - self.centre[1]))
        nearest, observed = np.argsort(distances), np.isfinite(real.to_numpy())
        complete = nearest[observed.mean(axis=(1, 2))[nearest] >= 0.88]
        chosen = complete[:: self.thinning][:STATIONS]
        places = latitude[chosen], longitude[chosen]
        truth, warming = with_climate(
            rng, without_real_faults(rng, real.to_numpy()[chosen].astype(float)), *places
        )
        # Late starts, early ends and long gaps are those of other stations nearby.
        years = observed.any(axis=2)[nearest]
        donors = years[years.mean(axis=1) >= 0.6][: 2 * STATIONS]
        truth[~rng.permutation(donors)[: len(truth)]] = np.nan
        return truth, warming, *places


@cache
def _records(file: Path) -> xr.DataArray:
    with xr.open_dataset(file) as opened:
        return opened[file.stem].sel(cycle=slice(FIRST_YEAR, None)).load()


# The constants of homogenisation were set on TUNING. HELD_OUT has the weather of other stations or
# of the other variable, and other random draws.
TUNING = (
    Region("tmin", (41, -85), BIASED),
    Region("tmax", (33, -86), BIASED),
    Region("tmin", (42, -75), Troubles()),
    Region("tmax", (44, -89), Troubles()),
)
HELD_OUT = (
    Region("tmax", (39, -79), BIASED),
    Region("tmin", (35, -81), Troubles()),
    Region("tmax", (38, -88), Troubles()),
    Region("tmin", (33, -90), BIASED),
    Region("tmax", (43, -73), BIASED),
    Region("tmin", (45, -89), Troubles()),
)
SPARSE = (Region("tmax", (38, -82), BIASED, 8), Region("tmin", (38, -82), Troubles(), 8))
