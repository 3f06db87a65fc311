"""The study of whether clustering keeps alike stations together, and finds planted groups."""

from collections.abc import Sequence
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import dask
import numpy as np
import xarray as xr
from scipy.signal import lfilter

import dfts
from dfts.stats.clustering.quality import adjusted_rand_index
from studies.experiment import Experiment, Outcome

SEASONAL = "Clustering by the seasonal distance"
CROSSFIT = "Clustering: 80 stations in 4 groups"
ALIKE = "Clustering: alike stations"
MONTHLY = "Clustering by the monthly distance"

# For each kind of record: the fewest and the most curves, their points, and the distances to try.
RECORDS = {
    "daily values": ((40, 80), 365, ("seasonal", "correlation", "crossfit", "periodogram")),
    "monthly values": ((40, 120), 12, ("monthly", "correlation", "crossfit", "periodogram")),
    "daily curves": ((1100, 1800), 8, ("seasonal", "correlation", "crossfit", "periodogram")),
}
NETWORKS: list[tuple[str, int, dict[str, Any]]] = [
    ("3–40 stations", 100, {"sizes": [3, 4, 6, 10, 20, 40]}),
    ("200 stations", 5, {"sizes": [200]}),
    ("a sample of 20 in 60", 10, {"sizes": [60], "exact_limit": 20}),
]


def alike_stations(
    rng: np.random.Generator, records: str, stations: int, regions: int, is_ragged: bool
) -> xr.DataArray:
    """Draw identically distributed stations, which share 80% of their variance in a region.

    Values persist from one to the next, curves persist too, and winter varies more than summer.
    With no `regions` the stations are independent. Ragged ones have spans and gaps of their own.
    """
    (fewest, most), points, _ = RECORDS[records]
    curves = int(rng.integers(fewest, most + 1))
    noise = rng.standard_normal((stations, curves, points))
    if regions:
        weather = rng.standard_normal((regions, curves, points))
        noise = 0.2**0.5 * noise + 0.8**0.5 * weather[np.arange(stations) % regions]
    noise = lfilter([1], [1, -rng.uniform(0, 0.5)], noise, axis=1)
    noise = lfilter([1], [1, -rng.uniform(0.2, 0.8)], noise.reshape(stations, -1))
    is_yearly = records != "daily curves"
    winter = np.cos(2 * np.pi * np.arange(curves * points) / points / (1 if is_yearly else 365.25))
    values = ((2 + winter / 2) * noise - 10 * winter).reshape(stations, curves, points)
    for own in values if is_ragged else ():
        length = rng.integers(max(curves // 3, 36), curves + 1)
        start = rng.integers(curves - length + 1)
        own[:start] = own[start + length :] = np.nan
        own[rng.random(curves) < rng.uniform(0, 0.1)] = np.nan
        own[rng.random(own.shape) < rng.uniform(0, 0.05)] = np.nan
    first = 1901 if is_yearly else np.datetime64("2001-01-01")
    axes = {"station": [f"s{n}" for n in range(stations)], "cycle": first + np.arange(curves)}
    return xr.DataArray(values, axes, ("station", "cycle", "phase"))


def _clusters(archive: xr.DataArray, **options: Any) -> np.ndarray:
    with dask.config.set(scheduler="synchronous"):
        return dfts.cluster(archive, resamples=0, **options)["cluster"].to_numpy()


def one_cluster(
    rng: np.random.Generator, records: str, distance: str, sizes: Sequence[int], **options: Any
) -> Outcome:
    """Cluster one network of each kind of dependence, with its size, gaps and method at random."""
    # Regions are true groups by correlation, so there all the stations form one.
    kinds = {
        "independent": 0,
        "shared weather": 1 if distance == "correlation" else int(rng.integers(1, 6)),
    }
    outcome = {}
    for name, regions in kinds.items():
        archive = alike_stations(rng, records, rng.choice(sizes), regions, rng.random() < 0.5)
        method = str(rng.choice(["tree", "laplacian"]))
        outcome[name] = _clusters(archive, distance=distance, method=method, **options).max() == 1
    return outcome


def monthly_groups(rng: np.random.Generator, stations: int, groups: int, regions: int) -> Outcome:
    """Plant groups whose standard deviation is 30% higher, and lower, in opposite seasons."""
    archive = alike_stations(rng, "monthly values", stations, regions, is_ragged=False)
    truth = np.arange(stations) * groups // stations
    angles = 2 * np.pi * (np.arange(12) / 12 + truth[:, None, None] / groups)
    archive = (archive - archive.mean("cycle")) * (1 + 0.3 * np.cos(angles))
    return _recovery(truth, _clusters(archive, clusters=groups), _clusters(archive))


def _recovery(truth: np.ndarray, given: np.ndarray, chosen: np.ndarray) -> Outcome:
    return {
        "ARI, K given": adjusted_rand_index(truth, given),
        "ARI, K chosen": adjusted_rand_index(truth, chosen),
        "K right": chosen.max() == len(set(truth)),
        "K too large": chosen.max() > len(set(truth)),
    }


def recovered_groups(rng: np.random.Generator, model: dict[str, Any], **options: Any) -> Outcome:
    """Cluster a synthetic archive with K given and with K chosen, and score both results."""
    model = {"stations": 80, "curves": 150, "groups": 4, "seed": int(rng.integers(2**31))} | model
    # A trial is a task itself, and would wait for ever on tasks of its own.
    with TemporaryDirectory() as folder, dask.config.set(scheduler="synchronous"):
        archive = dfts.simulate_archive(f"{folder}/a", **model)
        truth = archive["planted_group"].to_numpy()
        given, chosen = (
            dfts.cluster(archive, clusters=k, resamples=0, **options)["cluster"].to_numpy()
            for k in (model["groups"], None)
        )
    return _recovery(truth, given, chosen)


def _seasonal(setting: str, runs: int = 40, **model: Any) -> Experiment:
    return Experiment(SEASONAL, setting, partial(recovered_groups, model=model), runs=runs)


def _crossfit(setting: str, runs: int = 40, **options: Any) -> Experiment:
    model = {"shortest": 80, "break_share": 0, "daily_weather": 0, **options.pop("model", {})}
    trial = partial(recovered_groups, model=model, **{"distance": "crossfit", **options})
    return Experiment(CROSSFIT, setting, trial, runs=runs)


def _alike(setting: str, runs: int, records: str, distance: str, **design: Any) -> Experiment:
    trial = partial(one_cluster, records=records, distance=distance, **design)
    return Experiment(ALIKE, f"{records}, `{distance}`, {setting}", trial, runs=runs)


def _monthly(stations: int, groups: int, regions: int) -> Experiment:
    setting = f"{groups} groups, {stations} stations, {regions or 'no'} regions"
    trial = partial(monthly_groups, stations=stations, groups=groups, regions=regions)
    return Experiment(MONTHLY, setting, trial, runs=100)


EXPERIMENTS = [
    *(
        _alike(setting, runs, records, distance, **design)
        for setting, runs, design in NETWORKS
        for records, (*_, distances) in RECORDS.items()
        for distance in distances
    ),
    _monthly(12, 2, 0),
    _monthly(30, 3, 0),
    _monthly(30, 3, 5),
    _seasonal("4 groups, 80–150 years", shortest=80),
    _seasonal("no groups, 80–150 years", groups=1, shortest=80),
    _seasonal("2 groups, 12 stations, 60 years", groups=2, stations=12, curves=60),
    _seasonal("no groups, 12 stations, 60 years", groups=1, stations=12, curves=60),
    _seasonal("8 groups, 30–60 years, 10% missing", groups=8, curves=60, shortest=30, missing=0.1),
    _crossfit("defaults, 80–150 curves"),
    _crossfit("defaults, 40–150 curves", model={"shortest": 40}),
    _crossfit("2 groups", model={"groups": 2}),
    _crossfit(
        "3 groups, 30 stations, 60 curves",
        model={"groups": 3, "stations": 30, "curves": 60, "shortest": 60},
    ),
    _crossfit("`--remove mean`", remove="mean"),
    _crossfit("`--method laplacian`", method="laplacian"),
    _crossfit("`--linkage average`", linkage="average"),
    _crossfit("`--distance periodogram`", distance="periodogram"),
]
