"""A small network of stations with faults, and what a calm run in one process makes of it."""

from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr
from homogenisation.planting import FIRST_YEAR, Troubles, plant
from homogenisation.weather import made_up

import dfts
from dfts.simulate.archives import as_dly
from dfts.store.results import ARCHIVE, Results
from hosts.network import Failed

STATIONS, YEARS = 24, 60
OPTIONS = {"variable": "tmin", "basis": "fourier:5", "clusters": 3, "resamples": 40}
FILES, PLACES, CALM = "files", "places.csv", "calm"


def write_reference(folder: Path) -> None:
    """The stations' FILES, with their PLACES among them, and the CALM results."""
    rng, files = np.random.default_rng(0), folder / FILES
    ids = [f"XX{number:09}" for number in range(STATIONS)]
    latitude, longitude = rng.uniform(-1, 1, (2, STATIONS))
    weather = made_up(0, latitude, longitude, YEARS, 365)
    files.mkdir(parents=True)
    for id, curves in zip(
        ids, plant(rng, weather, latitude, longitude, Troubles()).raw, strict=True
    ):
        (files / f"{id}.dly").write_bytes(as_dly(id, FIRST_YEAR, curves))
    places = pd.DataFrame({"station": ids, "latitude": latitude, "longitude": longitude})
    places.to_csv(files / PLACES, index=False)
    with dask.config.set(scheduler="synchronous"):
        dfts.run(files, folder / CALM, homogenise=True, **OPTIONS)  # type: ignore[arg-type]
    if Results(folder / CALM).table("faults.csv").empty:
        raise Failed("the calm run found no fault, so there would be little to compare")


def require_same_results(folder: Path, calm: Path, is_ingested: bool) -> None:
    """Every table, array and store. Only sums over other blocks of stations may round otherwise."""
    ours, theirs = Results(folder), Results(calm)
    wanted = sorted(name for name in theirs.files if is_ingested or name != "ingest.csv")
    if sorted(ours.files) != wanted:
        raise Failed(f"{folder} has {sorted(ours.files)}, and not {wanted}")
    for name in [ARCHIVE] * is_ingested + wanted:
        try:
            _compare(name, ours, theirs)
        except AssertionError as difference:
            raise Failed(f"{folder / name} differs from the calm run's: {difference}") from None


def _compare(name: str, ours: Results, theirs: Results) -> None:
    both = (ours, theirs)
    with dask.config.set(scheduler="synchronous"):
        if name in (ARCHIVE, "homogenised.zarr"):
            xr.testing.assert_equal(*(dfts.open_archive(str(each.folder / name)) for each in both))
        elif name.endswith(".zarr"):
            xr.testing.assert_allclose(ours.arrays(name), theirs.arrays(name), rtol=1e-6, atol=1e-6)
        elif name.endswith(".csv"):
            tables = [each.table(name).drop(columns="file", errors="ignore") for each in both]
            pd.testing.assert_frame_equal(*tables, rtol=1e-6)
        elif name == "linkage.npy":
            np.testing.assert_allclose(ours.linkage(), theirs.linkage(), rtol=1e-6)
