"""Results and derived stores whose input has changed never pass for current."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import dfts
from dfts.pipeline import summary_of
from dfts.report.summary import describe
from dfts.store.results import Results
from tests.faults.damage import command, without_workers

QUICK = {"basis": "fourier:3", "frequencies": 3, "resamples": 0}
MONTHS = pd.date_range("1961", "2000-12", freq="MS", name="date")
IDS = list("ABCDE")


def write_station(id, shift=0):
    weather = np.random.default_rng(0).normal(size=len(MONTHS))
    own = np.random.default_rng(ord(id)).normal(shift, 0.3, len(MONTHS))
    pd.Series(weather + own, MONTHS, name="tmin (°C)").round(2).to_csv(f"in/{id}.csv")


def revise(store="out/archive.zarr"):
    write_station("E", shift=3)
    dfts.ingest("in", store, stations="stations.csv")


def run(**options):
    dfts.run("in", "out", stations="stations.csv", **QUICK, **options)


def current_in_the_record(folder="out"):
    with open(f"{folder}/run.json") as file:  # noqa: PTH123
        stages = json.load(file)["stages"].values()
    return {name for stage in stages if stage["current"] for name in stage["outputs"]}


@pytest.fixture(autouse=True)
def network(tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    without_workers(monkeypatch)
    (tmp_path / "in").mkdir()
    for id in IDS:
        write_station(id)
    places = {"station": IDS, "latitude": 50, "longitude": np.arange(5) / 10}
    pd.DataFrame(places).to_csv("stations.csv", index=False)


@pytest.mark.parametrize("selection", [{}, {"only": IDS[:4]}])
def test_an_ingest_outdates_all_that_was_made_from_its_store(selection):
    run(homogenise=True, **selection)
    files = current_in_the_record()
    assert {"report.html", "homogenised.zarr", "ingest.csv"} <= files
    assert dfts.verify("out").stale == []

    revise()
    assert current_in_the_record() == set()
    assert set(summary_of("out")["outdated"]) == files
    assert dfts.verify("out").stale and dfts.verify("out/homogenised.zarr").stale
    assert json.loads(command("info out/homogenised.zarr --json").stdout)["stale"]
    for words in ("report out", "plot out A -o a.svg", "export out/homogenised.zarr -o x.csv"):
        refused = command(words)
        assert refused.exit_code == 2 and "archive.zarr" in refused.stderr
    with pytest.raises(dfts.InputError, match="allow-stale"):
        dfts.export(dfts.open_archive("out/homogenised.zarr").sel(station=["A"]), "x.csv")
    assert command("export out/homogenised.zarr -o x.csv --allow-stale").exit_code == 0

    run(homogenise=True, **selection)
    assert current_in_the_record() == files | {"changes.csv"}
    dfts.export("out/homogenised.zarr", "y.csv")


def test_the_report_is_current_until_a_result_in_it_is_redone():
    run()
    dfts.compare("out/archive.zarr", pairs=[("A", "B")], output="out", basis="fourier:3")
    assert "report.html" in current_in_the_record()
    dfts.breaks("out/archive.zarr", "out", basis="fourier:3", multiple=True)
    assert "report.html" in summary_of("out")["outdated"]
    assert command("report out").exit_code == 0
    assert "report.html" in current_in_the_record()


@pytest.mark.parametrize("store", ["out/archive.zarr", "out/homogenised.zarr"])
def test_one_new_analysis_makes_nothing_else_current(store):
    run(homogenise=True)
    dfts.compare("out/archive.zarr", "A", "B", output="out", basis="fourier:3")
    revise()
    dfts.breaks(store, "out", basis="fourier:5")
    current = current_in_the_record()
    assert "breaks.csv" in current
    assert not current & {"report.html", "homogenised.zarr", "ingest.csv", "comparison.png"}
    assert bool(summary_of("out")["stale"]) == ("homogenised" in store)


def test_a_change_is_seen_through_a_chain_of_stores_in_other_folders():
    dfts.ingest("in", "a.zarr", stations="stations.csv")
    dfts.homogenise("a.zarr", "cleaned")
    dfts.breaks("cleaned/homogenised.zarr", "found")
    dfts.adjust("cleaned/homogenised.zarr", "adjusted.zarr", breaks="found")
    dfts.export("adjusted.zarr", "before.csv")
    revise("a.zarr")
    assert Results("cleaned").files == []
    assert "a.zarr" in describe(summary_of("found"))[0]
    shutil.rmtree("cleaned")
    with pytest.raises(dfts.InputError, match=r"a\.zarr"):
        dfts.export("adjusted.zarr", "after.csv")


def test_a_copied_folder_is_judged_by_its_own_store():
    run(homogenise=True)
    for copy in ("revised", "untouched"):
        shutil.copytree("out", copy)
    revise("revised/archive.zarr")
    assert dfts.verify("revised/homogenised.zarr").stale and not Results("revised").files
    revise()
    assert dfts.verify("untouched/homogenised.zarr").stale == dfts.verify("untouched").stale == []


def test_a_store_that_was_moved_away_from_its_input_is_usable(caplog):
    run(homogenise=True)
    shutil.move("out/homogenised.zarr", "kept.zarr")
    revise()
    dfts.export("kept.zarr", "told.csv")
    assert "out/archive.zarr" in caplog.text

    shutil.rmtree("out")
    dfts.simulate_archive("elsewhere/archive.zarr", stations=2, curves=30, points=12)
    shutil.move("kept.zarr", "elsewhere/homogenised.zarr")  # beside a stranger of its input's name
    assert dfts.verify("elsewhere/homogenised.zarr").stale == []
    dfts.export("elsewhere/homogenised.zarr", "alone.csv")


def test_a_homogenised_store_that_names_no_input_is_judged_by_its_folder(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("dfts.store.derived._MADE_FROM", "unknown_to_this_release")
        run(homogenise=True)
    dfts.export("out/homogenised.zarr", "before.csv")
    revise()
    with pytest.raises(dfts.InputError, match="allow-stale"):
        dfts.export("out/homogenised.zarr", "after.csv")
