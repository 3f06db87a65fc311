"""--faults and --history."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.analyses.homogenise.fault_lists import FaultLists
from dfts.execution.blocks import frame_of
from dfts.store.location import Location
from tests.analyses.networks import clean, with_steps, world

HEADER = "station,date,mean_shift,shift_djf,shift_mam,shift_jja,shift_son\n"


@pytest.fixture(scope="module")
def raw():
    archive = with_steps(clean())
    archive["latitude"].data[7] = np.nan
    return archive


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, so that the rounds are run once."""
    return tmp_path_factory.mktemp("lists")


@pytest.fixture
def added(raw, folder, tmp_path):
    def apply(text):
        (tmp_path / "mine.csv").write_text(text)
        result = dfts.homogenise(raw, folder, faults=tmp_path / "mine.csv")
        return (result["value"] - raw["value"]).to_numpy().reshape(12, -1)

    return apply


@pytest.fixture
def history(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "history.csv").write_bytes(text.encode(encoding))
        stations = np.array(["007", "Genève", "=1"], object)
        lists = FaultLists(frame_of(clean(3), {}), stations, has_tails=True)
        return lists.history(Location.of(tmp_path / "history.csv"))

    return read


@pytest.mark.parametrize("points", [12, 365])
def test_the_list_as_it_was_written_gives_the_same_store(points, tmp_path):
    archive = world(stations=12, years=40, points=points).archive()
    found = dfts.homogenise(archive, tmp_path / "found")
    shutil.copy(tmp_path / "found/faults.csv", tmp_path / "copy.csv")
    again = dfts.homogenise(archive, tmp_path / "again", faults=tmp_path / "copy.csv")
    assert found.sizes["fault"] > 10
    xr.testing.assert_equal(again["value"], found["value"])
    assert (tmp_path / "again/faults.csv").read_bytes() == (tmp_path / "copy.csv").read_bytes()


def test_exactly_the_listed_shifts_are_applied_even_without_a_reference(added, folder):
    change = added(HEADER + "S00007,1950-02-01,0.123456\nS00002,1949-01-01,,2,0,-1,0\n")
    expected = 0.123456 * (np.arange(40 * 365) < 2 * 365 + 31)
    np.testing.assert_allclose(change[7], expected, atol=1e-5)
    seasons = [np.r_[:59, 334:365], np.r_[59:151], np.r_[151:243], np.r_[243:334]]
    np.testing.assert_allclose(
        [change[2, days].mean() for days in seasons], [2, 0, -1, 0], atol=1e-5
    )
    assert not change[2, 365:].any() and not np.delete(change, [2, 7], axis=0).any()
    assert set(pd.read_csv(folder / "homogenisation.csv")["status"]) == {"ok"}


def test_a_blank_shift_is_measured_beside_those_that_are_given(added):
    change = added(HEADER + "S00004,1968-01-01,\nS00004,1979-10-28,2.5\n")[4].reshape(40, 365)
    np.testing.assert_allclose(change[21:31], 2.5, atol=1e-5)
    assert change[:20].mean() == pytest.approx(1, abs=0.1)


def test_an_edited_mean_moves_the_seasons_with_a_warning(added, caplog):
    change = added(HEADER + "S00002,1949-01-01,3,2,1,0,1\n")
    assert change[2, :365].mean() == pytest.approx(3, abs=1e-5)
    assert change[2, 151:243].mean() == pytest.approx(2, abs=0.02)
    assert "line 2: the seasons average" in caplog.text


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("S99,1960-01-01,1", "line 2: the store has no station 'S99'"),
        ("S00001,1947-06-01,1", "line 2: date .* from 1948-01-02 to 1987-12-31"),
        ("S00001,1960-02-30,1", "line 2: date is '1960-02-30'"),
        ("S00001,,1", "line 2: date is ''"),
        ("S00001,03/04/1960,1", "line 2: .*either the day or the month"),
        ("S00001,1960-01-01,warm", "line 2: mean_shift is 'warm'"),
        ("S00001,1960-01-01,1,1,1", "line 2 has shifts for only some seasons"),
        ("S00001,1960-01-01,1\n\nS00001,1960-01-01,2", "line 4 repeats"),
        ("S00001,1960-01-01,1,1,1,1,1,5", "line 2 has more cells"),
        ('S00001,1960-01-01,"1\nS00002,1960-01-01,1', "quotation mark"),
        ("S00007,1960-01-01", "S00007 has no shift, and the station has no reference"),
    ],
)
def test_a_bad_line_is_named_and_nothing_is_lost(added, folder, lines, message):
    added(HEADER + "S00001,1960-01-01,1\n")
    before = (folder / "faults.csv").read_bytes()
    with pytest.raises(dfts.InputError, match=f"mine.csv.*{message}"):
        added(HEADER + lines)
    assert (folder / "faults.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("station,date\n007,1949-02-15\nGenève,1950-01-01\n", "utf-8-sig"),
        (
            "Moves\r\n\r\nStation ID;Date;why\r\n7;15.02.1949;a\r\nGenève;01.01.1950;b\r\n;;\r\n",
            "cp1252",
        ),
        ("date\tstation\n2/15/1949\t007\n1/1/1950 0:00\tGenève", "utf-16"),
        ('id,date,note\n007,19490215,"roof,\nthen lawn"\nGenève,19500101,\n7,1900-01-01,', "utf-8"),
    ],
)
def test_a_history_however_it_was_saved(history, text, encoding):
    assert history(text, encoding) == {0: [(410, 411)], 1: [(730, 731)]}


def test_a_history_may_give_a_year_or_a_month_and_other_stations(history, caplog):
    known = history("station,year\n007,1949\n007,1950-02\n'=1,1949.5\nOslo,1960\n")
    assert known == {0: [(365, 730), (761, 789)], 2: [(547, 548)]}
    assert "line 5: the store has no station 'Oslo'" in caplog.text
    with pytest.raises(dfts.InputError, match="names no station of the store"):
        history("station,date\nOslo,1960\n")


def test_a_history_finds_more_faults_and_dates_them_exactly(tmp_path):
    faulty = world(stations=20)
    steps = faulty.steps[faulty.steps["lasting"]]
    days = pd.date_range("2001-01-01", periods=365).strftime("-%m-%d")
    known = {
        (f"S{n:05}", f"{1948 + t // 365}{days[t % 365]}")
        for n, t in steps[["station", "point"]].to_numpy()
    }
    pd.DataFrame(known, columns=["station", "date"]).to_csv(tmp_path / "known.csv", index=False)

    def listed(**options):
        result = dfts.homogenise(faulty.archive(), tmp_path / "out", **options)
        return set(zip(result["fault_station"].data, result["fault_date"].data, strict=True))

    blind, told = listed(), listed(history=tmp_path / "known.csv")
    assert len(told) > len(blind)
    assert len(told & known) > 0.7 * len(known) > 2 * len(blind & known)
