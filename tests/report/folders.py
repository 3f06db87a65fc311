"""Results folders to draw from."""

import shutil

import numpy as np
import pandas as pd
import xarray as xr

import dfts
from dfts.store import arrays
from dfts.store.archive import Layout
from dfts.store.checksums import write_checksummed
from dfts.store.cycles import Cycles
from dfts.store.groups import group_attributes
from dfts.store.location import Location
from dfts.store.results import Results
from dfts.store.schema import Variable
from dfts.store.writer import NewStore, as_columns

AWKWARD = ["<script>alert(1)</script>", "=1+1", "a,b:(c);'d'", "$x^$", "Zürich/東京"]
IDS = [*AWKWARD, "007", "_hidden", "north", "south", "short"]
NAMES = ["<img src=x onerror=alert(2)>", "@SUM(A1)", "&amp; <b>b</b>", "%{x} {{ 7 * 7 }}", ""]
NAMES += ["Genève", "Twin", "Twin", "Last", "Brief"]
STEPPED, STEP, LAST_BEFORE = "007", 3.0, 1979


def monthly_files(folder):
    """Sixty years of ten stations: one with a step and a gap, one too short, and a damaged file."""
    rng = np.random.default_rng(0)
    months = pd.date_range("1950-01-01", periods=720, freq="MS")
    season = 10 - 8 * np.cos(2 * np.pi * (months.month - 0.5) / 12)
    tables = []
    for number, station in enumerate(IDS):
        value = season + (1 + number % 2) * rng.normal(size=len(months))
        value += STEP * ((months.year > LAST_BEFORE) & (station == STEPPED))
        table = pd.DataFrame(
            {"station": station, "time": months, "tavg": value.to_numpy().round(2)}
        )
        if station == STEPPED:
            table = table[months.year != 1990]
        tables.append(table[:120] if station == "short" else table)
    (folder / "data").mkdir()
    pd.concat(tables).to_csv(folder / "data" / "monthly.csv", index=False)
    (folder / "data" / "damaged.dly.gz").write_bytes(b"\x1f\x8b\x08\x00 cut short")
    places = {"lat": 45 + np.arange(10) * 7 % 10, "lon": 5 + 2 * np.arange(10)}
    pd.DataFrame({"id": IDS, "name": NAMES, **places}).to_csv(folder / "places.csv", index=False)
    return folder / "data", folder / "places.csv"


def noise(stations, cycles, points=6):
    """An archive with no names, coordinates or units."""
    values = np.random.default_rng(1).normal(size=(stations, len(cycles), points))
    coordinates = {"station": [f"s{n}" for n in range(stations)], "cycle": cycles}
    return xr.Dataset({"value": (("station", "cycle", "phase"), values)}, coordinates)


def run_on_noise(folder, stations, cycles=range(1960, 2020), **options):
    dfts.run(noise(stations, cycles), folder, resamples=0, **options)
    return folder


def inflated(small, folder, stations, years=120, points=365):
    """The per-station results of a run, for any number of stations, without the computing.

    Every number is random, which is the worst case for the size of the page.
    """
    rng, place = np.random.default_rng(2), Location.of(folder)
    ids = [f"ST{number:09}" for number in rng.choice(10**9, stations, replace=False)]
    cycles = Cycles("year", 1900, years)
    record = Results(small).record | {"latest_store": None}  # it gets a store of its own
    kept = ("breaks", "spectra", "diagnose", "clusters", "normals", "trends")
    record["stages"] = {name: record["stages"][name] | {"digests": {}} for name in kept}
    write_checksummed(place / "run.json", record)

    for name in ("breaks.csv", "diagnostics.csv", "clusters.csv"):
        table = pd.read_csv(small / name).query("status == 'ok'").convert_dtypes()
        table = table.sample(stations, replace=True, random_state=0).assign(station=ids)
        table = table.assign(**{c: rng.random(stations) for c in table.select_dtypes("Float64")})
        table.to_csv(folder / name, index=False)
    summary = pd.read_csv(small / "cluster_summary.csv")
    summary["typical_station"] = ids[: len(summary)]
    summary.to_csv(folder / "cluster_summary.csv", index=False)

    def write(group, **contents):
        for name, values in contents.items():
            values = np.asarray(values)
            kind = "str" if values.dtype.kind == "U" else values.dtype.name
            variable = Variable(name, ("a", "b")[: values.ndim], kind, "", compressed=False)
            arrays.write_array(place / group, variable, values)
        arrays.publish(place / group, group_attributes(Location.of(small / group)))

    def random(width):
        return rng.random((stations, width), "float32")

    curves = {"mean_before": random(points), "break_function": random(points)}
    paths = {"level": random(years), "cusum": random(years)}
    write("breaks.zarr", cycle=cycles.numbers, phase=np.arange(points), **curves, **paths)
    columns = {"status": ["ok"] * stations, "removed": ["mean"] * stations}
    columns |= {"station": ids, "n_curves": [years] * stations}
    write("spectra.zarr", frequency=np.linspace(0, np.pi, 33), trace=random(33), **columns)

    climate = {"station": ids, "status": ["ok"] * stations, "n_filled": [0] * stations}
    write("normals.zarr", normal=30 * random(13), **climate)
    climate |= {name: random(5) for name in ("trend", "trend_low", "trend_high")}
    climate |= {name: (1900 + 99 * random(5)).round() for name in ("first", "last", "n_years")}
    region = pd.read_csv(shutil.copy(small / "region.csv", folder))
    write("trends.zarr", cycle=region["year"].unique(), adjustment_error=random(1)[:, 0], **climate)

    layout = Layout.chunked(stations, cycles, points)
    new = NewStore(place / "archive.zarr", layout, ids)
    new.create()
    names = ["".join(row) for row in rng.choice(list("ABCDEFGHIJKLMNOP "), (stations, 24))]
    details = {"latitude": rng.uniform(25, 50, stations), "longitude": rng.uniform(0, 60, stations)}
    new.commit(as_columns(details | {"name": names}))
    return folder
