"""Duplicates in homogenisation, the list of references, and the refusal of grids."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies.homogenisation_stability import records_in, without_duplicates

import dfts
from dfts.analyses.grids import is_grid
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.sharing import at_joins
from dfts.stats.homogenisation.year import Year
from tests.analyses.networks import assert_same_files, clean, with_steps, world


def with_copies(archive, rows):
    """Return the archive with copies of these stations, named T0, T1 and so on, after it."""
    copies = archive.isel(station=rows).assign_coords(station=[f"T{n}" for n in range(len(rows))])
    return xr.concat([archive, copies], "station")


def faults_of(result, station):
    own = result["fault_station"].to_numpy() == station
    return dict(
        zip(
            result["fault_date"].data[own],
            result["fault_mean_shift"].data[own].tolist(),
            strict=True,
        )
    )


def test_copies_change_nothing_for_the_others_and_are_adjusted_alike(tmp_path):
    archive = world(stations=14, years=30, points=12).archive()
    alone = dfts.homogenise(archive)
    crowded = dfts.homogenise(with_copies(archive, [3] * 50 + [8]), tmp_path).compute()
    for name in ("value", "adjustment_high", "n_neighbours"):
        np.testing.assert_allclose(crowded[name][:14], alone[name], atol=1e-4)
    for name in ("network_raw", "network_homogenised"):
        np.testing.assert_allclose(crowded[name], alone[name], atol=1e-4)
    assert faults_of(alone, "S00003")
    np.testing.assert_array_equal(crowded["value"][14:], crowded["value"][[3] * 50 + [8]])

    references = pd.read_csv(tmp_path / "references.csv")
    assert not references["neighbour"].str.startswith("T").any()
    assert "S00008" not in set(references.query("station == 'T50'")["neighbour"])


def test_the_references_are_listed(tmp_path):
    raw = clean(points=12)
    result = dfts.homogenise(raw, tmp_path)
    table = pd.read_csv(tmp_path / "references.csv")
    assert list(table) == ["station", "neighbour", "km", "correlation"]
    np.testing.assert_array_equal(table.groupby("station").size(), result["n_neighbours"])
    np.testing.assert_allclose(table.groupby("station")["km"].mean(), result["neighbour_km"], 1e-5)
    for station, neighbour, km, correlation in table.to_numpy()[::17]:
        pair = raw.sel(station=[station, neighbour])
        north, east = (pair[name].diff("station").item() for name in ("latitude", "longitude"))
        assert km == pytest.approx(111.2 * np.hypot(north, 0.695 * east), rel=0.02)
        changes = np.diff((pair["value"] - pair["value"].mean("cycle")).data.reshape(2, -1))
        assert correlation == pytest.approx(np.corrcoef(changes)[0, 1], abs=0.01)


@pytest.mark.parametrize("points", [12, pytest.param(365, marks=pytest.mark.slow("sweep"))])
@pytest.mark.parametrize("blend", ["A", "T"])  # before and after its source in precedence
def test_a_join_is_the_blended_records_own_fault(blend, points):
    raw = with_steps(clean(stations=13, points=points))
    raw = raw.assign_coords(station=[*raw["station"].data[:12], blend])
    values, join = raw["value"].data.reshape(13, -1), 15 * points + points // 2
    values[12, :join] -= 3
    values[12, join:] = values[4, join:]
    result = dfts.homogenise(raw)

    source, blended = faults_of(result, "S00004"), faults_of(result, blend)
    [(date, shift)] = blended.items() - source.items()
    assert len(source) == 2 and source.items() < blended.items()
    assert date[:7] == "1963-07" and shift == pytest.approx(2, abs=0.2)
    np.testing.assert_array_equal(result["value"][12, 16:], result["value"][4, 16:])


def test_years_from_another_source_within_a_copy_are_its_own():
    raw = with_copies(clean(points=12), [2])
    raw["value"].data[12, 20:22] += 3
    result = dfts.homogenise(raw)
    assert set(result["fault_station"].data) == {"T0"}
    assert list(faults_of(result, "T0")) == ["1968-01-01", "1970-01-01"]


@pytest.mark.parametrize(
    ("date", "interval", "record", "expected"),
    [
        (103, (98, 106), range(300), 100),
        (197, (190, 199), range(300), 200),
        (106, (105, 107), range(300), 106),  # It is surely later.
        (103, (98, 106), range(100, 300), 103),  # The record begins there, and has no join.
        (130, (90, 140), range(300), 130),
    ],
)
def test_a_fault_that_a_join_explains_is_moved_to_it(date, interval, record, expected):
    faults = Faults.of([date], np.ones(5), interval, [0.9])
    moved = at_joins(faults, [range(100, 200)], record, Year(tuple(range(13))))
    assert moved.dates.tolist() == [expected]
    assert moved.intervals[0, 0] <= expected <= moved.intervals[0, 1]


def test_a_few_years_that_many_stations_share_outvote_no_one():
    raw = clean(stations=16, years=60, points=12)
    raw["value"].data[:11, 20:25] = raw["value"].data[0, 20:25] + 2
    result = dfts.homogenise(raw, qc=False)
    large = result["fault_date"].data[abs(result["fault_mean_shift"]) > 1]
    assert large.tolist() == ["1968-01-01", "1973-01-01"] * 11
    assert not result["n_faults"][11:].any()
    assert not dfts.homogenise(raw)["n_faults"][11:].any()  # The checks remove distant copies.


def test_a_copy_without_a_position_is_adjusted_alike():
    raw = with_copies(with_steps(clean(points=12)), [4])
    raw["latitude"].data[4] = np.nan
    result = dfts.homogenise(raw)
    assert faults_of(result, "S00004") == faults_of(result, "T0") != {}


@pytest.mark.slow("sweep")
def test_with_copies_chunks_order_and_the_list_change_nothing(tmp_path):
    raw = with_copies(world(stations=12, years=40, points=12).archive(), [0, 0, 5])
    raw["value"].data[13, :15] = raw["value"].data[7, :15]
    whole = dfts.homogenise(raw, tmp_path / "whole").compute()
    dfts.homogenise(raw, tmp_path / "pieces", chunk_stations=4)
    assert_same_files(tmp_path / "whole", tmp_path / "pieces")
    backwards = dfts.homogenise(raw.isel(station=slice(None, None, -1)))
    xr.testing.assert_equal(backwards.sortby("station"), whole)
    listed = dfts.homogenise(raw, faults=tmp_path / "whole" / "faults.csv")
    np.testing.assert_array_equal(listed["value"], whole["value"])


@pytest.mark.slow("sweep")
def test_a_blended_archive_has_the_same_trends_without_its_duplicates(real_data):
    scores = without_duplicates(records_in(real_data / "germany" / "tavg.nc"))
    del scores["another seed"]
    assert max(each["root mean square"] for each in scores.values()) < 0.1


def field(rows=4, columns=5):
    axes = {
        "time": pd.date_range("1980", periods=120, freq="MS"),
        "lat": 40 + 2.5 * np.arange(rows),
        "lon": 3.75 * np.arange(columns),
    }
    values = np.random.default_rng(0).normal(size=(120, rows, columns))
    return xr.DataArray(values, axes, name="tas", attrs={"units": "degC"})


def test_a_grid_is_refused_before_any_work(tmp_path):
    store = tmp_path / "grid.zarr"
    archive = dfts.ingest(field(), store)
    cases = [(field(), {}), (store, {}), (archive.compute(), {})]
    cases.append((store, {"only": list(archive["station"].data[[0, 7, 8, 19]])}))
    for number, (given, options) in enumerate(cases):
        with pytest.raises(dfts.InputError, match="cells of a grid"):
            dfts.homogenise(given, tmp_path / str(number), **options)
        assert not (tmp_path / str(number) / ".dfts" / "work" / "anomalies").exists()


def placed(places, ids=None):
    north, east = np.round(places, 3).T
    ids = ids or [f"{a:g}N_{b:g}E" for a, b in zip(north, east, strict=True)]
    axes = {"station": ids, "latitude": ("station", north), "longitude": ("station", east)}
    return xr.Dataset(coords=axes)


def test_what_is_a_grid():
    rng = np.random.default_rng(0)
    mesh = np.mgrid[10:22, 10:22].reshape(2, -1).T.astype(float)
    rotated = mesh @ [[0.4, 0.2], [-0.1, 0.6]] + 0.002 * mesh**2
    land = mesh[np.hypot(*(mesh - 12).T) < 7]
    assert all(is_grid(placed(each)) for each in (mesh, rotated, land, mesh[[0, 1, 12, 13]]))

    assert not is_grid(placed(mesh, [f"S{n}" for n in range(len(mesh))]))
    whole_degrees = np.unique(rng.integers(10, 30, (60, 2)), axis=0)
    unnamed = (rng.uniform(10, 20, (200, 2)), whole_degrees, mesh[::13], mesh[:1])
    assert not any(is_grid(placed(each)) for each in unnamed)
    assert not is_grid(xr.Dataset(coords={"station": list("ABCDE")}))
