import json

import pytest
from typer.testing import CliRunner

import dfts
from dfts.cli.app import app
from dfts.execution.dask.connection import planned_capacity
from dfts.execution.dask.tasks import assuming
from tests.default_options import connection_options
from tests.faults.archive import FLAGS, STATIONS, stamps, undisturbed
from tests.readers.archives import write_files

WORKERS = ["--workers", "2", "--memory-limit", "256MiB"]


def dry_run(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--dry-run", *WORKERS])
    assert result.exit_code == 0, result.output
    return result.stdout


def steps_of(*arguments):
    return {step["name"]: step for step in json.loads(dry_run(*arguments, "--json"))["steps"]}


def size_of(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def test_the_plan_is_what_the_run_then_does(tmp_path):
    store, out = tmp_path / "archive.zarr", tmp_path / "out"
    dfts.simulate_archive(store, stations=40, curves=40, points=30)
    steps = steps_of("cluster", store, "-o", out) | steps_of("spectra", store, "-o", out)
    assert not out.exists()

    with assuming(planned_capacity(connection_options(workers=2, memory_limit="256MiB"))):
        dfts.spectra(store, out)
        dfts.cluster(store, out, resamples=0)
    for name, step in steps.items():
        assert step["partitions"] == len(list(out.glob(f".dfts/work/{name}/*/done/*"))), name
    assert steps["spectra"]["partitions"] > 1
    assert steps["spectra"]["disk_bytes"] == pytest.approx(size_of(out / "spectra.zarr"), rel=0.15)


def test_it_knows_what_is_done_and_what_a_change_undoes(tmp_path_factory):
    files, out = undisturbed(tmp_path_factory)
    before = stamps(out, "**/*")

    def to_do(*changes):
        steps = steps_of("run", files, "-o", out, *FLAGS[:-1], *changes)
        return {name for name, step in steps.items() if not step["finished"]}

    assert to_do() == set()
    assert to_do("--linkage=average") == {"tree"}
    assert to_do("--lags=2", "--frequencies=9") == {"diagnose", "spectra"}
    assert {"coordinates", "tree"} <= to_do("--min-curves=31")
    assert {"ingest read", "coordinates"} <= to_do("--keep-flagged")
    assert {"ingest read", "coordinates"} <= to_do("--replace-store")
    assert to_do("--overwrite") & {"ingest", "ingest read", "coordinates"} == {"coordinates"}
    assert stamps(out, "**/*") == before


def test_the_store_is_foreseen_from_a_sample_of_files(tmp_path_factory, tmp_path):
    files, _ = undisturbed(tmp_path_factory)
    text = dry_run("run", files, "-o", tmp_path / "out", *FLAGS)
    assert f"about {STATIONS} stations × 48 curves × 365 points" in text
    assert all(word in text for word in ("tasks", "memory", "disk", "Reading files", "Estimating"))
    assert not list(tmp_path.iterdir())


def test_files_cut_by_time_do_not_multiply_the_stations(tmp_path):
    for year in range(1960, 2000):
        rows = (f"{id},{year}-{month:02}-01,{month}" for id in "ABC" for month in range(1, 13))
        (tmp_path / f"{year}.csv").write_text("\n".join(["station,time,value", *rows]))
    plan = json.loads(dry_run("run", tmp_path, "-o", tmp_path / "out", "--basis=grid", "--json"))
    assert plan["store"] == {"stations": 3, "curves": 40, "points": 12, "exact": False}


def test_each_layout_is_shown_with_its_first_values(tmp_path):
    files = {f"S{n}.csv": "date,tmin (F)\n13/02/2001,41\n14/02/2001,50\n" for n in range(100)}
    files["other.txt"] = "Lat: 1.5\nyear month day tmin\n1990 1 2 -3.5\n1990 1 3 0\n"
    folder = write_files(tmp_path / "in", files | {"README": "Ours."})
    shown = " ".join(dry_run("ingest", folder, "--units", "C", "-o", tmp_path / "s.zarr").split())
    assert (
        "temperature in °F, stored in °C station S0, step day 2001-02-13 5.0 °C 2001-02-14" in shown
    )
    assert "times from year, month, day; values from tmin: temperature in °C" in shown
    assert "station other (latitude 1.5), step day 1990-01-02 -3.5 °C" in shown
    assert "README: passed over" in shown
