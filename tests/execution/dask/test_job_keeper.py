"""The listings are laid out as each queue's manual describes them."""

import asyncio

import pytest

from dfts.execution.dask import job_keeper
from dfts.execution.dask.job_keeper import JobStatus

PBS = """\
Job id            Name             User              Time Use S Queue
----------------  ---------------- ----------------  -------- - -----
7.head            dask-worker      ann                      0 Q Fast
8.head            dask-worker      ann               00:00:00 F workq
9.head            dask-worker      ann                      0 M workq@other
"""
SGE = """\
job-ID  prior   name       user         state submit/start at     queue   slots ja-task-ID
------------------------------------------------------------------------------------------
      7 0.55500 dask-worke Eve          qw    01/02/2026 10:00:00             1
      8 0.55500 dask-worke Eve          Eqw   01/02/2026 10:00:00             1
      9 0.55500 dask-worke Eve          r     01/02/2026 10:00:00 all.q@a     1
"""


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Which of the jobs have ended, when the command is this script, or is absent."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def ask(status, script, ids=("7", "8", "9"), command="squeue"):
        (tmp_path / command).unlink(missing_ok=True)
        if script is not None:
            (tmp_path / command).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / command).chmod(0o755)
        return asyncio.run(status.ended(ids))

    return ask


@pytest.mark.parametrize(
    ("system", "command", "listing"),
    [
        ("slurm", "squeue", "7 PENDING\n8 NODE_FAIL\n9 COMPLETING\n17 FAILED"),
        ("pbs", "qstat", PBS),
        ("sge", "qstat", SGE),
        ("lsf", "bjobs", "JOBID STAT\n7 PEND\n8 EXIT\n9 PSUSP"),
    ],
    ids=["slurm", "pbs", "sge", "lsf"],
)
def test_only_a_final_state_is_an_end(ask, system, command, listing):
    assert ask(JobStatus(system), f"echo '{listing}'", command=command) == {"8"}


def test_a_job_that_is_not_listed_has_ended_only_if_it_once_was(ask):
    status, ids = JobStatus("htcondor"), ["7.0", "8.0", "9.0"]
    assert ask(status, "echo 7.0 1; echo 8.0 1", ids, "condor_q") == set()
    assert ask(status, "echo 7.0 5", ids, "condor_q") == {"8.0"}


@pytest.mark.parametrize("script", [None, "exit 1", "echo timed out >&2", "exec /bin/sleep 60"])
def test_no_job_has_ended_while_the_queue_cannot_be_asked(ask, monkeypatch, script):
    status = JobStatus("slurm")
    ask(status, "echo 7 PENDING")
    with monkeypatch.context() as patch:
        patch.setattr(job_keeper, "_ANSWER_SECONDS", 0.5)
        assert ask(status, script) == set()
    assert ask(status, "") == {"7"}


def test_the_users_own_squeue_filters_hide_no_job(ask, monkeypatch):
    status = JobStatus("slurm")
    ask(status, "echo 7 PENDING")
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    assert ask(status, '[ -n "$SQUEUE_PARTITION" ] || echo 7 RUNNING') == set()
