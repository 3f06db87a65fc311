"""The job on a real Slurm: deploy/slurm/one-node.sh .venv/bin/pytest tests/deploy/test_slurm.py"""

import os
import subprocess

import pytest

from tests.deploy.test_jobqueue import on_loopback
from tests.faults.archive import FLAGS, assert_same_results, assert_untouched, markers
from tests.faults.processes import PATIENCE, ROOT, wait_until

pytestmark = [
    pytest.mark.slow("processes"),
    pytest.mark.skipif(
        "DFTS_ONE_NODE_SLURM" not in os.environ, reason="run these under deploy/slurm/one-node.sh"
    ),
]


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()


def queued():
    return slurm("squeue", "--noheader", "--format=%i")


def test_sbatch_runs_the_job_and_a_requeued_job_carries_on(site, files, expected):
    out, log = site.folder / "out", site.folder / "job.log"
    script = [ROOT / "deploy/slurm/dfts.sbatch", "run", files, "-o", out, *FLAGS]
    with site.trap("hold", "work/spectra/.*/done/", spare=3) as sprung:
        sbatch = site.start("sbatch", "--ntasks=2", "--output", log, *script, HOME=site.folder)
        sbatch.ends()
        wait_until(lambda: sprung() or not queued())
        [job] = queued()
        slurm("scontrol", "requeue", job)
        wait_until(lambda: "JobState=PENDING" in slurm("scontrol", "show", "job", job))
    finished = markers(out)
    slurm("scontrol", "update", f"JobId={job}", "StartTime=now")
    wait_until(lambda: not queued())

    assert "JobState=COMPLETED" in slurm("scontrol", "show", "job", job), log.read_text()
    assert "Traceback" not in log.read_text()
    assert "Estimating spectra: resuming after 12 of 24 stations" in log.read_text()
    assert_untouched(finished)
    assert_same_results(out, expected)
    assert not list((site.folder / ".cache/dfts").iterdir())


def test_jobqueue_submits_workers_and_replaces_a_cancelled_one(site, files, expected):
    options = ["--jobqueue", on_loopback(site.folder, cores=2), "--wait", PATIENCE, *FLAGS]
    with site.trap("hold", "work/spectra/.*/done/", spare=3) as sprung:
        client = site.dfts("run", files, "-o", "out", *options, HOME=site.folder)
        wait_until(sprung, unless_ended=client)
        [job] = queued()
        slurm("scancel", job)
        wait_until(lambda: job not in queued())
    assert client.ends().count("submitting another") == 1
    assert_same_results(site.folder / "out", expected)
    wait_until(lambda: not queued())
