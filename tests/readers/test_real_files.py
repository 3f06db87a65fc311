"""Values read by eye from the publishers' raw lines, read back from stores."""

import numpy as np
import pytest

from dfts.errors import InputError
from tests.readers.archives import ingest_to

NAN = float("nan")
CASES = {
    "ghcnd_dly tmin": [
        ("ASN00066062", "1859-01-01", 14.5),
        ("ASN00066062", "1932-06-22", 2.1),
        ("ASN00066062", "1996-07-01", NAN),
        ("UK000056225", "1963-02-25", -9.3),
        ("UK000056225", "1963-02-08", NAN),
        ("AGE00147704", "1910-08-03", 24.0),
    ],
    "ushcn/USC00342912.dly.gz tmin": [("USC00342912", "1910-10-17", NAN)],
    "ghcnd_csv tmax": [("ITE00100554", "1800-01-01", -7.5)],
    "ghcnd_csv tmin": [
        ("ITE00100554", "1800-01-01", -14.8),
        ("USW00094846", "2007-01-01", -1.7),
        ("GM000010962", "1800-01-01", NAN),
    ],
    "ncei_cdo/*.csv tmax F": [
        ("USC00042319", "2021-07-10", 53.89),
        ("USC00042319", "2021-05-04", NAN),
    ],
    "ncei_cdo/*.csv tmin F": [
        ("USC00042319", "2021-07-10", 37.22),
        ("USW00025333", "2021-01-01", 4.44),
    ],
    "ncei_cdo/monthly_lookalike tmax": [("USW00094728", 1869, 0, 4.17)],
    "dwd_daily tmin": [("00377", "1956-02-10", -19.4)],
    "dwd_daily tavg": [("00377", "1956-02-10", -13.5)],
    "dwd_daily tmax": [("00377", "2019-07-25", 37.2)],
    "dwd_hourly day": [("01048", "2015-04-20", 0, 5.8), ("01048", "2016-10-20", 23, 6.5)],
    "eccc_daily tmax": [("6105976", "2015-01-01", -2.5)],
    "eccc_daily tmin": [
        ("6105976", "2015-01-01", -7.5),
        ("6105976", "2015-01-02", -10.7),
        ("1163781", "2018-01-01", -19.4),
    ],
    "knmi_daily tavg": [("348", "2019-07-25", 28.8)],
    "knmi_daily tmin": [("348", "2019-07-25", 17.0)],
    "knmi_daily tmax": [("348", "2019-07-25", 36.9)],
    "isd_lite day": [
        ("724673-93009", "2006-01-01", 1, 2.2),
        ("724673-93009", "2006-02-18", 12, -18.0),
    ],
    "gsod tavg": [("72429793812", "2015-01-01", -3.28)],
    "gsod tmin": [("72429793812", "2015-01-01", -9.39), ("72429793812", "2022-12-23", -21.11)],
    "gsod tmax": [("72429793812", "2022-12-23", NAN)],
    "netcdf/ahccd* tmax": [("Vancouver", "1950-01-01", -1.1), ("Vancouver", "1950-01-02", -8.3)],
    "netcdf/daily* tavg": [("Halifax", "1990-01-01", 4.41)],
    "netcdf/tas* tavg": [("42N_282.5E", "2046-01-01", -9.79)],
    "curves/grain_us.csv": [("corn", 1961, 1, 1.15)],
    "curves/pm10_graz.csv day": [("pm10_graz", "2010-10-01", 47, 44.82)],
}


@pytest.mark.parametrize("case", CASES)
def test_spot_values(case, real_data, tmp_path):
    source, *words = case.split()
    options = {{"day": "period", "F": "units"}.get(word, "variable"): word for word in words}
    got = ingest_to(tmp_path / "s.zarr", real_data / source, **options)
    assert got.summary.files_failed == 0
    for *where, value in CASES[case]:
        np.testing.assert_equal(got.at(*where), value, err_msg=str(where))
    assert got.summary.values_kept == got.data.count().to_dataarray().sum()


def test_knmi_hourly_joins_files_and_keeps_the_empty_station(real_data, tmp_path):
    got = ingest_to(tmp_path / "s.zarr", real_data / "knmi_hourly", period="day")
    assert got.at("260", "2012-02-04", 6) == -18.8
    assert got.at("260", "2019-07-25", 14) == 37.2
    assert got.at("260", "2020-12-31", 23) == -2.1
    assert got.at("260", "2025-01-01", 0) == 8.3
    assert "no tavg" in got.detail("209", "problem")
    assert (len(got.stations), got.summary.set_aside) == (8, 1)


def test_ushcn_flags_and_coordinates(real_data, tmp_path):
    stations = real_data / "ushcn-stations.csv"
    got = ingest_to(tmp_path / "s.zarr", real_data / "ushcn", variable="tmin", stations=stations)
    assert got.summary.dropped["flagged"] == 33_953
    assert got.detail("USC00013511", "latitude") == 32.7017


def test_places_come_from_the_files_among_the_data(real_data, tmp_path):
    got = ingest_to(tmp_path / "a.zarr", real_data / "dwd_daily", variable="tmin")
    assert got.stations == ["00174", "00377", "01072", "02667"]
    assert (got.detail("00377", "elevation"), got.detail("01072", "name")) == (210, "Dürkheim, Bad")
    sources = real_data / "ghcnd_csv", real_data / "ghcnd_meta"
    got = ingest_to(tmp_path / "b.zarr", *sources, variable="tmin")
    assert got.detail("GM000010962", "name") == "HOHENPEISSENBERG"


def test_climate_data_online_needs_its_unit_and_one_step(real_data, tmp_path):
    with pytest.raises(InputError, match="--units F"):
        ingest_to(tmp_path / "s.zarr", real_data / "ncei_cdo", variable="tmax")
    with pytest.raises(InputError, match="--step day or --step month"):
        ingest_to(tmp_path / "s.zarr", real_data / "ncei_cdo", variable="tmax", units="F")
