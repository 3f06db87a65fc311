"""Small made-up networks for the tests of checking, homogenising and filling."""

import numpy as np
import pandas as pd
import xarray as xr
from studies.faulty_networks import Troubles, as_archive, plant, synthetic_weather

import dfts

TABLES = ("faults.csv", "homogenisation.csv", "references.csv")
GROUPS = ("homogenised.zarr", "homogenisation.zarr")
# Station, year and day from 0, and size.
STEPS = [(1, 12, 165, 2.0), (4, 20, 0, -1.5), (4, 31, 300, 2.5)]


def places(stations, degrees, seed=0):
    rng = np.random.default_rng(seed)
    return 45 + rng.uniform(0, degrees, stations), rng.uniform(0, degrees, stations)


def clean(stations=12, years=40, points=365, degrees=2):
    """With little noise, so that a step of a degree or two leaves no doubt."""
    where = places(stations, degrees)
    return as_archive(0.4 * synthetic_weather(0, *where, years, points).astype("float32"), *where)


def with_steps(archive):
    faulty, points = archive.copy(deep=True), archive.sizes["phase"]
    values = faulty["value"].data.reshape(archive.sizes["station"], -1)
    for station, year, day, size in STEPS:
        values[station, : year * points + day * points // 365] -= size
    return faulty


def world(stations=30, years=50, points=365, troubles=Troubles(), seed=0, degrees=4):  # noqa: B008
    where = places(stations, degrees, seed)
    return plant(
        np.random.default_rng(seed),
        synthetic_weather(seed, *where, years, points),
        *where,
        troubles,
    )


def assert_same_files(one, other):
    for name in TABLES:
        assert (one / name).read_bytes() == (other / name).read_bytes()
    for name in GROUPS:
        first, second = (xr.open_zarr(each / name, consolidated=False) for each in (one, other))
        xr.testing.assert_equal(first, second)


def daily_network(stations=8, seed=0, latitude=50, prefix="S"):
    """Sixteen years of days, with 29 February, that share their weather; and the places."""
    rng, days = np.random.default_rng(seed), pd.date_range("1990", "2005-12-31", name="time")
    weather = 1.5 * np.convolve(rng.normal(size=len(days)), np.ones(5), "same")
    shared = 8 - 9 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365.25) + weather
    ids = [f"{prefix}{number}" for number in range(stations)]
    values = shared[:, None] + 0.5 * rng.normal(size=(len(days), stations))
    where = rng.uniform(0, 0.5, (stations, 2)) + np.array([latitude, 0])
    return pd.DataFrame(values.round(1), days, ids), pd.DataFrame(
        where, ids, ["latitude", "longitude"]
    )


def in_store(values, where, path, variable="tavg", units="degC", **options):
    """Ingest a table that has a column for each station, and return the store's path."""
    details = {name: ("station", own) for name, own in where.loc[values.columns].items()}
    axes = {"time": values.index.to_numpy(), "station": list(values.columns), **details}
    series = xr.DataArray(values.to_numpy(), axes, ("time", "station"), variable, {"units": units})
    dfts.ingest(series, path, **options)
    return path


def as_series(archive, name="value"):
    """One array of a daily or monthly store, as a table with a column for each station."""
    archive = archive if isinstance(archive, xr.Dataset) else dfts.open_archive(archive)
    first, last = archive["cycle"].values[[0, -1]]
    is_daily = archive.sizes["phase"] == 365
    times = pd.date_range(str(first), f"{last}-12-31", freq="D" if is_daily else "MS", name="time")
    is_leap_day = (times.month == 2) & (times.day == 29)
    values = np.empty((len(times), archive.sizes["station"]))
    values[~is_leap_day] = archive[name].values.reshape(values.shape[1], -1).T
    if is_daily:
        leap_days = archive["leap_day" if name == "value" else f"leap_day_{name}"]
        values[is_leap_day] = leap_days.sel(cycle=times.year[is_leap_day].to_numpy()).values.T
    return pd.DataFrame(values, times, list(archive["station"].values))
