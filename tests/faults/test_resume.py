"""Faults on a separately started `dask scheduler` with two `dask worker`s."""

import os
import re
import resource
from types import SimpleNamespace

import psutil
import pytest
import xarray as xr
from distributed import Client

import dfts
from dfts.store.location import Location
from dfts.store.results import Results
from dfts.store.state import stage_states
from tests.analyses.networks import assert_same_files, daily_network, in_store, world
from tests.faults.archive import FLAGS, assert_same_results, assert_untouched, markers, stamps
from tests.faults.processes import PATIENCE, Site, wait_until

pytestmark = pytest.mark.slow("processes")

# Where the client is killed: a pattern for the write that it waits for, how many such writes come
# first, and the stage's result that must not open meanwhile.
KILLS = [
    ("work/ingest/.*/read/done/", 1, "archive.zarr"),
    ("work/ingest/.*/write/done/", 2, "archive.zarr"),
    ("archive.zarr/phase$", 0, "archive.zarr"),  # halfway through putting the store in place
    # The station steps share their tasks. The first kills come within one, and the others when the
    # client writes the steps' outputs in turn.
    ("work/coordinates/.*/done/", 1, None),
    ("work/spectra/.*/done/", 1, "spectra.zarr"),
    ("work/weather/.*/cache/done/", 1, "normals.zarr"),
    ("/breaks.csv$", 0, "breaks.csv"),
    ("/diagnostics.csv$", 0, "diagnostics.csv"),
    ("/trends.csv$", 0, "trends.csv"),
    ("work/distances/.*/done/", 9, "distances.zarr"),
    ("work/halves/.*/done/", 1, None),
    ("/tree.nwk$", 0, "linkage.npy"),
    ("work/resamples/.*/done/", 2, None),
    ("work/clusters/.*/silhouettes/done/", 2, "clusters.csv"),
    ("work/pair tests/.*/sample/done/", 1, "cluster_tests.csv"),
    ("/dendrogram.svg$", 0, "dendrogram.png"),
    ("/checksums.csv$", 0, "checksums.csv"),
    ("/report.html$", 0, "report.html"),
]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("cluster")) as site:
        _, file = site.scheduler()
        for _ in range(2):
            site.worker(file)
        with Client(scheduler_file=str(file), set_as_default=False, timeout=PATIENCE) as client:
            options = ["--scheduler", file, "--workers", 2, "--wait", PATIENCE]
            yield SimpleNamespace(site=site, options=options, client=client)


@pytest.fixture
def run(cluster, files, tmp_path):
    return lambda: cluster.site.dfts("run", files, "-o", tmp_path / "out", *cluster.options, *FLAGS)


def wait_until_idle(client):
    def is_busy(dask_worker):
        return bool(dask_worker.state.tasks)

    wait_until(lambda: not any(client.run(is_busy).values()))


def assert_does_not_open(out, name):
    if name == "archive.zarr":
        with pytest.raises(dfts.InputError, match="unfinished"):
            dfts.open_archive(out / name)
    elif name:
        assert not Results(out).has(name)
    if name and name.endswith(".zarr"):
        with pytest.raises(FileNotFoundError):
            xr.open_zarr(out / name, consolidated=False)


def finished_outputs(out):
    states = stage_states(Location.of(out)).values()
    names = [name for state in states if state["finished"] for name in state["outputs"]]
    patterns = ["archive.zarr/value/**/*", *names, *(f"{name}/**/*" for name in names)]
    return {file: stamp for each in patterns for file, stamp in stamps(out, each).items()}


def test_the_client_is_killed_in_every_stage(cluster, run, expected, tmp_path):
    out, finished, killed_in, spared = tmp_path / "out", {}, set(), 0
    for pattern, spare, result in KILLS:
        with cluster.site.trap("hold", pattern, spare) as sprung:
            client = run()
            wait_until(sprung, unless_ended=client)
            client.kill_group()
        wait_until_idle(cluster.client)

        assert_does_not_open(out, result)
        assert re.search("resuming after [1-9]", client.output) or not spared
        if pattern == "archive.zarr/phase$":  # ingest clears its markers away once it is through
            finished = {
                file: stamp for file, stamp in finished.items() if "/done/" not in str(file)
            }
        if finished:
            assert_untouched(finished)
        finished = markers(out) | finished_outputs(out)
        spared = sum(bool(re.search(pattern, str(file))) for file in out.glob("**/done/*"))
        assert spared >= spare
        states = stage_states(Location.of(out))
        killed_in |= {name for name, state in states.items() if not state["finished"]}

    run().ends()
    assert_untouched(finished)
    assert_same_results(out, expected)
    assert killed_in | {"ingest"} == set(stage_states(Location.of(out)))


def test_a_worker_is_killed_between_a_chunk_and_its_marker(cluster, run, expected, tmp_path):
    out = tmp_path / "out"
    with cluster.site.trap("die", "work/spectra/.*/done/", spare=3) as sprung:
        client = run()
        wait_until(sprung, unless_ended=client)
        finished = stamps(out, ".dfts/work/spectra/*/done/*")
        for marker in list(finished):
            finished |= stamps(out, f"spectra.zarr/operator/c/{marker.name}/**/*")
        assert "Set aside: none" in client.ends()
    assert_untouched(finished)
    assert_same_results(out, expected)

    everything = markers(out) | finished_outputs(out)
    assert not re.search(r": (\d+ of 24 \w+|done)$", run().ends(), re.M)
    assert_untouched(everything)


def test_writes_fail_as_on_a_full_disk(cluster, run, expected, tmp_path):
    out = tmp_path / "out"
    with cluster.site.trap("full", "spectra.zarr/operator/c/", spare=3):
        assert "make room on the disk" in run().ends(1)
    wait_until_idle(cluster.client)
    assert_does_not_open(out, "spectra.zarr")
    finished = markers(out)

    # The kernel cuts these writes off in the middle of a chunk.
    cluster.client.wait_for_workers(2, PATIENCE)
    workers = [psutil.Process(pid) for pid in cluster.client.run(os.getpid).values()]
    limits = workers[0].rlimit(resource.RLIMIT_FSIZE)
    try:
        for worker in workers:
            worker.rlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        assert "File too large" in run().ends(1)
        wait_until_idle(cluster.client)
    finally:
        for worker in workers:
            worker.rlimit(resource.RLIMIT_FSIZE, limits)
    assert markers(out) == finished

    done = sum("/trends/" in str(file) for file in finished)
    with cluster.site.trap("full", "/breaks.csv$"):  # the client's own write
        output = run().ends(1)
    assert f"stations: resuming after {4 * done} of 24 stations" in output
    assert "make room on the disk" in output
    assert not (out / "breaks.csv").exists()
    finished |= markers(out)

    assert "Analysing the stations: already done" in run().ends()
    assert_untouched(finished)
    assert_same_results(out, expected)
    assert not list(out.glob("*.zarr/**/*.partial"))


def test_the_scheduler_is_lost(site, cluster, run, files, expected, tmp_path):
    out = tmp_path / "out"
    scheduler, file = site.scheduler()
    worker = site.worker(file, "--no-nanny")
    with site.trap("hold", "work/breaks/.*/done/", spare=2) as sprung:
        client = site.dfts("run", files, "-o", out, "--scheduler", file, "--wait", PATIENCE, *FLAGS)
        wait_until(sprung, unless_ended=client)
        assert "is in use by another dfts run" in run().ends(1)
        scheduler.kill()
        assert "the connection to the scheduler was lost" in client.ends(1)
        worker.kill_group()
    finished = markers(out)

    assert "stations: resuming after 8 of 24 stations" in run().ends()
    assert_untouched(finished)
    assert_same_results(out, expected)


def test_homogenising_in_one_process_or_on_two_workers_with_two_kills(cluster, tmp_path):
    archive, store = world(stations=24, years=30).archive(), tmp_path / "a.zarr"
    archive.rename(value="tavg").to_netcdf(tmp_path / "network.nc")
    dfts.ingest(tmp_path / "network.nc", store, chunk_stations=5)
    dfts.homogenise(store, tmp_path / "one")
    assert Results(tmp_path / "one").table("faults.csv").shape[0] > 20

    out, saved = tmp_path / "two", {}
    command = ["homogenize", store, "-o", out, "--chunk-stations", 9, *cluster.options]
    for pattern, spare in [("round 30/done/", 1), ("homogenised.zarr/value/c/", 2)]:
        with cluster.site.trap("hold", pattern, spare) as sprung:
            client = cluster.site.dfts(*command)
            wait_until(sprung, unless_ended=client)
            client.kill_group()
        wait_until_idle(cluster.client)
        assert not Results(out).has("faults.csv")
        assert not (out / "homogenised.zarr/zarr.json").exists()
        saved = saved or stamps(out, ".dfts/work/anomalies/**/*")
        assert_untouched(saved)
    assert "inhomogeneities: resuming after 25%" in client.output  # 29 of 114 rounds
    assert "Finding the stations' faults" not in cluster.site.dfts(*command).ends()
    assert_same_files(tmp_path / "one", out)


@pytest.mark.parametrize(
    ("command", "store", "kills"),
    [
        ("qc", "checked.zarr", [("work/checks/.*/done/", 2), ("checked.zarr/flag/c/", 1)]),
        ("fill", "", [("work/estimates/.*/done/", 2), ("two/standard_error/c/", 1)]),
    ],
)
def test_checking_or_filling_in_one_process_or_on_two_workers_with_two_kills(
    cluster, tmp_path, command, store, kills
):
    values, places = daily_network(stations=16)
    values.loc["1995", "S3"], values.loc["1999-03-03", "S9"] = 0.0, 45.0
    values.loc["1992-05":"1993-02", ["S1", "S12"]] = None
    raw = in_store(values, places, tmp_path / "a.zarr", chunk_stations=4)
    expected = getattr(dfts, command)(raw)
    assert expected["flag"].any()

    out, saved = tmp_path / "two", {}
    words = [command, raw, "-o", out, "--chunk-stations", 3, *cluster.options]
    for pattern, spare in kills:
        with cluster.site.trap("hold", pattern, spare) as sprung:
            client = cluster.site.dfts(*words)
            wait_until(sprung, unless_ended=client)
            client.kill_group()
        wait_until_idle(cluster.client)
        assert not (out / store / "zarr.json").exists()
        saved = saved or stamps(out, ".dfts/work/**/rows/*")
        assert_untouched(saved)
    assert re.search(r"values: resuming after \d+ of 16 stations", client.output)
    assert re.search(r"resuming after \d+ of 16 stations", cluster.site.dfts(*words).ends())
    found = dfts.open_archive(out / store)
    xr.testing.assert_equal(found, expected[list(found.data_vars)])
    assert not dfts.verify(out).damaged
