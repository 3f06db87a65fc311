import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies.homogeneity import adjustment, as_archive

import dfts
from dfts import adjust
from dfts.analyses.adjust.adjusted_store import REMOVED, Adjuster
from dfts.simulate.network_models import DECAYS, lone_stations
from dfts.store import archive as layouts
from dfts.store.location import Location

SD = DECAYS["1/√l"]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """A store with gaps, and its breaks."""
    folder = tmp_path_factory.mktemp("adjust")
    model = {"break_share": 0.6, "missing": 0.02, "shortest": 80, "points": 36}
    dfts.simulate_archive(folder / "store", stations=12, chunk_stations=4, **model)
    dfts.breaks(folder / "store", folder / "found", multiple=True)
    return folder / "store", folder / "found"


@pytest.fixture(scope="module")
def three_breaks(tmp_path_factory):
    """One station in memory, its results, and its dates."""
    found = tmp_path_factory.mktemp("three")
    archive = as_archive(lone_stations(np.random.default_rng(0), 1, SD, breaks=3))
    archive = archive.assign_coords(station=["00377"])
    dfts.breaks(archive, found, multiple=True)
    return archive, found, pd.read_csv(found / "break_list.csv")


@pytest.mark.parametrize("reference", ["none", "neighbours"])
def test_the_planted_steps_shrink(reference):
    shrunk = adjustment(np.random.default_rng(1), SD, reference, stations=50)
    assert shrunk["as seen"] >= 0.8
    assert shrunk["against the truth"] >= (0.8 if reference == "neighbours" else 0.65)


def test_all_but_the_breaks_is_kept(simulated, tmp_path):
    store, found = simulated
    before = Location.of(store).versions()
    old, new = dfts.open_archive(store), adjust(store, tmp_path / "new", breaks=found)
    assert Location.of(store).versions() == before
    xr.testing.assert_identical(
        new.drop_vars(["value", "flag", "n_adjusted"]).drop_attrs(),
        old.drop_vars("value").drop_attrs(),
    )
    is_changed = (new["value"] != old["value"]) & old["value"].notnull()
    assert is_changed.any()
    np.testing.assert_array_equal(new["flag"], 2 * is_changed)
    xr.testing.assert_equal(new["value"].isnull(), old["value"].isnull())
    assert new["value"].attrs == old["value"].attrs | {"ancillary_variables": "flag"}
    assert new.attrs["adjusted_from"] == [str(store)]
    assert "value" in xr.open_zarr(tmp_path / "new", consolidated=False)

    listed, removed = pd.read_csv(found / "break_list.csv"), pd.read_csv(tmp_path / "new" / REMOVED)
    assert removed.pop("ratio").isna().all()
    pd.testing.assert_frame_equal(removed, listed[list(removed)])
    assert new["n_adjusted"].sum() == len(listed) > 0
    change = (new["value"] - old["value"]).compute()
    for station in change["station"].to_numpy():
        own = listed[listed["station"] == station]
        latest = change.sel(station=station, cycle=slice(max([0, *own["last_before"]]) + 1, None))
        assert np.nanmax(np.abs(latest)) == 0
    assert (dfts.breaks(new, multiple=True)["n_breaks"] == 0).all()


def test_thresholds(simulated, tmp_path):
    store, found = simulated
    pvalues = pd.read_csv(found / "break_list.csv")["p_value"]
    strict = adjust(store, tmp_path / "p", breaks=found, max_p=pvalues.median())
    assert strict["n_adjusted"].sum() == (pvalues <= pvalues.median()).sum() < len(pvalues)
    none = adjust(store, tmp_path / "q", breaks=found, max_q=0)
    xr.testing.assert_equal(none["value"], dfts.open_archive(store)["value"])


def test_the_single_test_goes_by_its_q_value(simulated, tmp_path):
    found = dfts.breaks(simulated[0], tmp_path / "found")
    new = adjust(simulated[0], tmp_path / "new", breaks=tmp_path / "found")
    assert new["n_adjusted"].to_numpy().tolist() == (found["q_value"] <= 0.05).to_numpy().tolist()
    assert 0 < new["n_adjusted"].sum() < 12


def test_steps_only_leaves_a_trend(tmp_path):
    network = lone_stations(np.random.default_rng(2), 2, SD, breaks=0)
    network.series[0, 60:] += 2
    network.series[1] += np.linspace(0, 3, 120)[:, None]
    dfts.breaks(archive := as_archive(network), tmp_path / "found")
    new = adjust(archive, tmp_path / "new", breaks=tmp_path / "found", steps_only=True)
    assert new["n_adjusted"].to_numpy().tolist() == [1, 0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("station,last_before\n00377,{}\n", "utf-8"),
        ("Station;last_before;note\r\n377;{},0;déplacée\r\n;;\r\n", "cp1252"),
        ("last_before\tstation\n{}\t00377\n\n", "utf-16"),
        ("station,last_before\n00377,{0}\n00377,{0}", "utf-8-sig"),
    ],
)
def test_an_edited_list_however_it_was_saved(three_breaks, tmp_path, text, encoding):
    archive, found, listed = three_breaks
    date, shift = listed.loc[1, "last_before"], listed.loc[1, "mean_shift"]
    (tmp_path / "mine.csv").write_bytes(text.format(date).encode(encoding))
    new = adjust(archive, tmp_path / "new", breaks=found, break_list=tmp_path / "mine.csv")
    change = (new["value"] - archive["value"]).mean("phase")[0]
    # The breaks that were left in do not leak into the size of this one.
    assert change.to_numpy() == pytest.approx(
        shift * (change["cycle"].to_numpy() <= date), abs=1e-5
    )


def test_a_redated_break_is_measured_at_its_new_date(three_breaks, tmp_path):
    archive, found, listed = three_breaks
    first, date, last = listed["last_before"] + [0, 2, 0]
    (tmp_path / "mine.csv").write_text(f"station,last_before\n00377,{date}")
    new = adjust(archive, tmp_path / "new", breaks=found, break_list=tmp_path / "mine.csv")
    sides = [(first + 1, date), (date + 1, last)]
    before, after = (new["value"].sel(cycle=slice(*side)).mean("cycle") for side in sides)
    assert np.abs(after - before).max() < 1e-4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,year\n00377,1950", "line 1: it needs the columns"),
        ("station,last_before\nnobody,1950", "line 2: the results have no station 'nobody'"),
        ("station,last_before\n00377,soon", "line 2: last_before is 'soon'"),
        ("station,last_before\n00377,1950\n00377,2020", "line 3: .* before 2020"),
    ],
)
def test_a_bad_list_is_refused_before_anything_is_written(three_breaks, tmp_path, text, message):
    (tmp_path / "mine.csv").write_text(text)
    archive, found, _ = three_breaks
    with pytest.raises(dfts.InputError, match=message):
        adjust(archive, tmp_path / "new", breaks=found, break_list=tmp_path / "mine.csv")
    assert not (tmp_path / "new").exists()


def test_results_that_do_not_fit_are_refused(simulated, three_breaks, tmp_path):
    (store, _), (archive, other, _) = simulated, three_breaks
    with pytest.raises(dfts.InputError, match="another store"):
        adjust(store, tmp_path / "new", breaks=other)
    with pytest.raises(dfts.InputError, match="other data"):
        adjust(archive + 1, tmp_path / "new", breaks=other)
    dfts.breaks(store, tmp_path / "covariance", target="covariance")
    with pytest.raises(dfts.InputError, match="in the covariance"):
        adjust(store, tmp_path / "new", breaks=tmp_path / "covariance")
    assert not (tmp_path / "new").exists()


def test_a_list_that_was_moved_away_is_not_replaced_by_the_single_test(simulated, tmp_path):
    store, found = simulated
    shutil.copytree(found, tmp_path / "found", ignore=shutil.ignore_patterns("break_list.csv"))
    with pytest.raises(dfts.InputError, match="--break-list"):
        adjust(store, tmp_path / "new", breaks=tmp_path / "found")


def test_no_other_data_is_replaced(simulated, tmp_path):
    store, found = simulated
    dfts.simulate_archive(tmp_path / "other", stations=1)
    for output in (store, store / "inner", found, tmp_path / "other", tmp_path):
        with pytest.raises(dfts.InputError, match="choose another output"):
            adjust(store, output, breaks=found, overwrite=True)
    adjust(store, tmp_path / "new", breaks=found)
    with pytest.raises(dfts.InputError, match="--overwrite"):
        adjust(store, tmp_path / "new", breaks=found, max_q=0)
    new = adjust(store, tmp_path / "new", breaks=found, max_q=0, overwrite=True)
    assert new["n_adjusted"].sum() == 0


def test_an_interrupted_run_carries_on(simulated, tmp_path, monkeypatch):
    store, found = simulated
    whole = adjust(store, tmp_path / "whole", breaks=found)
    done, write = [], Adjuster.__call__

    def failing_once(self, partition):
        done.append(partition.number)
        if done == [0, 1]:
            raise KeyboardInterrupt
        return write(self, partition)

    monkeypatch.setattr(Adjuster, "__call__", failing_once)
    with pytest.raises(KeyboardInterrupt):
        adjust(store, tmp_path / "new", breaks=found)
    with pytest.raises(dfts.InputError, match="unfinished"):
        dfts.open_archive(tmp_path / "new")
    xr.testing.assert_identical(adjust(store, tmp_path / "new", breaks=found), whole)
    assert done == [0, 1, 1, 2]


def test_daily_records_chunked_along_time(tmp_path, monkeypatch):
    monkeypatch.setattr(layouts, "CHUNK_BYTES", 4 * 24 * 250)
    model = {"period": "day", "curves": 900, "break_share": 1.0}
    old = dfts.simulate_archive(tmp_path / "store", stations=2, **model)
    found = dfts.breaks(old, tmp_path / "found", multiple=True)
    new = adjust(old, tmp_path / "new", breaks=tmp_path / "found")
    assert new["value"].chunks == old["value"].chunks
    assert len(new["value"].chunks[1]) == 4
    before = old["cycle"] <= found["list_last_before"]
    expected = (found["list_mean_shift"] * before).sum("break_number")
    assert np.abs(expected).max() > 0.1
    xr.testing.assert_allclose((new["value"] - old["value"]).mean("phase"), expected, atol=1e-4)


@pytest.mark.parametrize("name", ["prcp", ""])
def test_rain_is_adjusted_by_ratios(name, tmp_path):
    rng = np.random.default_rng(0)
    rain = rng.gamma(0.7, 8, (2, 90, 365)) * (rng.random((2, 90, 365)) < 0.4)
    rain[0, :30] *= 1.6
    rain[0, 30:60] *= 0.6
    axes = {"station": ["A", "B"], "cycle": range(1900, 1990)}
    archive = xr.Dataset({"value": (("station", "cycle", "phase"), rain)}, axes, {"variable": name})
    dfts.breaks(archive, tmp_path / "found", multiple=True)
    new = adjust(archive, tmp_path / "new", breaks=tmp_path / "found")["value"].to_numpy()
    np.testing.assert_array_equal(np.sign(new), np.sign(rain))
    np.testing.assert_allclose(new[0].reshape(3, -1).mean(axis=1), rain[0, 60:].mean(), rtol=1e-6)
    ratios = pd.read_csv(tmp_path / "new" / REMOVED)["ratio"]
    np.testing.assert_allclose(ratios, [0.6 / 1.6, 1 / 0.6], rtol=0.08)


def test_after_segmentation_the_q_value_counts(tmp_path):
    archive = as_archive(lone_stations(np.random.default_rng(3), 100, SD, breaks=0))
    found = dfts.breaks(archive, tmp_path / "found", multiple=True)
    discovered = found["n_breaks"] * (found["multiple_q"] <= 0.05)
    assert discovered.sum() < found["n_breaks"].sum()
    adjusted = adjust(archive, tmp_path / "a", breaks=tmp_path / "found")
    np.testing.assert_array_equal(adjusted["n_adjusted"], discovered)
    every = adjust(archive, tmp_path / "b", breaks=tmp_path / "found", max_q=1)
    assert every["n_adjusted"].sum() == found["n_breaks"].sum()
