"""--jobqueue, with stand-ins for Slurm's commands that run the job script under bash."""

import os
import re

import pytest
import yaml

import dfts
from dfts.errors import DftsError, InputError
from dfts.execution.dask import job_keeper
from dfts.execution.dask.jobqueue import JobQueue
from dfts.store.results import Results
from tests.faults.archive import OPTIONS
from tests.faults.processes import HOST, PATIENCE, ROOT, wait_until

EXAMPLE = ROOT / "deploy/slurm/jobqueue.yaml"
SBATCH = 'cp "$1" job.sh; bash job.sh >job.log 2>&1 & echo $! >>sent; echo "Submitted batch job $!"'


def on_loopback(folder, **changes):
    """Write the example file, changed to jobs of one core on this machine, and return its path."""
    content = yaml.safe_load(EXAMPLE.read_text())
    content["jobqueue"]["slurm"] |= {
        "cores": 1,
        "memory": "2GB",
        "scheduler-options": {"host": HOST[1]},
        "worker-extra-args": HOST,
        **changes,
    }
    (folder / "jobqueue.yaml").write_text(yaml.safe_dump(content))
    return folder / "jobqueue.yaml"


def stand_ins(folder, sbatch, squeue=""):
    programs = folder / "bin"
    programs.mkdir()
    scripts = {"sbatch": sbatch, "squeue": squeue, "scancel": 'echo "$1" >>cancelled'}
    for name, script in scripts.items():
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)
    return programs


def submit(site, expected, sbatch):
    programs = stand_ins(site.folder, sbatch)
    options = [
        "--jobqueue",
        on_loopback(site.folder),
        "--wait",
        PATIENCE,
        "--basis",
        OPTIONS["basis"],
    ]
    variables = {"PATH": f"{programs}:{site.environment['PATH']}", "HOME": site.folder / "home"}
    return site.dfts("breaks", expected / "archive.zarr", "-o", "out", *options, **variables)


@pytest.mark.slow("processes")
def test_workers_join_over_tls_with_private_keys_that_are_then_removed(site, expected):
    with site.trap("hold", "/breaks.zarr/zarr.json$") as sprung:
        client = submit(site, expected, SBATCH)
        wait_until(sprung, unless_ended=client)
        assert {address.ip for address in client.listening()} == {"127.0.0.1"}
        script = (site.folder / "job.sh").read_text()
        [keys] = (site.folder / "home/.cache/dfts").iterdir()
        assert re.search(
            rf"tls://127\.0\.0\.1:.*--dashboard-address 127.*--tls-key {keys}/", script
        )
        assert keys.stat().st_mode & 0o077 == 0
        assert not list(site.folder.glob(".dask-jobqueue*"))
    client.ends(1)
    assert not keys.exists()
    sent, cancelled = ((site.folder / name).read_text().split() for name in ("sent", "cancelled"))
    assert set(cancelled) == set(sent)
    assert Results(site.folder / "out").stages["coordinates"]["finished"]


@pytest.mark.slow("processes")
def test_a_refused_job_is_reported_at_once(site, expected):
    output = submit(site, expected, "echo 'sbatch: error: invalid partition' >&2; exit 1").ends(1)
    assert "slurm did not take the job (sbatch: error: invalid partition)" in output


@pytest.fixture
def connect(tmp_path, monkeypatch):
    """Return a function that connects to a queue which numbers its jobs from 1.

    The queue is asked about its jobs each second. The shell code `then` may run job $n.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(job_keeper, "_ASK_SECONDS", 1)

    def connect(squeue, then="", wait=60):
        sbatch = f"touch sent; n=$(($(wc -l <sent) + 1)); echo $n >>sent; {then}\necho $n"
        monkeypatch.setenv("PATH", str(stand_ins(tmp_path, sbatch, squeue)), prepend=os.pathsep)
        file = on_loopback(tmp_path, **{"shared-temp-directory": str(tmp_path)})
        return dfts.connect(jobqueue=str(file), wait=wait)

    return connect


@pytest.mark.slow("processes")
def test_jobs_that_keep_failing_stop_the_wait(connect, tmp_path, caplog):
    message = r"3 slurm jobs failed before any worker started; .* dfts-logs, .*/jobqueue\.yaml"
    with pytest.raises(DftsError, match=message) as raised, connect("seq -f '%g FAILED' 9"):
        pass
    assert not isinstance(raised.value, InputError)
    assert re.findall(r"job (\d) ended before its worker started", caplog.text) == ["1", "2"]
    assert (tmp_path / "cancelled").read_text().split() == ["1", "2", "3"]


@pytest.mark.slow("processes")
def test_a_failed_job_is_replaced_and_so_is_its_refused_successor(connect, caplog):
    then = 'case $n in 2) echo full >&2; exit 1;; 3) cp "$1" job; bash job >log 2>&1 & ;; esac'
    with connect("echo 1 CANCELLED", then) as client:
        assert len(client.nthreads()) == 1
    assert caplog.text.count("ended before its worker started") == 1
    assert "slurm did not take the job (full)" in caplog.text


@pytest.mark.slow("processes")
def test_a_job_that_is_being_submitted_when_time_is_up_is_cancelled(connect, tmp_path):
    slowly = connect("echo 1 FAILED", then="[ $n = 1 ] || sleep 2", wait=2.5)
    with pytest.raises(DftsError, match="no workers after"), slowly:
        pass
    sent, cancelled = ((tmp_path / name).read_text().split() for name in ("sent", "cancelled"))
    assert cancelled == sent


@pytest.mark.slow("processes")
def test_a_waiting_job_is_left_alone(connect, tmp_path):
    with pytest.raises(DftsError, match="no workers after"), connect("echo 1 PENDING", wait=2.5):
        pass
    assert (tmp_path / "sent").read_text().split() == ["1"]


def test_jobs_and_capacity_follow_the_file():
    queue = JobQueue.read(str(EXAMPLE), workers=20)
    assert (queue.system, queue.jobs, queue.capacity.threads) == ("slurm", 3, 24)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("jobqueue: [", "not valid YAML"),
        ("", "needs to describe one of slurm"),
        ("jobqueue: {cron: {cores: 1}}", "needs to describe one of slurm"),
        ("jobqueue: {slurm: {cores: 2}}", "cores and memory"),
        ("jobqueue: {slurm: {cores: 2, memory: lots}}", "cores and memory"),
        ("jobqueue: {slurm: {cores: 2, memory: 1GB, processes: 3}}", "no more processes"),
        ("jobqueue:\n slurm:\n  cores: 2\n  memory: 1GB\n  walltime: 1:30:00", "in quotes"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "queue.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        JobQueue.read(str(tmp_path / "queue.yaml"), None)
