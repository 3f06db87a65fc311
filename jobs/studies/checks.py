"""Scores of the checks of values: on NOAA's flags, on real extremes and on planted errors.

The limits were set on the stations of `ushcn_east` west of 84°W, and on those of `germany` north
of 51°N. The validation page says what else was looked at.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr

import dfts
from dfts.stats.geography import Globe, Neighbourhood
from dfts.stats.months import Months
from dfts.stats.quality.checking import check_stations
from dfts.stats.quality.failures import Failure, Failures, Kind, Values
from dfts.stats.series import Floats, Integers, Mask

MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
TUNED_WEST_OF, TUNED_NORTH_OF = -84.0, 51.0
FLAGGED_YEARS = slice(1948, 2017)
GROSS_FLAGS, STRETCH_FLAGS = list("GNORSTX"), list("DK")
CANDIDATES = 30
_COPY_SHARE = 0.3  # of their days, on which two records are equal if they have one source
_EQUAL_DAYS = 10  # with tmax equal to tmin, for which NOAA flags a whole month


@dataclass(frozen=True)
class Network:
    """Records as (station, point), with NOAA's flag for each value, or an empty string."""

    values: Values
    flags: np.ndarray
    latitude: Floats
    longitude: Floats
    first_year: int
    months: Months
    kind: Kind

    @classmethod
    def of(cls, array: xr.DataArray, kind: Kind) -> "Network":
        """Return the network of a (station, cycle, phase) array of days."""
        values = array.to_numpy().astype(np.float32).reshape(len(array), -1)
        nowhere = np.full(len(values), np.nan)
        latitude, longitude = (
            np.asarray(array.coords.get(name, nowhere)) for name in ("latitude", "longitude")
        )
        months = Months.of(list(MONTH_STARTS), array.sizes["cycle"])
        flags = np.zeros(values.shape, "U1")
        return cls(values, flags, latitude, longitude, int(array["cycle"][0]), months, kind)

    def select(self, rows: Integers | Mask) -> "Network":
        """Return some of the stations, as a network without the others."""
        names = ("values", "flags", "latitude", "longitude")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def around(self, latitude: float, longitude: float, count: int) -> "Network":
        """Return the stations that are nearest to a place."""
        east = (self.longitude - longitude) * np.cos(np.radians(latitude))
        return self.select(np.argsort(np.hypot(self.latitude - latitude, east))[:count])

    def by_month(self) -> "Network":
        """Return the monthly means, or totals of rain, to 0.1. Up to three days may be missing."""
        starts, lengths = self.months.edges[:-1], self.months.lengths
        counts = np.add.reduceat(~np.isnan(self.values), starts, axis=1, dtype=int)
        means = np.add.reduceat(np.nan_to_num(self.values), starts, axis=1) / np.maximum(counts, 1)
        means = np.where(counts >= lengths - 3, means, np.nan)
        values = (means * lengths if self.kind == "rain" else means).round(1).astype(np.float32)
        months = Months.of(range(13), self.months.years)
        return replace(self, values=values, flags=np.zeros(values.shape, "U1"), months=months)

    def points_of(self, year: int, month: int, count: int = 1) -> slice:
        """Return the points of `count` months, from a calendar month counted from 1."""
        first = 12 * (year - self.first_year) + month - 1
        return slice(*self.months.edges[[first, first + count]])

    def neighbourhoods(self, count: int) -> list[Neighbourhood]:
        """Return each station with its `count` nearest others."""
        rows = np.arange(len(self.values))
        if count == 0:
            return [Neighbourhood(int(own), rows[:0], np.empty(0)) for own in rows]
        globe = Globe(self.latitude, self.longitude, rows)
        nearest = globe.nearest(rows, min(count, len(rows) - 1), np.inf)
        return [Neighbourhood(own, at.astype(int), km) for own, (at, km) in enumerate(nearest)]

    def failures(self, candidates: int = CANDIDATES) -> Failures:
        """Return the result of the checks for every value."""
        results = check_stations(
            self.values, self.months, self.neighbourhoods(candidates), self.kind
        )
        return np.array([checked.failures for checked in results])


def kind_of(variable: str) -> Kind:
    """Return the kind of one of NOAA's variables."""
    return "rain" if variable == "prcp" else "temperature"


def eastern(data: Path, variable: str, years: slice = FLAGGED_YEARS) -> Network:
    """Read the dense US network, as NOAA's checks left it."""
    with xr.open_dataset(data / "ushcn_east" / f"{variable}.nc") as dataset:
        return Network.of(dataset[variable].sel(cycle=years), kind_of(variable))


def with_rejected(data: Path, variable: str) -> Network:
    """Read the dense US network, and put back the values that NOAA rejected, with their flags.

    The flag "=" replaces D in the months that have it because tmax equals tmin.
    """
    network = eastern(data, variable)
    table = pd.read_csv(data / "ushcn_east" / "noaa_flags.csv.gz", parse_dates=["date"])
    table = table[table["date"].dt.strftime("%m%d") != "0229"]
    both = table[table["flag"] == "D"].pivot(
        index=["station", "date"], columns="variable", values="value"
    )
    equal = both[both["tmin"] == both["tmax"]].reset_index()
    days = equal.groupby(["station", equal["date"].dt.to_period("M")]).size()
    table = table[table["variable"] == variable]
    month = pd.MultiIndex.from_arrays([table["station"], table["date"].dt.to_period("M")])
    is_equal = month.isin(days.index[days >= _EQUAL_DAYS]) & (table["flag"] == "D")

    with xr.open_dataset(data / "ushcn_east" / f"{variable}.nc") as dataset:
        rows = dataset.indexes["station"].get_indexer(table["station"])
    dates = table["date"].dt
    points = 365 * (dates.year - network.first_year) + MONTH_STARTS[dates.month - 1] + dates.day - 1
    network.values[rows, points] = table["value"]
    network.flags[rows, points] = table["flag"].mask(is_equal, "=")
    return network


def german(data: Path) -> Network:
    """Read the German network, without the records that are copies of another."""
    with xr.open_dataset(data / "germany" / "tavg.nc") as dataset:
        network = Network.of(dataset["tavg"], "temperature")
    sample = network.values[:, ::37]
    is_copy = [
        row > 0 and np.mean(sample[:row] == sample[row], axis=1).max() > _COPY_SHARE
        for row in range(len(sample))
    ]
    return network.select(~np.array(is_copy))


def ingested(files: list[Path], variable: str, stations: Path | None = None) -> Network:
    """Read GHCN-Daily files, without the values that NOAA rejected."""
    with TemporaryDirectory() as folder:
        store = dfts.ingest(files, Path(folder) / "a.zarr", variable=variable, stations=stations)
        places = [name for name in ("latitude", "longitude") if name in store]
        return Network.of(store.set_coords(places)["value"], kind_of(variable))


def flag_scores(networks: list[Network]) -> dict[str, float]:
    """Score the checks against NOAA's flags, on each network by itself, and pool the counts."""
    failures = np.concatenate([network.failures() for network in networks])
    flags = np.concatenate([network.flags for network in networks])
    is_present = ~np.isnan(np.concatenate([network.values for network in networks]))
    unflagged = failures[is_present & (flags == "")]
    scores = {}
    for name, letters in {"GNORSTX": GROSS_FLAGS, "DK": STRETCH_FLAGS, "tmax = tmin": "="}.items():
        flagged = failures[np.isin(flags, list(letters))]
        scores[name] = float(len(flagged))
        scores[f"{name} found, %"] = 100 * np.mean(flagged != 0) if len(flagged) else np.nan
    scores["others in 10,000"] = 1e4 * np.mean(unflagged != 0)
    scores["of which false zeros"] = 1e4 * np.mean(unflagged == Failure.FALSE_ZERO)
    return scores


def removal_rates(network: Network, candidates: int = CANDIDATES) -> dict[str, float]:
    """Return how many values in 10,000 each check removes."""
    failures = network.failures(candidates)[~np.isnan(network.values)]
    rates = 1e4 * np.bincount(failures, minlength=len(Failure)) / len(failures)
    checks = list(Failure)[Failure.GROSS_ERROR : Failure.IMPOSSIBLE + 1]
    return {check.name.lower().replace("_", " "): rates[check] for check in checks}


def event_scores(network: Network, failures: Failures, year: int, month: int) -> dict[str, float]:
    """Count what is removed of a month's values, and of each station's most extreme one in it."""
    points = network.points_of(year, month)
    values, is_removed = network.values[:, points], failures[:, points] != 0
    is_observing = ~np.isnan(values).all(axis=1)
    values, is_removed = values[is_observing], is_removed[is_observing]
    is_cold = network.kind == "temperature" and month in (12, 1, 2)
    peaks = np.nanargmax(-values if is_cold else values, axis=1)
    return {
        "values": np.sum(~np.isnan(values)),
        "removed": is_removed.sum(),
        "stations": len(values),
        "peaks removed": is_removed[np.arange(len(values)), peaks].sum(),
    }


# What goes wrong, from which year and month, and for how many months.
Fault = tuple[Callable[[Values], Values], int, int, int]
TEMPERATURE_FAULTS: dict[str, Fault] = {
    "stuck for the last 8 months": (lambda x: 0 * x + 12.3, 2017, 5, 8),
    "5 years at 0.0": (lambda x: 0 * x, 1990, 1, 60),
    "July in °F": (lambda x: 1.8 * x + 32, 1975, 7, 1),
    "January 1980 in °F": (lambda x: 1.8 * x + 32, 1980, 1, 1),
    "the bitter January 1977 in °F": (lambda x: 1.8 * x + 32, 1977, 1, 1),
    "first 45 years in °F": (lambda x: 1.8 * x + 32, 1948, 1, 540),
    "a year in tenths": (lambda x: 10 * x, 1980, 1, 12),
    "a month in kelvin": (lambda x: x + 273.15, 1980, 3, 1),
    "10 years 4 °C warmer": (lambda x: x + 4, 1980, 4, 120),
    "last 6 months 4 °C colder": (lambda x: x - 4, 2017, 7, 6),
}
RAIN_FAULTS: dict[str, Fault] = {
    "a month of zeros": (lambda x: 0 * x, 1975, 5, 1),
    "3 months of zeros": (lambda x: 0 * x, 1975, 4, 3),
    "5 years of zeros": (lambda x: 0 * x, 1990, 1, 60),
    "a month in tenths": (lambda x: 10 * x, 1980, 5, 1),
    "a year in tenths": (lambda x: 10 * x, 1980, 1, 12),
    "a month in inches": (lambda x: (x / 25.4).round(2), 1980, 5, 1),
    "first 45 years in inches": (lambda x: (x / 25.4).round(2), 1948, 1, 540),
    "10 years 30% wetter": (lambda x: (1.3 * x).round(1), 1980, 4, 120),
}


def planted_share(network: Network, fault: Fault, candidates: int, every: int = 3) -> float:
    """Plant a fault at one station at a time, and return the percentage of it that is removed."""
    spoil, *when = fault
    points, removed = network.points_of(*when), []
    for own, others, km in network.neighbourhoods(candidates)[::every]:
        values = network.values[np.append(own, others)]
        values[0, points] = spoil(values[0, points])
        alone = Neighbourhood(0, np.arange(1, len(values)), km)
        (checked,) = check_stations(values, network.months, [alone], network.kind)
        removed.append(checked.failures[points][~np.isnan(values[0, points])] != 0)
    return float(100 * np.concatenate(removed).mean())


def small_networks(network: Network, rng: np.random.Generator, count: int) -> Iterator[Network]:
    """Yield networks of 5 to 15 stations, each drawn from the 30 around a random one."""
    for centre in rng.integers(len(network.values), size=count):
        near = network.around(network.latitude[centre], network.longitude[centre], CANDIDATES)
        yield near.select(rng.permutation(CANDIDATES)[: rng.integers(5, 16)])


def monthly_scores(monthly: Network, seed: int, networks: int = 40) -> dict[str, float]:
    """Plant steps and lone outliers in small networks of monthly means, and score the checks.

    A station has a step of 0.8 °C (SD) every 15 years, and an outlier of 1 to 6 °C every 25.
    """
    rng = np.random.default_rng(seed)
    sizes, removed = [], []
    for network in small_networks(monthly, rng, networks):
        shape = network.values.shape
        steps = np.cumsum(rng.normal(0, 0.8, shape) * (rng.random(shape) < 1 / 180), axis=1)
        outliers = rng.uniform(1, 6, shape) * (rng.random(shape) < 1 / 300)
        values = network.values + steps + outliers * rng.choice([-1, 1], shape)
        failures = replace(network, values=values.round(1).astype(np.float32)).failures()
        sizes.append(outliers[~np.isnan(values)])
        removed.append(failures[~np.isnan(values)] != 0)
    size, is_removed = np.concatenate(sizes), np.concatenate(removed)
    scores = {
        f"{low}–{high} °C found, %": 100 * is_removed[(size >= low) & (size < high)].mean()
        for low, high in ((1, 2), (2, 3), (3, 4), (4, 6))
    }
    return scores | {"others in 10,000": 1e4 * is_removed[size == 0].mean()}
