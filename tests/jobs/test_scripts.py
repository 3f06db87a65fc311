"""The scripts in jobs/ run as a user submits them, on workers that they did not start."""

import re

import pytest

import dfts
from dfts.simulate.archives import as_dly
from dfts.store.results import Results
from tests.faults.processes import ROOT, Site, wait_until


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


def test_detect_breaks(submit, truth):
    printed = submit("detect_breaks.py", "a.zarr", "breaks")
    rows = re.findall(r"^(SIM\d+) +([\d.]+) ", printed, re.M)
    assert {id: float(year) for id, year in rows} == planted(truth)
    assert f"{len(rows)} of 8 stations have" in printed
    assert "Testing for breaks: 8 of 8 stations" in printed


def test_a_script_takes_a_job_queue_and_explains_an_error(site):
    words = [ROOT / "jobs/detect_breaks.py", "a.zarr", "out", "--jobqueue", "absent.yaml"]
    assert "absent.yaml cannot be read" in site.python(*words).ends(1)


def test_cluster_stations(submit, truth):
    printed = submit("cluster_stations.py", "a.zarr", "clusters", "--clusters", 2)
    assert re.findall(r"^(\d) +[\d.]+ +[\d.]+ +(\d)$", printed, re.M) == [("1", "4"), ("2", "4")]


def test_reproduce_tables_sends_its_studies_to_the_workers(submit):
    from studies.experiment import markdown_tables
    from studies.white_noise import EXPERIMENTS

    printed = submit("reproduce_tables.py", "white_noise", "--table", "Coverage", "--runs", 2)
    here = [(each, each.repeat(range(2))) for each in EXPERIMENTS if "Coverage" in each.table]
    assert here
    assert markdown_tables(here) in printed


def test_benchmark(site):
    words = [ROOT / "jobs/benchmark.py", "breaks", "--scale", 0.01]
    rows = site.python(*words).ends().partition("--- |\n")[2].splitlines()
    assert len(rows) >= 2
    assert {row.count("|") for row in rows} == {5}
