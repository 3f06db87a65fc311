"""Made-up records with dates, and a check that two results agree."""

import numpy as np
import pandas as pd
import xarray as xr

PLACES = {"A": (50.0, 8.0), "B": (50.2, 8.3), "C": (50.4, 8.1), "D": (50.1, 8.6), "E": (50.5, 8.5)}


def weather(start="1980", end="2019-12-31", freq="D", stations=PLACES, seed=0):
    """Return a column for each station, to a tenth of a degree, with shared weather and gaps."""
    rng, times = np.random.default_rng(seed), pd.date_range(start, end, freq=freq, name="time")
    season = -8 * np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365)
    shared = season + 2 * rng.normal(size=len(times))
    values = shared[:, None] + 0.5 * rng.normal(size=(len(times), len(stations)))
    values[rng.random(values.shape) < 0.02] = np.nan
    return pd.DataFrame(values.round(1), times, pd.Index(list(stations), name="station"))


def as_rows(frame, name="tmin"):
    rows = frame.stack().dropna().rename(name).reset_index()
    return rows[["station", "time", name]].sort_values(["station", "time"], ignore_index=True)


def as_array(frame, name="tmin"):
    north, east = np.array([PLACES[id] for id in frame]).T
    places = {"lat": ("station", north), "lon": ("station", east)}
    return xr.DataArray(frame, name=name, attrs={"units": "degC"}).assign_coords(places)


def write_csv(folder, frame, name="tmin"):
    """Write the records and a station list, and return the file and the options to read it."""
    folder.mkdir(exist_ok=True)
    as_rows(frame, name).to_csv(folder / "records.csv", index=False)
    places = pd.DataFrame(PLACES, ["latitude", "longitude"]).T.rename_axis("station")
    places.to_csv(folder / "places.csv")
    return folder / "records.csv", {"stations": folder / "places.csv", "units": "C"}


def assert_same_results(one, other, atol=1e-12):
    assert set(one.data_vars) == set(other.data_vars)
    for name in [*one.data_vars, *one.indexes]:
        xr.testing.assert_allclose(one[name].variable, other[name].variable, rtol=1e-9, atol=atol)
