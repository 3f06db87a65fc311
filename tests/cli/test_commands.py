import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from dfts.cli.app import app
from dfts.options import SimulateOptions
from dfts.simulate.archives import SyntheticArchive, as_dly
from tests.analyses.networks import daily_network, in_store

COMMANDS = [command.name for command in app.registered_commands]
TABLES = ("breaks.csv", "diagnostics.csv", "clusters.csv")


def write_ghcn(folder, stations=8):
    folder.mkdir()
    model = SyntheticArchive(SimulateOptions(curves=70, shortest=50, missing=0.02))
    for station in map(model.station, range(stations)):
        curves = model.values(station, model.coordinates(station))
        (folder / f"{station.id}.dly").write_bytes(as_dly(station.id, model.first_cycle, curves))
    return sorted(folder.iterdir())


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command):
    spelt = command.replace("homogenize", "homogenise")
    assert f"Example: dfts {spelt}" in CliRunner().invoke(app, [command, "--help"]).output


def test_help_loads_no_heavy_library():
    code = "import sys, dfts.cli.app; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pandas", "dask", "zarr"} & set(loaded.stdout.split())


def test_the_demo_finds_what_it_planted(dfts_command):
    scores = json.loads(dfts_command("demo", "--json").stdout)["demo"]
    assert scores["breaks_found"] >= 0.9 * scores["breaks_planted"] > 10
    assert scores["dates_covered"] >= 0.85 * scores["breaks_found"]
    assert scores["false_alarms"] <= 0.1 * scores["stations_without_break"]
    assert scores["adjusted_rand_index"] >= 0.9
    assert "planted breaks" in dfts_command("demo").stdout


@pytest.mark.slow("processes")
def test_workers_chunks_and_the_order_of_files_do_not_matter(dfts_command, tmp_path):
    files = write_ghcn(tmp_path / "files")
    dfts_command("run", "files", "--variable", "tmin", "--clusters", 3, "-o", "two")
    other = ["--workers", "1", "--chunk-stations", "3", "--clusters", "3", "-o", "one"]
    command = [sys.executable, "-m", "dfts", "run", *files[::-1], "--variable", "tmin", *other]
    subprocess.run(command, check=True, capture_output=True)
    for table in TABLES:
        pd.testing.assert_frame_equal(pd.read_csv(f"one/{table}"), pd.read_csv(f"two/{table}"))
    np.testing.assert_allclose(np.load("one/linkage.npy"), np.load("two/linkage.npy"), atol=1e-6)


def test_a_bad_file_is_set_aside_in_sight_and_strict_makes_it_fatal(dfts_command, tmp_path):
    write_ghcn(tmp_path / "files", stations=3)
    Path("files/USC00000009.dly.gz").write_bytes(b"\x1f\x8b\x08 cut short")
    run = ["run", "files", "--variable", "tmin", "-o", "out"]
    assert "USC00000009" in dfts_command(*run).stdout
    for table in TABLES:
        assert list(pd.read_csv(f"out/{table}")["status"] == "ok") == [True, True, True, False]
    assert "--strict" in dfts_command(*run, "--strict", status=1).stderr


def test_hourly_values_in_a_long_table_run_as_daily_curves(dfts_command):
    times = pd.date_range("2011-01-01", periods=3650 * 24, freq="h")
    values = np.random.default_rng(0).normal(10, 1, (3, len(times)))
    values[0, times >= "2016-03-01"] += 0.5
    table = pd.DataFrame(
        values.T.round(1), times.rename("time"), pd.Index([*"abc"], name="station")
    )
    table.stack().rename("value").reset_index().to_csv("hourly.csv", index=False)
    dfts_command("run", "hourly.csv", "--period", "day", "-o", "out")
    breaks = pd.read_csv("out/breaks.csv")
    assert list(breaks["n_curves"]) == [3650] * 3
    assert breaks["ci_low"][0] <= "2016-02-29" <= breaks["ci_high"][0]
    assert breaks["q_value"][0] < 1e-6


def test_the_stages_one_by_one(dfts_command):
    dfts_command("simulate", "--stations", 6, "--points", 12, "-o", "a.zarr")
    about = json.loads(dfts_command("info", "a.zarr", "--json").stdout)
    assert about["shape"] == {"station": 6, "cycle": 120, "phase": 12}
    assert about["stations"][0]["n_curves"] == 120
    assert "1906 to 2025" in dfts_command("info", "a.zarr").stdout

    for stage in (["spectra"], ["breaks"], ["diagnose"], ["cluster", "--method", "laplacian"]):
        dfts_command(stage[0], "a.zarr", *stage[1:], "-o", "out")
    summary = json.loads(dfts_command("report", "out", "--json").stdout)
    assert {*TABLES, "spectra.zarr", "dendrogram.svg", "report.html"} <= set(summary["files"])
    record = json.loads(Path("out/run.json").read_text())
    assert record["stages"]["clusters"]["options"]["cluster_method"] == "laplacian"

    compared = dfts_command("compare", "a.zarr", "SIM00000001", "SIM00000002", "--json")
    assert json.loads(compared.stdout)["verdict"].startswith("The spectra differ")
    Path("pairs.csv").write_text("SIM00000001,SIM00000002\n")
    assert "1 of 1 pairs" in dfts_command("compare", "a.zarr", "--pairs", "pairs.csv").stdout


def test_a_simulation_replaces_nothing_unasked(dfts_command):
    simulate = ["simulate", "--points", 4, "-o", "a.zarr", "--stations"]
    dfts_command(*simulate, 2)
    assert "--overwrite" in dfts_command(*simulate, 3, status=2).stderr
    assert "3 stations" in dfts_command(*simulate, 3, "--overwrite").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "absent", "-o", "out"], "absent does not exist"),
        (["breaks", "absent.zarr", "-o", "out"], "dfts ingest"),
        (["info", "."], "not a dfts store"),
        (["report", "."], "holds no results"),
        (["cluster", "a.zarr", "--clusters", "0", "-o", "out"], "at least 1"),
        (["run", "absent", "--basis", "haar", "-o", "out"], "fourier:K"),
        (["run", "absent", "--window", "parzen", "-o", "out"], "bartlett"),
    ],
)
def test_bad_usage_gets_a_remedy_and_status_2(dfts_command, words, message):
    assert message in dfts_command(*words, status=2).stderr
    assert not Path("out").exists()


def test_selecting_and_exporting_on_workers(dfts_command, tmp_path):
    write_ghcn(tmp_path / "ghcn", 4)
    dfts_command("ingest", "ghcn", "--variable", "tmin", "-o", "a.zarr")
    ids = ["SIM00000000", "SIM00000001", "SIM00000003"]
    chosen = ["--only", ",".join(ids[1:]), "--only", ids[0], "--start", 1970, "--end", "2015-06"]

    def printed(*words):
        return json.loads(dfts_command(*words, *chosen, "--json").stdout)

    about = printed("info", "a.zarr")
    assert ([each["station"] for each in about["stations"]], about["first"]) == (ids, "1970")
    plan = printed("breaks", "a.zarr", "-o", "out", "--dry-run")
    assert plan["store"] == {"stations": 3, "curves": 46, "points": 365, "exact": True}
    printed("breaks", "a.zarr", "-o", "out")
    table = pd.read_csv("out/breaks.csv")
    assert (list(table["station"]), set(table["last"])) == (ids, {2014})
    plan = printed("breaks", "a.zarr", "-o", "out", "--dry-run")
    assert all(step["finished"] for step in plan["steps"])

    done, rows = printed("export", "a.zarr", "-o", "a.parquet"), pd.read_parquet("a.parquet")
    assert (done["values"], done["last"]) == (len(rows), "2015-06-30")
    assert list(rows["station"].unique()) == ids


def test_a_comparison_of_two_stations_uses_the_scheduler_that_is_named(tmp_path):
    words = [
        "compare",
        "a.zarr",
        "A",
        "B",
        "--scheduler",
        str(tmp_path / "none.json"),
        "--wait",
        "1",
    ]
    result = CliRunner().invoke(app, words)
    assert result.exit_code != 0 and "none.json" in result.output


def test_checking_two_variables_and_filling_one(dfts_command, tmp_path):
    tmin, places = daily_network()
    tmax = (tmin + 8).round(1)
    tmin.loc["1995-01-05":"1995-03-05", "S2"] = 0.0
    for name, values in {"tmin": tmin, "tmax": tmax}.items():
        in_store(values, places, tmp_path / f"{name}.zarr", name)

    qc = ["qc", "tmax.zarr", "tmin.zarr", "-o", "out", "--json"]
    found = json.loads(dfts_command(*qc).stdout)
    assert {name: own["qc"]["removed"] for name, own in found.items()} == {"tmax": 0, "tmin": 60}
    plans = json.loads(dfts_command(*qc, "--dry-run").stdout)
    assert {step["name"]: step["finished"] for step in plans["tmin"]["steps"]} == dict.fromkeys(
        ["records", "duplicates", "checks", "qc"], True
    )

    fill = ["fill", "out/tmin/checked.zarr", "-o", "filled.zarr"]
    assert "Nothing was written" in dfts_command(*fill, "--dry-run").stdout
    assert not Path("filled.zarr").exists()
    assert json.loads(dfts_command(*fill, "--json").stdout)["findings"]["filled"] == 60
    assert "60 values filled" in dfts_command(*fill).stdout
