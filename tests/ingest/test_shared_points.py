"""Files that share a pooled day or month give the store of one ingest, however they arrive."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dfts
from tests.readers.archives import ingest_to, warned

HOURS = pd.date_range("2003-12-28", "2004-03-02 23:00", freq="h", name="time")
POOLED = {  # the times of the values, and the options that pool them
    "hours to days": (HOURS, {}),
    "hours to local days": (  # the clocks go back two thirds of the way through
        pd.date_range("2003-10-20", periods=240, freq="h", tz="America/New_York", name="time"),
        {},
    ),
    "hours to months": (HOURS.union(HOURS - pd.Timedelta(days=40)), {"step": "month"}),
    "days to months": (pd.date_range("2003-09", "2004-04-30", name="time"), {"step": "month"}),
    "minutes to hours": (
        pd.date_range("2003-12-31", periods=432, freq="10min", name="time"),
        {"period": "day", "step": "1h"},
    ),
}


def series(times, seed=0):
    return pd.Series(np.random.default_rng(seed).uniform(1, 30, len(times)).round(1), times)


def write(folder, **stations):
    folder.mkdir(exist_ok=True)
    for id, values in stations.items():
        values.rename("tmin (°C)").rename_axis("time").to_csv(folder / f"{id}.csv")
    return folder


def assert_same_values(got, expected):
    assert got.stations == expected.stations
    for name in expected.data.keys() & {"value", "leap_day"}:
        np.testing.assert_allclose(got.data[name], expected.data[name], rtol=1e-6)


@pytest.mark.parametrize(
    ("kind", "how"), list(zip(POOLED, ["mean", "min", "sum", "mean", "max"], strict=True))
)
def test_appends_equal_one_ingest(kind, how):
    assert_appends_equal_one_ingest(kind, how, seed=0)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("how", ["mean", "sum", "min", "max"])
@pytest.mark.parametrize("kind", POOLED)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_appends_in_any_order_equal_one_ingest(kind, how, seed):
    assert_appends_equal_one_ingest(kind, how, seed)


def assert_appends_equal_one_ingest(kind, how, seed):
    """Cut a record at random into three files, and append them in a random order."""
    times, options = POOLED[kind]
    options, values, count = options | {"aggregate": how}, series(times), len(times)
    rng = np.random.default_rng(seed)
    first, second = rng.integers(-20, 20, 2) + np.array([count // 3, 2 * count // 3])
    hole, overlap = rng.integers(2, first - 16), rng.integers(8)
    parts = [
        values[:first].drop(times[hole : hole + 13]),
        values[first - overlap : second],
        pd.concat([values[hole : hole + 13], values[second:]]),
    ]
    with tempfile.TemporaryDirectory() as name:
        root, whole = Path(name), series(times, 1)
        expected = ingest_to(root / "one.zarr", write(root / "all", B=values, C=whole), **options)
        got = ingest_to(root / "s.zarr", write(root / "first", C=whole), chunks=1, **options)
        for n in rng.permutation(3):
            folder = write(root / str(n), B=parts[n])
            got = ingest_to(got.store, folder, append=True, **options)
            shutil.rmtree(folder)
            assert got.summary.values_kept >= 0 and not warned(got, "differ")
        assert_same_values(got, expected)
        assert dfts.verify(got.store).damaged == []


@pytest.fixture
def split(tmp_path):
    """Return hourly values, and a store of them up to 19:00 on the leap day."""
    values = series(HOURS)
    values["2004-02-29 23:00"] = -5
    old = write(tmp_path / "old", A=values[:"2004-02-29 19:00"])
    return values, ingest_to(tmp_path / "s.zarr", old).store


def leap_day(got):
    return float(got.data["leap_day"].sel(cycle=2004)[0])


@pytest.mark.parametrize("hours", [["23:00"], ["20:00", "23:00"]])
def test_a_file_too_short_to_show_its_step_completes_a_day(split, tmp_path, hours):
    values, store = split
    new = write(tmp_path / "new", A=values[[f"2004-02-29 {hour}" for hour in hours]])
    got = ingest_to(store, new, append=True)
    assert (leap_day(got), got.summary.values_kept, got.summary.dropped) == (-5, len(hours), {})


def test_a_shared_day_stays_whole_when_the_first_file_is_revised(split, tmp_path):
    values, store = split
    ingest_to(store, write(tmp_path / "new", A=values["2004-02-29 20:00":]), append=True)
    shutil.rmtree(tmp_path / "new")
    for revised, lowest in [(-9, -9), (10, -5)]:
        values["2004-02-29 03:00"] = revised
        old = write(tmp_path / "old", A=values[:"2004-02-29 19:00"])
        assert leap_day(ingest_to(store, old)) == lowest
    again = write(tmp_path / "again", A=values["2004-02-29 10:00":])
    assert leap_day(ingest_to(store, again, append=True)) == -5


def test_a_kept_value_stays_where_an_appended_one_differs(split, tmp_path):
    values, store = split
    values["2004-02-29 18:00"] = -20
    got = ingest_to(store, write(tmp_path / "new", A=values["2004-02-29 12:00":]), append=True)
    assert (leap_day(got), got.summary.dropped) == (-5, {"differs_from_store": 1})


def test_a_value_that_its_file_withdrew_does_not_return(split, tmp_path):
    values, store = split
    for own in (
        values.mask(values.index == "2004-02-29 03:00", -30),
        values.drop("2004-02-29 03:00"),
    ):
        ingest_to(store, write(tmp_path / "old", A=own[:"2004-02-29 21:00"]))
    got = ingest_to(store, write(tmp_path / "new", A=values["2004-02-29 22:00":]), append=True)
    assert leap_day(got) == -5


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_store_without_its_finer_values_warns_of_a_shared_day(split, tmp_path, is_damaged):
    values, store = split
    if is_damaged:
        next(store.glob(".dfts/ledger/finer/0-*")).write_bytes(b"\0")
        with pytest.raises(dfts.InputError, match="finer"):
            dfts.verify(store)
    else:  # as an earlier release left it
        shutil.rmtree(store / ".dfts/ledger/finer")
        (store / ".dfts/ledger/finer.json").unlink()
    whole_days = ingest_to(store, write(tmp_path / "later", A=values["2004-03":]), append=True)
    rest = write(tmp_path / "new", A=values["2004-02-29 20:00":"2004-02-29 23:00"])
    assert not warned(whole_days, "--overwrite")
    assert warned(ingest_to(store, rest, append=True), "--overwrite")
    assert leap_day(ingest_to(store, tmp_path / "old", rest, overwrite=True)) == -5


def test_data_in_memory_may_not_split_a_day_with_the_store(tmp_path):
    values, store = series(HOURS).rename("A"), tmp_path / "s.zarr"
    options = {"variable": "tmin", "units": "C"}
    dfts.ingest(values[:"2004-01-05 19:00"], store, **options)
    dfts.ingest(values["2004-02-02 03:00":], store, append=True, **options)
    before = dfts.open_archive(store)["value"].load()
    for part, day in (
        (values["2004-01-05 20:00":"2004-01-20"], "2004-01-05"),
        (values["2004-01-20":"2004-02-02 02:00"], "2004-02-02"),
    ):
        with pytest.raises(dfts.InputError, match=f"{day}.*append files"):
            dfts.ingest(part, store, append=True, **options)
    assert dfts.open_archive(store)["value"].equals(before)
    inside = values["2004-01-03 07:00":"2004-01-20 10:00"]
    assert dfts.ingest(inside, store, append=True, **options)["value"].count() > before.count()
