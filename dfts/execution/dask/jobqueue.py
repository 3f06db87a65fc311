"""Starting workers through a batch queue, as described by a file in dask-jobqueue's format."""

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import yaml
from distributed import Security, SpecCluster
from distributed.core import Status

from dfts.errors import InputError
from dfts.execution.dask.job_keeper import JobKeeper
from dfts.execution.dask.scheduler import LOOPBACK, configured_security, dashboard_address
from dfts.execution.dask.tasks import Capacity
from dfts.execution.options import ConnectionOptions
from dfts.execution.progress import listener
from dfts.execution.signals import starting_workers

_SYSTEMS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "moab": "MoabCluster",
    "oar": "OARCluster",
    "htcondor": "HTCondorCluster",
}
_EXAMPLE = "jobqueue: {slurm: {cores: 8, memory: 32GB}}"
_KEY_FOLDER = "~/.cache/dfts"  # Compute nodes usually share the home folder.
_NO_EXTRA = "--jobqueue needs dask-jobqueue and cryptography; install dfts with its hpc extra"


@dataclass(frozen=True)
class JobQueue:
    """The validated content of a --jobqueue file, and the number of jobs to submit."""

    file: str
    system: str
    settings: dict[str, Any]  # The keyword arguments of the system's dask-jobqueue class.
    jobs: int

    @classmethod
    def read(cls, file: str, workers: int | None) -> "JobQueue":
        """Read and validate the file, and plan enough jobs for `workers` processes, or one job."""
        system, section = _read_section(file)
        settings = _keywords(section)
        try:
            cores, processes = settings["cores"], settings.get("processes", settings["cores"])
            is_valid = isinstance(cores, int) and isinstance(processes, int)
            is_valid = is_valid and 0 < processes <= cores and _job_memory(settings) > 0
        except (KeyError, TypeError, ValueError, AttributeError):
            is_valid = False
        if not is_valid:
            raise InputError(
                f"{file} needs each job's cores and memory, and no more processes than cores, "
                f"as in {_EXAMPLE}"
            )
        # YAML reads an unquoted 1:30:00 as a number of seconds.
        if isinstance(settings.get("walltime"), int):
            raise InputError(f'{file}: put the walltime in quotes, as in walltime: "01:30:00"')
        jobs = math.ceil((workers or 1) / processes)
        return cls(file, system, settings | {"processes": processes}, jobs)

    @property
    def capacity(self) -> Capacity:
        """Return the capacity that the workers will have once every job is running."""
        cores = self.settings["cores"]
        return Capacity.of(self.jobs * cores, _job_memory(self.settings) // cores)

    @contextmanager
    def started(self, options: ConnectionOptions) -> Iterator[SpecCluster]:
        """Submit the jobs, wait for a worker and yield the cluster, replacing jobs that end.

        All jobs are cancelled when the block ends.
        """
        try:
            import dask_jobqueue
        except ImportError as error:
            raise InputError(_NO_EXTRA) from error

        with ExitStack() as stack:
            settings = self._secured_settings(options, stack)
            with starting_workers():
                try:
                    pool = getattr(dask_jobqueue, _SYSTEMS[self.system])(**settings)
                except (TypeError, ValueError, RuntimeError) as error:
                    raise InputError(f"{self.file}: {str(error).split('. Very')[0]}") from error
                stack.callback(_close, pool)
                logs = self._setting("log_directory")
                keeper = JobKeeper(pool, self.jobs, self.system, self.file, logs)
                keeper.submit()
            stack.enter_context(keeper.keeping(options["wait"]))
            yield pool

    def _secured_settings(self, options: ConnectionOptions, stack: ExitStack) -> dict[str, Any]:
        """Return the settings with TLS turned on, unless the file declines it.

        The HTTP ports, which TLS does not cover, are bound to loopback. If Dask's configuration has
        no certificate, a temporary one is made in a folder that `stack` deletes.
        """
        settings = dict(self.settings)
        scheduler = _keywords(self._setting("scheduler_options") or {})
        wanted = options["dashboard"] or scheduler.get("dashboard_address")
        settings["scheduler_options"] = scheduler | {
            "dashboard_address": dashboard_address(wanted and str(wanted)),
            "dashboard": bool(wanted),
        }
        extra = self._setting("worker_extra_args") or []
        settings["worker_extra_args"] = ["--dashboard-address", f"{LOOPBACK}:0", *extra]

        if settings.pop("security", True) is False:
            listener().warn("without TLS, anyone who can reach the scheduler can run code as you")
            return settings
        if configured_security("scheduler"):
            return settings | {"protocol": "tls://", "security": Security(require_encryption=True)}
        try:
            security = Security.temporary()
        except ImportError as error:
            raise InputError(_NO_EXTRA) from error
        shared = self._setting("shared_temp_directory") or _KEY_FOLDER
        parent = Path(os.path.expandvars(shared)).expanduser().resolve()
        parent.mkdir(parents=True, exist_ok=True)
        private = tempfile.TemporaryDirectory(prefix="keys-", dir=parent)
        settings["shared_temp_directory"] = stack.enter_context(private)
        return settings | {"protocol": "tls://", "security": security}

    def _setting(self, name: str) -> Any:
        """Return a setting from the file, or else from the site's Dask configuration."""
        return self.settings.get(name, dask.config.get(f"jobqueue.{self.system}.{name}", None))


def _close(pool: Any) -> None:
    """Cancel the cluster's jobs, stop its scheduler, and delete its temporary key files."""
    for job in pool.workers.values():
        job.status = Status.closing  # Dask asserts this status, and dask-jobqueue never sets it.
    pool.close()
    # dask-jobqueue leaves the key files to the garbage collector, which would find their folder
    # gone.
    for part in ("ca_file", "cert", "key"):
        if file := getattr(pool, f"_job_{part}", None):
            file.close()


def _read_section(file: str) -> tuple[str, dict[str, Any]]:
    """Return the name of the one queue system that the file describes, and its settings."""
    try:
        content = yaml.safe_load(Path(file).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"--jobqueue: {file} cannot be read ({error.strerror})") from error
    except yaml.YAMLError as error:
        raise InputError(f"--jobqueue: {file} is not valid YAML: {error}") from error
    systems = content.get("jobqueue") if isinstance(content, dict) else None
    if isinstance(systems, dict) and len(systems) == 1:
        [(system, section)] = systems.items()
        if system in _SYSTEMS and isinstance(section, dict):
            return system, section
    raise InputError(f"{file} needs to describe one of {', '.join(_SYSTEMS)}, as in {_EXAMPLE}")


def _keywords(section: dict[str, Any]) -> dict[str, Any]:
    """Return YAML settings as keyword arguments, leaving out those that are null."""
    return {
        str(key).replace("-", "_"): value for key, value in section.items() if value is not None
    }


def _job_memory(settings: dict[str, Any]) -> int:
    return dask.utils.parse_bytes(settings["memory"])
