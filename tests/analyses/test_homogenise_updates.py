"""The anchor, and what homogenisation says after an update."""

import datetime
import shutil

import numpy as np
import pandas as pd
import pytest

import dfts
from dfts.analyses.homogenise import Homogenise, changes
from dfts.pipeline import summary_of
from dfts.report.summary import findings
from dfts.stats.homogenisation.anchors import Anchor
from dfts.stats.homogenisation.steps import Steps, drawn_adjustments
from dfts.stats.homogenisation.year import Year
from dfts.store.results import Results
from tests.analyses.networks import clean, with_steps

MONTHLY = Year(tuple(range(13)))


@pytest.mark.parametrize(
    ("dates", "gap", "point", "expected"),
    [
        ([], range(0), None, range(240)),
        ([100, 180], range(0), None, range(180, 240)),
        ([100, 181], range(0), None, range(100, 181)),
        ([100, 170, 205], range(0), None, range(100, 170)),
        ([100, 175, 222], range(0), None, range(175, 222)),  # A bad end does not unseat it,
        ([100, 175], range(222, 240), None, range(175, 222)),  # even if it has been removed.
        ([100, 150, 195], range(0), None, range(100)),  # Fifty months are too few.
        ([100, 150], range(160, 230), None, range(100)),
        ([170, 205, 230], range(150), None, range(170, 205)),  # the longest
        ([100, 230], range(0), 99, range(100)),
        ([100, 230], range(0), 100, range(100, 230)),
        ([100, 230], range(0), 9999, range(230, 240)),
    ],
)
def test_the_choice_of_the_anchor(dates, gap, point, expected):
    observed = ~np.isin(np.arange(240), gap)
    anchor = Anchor.of(np.array(dates, int), observed, 240, MONTHLY, point)
    assert anchor.points == expected
    assert set(np.flatnonzero(anchor.months)) == set(expected) - set(gap)


def test_the_rounds_adjust_to_the_anchor():
    cut = Steps.none(1, 36).recut([[18]])
    fits = [
        Steps(36, cut.station, cut.start, np.outer([5, 5 + step], [1, 0, 0])) for step in (1, 3)
    ]
    [(mean, variance)] = drawn_adjustments(fits, np.arange(36)[None] < 12)
    np.testing.assert_allclose([mean, variance], [[0, -1, -2], [0, 0.25, 1]])


@pytest.mark.slow("sweep")
@pytest.mark.parametrize(("days", "shift"), [(547, 0.5), (547, -5), (240, 5), (60, 3), (547, None)])
def test_a_bad_end_does_not_move_the_earlier_years(days, shift):
    raw = clean(years=15)
    end = raw["value"].data[3].reshape(-1)[-days:]
    end[:] = end[0] if shift is None else end + shift
    assert abs(dfts.homogenise(raw)["adjustment"][:, :-2]).max() < 0.05


def test_a_short_last_segment_is_adjusted_to_the_one_before(tmp_path):
    truth = clean(points=12)
    raw = with_steps(truth)
    raw["value"].data[1, -2:] += 3
    result = dfts.homogenise(raw, tmp_path).compute()
    own = result.isel(station=1)
    np.testing.assert_array_equal(own["value"][13:-2], raw["value"][1, 13:-2])
    np.testing.assert_allclose(
        own["value"].mean("phase"), truth["value"][1].mean("phase"), atol=0.25
    )
    np.testing.assert_allclose(own["adjustment"][[0, 20, -1]], [2, 0, -3], atol=0.25)
    assert abs((own["difference"] + own["adjustment"]).mean()) < 0.02
    widths = own["adjustment_high"] - own["adjustment"]
    assert widths[20] < widths[-1] < 0.6

    table = pd.read_csv(tmp_path / "homogenisation.csv")
    spans = table[["anchor_start", "anchor_end"]].to_numpy().tolist()
    assert spans[:2] == [["1948-01-01", "1987-12-01"], ["1960-06-01", "1985-12-01"]]
    listed = dfts.homogenise(raw, faults=tmp_path / "faults.csv")
    np.testing.assert_array_equal(listed["value"], result["value"])


def test_a_date_picks_the_anchor(tmp_path):
    raw = with_steps(clean(points=12))
    for anchor, kept in [(1970, 25), ("1967-12-31", 0), (datetime.date(1968, 1, 1), 25)]:
        own = dfts.homogenise(raw, tmp_path, anchor=anchor).isel(station=4).compute()
        assert (own["adjustment"][[0, 25, 39]] == 0).data.tolist() == [kept == 0, kept == 25, False]
        np.testing.assert_array_equal(own["value"][kept], raw["value"][4, kept])
        assert abs(own["difference"][kept]) < 0.3
        assert (own["adjustment_high"] - own["adjustment"]).max() < 0.6
    with pytest.raises(dfts.InputError, match=r"--anchor.*1995-06-15"):
        dfts.homogenise(raw, anchor="June")
    with pytest.raises(dfts.InputError, match="add --homogenise"):
        dfts.run(raw, tmp_path, anchor="1970")


@pytest.fixture(scope="module")
def update():
    """Return records with seven more years, in which one fault is gone and another has come."""
    raw = with_steps(clean(points=12))
    raw["value"].data[1] = clean(points=12)["value"].data[1]
    raw["value"].data[7, 33:] += 2
    return raw


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first") / "out"
    dfts.homogenise(with_steps(clean(points=12)).isel(cycle=slice(33)), folder)
    return folder


@pytest.fixture
def out(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "out")


def test_an_update_says_what_came_went_and_moved(out, update):
    assert not (out / "changes.csv").exists()
    assert "changes" not in summary_of(out)["homogenisation"]
    before = dfts.open_archive(out / "homogenised.zarr")["value"].compute()
    after = dfts.homogenise(update.drop_isel(station=11), out)["value"].compute()

    table = pd.read_csv(out / "changes.csv").set_index(["change", "station"]).sort_index()
    assert table.loc["fault went", "date_before"].to_dict() == {"S00001": "1960-06-01"}
    assert table.loc["fault came", "date_after"]["S00007"] == "1981-01-01"
    assert table.loc["station went"].index.tolist() == ["S00011"]
    means = table.loc["mean moved"]
    assert {*means["first_year"], *means["last_year"]} == {1951, 1980}
    literal = (after - before).sel(cycle=slice(1951, 1980)).mean(["cycle", "phase"]).to_series()
    expected = literal[literal.abs() >= 0.01].to_dict()
    assert means["difference"].to_dict() == pytest.approx(expected, abs=1e-3)
    summary = summary_of(out)
    assert summary["homogenisation"]["changes"]["faults_went"] == 1
    assert "S00007 (+2" in " ".join(findings(summary))

    written = (out / "changes.csv").read_bytes()
    for overwrite in (False, True):
        (out / "changes.csv").unlink()
        dfts.homogenise(update.drop_isel(station=11), out, overwrite=overwrite)
        assert (out / "changes.csv").read_bytes() == written


@pytest.mark.parametrize(
    "at", ["write_results", pytest.param("follow_up", marks=pytest.mark.slow("sweep"))]
)
def test_the_earlier_results_outlast_a_stopped_run(at, out, update, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Homogenise, at, stop)
        dfts.homogenise(update, out)
    dfts.homogenise(update, out)
    assert summary_of(out)["homogenisation"]["changes"]["faults_went"] == 1


@pytest.mark.slow("sweep")
def test_each_update_is_compared_with_the_one_before(out, update, caplog):
    dfts.homogenise(update, out)
    dfts.homogenise(update, out, anchor=1950)
    table = pd.read_csv(out / "changes.csv")
    assert set(table["change"]) == {"mean moved"}
    assert table["station"].tolist() == ["S00004", "S00007"]

    shutil.rmtree(out / "homogenisation.zarr")
    dfts.homogenise(update, out)
    assert "cannot say what changes" in caplog.text
    assert not (out / "changes.csv").exists() and Results(out).outdated == []


def test_faults_are_paired_with_the_nearest_first():
    def outcome(faults):
        stations, annual = np.array(["A"]), np.zeros((1, 1))
        lists = stations.repeat(len(faults)), np.array([*faults]), np.array([*faults.values()])
        return changes.Outcome("", "", stations, np.array([2000]), annual, *lists)

    before = outcome({"1950-01-01": 1, "1960-01-01": 1, "1960-12-01": 2, "1980-02-30": 1})
    after = outcome({"1950-01-01": 1.005, "1960-10-01": 2, "1980-02-30": 1.5, "1990-01-01": -1})
    table = changes.changes(before, after, 1)
    assert table[["change", "difference"]].to_numpy().tolist() == [
        ["fault went", -1],
        ["fault changed", 0],
        ["fault changed", 0.5],
        ["fault came", -1],
    ]
