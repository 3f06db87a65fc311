import pytest
from typer.testing import CliRunner

from dfts.cli.app import app
from dfts.execution.dask.connection import local_scheduler
from tests.settled_options import connection_options

WITH_WORKERS = {"run", "demo", "ingest", "spectra", "breaks", "diagnose", "cluster", "compare"}
WITH_WORKERS |= {"export", "simulate", "adjust", "homogenise", "homogenize"}


@pytest.fixture(scope="module")
def scheduler():
    with local_scheduler(connection_options(workers=2)) as cluster:
        yield cluster.scheduler_address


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
