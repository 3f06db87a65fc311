"""Keeping a fixed number of jobs in a batch queue, by replacing those that end.

Dask's adaptive scaling cannot do this, since it goes on counting a job that has ended.
"""

import asyncio
import os
import re
import shlex
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from subprocess import DEVNULL, Popen
from tempfile import TemporaryFile
from typing import Any

from distributed.core import Status

from dfts.errors import DftsError
from dfts.execution.dask.scheduler import waiting
from dfts.execution.progress import listener

_RESTART_SECONDS = 30  # If its job is still running, a worker that died is back within this time.
_ASK_SECONDS = 20  # The queue is asked only this often, since the whole site shares its server.
_SPARE_JOBS = 2  # This many replacements may also fail before any worker has started.
_ANSWER_SECONDS = 20
# For each queue, the command that lists jobs, and a pattern for the start of a job's line. Its
# first group is the job's id, and its second matches the state only if that is final.
_LISTINGS = {
    "slurm": (
        "squeue --me --all --states=all --noheader --format='%i %T'",
        r"(\d+) (BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED"
        r"|TIMEOUT)?",
    ),
    # Without ids, qstat leaves out jobs that were moved to another server.
    "pbs": ("qstat -x {ids}", r"(\d+)\.(?:\S+ +){4}(F )?"),
    "sge": ("qstat -s prs", r"(\d+) +(?:\S+ +){3}(E)?"),
    "lsf": ("bjobs -a -o 'jobid stat'", r"(\d+) +(DONE|EXIT)?"),
    "htcondor": ("condor_q -af:j JobStatus", r"(\d+\.\d+) ()"),
}


class JobKeeper:
    """Submits the jobs of a dask-jobqueue cluster, `pool`, and replaces those that end.

    `file` is the --jobqueue file and `logs` the folder of the jobs' logs. Messages name both.
    """

    def __init__(self, pool: Any, jobs: int, system: str, file: str, logs: str | None) -> None:
        self._pool, self._jobs, self._system, self._file = pool, jobs, system, file
        self._logs = f"the jobs' logs in {logs}" if logs else "the jobs' logs"
        self._status = JobStatus(system)
        self._last_seen: dict[str, float] = {}
        self._failures = 0
        self._had_worker = False
        # A job that is being submitted cannot be cancelled, so stopping waits for this lock.
        self._replacing = threading.Lock()

    def submit(self) -> None:
        """Submit the first jobs, and raise a DftsError if the queue refuses them."""
        try:
            self._pool.sync(self._fill)
        except (OSError, RuntimeError, ValueError) as error:
            raise DftsError(
                f"{self._refusal(error)}; check {self._file}, and that this host can submit jobs"
            ) from error
        noun = "jobs" if self._jobs > 1 else "job"
        listener().note(f"submitted {self._jobs} {self._system} {noun}")

    @contextmanager
    def keeping(self, wait: float) -> Iterator[None]:
        """Wait up to `wait` seconds for the first worker, and then run the block.

        Jobs that end are replaced, both during the wait and during the block.
        """
        keeper = asyncio.run_coroutine_threadsafe(self._keep(), self._pool.loop.asyncio_loop)
        try:
            for _ in waiting(wait, "workers"):
                if keeper.done():
                    keeper.result()
                if self._pool.scheduler.workers:
                    break
            else:
                raise DftsError(
                    f"the scheduler has no workers after {wait:g} s; look at the queue and "
                    f"{self._logs}, or allow longer with --wait"
                )
            self._had_worker = True
            yield
        finally:
            with self._replacing:
                keeper.cancel()

    async def _keep(self) -> None:
        """Replace jobs as they end, until this coroutine is cancelled."""
        while True:
            # Some queues forget a job as it ends, so it must be seen in a listing early.
            await self._ask_queue()
            jobs = await self._next_to_end()
            try:
                with self._replacing:
                    for job in jobs:
                        self._pool.workers[job].status = Status.closing
                    await self._pool.scale_down(jobs)
                    await self._fill()
            except (OSError, RuntimeError, ValueError) as error:
                listener().warn(self._refusal(error))

    async def _fill(self) -> None:
        """Submit as many jobs as are missing."""
        self._pool.scale(jobs=self._jobs)
        await self._pool  # Without the wait, a refusal would only be logged.

    async def _next_to_end(self) -> list[str]:
        """Wait until some jobs have ended, and return their names."""
        while True:
            for _ in range(_ASK_SECONDS):
                await asyncio.sleep(1)
                if jobs := self._lost_jobs():
                    return jobs
            if jobs := await self._failed_jobs():
                return jobs

    def _lost_jobs(self) -> list[str]:
        """Return the jobs whose workers joined and have since left, as when their time is up."""
        present = {str(worker.name) for worker in self._pool.scheduler.workers.values()}
        now = time.monotonic()
        for job, spec in self._pool.worker_spec.items():
            if any(job + suffix in present for suffix in spec.get("group", [""])):
                self._last_seen[job] = now
        jobs = [job for job, seen in self._last_seen.items() if now - seen > _RESTART_SECONDS]
        for job in jobs:
            del self._last_seen[job]  # Its replacement may take the same name.
            listener().warn(f"a {self._system} job has ended; submitting another")
        return jobs

    async def _failed_jobs(self) -> list[str]:
        """Return the jobs that the queue refused, or that ended before their workers joined.

        Raise a DftsError if too many have failed and no worker has ever started.
        """
        failed = await self._ask_queue()
        self._failures += len(failed)
        if self._failures >= self._jobs + _SPARE_JOBS and not self._had_worker:
            raise DftsError(
                f"{self._failures} {self._system} jobs failed before any worker started; "
                f"look at {self._logs}, and check {self._file}"
            )
        for number in filter(None, failed.values()):
            listener().warn(
                f"{self._system} job {number} ended before its worker started "
                f"(see {self._logs}); submitting another"
            )
        return list(failed)

    async def _ask_queue(self) -> dict[str, str | None]:
        """Ask the queue about the jobs whose workers have not joined, and return the failed ones.

        The result maps each job's name to its id in the queue, which a refused job lacks.
        """
        jobs = self._pool.workers.items()
        ids = {name: job.job_id for name, job in jobs if name not in self._last_seen}
        ended = await self._status.ended([each for each in ids.values() if each])
        return {name: each for name, each in ids.items() if each in ended or not each}

    def _refusal(self, error: Exception) -> str:
        reason = str(error).rpartition("stderr:")[2].strip()
        return f"{self._system} did not take the job ({reason})"


class JobStatus:
    """Asks a batch queue which jobs have ended. When in doubt, a job counts as still running."""

    def __init__(self, system: str) -> None:
        self._system = system
        self._listed: set[str] = set()

    async def ended(self, ids: Collection[str]) -> set[str]:
        """Return those of the jobs that are in a final state, or were listed and no longer are.

        A job that was never listed does not count as ended, since it may run at another site.
        """
        if not ids or self._system not in _LISTINGS:
            return set()
        command, line = _LISTINGS[self._system]
        try:
            listing, is_complete = await _output_of(command.format(ids=" ".join(ids)))
        except OSError:  # This includes a timeout.
            return set()
        final = dict(re.findall(f"^ *{line}", listing, re.MULTILINE))
        gone = self._listed - final.keys() if is_complete else set()
        self._listed.update(job for job in ids if job in final)
        return {job for job in ids if final.get(job) or job in gone}


async def _output_of(command: str) -> tuple[str, bool]:
    """Run a command, and return its output and whether it ended without an error or a warning."""
    # The user's SQUEUE_ variables could hide some of the jobs.
    unfiltered = {name: text for name, text in os.environ.items() if not name.startswith("SQUEUE_")}
    # asyncio's own subprocesses print a traceback if their loop closes before they end.
    with (
        TemporaryFile("w+", errors="replace") as output,
        TemporaryFile() as complaints,
        Popen(
            shlex.split(command), stdin=DEVNULL, stdout=output, stderr=complaints, env=unfiltered
        ) as process,
    ):
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                while process.poll() is None:
                    await asyncio.sleep(0.05)
        finally:
            process.kill()
        output.seek(0)
        return output.read(), not (process.returncode or complaints.tell())
