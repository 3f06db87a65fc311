import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies.homogeneity import as_archive, several_breaks, steady_trend

import dfts
from dfts.curves.within_year import seasonal_means
from dfts.options import RunOptions, validated
from dfts.simulate.network_models import DECAYS, lone_stations

SD = DECAYS["1/√l"]
SHIFTS = ["shift_djf", "shift_mam", "shift_jja", "shift_son"]
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@pytest.fixture(scope="module")
def archive():
    network = lone_stations(np.random.default_rng(0), 6, SD, breaks=3)
    network.series[1, 40:47] = network.series[2, 15:] = np.nan
    return as_archive(network)


def test_three_breaks_a_station_are_found():
    rates = several_breaks(np.random.default_rng(1), SD, stations=100)
    assert min(rates["found"], rates["real"], rates["interval covers"]) >= 0.97


def test_it_is_the_test_whose_size_is_measured():
    network = lone_stations(np.random.default_rng(3), 20, DECAYS["1/l"], breaks=0)
    found = dfts.breaks(as_archive(network), multiple=True)["multiple_p"].to_numpy()
    expected = [dfts.stats.multiple_breaks(x, method="combined").pvalue for x in network.series]
    np.testing.assert_allclose(found, expected, rtol=1e-3)
    assert len(set(expected)) > 5


def test_steps_and_trends_are_told_apart():
    assert min(steady_trend(np.random.default_rng(2), SD, stations=30).values()) >= 0.9


def test_the_files_agree_with_the_lazy_result_whatever_the_chunks(archive, tmp_path):
    stored = dfts.breaks(archive, tmp_path, multiple=True, chunk_stations=4)
    lazy = dfts.breaks(archive, multiple=True)
    assert lazy["list_last_before"].chunks
    xr.testing.assert_allclose(stored.compute(), lazy.load())

    listed, table = (pd.read_csv(tmp_path / name) for name in ("break_list.csv", "breaks.csv"))
    assert list(listed)[:12] == [
        *("station", "last_before", "ci_low", "ci_high", "p_value", "mean_shift", "first_after"),
        *(*SHIFTS, "better_fit"),
    ]
    assert list(table)[13:20] == ["mean_shift", *SHIFTS, "better_fit", "n_breaks"]
    assert table["n_breaks"].fillna(-1).tolist() == [3, 3, -1, 3, 3, 3]
    assert listed["last_before"].tolist() == lazy["list_last_before"].to_series().dropna().tolist()


def test_a_later_run_without_multiple_leaves_no_list(archive, tmp_path):
    dfts.breaks(archive, tmp_path, multiple=True)
    dfts.breaks(archive, tmp_path)
    assert not (tmp_path / "break_list.csv").exists()
    assert "n_breaks" not in pd.read_csv(tmp_path / "breaks.csv")


def test_no_break_anywhere_gives_a_list_with_its_header(archive, tmp_path):
    calm = archive.isel(station=[0], cycle=slice(20))
    dfts.breaks(calm, tmp_path, multiple=True, min_curves=20)
    listed = pd.read_csv(tmp_path / "break_list.csv")
    assert listed.empty and "last_before" in listed


def test_a_record_without_room_for_two_segments_says_so(archive):
    found = dfts.breaks(archive, multiple=True, min_segment=70)
    assert all(status.startswith("too short") for status in found["status"].to_numpy())


@pytest.mark.parametrize("lengths", [DAYS, DAYS + (DAYS == 28), [30] * 12, [1] * 12, DAYS * 24])
def test_seasons_of_yearly_curves(lengths):
    month = np.repeat(np.arange(1, 13), lengths)
    curve = np.random.default_rng(3).normal(size=len(month))
    literal = [curve[month % 12 // 3 == season].mean() for season in range(4)]
    assert seasonal_means(curve) == pytest.approx(literal)


def test_a_summer_break_in_monthly_curves():
    values = np.random.default_rng(4).normal(size=(1, 80, 12)) / 20
    values[:, 50:, 5:8] += 2
    coords = {"station": ["A"], "cycle": np.arange(1901, 1981)}
    found = dfts.breaks(xr.DataArray(values, coords, ("station", "cycle", "phase")))
    assert found[SHIFTS].to_array().to_numpy()[:, 0] == pytest.approx([0, 0, 2, 0], abs=0.03)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_break_that_is_larger_in_winter_in_daily_curves(calendar, tmp_path):
    days = xr.date_range("2001-01-01", "2008-12-30", calendar=calendar)
    values = np.random.default_rng(5).normal(size=(1, len(days), 4))
    values[0] += ((days.year >= 2005) * np.where(days.month % 12 < 3, 3, 2))[:, None]
    archive = xr.DataArray(values, {"station": ["A"], "cycle": days}, ("station", "cycle", "phase"))
    dfts.breaks(archive, tmp_path, multiple=True, min_segment=400)
    [found] = pd.read_csv(tmp_path / "break_list.csv").to_dict("records")
    assert found["first_after"] == "2005-01-01"
    assert [found[name] for name in SHIFTS] == pytest.approx([3, 2, 2, 2], abs=0.12)


def test_the_spectral_stages_can_remove_every_break(archive):
    def power(remove):
        return dfts.spectra(archive.isel(station=[0]), remove=remove).isel(station=0).compute()

    every, one = power("all"), power("always")
    assert len(every["removed"].item().removeprefix("breaks after").split()) == 3
    assert every["trace"][0] < one["trace"][0] / 2


def test_multiple_removes_all_breaks_unless_told_otherwise():
    assert validated({}, RunOptions)["remove"] == "significant"
    assert validated({"multiple": True}, RunOptions)["remove"] == "all"
    assert (
        validated({"multiple": True, "remove": "significant"}, RunOptions)["remove"]
        == "significant"
    )
    with pytest.raises(dfts.InputError, match="one of significant"):
        validated({"remove": "most"}, RunOptions)
