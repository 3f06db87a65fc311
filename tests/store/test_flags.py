"""Flags and standard errors in a store: how steps set them, and how they are guarded."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import dfts
from dfts.execution.blocks import blank_for, frame_of
from dfts.execution.lazy import computed_dataset
from dfts.execution.options import SharedOptions
from dfts.execution.steps import STATUS, FirstStep
from dfts.store.archive import archive_fingerprint
from dfts.store.description import describe_store
from dfts.store.location import Location
from dfts.store.schema import STATION, Flag, per_station
from tests.flag_steps import ERROR, FILLED_WITH, WILD, Clip, Lift, Plug, through

DAYS = pd.date_range("2019", "2021-12-31")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A has a wild 29 February, B a gap in January 2021, and C a wild first day."""
    folder = tmp_path_factory.mktemp("flags")
    table = pd.DataFrame({"A": 1.0, "B": 2.0, "C": 3.0}, DAYS)
    table.loc["2020-02-29", "A"] = table.loc["2019-01-01", "C"] = WILD
    table.loc["2021-01-01":"2021-01-10", "B"] = np.nan
    dfts.ingest(table, folder / "a.zarr", quantity="other", chunk_stations=2)
    through([Clip, Lift, Plug], folder / "a.zarr", folder / "out")
    return folder / "out"


@pytest.fixture
def filled(out, tmp_path):
    return shutil.copytree(out / "plugged.zarr", tmp_path / "plugged.zarr")


def test_each_step_adds_its_flag_which_plain_xarray_shows_as_an_integer(out):
    store = xr.open_zarr(out / "plugged.zarr", consolidated=False).load()
    expected = np.zeros((3, 3, 365), "uint8")
    expected[:, :2] = Flag.ADJUSTED
    expected[1, 2, :10] = Flag.FILLED
    expected[2, 0, 0] = Flag.REMOVED | Flag.FILLED
    np.testing.assert_array_equal(store["flag"], expected, strict=True)
    assert store["leap_day_flag"].to_numpy().tolist() == [[0, 9, 0], [0, 2, 0], [0, 2, 0]]
    assert store["flag"].attrs["flag_masks"] == [1, 2, 4, 8]
    assert store["flag"].attrs["flag_meanings"] == "removed_by_qc adjusted reconciled filled"
    assert store["value"].attrs["ancillary_variables"] == "flag standard_error"


def test_only_filled_values_have_a_standard_error(out):
    store = dfts.open_archive(out / "plugged.zarr").load()
    for prefix in ("", "leap_day_"):
        expected = np.where(store[f"{prefix}flag"] & Flag.FILLED, ERROR, np.nan).astype("float32")
        np.testing.assert_array_equal(store[f"{prefix}standard_error"], expected, strict=True)
    assert store["leap_day"].count() == 3  # No year gains a 29 February.
    assert "standard_error" not in dfts.open_archive(out / "lifted.zarr")
    assert "flag" not in dfts.open_archive(out.parent / "a.zarr")


def test_a_later_step_carries_errors_on_and_filling_again_starts_afresh(out, tmp_path):
    class Replug(Plug):
        def rewrite(self, values, instruction):
            values[2] = np.nan_to_num(values[2], nan=7)
            return {"value": values, "standard_error": np.ones_like(values)}

    again = dfts.open_archive(through([Lift, Replug], out / "plugged.zarr", tmp_path))
    lifted = dfts.open_archive(tmp_path / "lifted.zarr")

    def point(store, *index):
        return [store[name][index].compute().item() for name in ("value", "flag", "standard_error")]

    assert point(lifted, 2, 0, 0) == [FILLED_WITH + 1, 11, ERROR]
    np.testing.assert_array_equal(point(again, 2, 0, 0), [np.nan, Flag.REMOVED, np.nan])
    assert point(again, 1, 2, 0) == [7, Flag.FILLED, 1]


def test_a_selection_blanks_the_flags_and_errors_outside_it(out, tmp_path):
    path = through([Clip], out / "plugged.zarr", tmp_path, only="B", start="2021-01-08")
    part = dfts.open_archive(path)
    assert part["flag"][0, 0, 5:11].to_numpy().tolist() == [0, 0, 8, 8, 8, 0]
    assert part["standard_error"].count() == 3


class Count(FirstStep):
    name = "count"
    options: SharedOptions
    variables = (STATION, STATUS, per_station("n", "int64", "values"))
    outputs = ("count.csv",)

    def of_values(self, stations, time_chunks):
        block = blank_for(self, stations)
        block["status"][:] = "ok"
        block["n"][:] = sum(np.isfinite(piece).sum(axis=(1, 2)) for piece in time_chunks())
        return block


class CountWithLeapDays(Count):
    reads_leap_days = True


@pytest.mark.parametrize(
    ("kind", "expected"), [(Count, [1095, 1085, 1094]), (CountWithLeapDays, [1095, 1086, 1095])]
)
def test_a_first_step_gets_no_filled_value_and_leap_days_if_it_asks(out, tmp_path, kind, expected):
    archive = dfts.open_archive(out / "plugged.zarr")
    step = kind(frame_of(archive, {}), {})
    assert step.frame.has_leap_days
    for given in (archive, archive.compute()):
        assert computed_dataset(given, step)["n"].to_numpy().tolist() == expected
    assert pd.read_csv(through([kind], out / "plugged.zarr", tmp_path))["n"].tolist() == expected


def test_the_description_counts_flags_and_leaves_filled_values_out_of_the_coverage(out):
    store = Location.of(out / "plugged.zarr")
    about = describe_store(store, dfts.open_archive(store))
    assert about["flags"] == {"removed": 2, "adjusted": 3 * 731 - 2, "filled": 12}
    assert about["stations"][1]["coverage"] == round(1085 / 1095, 4)


@pytest.mark.parametrize("name", ["flag", "leap_day_flag", "standard_error"])
def test_an_edited_layer_is_damage_until_it_is_accepted_as_another_store(filled, name):
    before = archive_fingerprint(Location.of(filled))
    zarr.open_array(filled / name, mode="r+")[2, 1] = 1
    with pytest.raises(dfts.InputError, match=f"damaged: {name}/c/.* the values of C"):
        dfts.verify(filled)
    assert not dfts.verify(filled, accept=True).damaged
    assert archive_fingerprint(Location.of(filled)) != before


def test_lost_flags_are_accepted_only_with_the_loss_of_their_values(filled):
    (filled / "flag/c/0/0/0").unlink()
    with pytest.raises(dfts.InputError, match="flag/c/0/0/0"):
        dfts.open_archive(filled).load()
    with pytest.raises(dfts.InputError, match="cannot be accepted"):
        dfts.verify(filled, accept=True)
    (filled / "value/c/0/0/0").unlink()
    assert not dfts.verify(filled, accept=True).damaged
