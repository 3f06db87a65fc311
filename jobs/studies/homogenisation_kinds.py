"""Homogenisation beyond the mean of one temperature: rain, tails, flat steps, pairs and seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse.csgraph import connected_components

import dfts
from dfts.curves.within_year import month_starts
from dfts.stats.homogenisation.annual import annual_means, present_mean, trend
from dfts.stats.homogenisation.year import Year, harmonics
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats, Integers
from studies.faulty_networks import (
    FIRST_YEAR,
    HELD_OUT,
    KM_PER_DEGREE,
    Region,
    Troubles,
    World,
    plant,
)
from studies.homogenisation_scores import errors, monthly_errors, worlds_of
from studies.homogenisation_stability import COPY_SHARE, Scores, equal_shares, records_in

YEAR = Year(month_starts(365))
_RAIN_GAUGES = 30
_RAIN_RATE, _RAIN_SDS = 1 / 20, np.array([0.15, 0.03, 0.03])  # of a ratio's log, and its harmonic
_MOVE_KM, _MOVE_YEARS = 20, slice(1976, 2005)
_TAILS = (0.02, 0.98)


def _mean_of(rows: Sequence[dict[str, float]]) -> dict[str, float]:
    return dict(pd.DataFrame(rows).mean())


def rain_world(region: Region, data: Path, seed: int, rate: float = _RAIN_RATE) -> World:
    """Plant ratios in the daily rain of a region, whose years are shuffled alike."""
    rng, real = stream(seed, "rain", repr(region.centre)), records_in(data / "prcp.nc")
    real = real.sel(cycle=slice(FIRST_YEAR, None))
    real = real[np.isfinite(real.to_numpy()).mean(axis=(1, 2)) >= 0.88]
    north, east = real["latitude"] - region.centre[0], real["longitude"] - region.centre[1]
    real = real[np.argsort(np.hypot(north.data, 0.77 * east.data))[:_RAIN_GAUGES]]
    truth = real.to_numpy()[:, rng.permutation(real.shape[1])].astype(float)
    logarithms = np.zeros((len(truth), truth[0].size))
    for own in logarithms:
        for point in rng.integers(1, len(own), rng.poisson(rate * truth.shape[1])):
            own[:point] += np.resize(harmonics(365, 1) @ rng.normal(0, _RAIN_SDS), point)
    raw = truth * np.exp(logarithms).reshape(truth.shape)
    return World(truth, raw, real["latitude"].data, real["longitude"].data, pd.DataFrame())


def rain_archive(world: World) -> xr.Dataset:
    archive = world.archive().assign_attrs(variable="prcp")
    return archive.assign(value=archive["value"].assign_attrs(units="mm"))


def rain_errors(world: World, values: Floats) -> dict[str, float]:
    """Return the root mean square errors of annual totals and their trends, in per cent."""
    truth = np.where(np.isnan(values), np.nan, world.truth)
    found, true = (
        annual_means(np.array([YEAR.monthly(own)[0] for own in each])) for each in (values, truth)
    )
    annual = 100 * np.log(found / true)
    annual -= present_mean(annual)[:, None]
    named = {"annual": annual, "trend": trend(annual)}
    return {name: float(np.sqrt(np.nanmean(each**2))) for name, each in named.items()}


def rain(data: Path, seeds: Sequence[int], regions: Sequence[Region] = HELD_OUT) -> Scores:
    """Return the errors of rain with planted ratios, and with none."""

    def homogenised(world: World) -> dict[str, float]:
        return rain_errors(world, dfts.homogenise(rain_archive(world))["value"].to_numpy())

    def worlds(rate: float) -> Iterator[World]:
        return (rain_world(region, data, seed, rate) for region in regions for seed in seeds)

    return {
        "unadjusted": _mean_of([rain_errors(world, world.raw) for world in worlds(_RAIN_RATE)]),
        "homogenised": _mean_of([homogenised(world) for world in worlds(_RAIN_RATE)]),
        "nothing planted": _mean_of([homogenised(world) for world in worlds(0)]),
    }


def real_moves(records: xr.DataArray) -> tuple[World, Integers]:
    """Return a world with real moves at its middle, and the rows of the stations that moved.

    A station's early years are replaced by those of its nearest neighbour, which then leaves.
    """
    records = records.sel(cycle=_MOVE_YEARS)
    _, groups = connected_components(equal_shares(records) > COPY_SHARE, directed=False)
    records = records[np.sort(np.unique(groups, return_index=True)[1])]
    latitude, longitude = records["latitude"].data, records["longitude"].data
    east = np.cos(np.radians(latitude.mean())) * (longitude[:, None] - longitude)
    km = KM_PER_DEGREE * np.hypot(latitude[:, None] - latitude, east)
    np.fill_diagonal(km, np.inf)
    truth = records.to_numpy().astype(float)
    raw, (has_moved, has_left) = truth.copy(), np.zeros((2, len(truth)), bool)
    for row, donor in enumerate(km.argmin(axis=1)):
        if km[row, donor] <= _MOVE_KM and not (has_moved | has_left)[[row, donor]].any():
            raw[row, : truth.shape[1] // 2] = truth[donor, : truth.shape[1] // 2]
            has_moved[row] = has_left[donor] = True
    arrays = (each[~has_left] for each in (truth, raw, latitude, longitude))
    truth, raw, latitude, longitude = arrays
    world = World(truth, raw, latitude, longitude, pd.DataFrame())
    return world, np.flatnonzero(has_moved[~has_left])


def move_errors(truth: Floats, values: Floats) -> dict[str, float]:
    """Return the errors before the moves: of the days, the seasons' tails, and the sd in %."""

    def tails(curves: Floats) -> Floats:
        return np.array([np.nanquantile(curves[:, YEAR.seasons == s], _TAILS) for s in range(4)])

    def sd(curves: Floats) -> float:
        return float(np.nanstd(curves - YEAR.normal(curves)))

    early = slice(truth.shape[1] // 2)
    pairs = list(zip(values[:, early], truth[:, early], strict=True))
    named = {
        "daily": [np.sqrt(np.nanmean((own - true) ** 2)) for own, true in pairs],
        "tails": [tails(own) - tails(true) for own, true in pairs],
        "sd": [100 * np.log(sd(own) / sd(true)) for own, true in pairs],
    }
    return {name: float(np.sqrt(np.mean(np.square(each)))) for name, each in named.items()}


def moves(records: xr.DataArray, seed: int) -> Scores:
    """Return the errors after real moves, and after moves that change only the mean.

    The records have inhomogeneities of their own, whose repair counts as an error. Shuffling the
    years turns those into noise.
    """
    (spliced, moved), rng = real_moves(records), stream(seed, "moves")
    half, shifts = spliced.truth.shape[1] // 2, np.zeros(spliced.truth.shape)
    shifts[moved, :half] = rng.normal(0, 0.8, (len(moved), 1, 1))
    shuffled = spliced.truth[:, rng.permutation(spliced.truth.shape[1])]
    worlds = {
        "real moves": spliced,
        "shifts": replace(spliced, raw=spliced.truth + shifts),
        "shifts in shuffled years": replace(spliced, truth=shuffled, raw=shuffled + shifts),
    }
    scores = {}
    with TemporaryDirectory() as folder:
        listed, stations = Path(folder) / "moves.csv", spliced.archive()["station"].data[moved]
        pd.DataFrame({"station": stations, "date": f"{FIRST_YEAR + half}-01-01"}).to_csv(listed)
        ways = {
            "dates as --faults": {"faults": listed},
            "dates as --history": {"history": listed},
            "dates unknown": {},
        }
        for kind, world in worlds.items():
            scores[f"{kind}, unadjusted"] = move_errors(world.truth[moved], world.raw[moved])
            for way, options in ways.items():
                for adjust in ("mean", "quantiles"):
                    chosen: dict[str, Any] = {"adjust": adjust, **options}
                    result = dfts.homogenise(world.archive(), Path(folder) / "out", **chosen)
                    found = move_errors(world.truth[moved], result["value"].to_numpy()[moved])
                    scores[f"{kind}, {way}, {adjust}"] = found
    return scores


def flat_steps(data: Path, seeds: Sequence[int]) -> Scores:
    """Return the errors in worlds whose steps have no seasonal shape."""
    kinds = {
        "among platforms and drifts": Troubles(shape=0),
        "alone": Troubles(platforms=0, drifts=0, shape=0),
    }
    scores = {}
    for name, troubles in kinds.items():
        regions = [replace(region, troubles=troubles) for region in HELD_OUT]
        worlds = worlds_of(regions, data, seeds)
        scores[name] = _mean_of(
            [errors(w, dfts.homogenise(w.archive())["value"].data) for w in worlds]
        )
    return scores


def paired_worlds(region: Region, data: Path, seed: int) -> tuple[World, World]:
    """Return a region's minima and maxima, of whose steps half fall on the same days."""
    low, high = region.extremes(data, seed)
    rng, half = stream(seed, "extremes", repr(region.centre)), Troubles(1 / 34, 1 / 100, 0.05)
    shared = rng.integers(2**32)
    places = low.latitude, low.longitude
    worlds = []
    for clean in (low, high):
        own = plant(rng, clean.truth, *places, half)
        both = plant(rng, own.raw, *places, half, np.random.default_rng(shared))
        worlds.append(replace(both, truth=clean.truth))
    return worlds[0], worlds[1]


def extremes(data: Path, seeds: Sequence[int], regions: Sequence[Region] = HELD_OUT) -> Scores:
    """Return the errors of minima and maxima that are homogenised apart, and together."""
    rows: dict[str, list[dict[str, float]]] = {"apart": [], "together": []}
    for pair in (paired_worlds(region, data, seed) for region in regions for seed in seeds):
        names = "tmin", "tmax"
        archives = [w.archive().assign_attrs(variable=n) for w, n in zip(pair, names, strict=True)]
        together = dfts.homogenise(archives)
        results = {"apart": map(dfts.homogenise, archives), "together": together.values()}
        for way, own in results.items():
            low, high = (each["value"].to_numpy() for each in own)
            per_million = 1e6 / np.isfinite(low + high).sum()
            order = {"tmin ≥ tmax, in a million": per_million * np.sum(low >= high)}
            rows[way] += [errors(w, v) | order for w, v in zip(pair, (low, high), strict=True)]
    return {way: _mean_of(own) for way, own in rows.items()}


def between_seeds(data: Path, seeds: Sequence[int]) -> Scores:
    """Return how far the stations' trends differ between two seeds, beside their errors."""
    rows = []
    for world in worlds_of(HELD_OUT, data, seeds):
        results = (dfts.homogenise(world.archive(), seed=seed)["value"].data for seed in (0, 1))
        first, second = (trend(annual_means(monthly_errors(world, each))) for each in results)
        sizes = {"error": first, "difference": first - second}
        rows.append({name: np.sqrt(np.nanmean(each**2)) for name, each in sizes.items()})
    return {"trends": _mean_of(rows)}
