"""The errors of filling, measured on real values that were hidden.

A network is 30 stations around a place, or the whole of a sparse archive. Its records are arrays of
shape (station, point).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr

import dfts
from dfts.stats.estimation.anomalies import Singles
from dfts.stats.estimation.filling import fill_stations
from dfts.stats.estimation.sizes import NORMAL_POINT
from dfts.stats.geography import Globe, Neighbourhood
from dfts.stats.montecarlo import stream
from dfts.stats.months import Months
from dfts.stats.series import Floats, Integers

MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]).tolist()
STATIONS, CANDIDATES = 30, 30
KINDS = {1: "single", 2: "30 days", 3: "two years"}  # of hidden stretches
WET_MM = 1.0
_COPY = 0.2  # the share of days on which a copy equals its source, at the least

# The settings were tuned around 41°N 85°W, 33°N 84°W and 38°N 79°W, and on every 15th station of
# ushcn_east. These places are others.
EAST = ((43.0, -73.0), (37.0, -90.0), (45.0, -89.0))
GERMANY = ((48.5, 10.0), (53.0, 10.0))
ARCHIVES: dict[tuple[str, str], Sequence[tuple[float, float] | None]] = {
    **{("ushcn_east", variable): EAST for variable in ("tmin", "tmax", "prcp")},
    ("germany", "tavg"): GERMANY,
    **{("ushcn", variable): [None] for variable in ("tmin", "tmax", "prcp")},
}


@dataclass(frozen=True)
class Network:
    values: Singles
    months: Months
    latitude: Floats
    longitude: Floats
    is_amount: bool

    def around(self, place: tuple[float, float]) -> "Network":
        """Return the stations that are nearest to a place, without copies of each other."""
        north, east = self.latitude - place[0], self.longitude - place[1]
        distances = np.hypot(north, east * np.cos(np.radians(place[0])))
        chosen: list[int] = []
        for row in np.argsort(distances, kind="stable"):
            is_equal = (self.values[chosen] == self.values[row]) & (self.values[row] != 0)
            if len(chosen) < STATIONS and not (is_equal.mean(axis=1) > _COPY).any():
                chosen.append(row)
        return self.of_stations(np.array(chosen))

    def of_stations(self, rows: Integers) -> "Network":
        latitude, longitude = self.latitude[rows], self.longitude[rows]
        return replace(self, values=self.values[rows], latitude=latitude, longitude=longitude)

    def staggered(self, rng: np.random.Generator) -> "Network":
        """Return the network with four in five stations open for only a third of the time."""
        values, length = self.values.copy(), self.months.points // 3
        for row in np.flatnonzero(np.arange(len(values)) % 5):
            start = rng.integers(-length // 2, self.months.points - length // 2)
            values[row, : max(start, 0)] = values[row, start + length :] = np.nan
        return replace(self, values=values)

    def last(self, years: int) -> "Network":
        """Return the last years, without the stations that lack over half of them."""
        months = Months.of(self.months.edges[:13].tolist(), years)
        recent = replace(self, values=self.values[:, -months.points :], months=months)
        return recent.of_stations(np.flatnonzero(np.isfinite(recent.values).mean(axis=1) > 0.5))

    def by_month(self) -> "Network":
        """Return the totals of complete months, or the means of those that lack at most 3 days."""
        starts, lengths = self.months.edges[:-1], self.months.lengths
        counts = np.add.reduceat(np.isfinite(self.values), starts, axis=1, dtype=int)
        sums = np.add.reduceat(np.nan_to_num(self.values), starts, axis=1)
        if self.is_amount:
            values = np.where(counts == lengths, sums, np.nan)
        else:
            values = np.where(counts >= lengths - 3, sums / np.maximum(counts, 1), np.nan)
        months = Months.of(range(13), self.months.years)
        return replace(self, values=values.astype(np.float32), months=months)

    def neighbourhoods(self) -> Iterator[Neighbourhood]:
        rows = np.arange(len(self.values))
        nearest = Globe(self.latitude, self.longitude, rows).nearest(rows, CANDIDATES, np.inf)
        for row, (others, km) in enumerate(nearest):
            yield Neighbourhood(row, others[others >= 0].astype(np.int64), km[others >= 0])


def hide(network: Network, rng: np.random.Generator) -> Integers:
    """Return the kind of stretch in which each value is hidden, or 0.

    Each station loses 1% of its days singly, 30 days in every four years, and once two years. A
    monthly record loses 3% of its months singly, and the two years.
    """
    months = network.months
    kinds = np.zeros(network.values.shape, np.int64)
    for row in kinds:
        row[rng.random(months.points) < (0.01 if months.is_daily else 0.03)] = 1
        if months.is_daily:
            for start in rng.integers(0, months.points - 30, months.years // 4):
                row[start : start + 30] = 2
        if months.years >= 10:
            start = rng.integers(0, months.points - 2 * months.points_per_year)
            row[start : start + 2 * months.points_per_year] = 3
    return np.where(np.isfinite(network.values), kinds, 0)


def hide_decades(network: Network, rng: np.random.Generator) -> Integers:
    """Return as `hide` does, but for the first half of the record at one station in four."""
    kinds = np.zeros(network.values.shape, np.int64)
    kinds[rng.integers(4) :: 4, : network.months.points // 2] = len(KINDS) + 1
    return np.where(np.isfinite(network.values), kinds, 0)


def fill_hidden(network: Network, kinds: Integers) -> tuple[Singles, Singles]:
    """Return the filled values and their standard errors, once the hidden values are gone."""
    values = np.where(kinds > 0, np.float32(np.nan), network.values)
    neighbourhoods = network.neighbourhoods()
    fillings = list(
        fill_stations(values, network.months, neighbourhoods, is_amount=network.is_amount)
    )
    return (
        np.array([filling.values for filling in fillings]),
        np.array([filling.standard_errors for filling in fillings]),
    )


def scores(
    network: Network, kinds: Integers, filled: Singles, standard_errors: Singles
) -> dict[str, float]:
    """Return the errors, the intervals' coverage and the ratios of filled to true counts."""
    truth, months = network.values, network.months
    is_scored = (kinds > 0) & np.isfinite(filled)
    errors = np.where(is_scored, filled - truth, 0)
    found = {"filled": is_scored.sum() / (kinds > 0).sum()}
    found["RMS"] = np.sqrt(np.mean(errors[is_scored] ** 2))
    if months.is_daily:
        counts = np.add.reduceat(is_scored, months.edges[:-1], axis=1, dtype=int)
        sums = np.add.reduceat(errors, months.edges[:-1], axis=1)
        found["RMS of months"] = np.sqrt(np.mean((sums[counts >= 20] / counts[counts >= 20]) ** 2))

    is_covered = np.abs(errors) <= NORMAL_POINT * standard_errors
    found["covered"] = is_covered[is_scored].mean()
    for kind, name in KINDS.items():
        if (is_of_kind := is_scored & (kinds == kind)).any():
            found[name] = is_covered[is_of_kind].mean()

    low, high = np.nanquantile(truth, [0.05, 0.95], axis=1, keepdims=True).astype(np.float32)
    measures = {"high": lambda values: values > high}
    if not network.is_amount:
        measures["low"] = lambda values: values < low
    else:
        measures["total"] = lambda values: values
        if months.is_daily:
            measures["wet"] = lambda values: values >= WET_MM
    for name, measure in measures.items():
        found[name] = measure(filled)[is_scored].sum() / measure(truth)[is_scored].sum()
    return found


@cache
def archive(data: Path, name: str, variable: str) -> Network:
    """Return the daily records of one of the archives in the folder `data`."""
    if name == "ushcn":
        with TemporaryDirectory() as folder:
            store = Path(folder) / "ushcn.zarr"
            dfts.ingest(data / name, store, variable=variable)
            records = xr.open_zarr(store)["value"].load()
        places = pd.read_csv(data / "ushcn-stations.csv", index_col="id").loc[records["station"]]
        latitude, longitude = places["lat"].to_numpy(), places["lon"].to_numpy()
    else:
        records = xr.load_dataset(data / name / f"{variable}.nc")[variable]
        latitude, longitude = records["latitude"].to_numpy(), records["longitude"].to_numpy()
    values = records.to_numpy().astype(np.float32).reshape(len(records), -1)
    months = Months.of(MONTH_STARTS, records.sizes["cycle"])
    return Network(values, months, latitude, longitude, variable == "prcp")


@dataclass(frozen=True)
class Trial:
    """How many years of a network are used, what is done to them, and which values are hidden."""

    years: int
    is_monthly: bool = False
    is_staggered: bool = False
    hide: Callable[[Network, np.random.Generator], Integers] = hide

    def cases(
        self, data: Path, name: str, variable: str, seeds: Sequence[int]
    ) -> Iterator[tuple[Network, Integers]]:
        """Yield a network and its hidden values, for each of an archive's places and each seed."""
        recent = archive(data, name, variable).last(self.years)
        for place in ARCHIVES[name, variable]:
            whole = recent if place is None else recent.around(place)
            for seed in seeds:
                rng = stream(seed, f"hidden around {place}")
                network = whole.staggered(rng) if self.is_staggered else whole
                network = network.by_month() if self.is_monthly else network
                yield network, self.hide(network, rng)

    def mean_scores(self, data: Path, seeds: Sequence[int]) -> dict[str, dict[str, float]]:
        """Return each archive's scores, averaged over its places and the seeds."""
        rows = {}
        for name, variable in ARCHIVES:
            cases = self.cases(data, name, variable, seeds)
            found = [scores(*case, *fill_hidden(*case)) for case in cases]
            rows[f"{name}, {variable}"] = dict(pd.DataFrame(found).mean())
        return rows


TRIALS = {
    "daily": Trial(30),
    "monthly": Trial(60, is_monthly=True),
    "staggered": Trial(60, is_staggered=True),
    "staggered-monthly": Trial(60, is_monthly=True, is_staggered=True),
    "decades": Trial(60, hide=hide_decades),
    "decades-monthly": Trial(60, is_monthly=True, hide=hide_decades),
    "short": Trial(4),
    "short-monthly": Trial(8, is_monthly=True),
}
