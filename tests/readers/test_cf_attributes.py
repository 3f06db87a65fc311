"""What CF's attributes say of times and values, and ERA5's habits."""

import numpy as np
import pytest
import xarray as xr

from dfts.errors import InputError
from tests.readers.archives import one, read

DAYS = "days since 1950-01-01"


def netcdf(values, name="tasmin", since=DAYS, more=None, **attributes):
    """Return NetCDF written as it stands, so that nothing is packed or filled on the way."""
    values = np.asarray(values)
    variables = {name: ("time", values, {"units": "degC"} | attributes), **(more or {})}
    dataset = xr.Dataset(variables, {"time": ("time", np.arange(values.size), {"units": since})})
    return bytes(dataset.to_netcdf(engine="h5netcdf"))


def values_of(content, **options):
    return list(read(content, "a.nc", **options).values())


@pytest.mark.parametrize("zone", ["00:00:00 +10:00", "00:00 -6", "0:0:0.0+0530"])
def test_days_keep_the_dates_of_their_origins_zone(zone):
    assert read(netcdf([0.0, 1.0, 2.0], since=f"{DAYS} {zone}"), "a.nc")["a", "1950-01-02"] == 1


def test_hours_from_a_zoned_origin_are_in_utc():
    content = netcdf([0.0, 1.0, 2.0], since="hours since 1950-01-01 00:00:00 +10:00")
    assert read(content, "a.nc")["a", "1949-12-31T15:00"] == 1


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (np.float32([0, -5, 2000, 2001]), {"valid_range": np.float32([0, 2000])}),
        (np.float32([0, -5, 2000]), {"valid_min": np.float32(0)}),
        (np.int16([0, -5, 200, 201]), {"scale_factor": 10.0, "valid_range": np.int16([0, 200])}),
        (np.int16([0, -5, 200, 201]), {"scale_factor": 10.0, "valid_range": [0.0, 2000.0]}),
        (np.int16([0, -32767, 4000]), {"scale_factor": 0.5}),
        (np.float32([0, 9.96921e36, 2000, np.inf, -9999]), {}),
    ],
)
def test_values_out_of_range_and_unwritten_ones_are_counted(values, attributes, tmp_path):
    got = one(tmp_path, netcdf(values, "level", units="mm", **attributes), "a.nc")
    assert got.values[np.isfinite(got.values)].tolist() == [0, 2000]
    assert sum(got.summary.dropped.values()) == len(values) - 2


def test_a_range_from_before_a_change_of_units_is_ignored():
    assert values_of(netcdf(np.arange(20.0), valid_range=[150.0, 400.0])) == list(range(20))


def test_values_packed_into_the_whole_range_reach_the_default_fill():
    assert values_of(netcdf(np.int16([-32767, -32000]), scale_factor=0.001)) == [-32.77, -32]


@pytest.mark.parametrize(
    ("flags", "attributes"),
    [
        (
            [0, 1, 2],
            {"flag_values": [0, 1, 2], "flag_meanings": "passed_outlier_test bad no_known_error"},
        ),
        ([0, 3, 1], {"flag_masks": [1, 2], "flag_meanings": "estimated failed_range_check"}),
    ],
)
def test_status_flags(flags, attributes):
    more = {"qc": ("time", np.int8(flags), attributes)}
    content = netcdf([5.0, 40.0, 6.0], more=more, ancillary_variables="qc")
    assert values_of(content) == [5, 6]
    assert values_of(content, keep_flagged=True) == [5, 40, 6]


@pytest.mark.parametrize("name", ["air", "air_temperature", "tas"])
def test_cell_methods_tell_minima_from_maxima(name):
    def temperature(methods):
        return netcdf([5.0, 6.0], name, standard_name="air_temperature", cell_methods=methods)

    monthly = "area: mean time: minimum within days time: mean over days"
    for methods in ("time: minimum", monthly):
        assert values_of(temperature(methods), variable="tmin") == [5, 6]
    with pytest.raises(InputError, match=r"no tmin.*--variable.*tmax"):
        values_of(temperature("time: maximum"), variable="tmin")


@pytest.mark.parametrize(
    ("units", "day"), [("mm", 48), ("mm/h", 48), ("mm d-1", 2), ("kg m-2 s-1", 48 * 3600)]
)
def test_amounts_and_rates_make_a_total(units, day, tmp_path):
    content = netcdf(np.full(24, 2.0), "pr", "hours since 1950-01-01", units=units)
    assert one(tmp_path, content, "a.nc").at("a", "1950-01-01") == day


def era5(values, dims, **axes):
    grid = {"latitude": [50.0], "longitude": [8.0, 8.25]}
    values = np.array(values)[..., None, None] + np.zeros((1, 2)) + 273.15
    variables = {"t2m": ((*dims, *grid), values, {"units": "K"})}
    return bytes(xr.Dataset(variables, axes | grid).to_netcdf(engine="h5netcdf"))


@pytest.mark.parametrize(
    "content",
    [
        era5(
            [[0.7, np.nan], [0.8, 9], [np.nan, 3]],
            ("time", "expver"),
            time=("time", [0, 31, 59], {"units": "days since 1991-01-01"}),
            expver=[1, 5],
        ),
        era5([0.7, 0.8, 3], ["date"], date=[19910101, 19910201, 19910301]),
    ],
    ids=["expver", "date"],
)
def test_era5(content):
    got = read(content, "a.nc", variable="tavg")
    assert [got["50N_8E", f"1991-0{month}-01"] for month in (1, 2, 3)] == [0.7, 0.8, 3]
