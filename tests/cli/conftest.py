import pytest
from distributed import Client
from typer.testing import CliRunner

from dfts.cli.app import app
from tests.faults.processes import PATIENCE, Site

WITH_WORKERS = {"run", "demo", "ingest", "spectra", "breaks", "diagnose", "cluster", "compare"}
WITH_WORKERS |= {"export", "simulate", "adjust", "homogenise", "homogenize", "qc", "fill"}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("scheduler")) as site:
        _, file = site.scheduler()
        for _ in range(2):
            site.worker(file, "--no-nanny")
        with Client(scheduler_file=str(file), set_as_default=False, timeout=PATIENCE) as client:
            client.wait_for_workers(2, PATIENCE)
        yield str(file)


@pytest.fixture
def dfts_command(scheduler, tmp_path, monkeypatch):
    """Run a command in `tmp_path`, on one shared cluster since each takes seconds to start."""
    monkeypatch.chdir(tmp_path)

    def invoke(*words, status=0):
        cluster = ["--scheduler", scheduler] if words[0] in WITH_WORKERS else []
        result = CliRunner().invoke(app, [*map(str, words), *cluster], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
