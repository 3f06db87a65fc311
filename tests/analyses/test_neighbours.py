import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies.homogeneity import against_neighbours, as_archive

import dfts
from dfts.analyses.breaks import neighbours
from dfts.simulate.network_models import DECAYS, regional_network
from dfts.store.rows import Rows
from tests.stats.rates import limits

SD = DECAYS["1/√l"]


def network(count, seed=0, **model):
    return as_archive(regional_network(np.random.default_rng(seed), count, SD[:5], **model))


def referenced(archive, output=None, **options):
    return dfts.breaks(archive, output, reference="neighbours", basis="fourier:5", **options)


@pytest.mark.slow("montecarlo")
def test_faults_are_told_apart_from_a_common_trend():
    rates = against_neighbours(np.random.default_rng(1), SD, stations=675)
    assert min(rates["faulty: neighbours"], rates["steps dated"]) >= 0.97
    _, most = limits(0.05, 600)  # a tenth of the stations have a fault
    assert max(rates["clean: neighbours"], rates["clean: with --multiple"]) <= most / 600
    assert rates["clean: plain"] > 0.5


@pytest.mark.parametrize("placed", [True, False])
def test_chunks_tiles_and_station_order_change_nothing(placed, monkeypatch):
    archive = network(50, ragged=True)
    archive["value"][7] = archive["value"][8]  # a tie in correlation, and below in distance
    archive = archive.assign_coords(latitude=archive["latitude"].round())
    archive = archive.assign_coords(longitude=xr.full_like(archive["latitude"], -100))
    if not placed:
        archive = archive.drop_vars(["latitude", "longitude"])
    whole = referenced(archive).compute()
    monkeypatch.setattr(neighbours, "_TILE_BYTES", 50_000)
    shuffled = archive.isel(station=np.random.default_rng(2).permutation(50))
    tiled = referenced(shuffled, chunk_stations=17).compute()
    xr.testing.assert_allclose(tiled.sortby("station"), whole)
    assert (whole["status"] == "ok").all()


def test_the_neighbours_are_recorded_until_they_are_not_used(tmp_path):
    archive = network(12)
    found = referenced(archive, tmp_path, neighbours=4)
    table = pd.read_csv(tmp_path / "neighbours.csv")
    assert list(table)[:4] == ["station", "neighbour", "correlation", "distance_km"]
    assert table["neighbour"].tolist() == found["neighbour"][:, :4].to_numpy().ravel().tolist()
    assert (table["station"] != table["neighbour"]).all()
    assert table.groupby("station")["correlation"].is_monotonic_decreasing.all()
    assert np.abs(found["level"].mean("cycle")).max() < 1e-5
    dfts.breaks(archive, tmp_path)
    assert not (tmp_path / "neighbours.csv").exists()


def test_distances_cross_the_date_line_and_a_lone_station_says_so():
    archive = network(7).assign_coords(
        latitude=("station", [0, 0, 0, 0, 0, np.nan, 0]),
        longitude=("station", [179.5, -179.5, 181.5, 177, 90, np.nan, 179.6]),
    )
    archive["value"][6] = np.random.default_rng(3).normal(size=(120, 73))
    found = referenced(archive)
    first = found.isel(station=0, rank=slice(3))
    km = dict(zip(first["neighbour"].to_numpy(), first["distance_km"].to_numpy(), strict=True))
    assert km == pytest.approx({"S00001": 111.2, "S00002": 222.4, "S00003": 278.0}, abs=0.1)
    assert found["status"][4].item().startswith("too few neighbours: 0 to compare with")
    assert "--min-correlation" in found["status"][6].item()
    assert np.isnan(found["p_value"][[4, 6]]).all()
    assert found["status"][5] == "ok"  # by correlation alone
    assert np.isnan(found["distance_km"][5]).all()


def test_without_coordinates_the_neighbours_are_those_that_share_the_weather():
    found = referenced(network(75).drop_vars(["latitude", "longitude"]))
    numbers = np.vectorize(lambda name: int(name[1:]))(found["neighbour"][:, :10])
    assert (numbers // 25 == np.arange(75)[:, None] // 25).all()


def test_only_curves_with_a_reference_are_tested():
    archive = network(5, faulty=0)
    archive["value"][2:, :40] = np.nan
    found = referenced(archive).isel(station=0)
    assert (found["n_curves"], found["first"], found["last"]) == (80, 1941, 2020)
    archive["value"][0, 60:] = np.nan
    assert "cover only 20 of its curves" in referenced(archive)["status"][0].item()


def test_the_rows_read_grow_with_the_stations_not_with_their_square(monkeypatch):
    counts, read = [], Rows.read

    def counting(self, rows):
        counts.append(len(rows) * (self.folder.parent.parent.parent.name == "coordinates"))
        return read(self, rows)

    monkeypatch.setattr(Rows, "read", counting)
    referenced(network(150), chunk_stations=25, max_distance=300)
    assert 150 <= sum(counts) <= 150 * 3


def test_daily_records_too_short_to_lose_their_season_are_not_compared_with_long_ones():
    rng, days = np.random.default_rng(4), xr.date_range("2001-01-01", periods=900)
    values = rng.normal(size=(900, 4)) + rng.normal(size=(5, 900, 4)) / 2
    values += 10 * np.cos(2 * np.pi * np.arange(900) / 365.25)[:, None]
    values[0, 300:] = np.nan
    values[1, 500:] += 1
    coords = {"station": list("abcde"), "cycle": days}
    found = dfts.breaks(
        xr.DataArray(values, coords, ("station", "cycle", "phase")), reference="neighbours"
    )
    assert found["status"][0].item().startswith("too few neighbours")
    assert abs(found["last_before"][1] - days[499].to_numpy()) <= np.timedelta64(5, "D")


def test_the_ushcn_sample(real_data, tmp_path):
    stations = str(real_data / "ushcn-stations.csv")
    files = sorted((real_data / "ushcn").glob("USC004[046]*"))
    files += sorted((real_data / "ushcn").glob("USC003[136]*"))
    archive = dfts.ingest(files, tmp_path / "store", variable="tmin", stations=stations)
    found = dfts.breaks(archive, reference="neighbours", multiple=True).sel(station="USC00463544")
    assert np.nanmin(np.abs(found["list_last_before"] - 1962)) <= 1
