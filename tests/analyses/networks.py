"""Small made-up networks for the tests of homogenisation."""

import numpy as np
import xarray as xr
from studies.faulty_networks import Troubles, as_archive, plant, synthetic_weather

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
