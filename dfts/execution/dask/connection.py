"""Getting a Dask client, whose workers are local, in a job queue, or already running."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from dfts.errors import DftsError, InputError
from dfts.execution.dask import fork_server, preflight, tasks
from dfts.execution.dask.jobqueue import JobQueue
from dfts.execution.dask.scheduler import LOOPBACK, dashboard_address, join, waiting
from dfts.execution.options import ConnectionOptions
from dfts.execution.progress import listener
from dfts.execution.signals import starting_workers

_LEAST_WORKER_BYTES = 2**30  # By default, no more workers are started than can have this much each.
_SMALLEST_LIMIT_BYTES = 2**28  # A lower --memory-limit is refused.
# By default Dask closes for good a worker that it finds restarting 15 s after an earlier death.
_KEEP_WORKERS = {"distributed.deploy.lost-worker-timeout": "3650 days"}
# By default Dask keeps the last 1,000 messages of each connection, with the tasks that they carry.
_SHORT_LOGS = {"distributed.admin.low-level-log-length": 10}
# Dask's own watchers share the cores with the work, and by default wake many times a second.
_LESS_MONITORING = {
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.memory.monitor-interval": "500ms",
    "distributed.worker.profile.enabled": False,
}
_LOGGERS = ("distributed", "distributed.client", "tornado.application", "asyncio")


@contextmanager
def connected(options: ConnectionOptions) -> Iterator[Client]:
    """Start or join the workers that the options ask for, and yield a client for them.

    Whatever was started here is stopped when the block ends.
    """
    _check_options(options)
    with ExitStack() as stack:
        settings = {"dfts.wait": options["wait"], **_KEEP_WORKERS, **_SHORT_LOGS}
        stack.enter_context(dask.config.set(settings))
        stack.enter_context(_dask_silenced())
        if options["scheduler"]:
            client = stack.enter_context(join(options["scheduler"], options["wait"]))
            _wait_for_workers(client, options["workers"] or 1, options["wait"])
        elif options["jobqueue"]:
            queue = JobQueue.read(options["jobqueue"], options["workers"])
            stack.enter_context(tasks.assuming(queue.capacity))
            client = stack.enter_context(Client(stack.enter_context(queue.started(options))))
        else:
            client = stack.enter_context(Client(stack.enter_context(_local_cluster(options))))
            preflight.exempt(client)
        preflight.require_same_dfts()
        yield client


def planned_capacity(options: ConnectionOptions) -> tasks.Capacity:
    """Return the capacity that `connected` would offer, without starting any workers."""
    _check_options(options)
    if options["scheduler"]:
        with connected(options):
            return tasks.capacity()
    if options["jobqueue"]:
        return JobQueue.read(options["jobqueue"], options["workers"]).capacity
    return tasks.Capacity.of(*_local_workers(options))


@contextmanager
def _local_cluster(options: ConnectionOptions) -> Iterator[LocalCluster]:
    """Start a scheduler and single-threaded worker processes on this machine.

    Every address is given explicitly, since Dask would open the dashboard to every interface.
    """
    workers, memory = _local_workers(options)
    settings = {
        **_KEEP_WORKERS,
        # dfts itself finds out which station or file kills a worker.
        "distributed.scheduler.allowed-failures": 1,
        "distributed.nanny.pre-spawn-environ": fork_server.WORKER_ENVIRONMENT,
        "distributed.worker.multiprocessing-method": fork_server.start_method(),
        **_LESS_MONITORING,
        # A paused worker has nothing to spill to disk, so it would never resume.
        "distributed.worker.memory.pause": False,
    }
    if not dask.config.get("distributed.comm.tls.scheduler.cert", None):
        # Without a certificate for this scheduler, the setting must be meant for another one.
        settings["distributed.comm.require-encryption"] = False
    with dask.config.set(settings), ExitStack() as stack:
        with starting_workers():
            local = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=memory,
                host=LOOPBACK,
                dashboard_address=dashboard_address(options["dashboard"]),
                worker_dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": bool(options["dashboard"])},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(local)
        yield local


def _check_options(options: ConnectionOptions) -> None:
    if options["scheduler"] and options["jobqueue"]:
        raise InputError(
            "--scheduler joins running workers and --jobqueue starts them; give only one"
        )
    if options["memory_limit"] and (options["scheduler"] or options["jobqueue"]):
        listener().warn("--memory-limit is for local workers, and is not used")


def _local_workers(options: ConnectionOptions) -> tuple[int, int]:
    """Return the number of local workers and the bytes of memory for each.

    By default there is one for each core, within the limits of this container or batch job.
    """
    text = options["memory_limit"]
    try:
        limit = dask.utils.parse_bytes(text) if text else None
    except ValueError:
        limit = 0
    if limit is not None and limit < _SMALLEST_LIMIT_BYTES:
        raise InputError(f"--memory-limit is {text!r}; it needs a size from 256MiB, such as 2GB")
    affordable = max(1, MEMORY_LIMIT // (limit or _LEAST_WORKER_BYTES))
    workers = options["workers"] or min(CPU_COUNT, affordable)
    return workers, min(limit or MEMORY_LIMIT // workers, MEMORY_LIMIT)


def _wait_for_workers(client: Client, wanted: int, wait: float) -> None:
    for _ in waiting(wait, "workers"):
        if (present := len(tasks.workers_of(client))) >= wanted:
            return
    has = f"only {present} of {wanted} workers" if present else "no workers"
    raise DftsError(
        f"the scheduler has {has} after {wait:g} s; start them, or allow longer with --wait"
    )


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Hide Dask's logs, which give tracebacks for failures that dfts handles or explains itself."""
    loggers = [logging.getLogger(name) for name in _LOGGERS]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
