"""Clusters that cannot do the job, which must say so and survive the asking."""

import os
from contextlib import contextmanager
from functools import partial
from importlib import import_module

import dask
import pytest
from distributed import Client

from dfts.errors import DftsError
from dfts.execution import damage
from dfts.execution.dask import tasks
from dfts.execution.dask.connection import connected
from dfts.execution.dask.preflight import require_reachable, require_same_dfts
from dfts.execution.folder import holding
from dfts.store.journal import checksum
from dfts.store.location import Location
from tests.default_options import connection_options
from tests.faults.processes import PATIENCE, Site, wait_until

pytestmark = pytest.mark.slow("processes")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("preflight")) as site:
        _, site.file = site.scheduler()
        yield site


@pytest.fixture
def client(site):
    with Client(scheduler_file=str(site.file), timeout=PATIENCE) as client:
        yield client


def other_dfts(folder, version_module):
    (folder / "dfts").mkdir()
    (folder / "dfts/__init__.py").touch()
    if version_module:
        (folder / "dfts/version.py").write_text(version_module)
    return {"PYTHONPATH": folder}


@contextmanager
def worker(site, client, **variables):
    process = site.worker(site.file, "--no-nanny", **variables)
    wait_until(client.nthreads, unless_ended=process)
    try:
        yield process
    finally:
        process.kill_group()
        wait_until(lambda: not client.nthreads())


@pytest.mark.parametrize(
    ("module", "message"), [("__version__ = '0.0.1'", "has dfts 0.0.1"), ("", "cannot import dfts")]
)
def test_a_worker_with_another_dfts_or_none(site, client, tmp_path, module, message):
    with worker(site, client, **other_dfts(tmp_path, module)) as process:
        with pytest.raises(DftsError, match=f"the worker tcp://.* {message}; install dfts"):
            require_same_dfts()
        assert client.submit(os.getpid).result(PATIENCE) == process.pid


def test_a_scheduler_without_dfts(site, tmp_path):
    _, file = site.scheduler(**other_dfts(tmp_path, ""))
    with (
        Client(scheduler_file=str(file), timeout=PATIENCE),
        pytest.raises(DftsError, match="the scheduler cannot import dfts"),
    ):
        require_same_dfts()


def test_workers_that_cannot_reach_the_input_or_write_the_output(site, client, tmp_path):
    private = Location.of(f"memory://{tmp_path.name}")  # as a disk that only the client has
    (private / "station.dly").write(b"")
    with worker(site, client):
        require_reachable([Location.of(tmp_path), Location.of(site.file)])
        with pytest.raises(DftsError, match=r"cannot reach memory://.*station\.dly"):
            require_reachable([Location.of(tmp_path), private / "station.dly"])
        with pytest.raises(DftsError, match="does not see the output"), holding(private):
            pass
        with (
            site.trap("full", r"\.partial$"),
            pytest.raises(DftsError, match=r"cannot write to .*No space left"),
            holding(Location.of(tmp_path)),
        ):
            pass
        with holding(Location.of(tmp_path)):
            pass
    private.remove()


def test_a_late_worker_does_not_blame_the_files_that_it_cannot_see(
    site, client, tmp_path, monkeypatch
):
    private = Location.of(f"memory://{tmp_path.name}")
    (private / "station.dly").write(b"")
    monkeypatch.setattr(damage, "_SECONDS_ALONE", 0)
    with holding(Location.of(tmp_path)) as folder:
        require_reachable([private / "station.dly"])
        stage = folder.stage("stage", {})
        stage.begin()
        with worker(site, client):
            with pytest.raises(DftsError, match=r"a worker on .* cannot reach memory://"):
                stage.run(repr, [[0]])
            files = dict.fromkeys(["station.dly", "lost.dly"], checksum(b""))
            assert damage.changed(private, files) == ["lost.dly"]
    private.remove()


def test_what_goes_wrong_in_a_task_reaches_the_client(site, client, tmp_path, monkeypatch):
    (tmp_path / "only_on_the_client.py").write_text("def task(): pass")
    monkeypatch.syspath_prepend(tmp_path)
    with worker(site, client):
        with pytest.raises(FileNotFoundError):
            list(tasks.completed("task", [partial(os.stat, "absent")]))
        with pytest.raises(DftsError, match="cannot load its task"):
            list(tasks.completed("task", [import_module("only_on_the_client").task]))
        assert list(tasks.completed("task", [partial(abs, -1)])) == [(0, 1)]
        monkeypatch.setattr(tasks, "__version__", "9.9")
        with pytest.raises(DftsError, match=r"has dfts .*, not 9\.9"):
            list(tasks.completed("task", [os.getpid]))


def test_no_workers_is_an_error_after_the_stated_time(site, client):
    with (
        pytest.raises(DftsError, match="has no workers after 3 s"),
        connected(connection_options(scheduler=str(site.file), wait=3)),
    ):
        pass
    with dask.config.set({"dfts.wait": 3}), pytest.raises(DftsError, match="no workers for 3 s"):
        list(tasks.completed("task", [os.getpid]))
