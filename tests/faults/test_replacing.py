"""Only --replace-store lets a run discard observations, and no edit to a result is lost."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import dfts

QUICK = {"basis": "fourier:3", "frequencies": 3, "resamples": 0}


def write_years(folder, first, last, column="tmin (°C)", shift=0, ids="ABC"):
    """Write the monthly values of stations, which are the same for a year in any file."""
    months = pd.date_range("1961", "2010-12", freq="MS", name="date")
    values = np.random.default_rng(0).normal(shift, size=(len(months), 3)).round(1)
    folder.mkdir(exist_ok=True)
    for id, own in (
        pd.DataFrame(values, months, list("ABC")).loc[str(first) : str(last), list(ids)].items()
    ):
        own.rename(column).to_csv(folder / f"{id}.csv")
    return folder


def count(out):
    return int(dfts.open_archive(out / "archive.zarr")["value"].count())


@pytest.fixture
def appended(tmp_path, undrawn):
    """Return 40 years of files, and results that hold 10 more years, whose files are gone."""
    old, out = write_years(tmp_path / "old", 1961, 2000), tmp_path / "out"
    dfts.run(old, out, **QUICK)
    dfts.run(write_years(tmp_path / "new", 2001, 2010), out, append=True, **QUICK)
    shutil.rmtree(tmp_path / "new")
    return old, out


def test_overwrite_redoes_the_results_and_only_replace_store_discards(appended):
    old, out = appended
    before = (out / "breaks.csv").stat().st_mtime_ns
    assert set(dfts.run(old, out, overwrite=True, **QUICK)["n_curves"].values) == {50}
    assert (out / "breaks.csv").stat().st_mtime_ns > before
    dfts.run(old, out, overwrite=True, append=True, **QUICK)
    assert count(out) == 3 * 12 * 50
    assert set(dfts.run(old, out, replace_store=True, **QUICK)["n_curves"].values) == {40}
    assert count(out) == 3 * 12 * 40


@pytest.mark.parametrize("other", [{"ids": "AB"}, {"column": "tmax (°C)"}, {"shift": 1}])
@pytest.mark.slow("sweep")
def test_a_refusal_advises_the_flag_that_works_on_its_command(appended, tmp_path, other):
    _, out = appended
    files = write_years(tmp_path / "other", 1961, 2000, **other)
    with pytest.raises(dfts.InputError, match="--overwrite") as refusal:
        dfts.ingest(files, out / "archive.zarr")
    assert "--replace-store" not in str(refusal.value)
    with pytest.raises(dfts.InputError, match="--replace-store") as refusal:
        dfts.run(files, out, overwrite=True, **QUICK)
    assert "--overwrite" not in str(refusal.value)
    assert count(out) == 3 * 12 * 50
    dfts.run(files, out, replace_store=True, **QUICK)
    assert count(out) <= 3 * 12 * 40


def test_the_warning_of_an_append_advises_replace_store(appended, tmp_path, caplog):
    dfts.run(
        write_years(tmp_path / "other", 2000, 2000, shift=1), appended[1], append=True, **QUICK
    )
    assert "--replace-store" in caplog.text and "--overwrite" not in caplog.text


def test_replace_store_is_refused_where_it_has_no_meaning(appended):
    old, out = appended
    store = out / "archive.zarr"
    for given, more in [(old, {"append": True}), (store, {}), (dfts.open_archive(store), {})]:
        with pytest.raises(dfts.InputError, match=r"replace.store"):
            dfts.run(given, out, replace_store=True, **more)
    assert count(out) == 3 * 12 * 50


def test_a_group_that_was_edited_or_added_to_is_kept_whole(appended):
    old, out = appended
    right = xr.open_zarr(out / "breaks.zarr", consolidated=False).load()
    zarr.open_array(out / "breaks.zarr/level")[0] = -1
    mine = xr.Dataset({"mine": ("station", np.arange(3))})
    mine.to_zarr(out / "spectra.zarr", mode="a", consolidated=False)
    dfts.run(old, out, overwrite=True, **QUICK)
    kept = {
        copy.name: xr.open_zarr(copy, consolidated=False) for copy in out.glob(".dfts/changed/*/*")
    }
    assert kept["breaks.zarr"]["level"][0, 0] == -1
    assert list(kept["spectra.zarr"]["mine"].values) == [0, 1, 2]
    assert xr.open_zarr(out / "breaks.zarr", consolidated=False).equals(right)


def test_an_edited_store_of_results_is_copied_aside_and_written_again(tmp_path):
    store, model = tmp_path / "a.zarr", {"stations": 2, "curves": 30, "points": 12}
    right = dfts.simulate_archive(store, **model)["value"].load()
    zarr.open_array(store / "value")[0] = 7
    assert dfts.simulate_archive(store, **model)["value"].equals(right)
    assert (zarr.open_array(store / ".dfts/changed/1/value")[0] == 7).all()
