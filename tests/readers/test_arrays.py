import gzip

import numpy as np
import pytest
import xarray as xr

from dfts.errors import InputError
from dfts.readers.arrays import reader
from tests.readers.archives import assert_same, ingest_files, ingest_to, series_text

VALUES = np.random.default_rng(0).normal(0, 9, (3, 730)).round(1).astype("f4")
IDS = ["007", "Amos", "Montréal"]
CELSIUS = {"units": "degC"}


def days(count=730, calendar="standard", since="2001-01-01"):
    return np.arange(count) + 0.5, {"units": f"days since {since}", "calendar": calendar}


def stations(**variables):
    ids = ("site", np.array([id.encode() for id in IDS]), {"cf_role": "timeseries_id"})
    return xr.Dataset({"code": ids, "lat": ("site", [1.0, 2, 3]), **variables})


def orthogonal(**time):
    return stations(tas=(("time", "site"), VALUES.T, CELSIUS), time=("time", *days(**time)))


def ragged(order, **marker):
    time, attributes = days()
    return stations(
        tas=("obs", VALUES.ravel()[order], CELSIUS),
        time=("obs", np.tile(time, 3)[order], attributes),
        **marker,
    )


SHUFFLED = np.random.default_rng(1).permutation(VALUES.size)
LAYOUTS = {
    "orthogonal": orthogonal(),
    "noleap": orthogonal(calendar="noleap"),
    "descending": orthogonal().isel(time=slice(None, None, -1)),
    "contiguous": ragged(slice(None), size=("site", [730] * 3, {"sample_dimension": "obs"})),
    "indexed": ragged(SHUFFLED, owner=("obs", SHUFFLED // 730, {"instance_dimension": "site"})),
    "incomplete": stations(
        tas=(("site", "obs"), VALUES, CELSIUS),
        time=(("site", "obs"), np.tile(days()[0], (3, 1)), days()[1]),
    ),
    "curves": xr.Dataset(
        {
            "value": (("station", "cycle", "phase"), VALUES.reshape(3, 2, 365)),
            "lat": ("station", [1.0, 2, 3]),
        },
        {"station": np.array(IDS, object), "cycle": [2001, 2002]},
    ),
}


def netcdf(dataset, engine="h5netcdf"):
    return bytes(dataset.to_netcdf(engine=engine))


def check(got):
    assert got.stations == IDS
    np.testing.assert_array_equal(got.values, VALUES.reshape(3, 2, 365))
    assert got.detail("Amos", "latitude") == 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_VALUES", 500)
    check(ingest_files(tmp_path, {"a.nc": netcdf(LAYOUTS[layout])}))


def test_classic_gzipped_and_zarr(tmp_path):
    check(ingest_files(tmp_path, {"a.nc": netcdf(orthogonal(), "scipy")}))
    check(ingest_files(tmp_path, {"a.nc.gz": gzip.compress(netcdf(orthogonal()))}))
    LAYOUTS["curves"].to_zarr(tmp_path / "in" / "a.zarr", consolidated=False)
    check(ingest_to(tmp_path / "s.zarr", tmp_path / "in"))


def test_a_store_ingests_as_itself(tmp_path):
    first = ingest_files(tmp_path, {"a.csv": series_text("2020-02-27", 240, "30min")}, period="day")
    assert_same(ingest_to(tmp_path / "again.zarr", first.store), first)


def test_noleap_dates_keep_their_labels_in_a_leap_year(tmp_path):
    got = ingest_files(
        tmp_path, {"a.nc": netcdf(orthogonal(calendar="noleap", since="2003-01-01"))}
    )
    check(got)
    assert got.summary.dropped == {}


def grid(time, levels=1):
    kelvin = (
        273.15 + np.arange(len(time[0]))[:, None, None, None] / 100 + np.arange(4).reshape(2, 2)
    )
    kelvin = kelvin.repeat(levels, axis=1)
    coordinates = {"time": ("time", *time), "lat": [10.0, -10], "lon": [-0.5, 20]}
    return xr.Dataset(
        {"tas": (("time", "level", "lat", "lon"), kelvin, {"units": "K"})}, coordinates
    )


def test_a_grid_in_kelvin_with_years_of_360_days(tmp_path):
    got = ingest_files(tmp_path, {"a.nc": netcdf(grid(days(720, "360_day")))})
    assert got.values.shape == (4, 2, 360)
    assert (got.at("10S_0.5W", 2002, 59), got.detail("10S_0.5W", "longitude")) == (6.19, -0.5)
    with pytest.raises(InputError, match="years differ in length"):
        ingest_files(
            tmp_path, {"a.nc": netcdf(grid(days(720, "360_day"))), "b.nc": netcdf(orthogonal())}
        )


def test_monthly_means_stamped_at_their_end(tmp_path):
    ends = 30.0 * np.arange(1, 13)
    dataset = grid((ends, days(calendar="360_day")[1] | {"bounds": "time_bnds"}))
    dataset["time_bnds"] = ("time", "side"), np.c_[ends - 30, ends]
    got = ingest_files(tmp_path, {"a.nc": netcdf(dataset)})
    assert (got.values.shape, got.at("10N_0.5W", 2001, 11)) == ((4, 1, 12), 0.11)


def test_levels_and_damage_are_refused(tmp_path):
    with pytest.raises(InputError, match="select one level"):
        ingest_files(tmp_path, {"a.nc": netcdf(grid(days(), levels=2))})
    with pytest.raises(InputError, match="damaged or cut short"):
        ingest_files(tmp_path, {"a.nc": netcdf(orthogonal())[:3000]})
