"""The scripts in jobs/ run as a user submits them, on workers that they did not start."""

import json
import re
import runpy

import pytest
import typer
from reproduce_tables import STUDIES
from studies.experiment import markdown_tables
from studies.white_noise import EXPERIMENTS
from typer.main import get_command

import dfts
from dfts.cli.app import app
from dfts.simulate.archives import as_dly
from dfts.store.results import Results
from tests.analyses.networks import STEPS, clean, with_steps
from tests.faults.processes import ROOT, Site, wait_until

SCRIPTS = {
    "process_archive.py": "run",
    "detect_breaks.py": "breaks",
    "cluster_stations.py": "cluster",
    "homogenise_stations.py": "homogenise",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("jobs")) as site:
        yield site


@pytest.fixture(scope="module")
def submit(site):
    scheduler, file = site.scheduler()
    wait_until(file.exists, unless_ended=scheduler)
    site.worker(file, "--no-nanny")

    def submit(script, *words):
        return site.python(ROOT / "jobs" / script, *words, "--scheduler", file).ends()

    return submit


@pytest.fixture(scope="module")
def truth(site):
    model = {"stations": 8, "groups": 2, "curves": 200, "break_size": 4}
    return dfts.simulate_archive(site.folder / "a.zarr", **model).load()


def planted(truth):
    breaks = truth["planted_break"].to_series().dropna()
    assert 0 < len(breaks) < truth.sizes["station"]
    return breaks.to_dict()


@pytest.fixture
def in_this_process(monkeypatch, capsys):
    """Return a function that runs a script here, and returns its exit status and its output."""

    def run(script, *words):
        monkeypatch.setattr("sys.argv", [script, *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            runpy.run_path(str(ROOT / "jobs" / script), run_name="__main__")
        return stopped.value.code, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(("script", "name"), SCRIPTS.items())
def test_a_script_has_every_flag_of_its_command(script, name, monkeypatch):
    def flags(command):
        options = (each for each in command.params if each.param_type_name == "option")
        return {flag: each.default for each in options for flag in each.opts + each.secondary_opts}

    started = []
    monkeypatch.setattr(typer.Typer, "__call__", lambda script_app: started.append(script_app))
    runpy.run_path(str(ROOT / "jobs" / script), run_name="__main__")
    expected = flags(get_command(app).commands[name])
    assert {"--scheduler", "--jobqueue", "--output", "--seed"} <= expected.keys()
    assert expected.items() <= flags(get_command(*started)).items()


def test_process_archive(site, submit, truth):
    (site.folder / "ghcn").mkdir()
    for id in truth["station"].to_numpy():
        values = truth["value"].sel(station=id).to_numpy()
        (site.folder / f"ghcn/{id}.dly").write_bytes(as_dly(id, int(truth["cycle"][0]), values))
    printed = submit("process_archive.py", "ghcn", "whole", "--variable", "tmin", "--clusters", 2)
    rows = re.findall(r"^(SIM\d+) +ok +([\d.]+) +(\S+) +(\d)", printed, re.M)
    assert {id: float(year) for id, year, q, _ in rows if float(q) <= 0.05} == planted(truth)
    assert {id: int(cluster) for id, *_, cluster in rows} == dict(
        truth["planted_group"].to_series()
    )
    assert Results(site.folder / "whole").has("report.html")


def test_detect_breaks(site, submit, truth):
    printed = submit("detect_breaks.py", "--fdr", 0.01, "a.zarr", "breaks", "--multiple")
    rows = re.findall(r"^(SIM\d+) +([\d.]+) ", printed, re.M)
    assert {id: float(year) for id, year in rows} == planted(truth)
    assert re.search(rf"^{len(rows)} of 8 stations .* 0.01$", printed, re.M)
    assert Results(site.folder / "breaks").has("break_list.csv")


def test_cluster_stations(submit, truth):
    printed = submit("cluster_stations.py", "a.zarr", "-o", "clusters", "--clusters", 2)
    assert re.findall(r"^(\d) +[\d.]+ +[\d.]+ +(\d)$", printed, re.M) == [("1", "4"), ("2", "4")]


def test_homogenise_stations(site, submit):
    dfts.ingest(with_steps(clean(points=12)), site.folder / "network.zarr")
    printed = submit("homogenise_stations.py", "network.zarr", "homogenised")
    rows = re.findall(r"^S0*(\d+) +\d{4}-\S+ +\S+ +(\S+)$", printed, re.M)
    largest_first = sorted(STEPS, key=lambda step: -abs(step[-1]))
    assert [(int(station), float(shift)) for station, shift in rows[: len(STEPS)]] == [
        (station, pytest.approx(size, abs=0.2)) for station, *_, size in largest_first
    ]


def test_a_dry_run_prints_the_plan_alone(site, truth, in_this_process):
    words = [site.folder / "a.zarr", site.folder / "planned", "--dry-run", "--json"]
    status, printed = in_this_process("detect_breaks.py", *words)
    assert (status, json.loads(printed)["store"]["stations"]) == (0, 8)
    assert not (site.folder / "planned").exists()


@pytest.mark.parametrize(
    ("script", "words", "message"),
    [
        ("detect_breaks.py", ["a", "out", "--jobqueue", "absent.yaml", "--dry-run"], "absent.yaml"),
        ("detect_breaks.py", ["a", "b", "-o", "out"], "one store"),
        ("process_archive.py", ["a"], "-o"),
        ("process_archive.py", ["a", "b", "c"], "-o"),
    ],
)
def test_bad_arguments_are_explained(script, words, message, in_this_process):
    status, printed = in_this_process(script, *words)
    assert status == 2
    assert message in printed


def test_reproduce_tables_offers_the_modules_that_list_experiments():
    files = (ROOT / "jobs/studies").glob("*.py")
    with_experiments = {f.stem for f in files if re.search("^EXPERIMENTS", f.read_text(), re.M)}
    assert set(STUDIES) == with_experiments


@pytest.mark.slow("montecarlo")
def test_reproduce_tables_sends_its_studies_to_the_workers(submit):
    printed = submit("reproduce_tables.py", "white_noise", "--table", "Coverage", "--runs", 2)
    here = [(each, each.repeat(range(2))) for each in EXPERIMENTS if "Coverage" in each.table]
    assert here
    assert markdown_tables(here) in printed


@pytest.mark.parametrize(
    "script", sorted({file.name for file in (ROOT / "jobs").glob("*.py")} - {"submission.py"})
)
def test_every_script_starts(script, in_this_process):
    """Most scripts import internals of dfts, and otherwise run only in slow tests or by hand."""
    status, printed = in_this_process(script, "--help")
    assert status == 0
    assert f"python jobs/{script}" in " ".join(printed.split())


@pytest.mark.slow("processes")
def test_the_benchmark_finds_that_checksums_and_flushing_take_part_of_a_run(site):
    printed = site.python(ROOT / "jobs/benchmark.py", "safety", "--scale", 0.01).ends()
    [share] = re.findall(r"^\| checksums and flushing.* \| (\S+) \|$", printed, re.M)
    assert 0 < float(share) < 1
