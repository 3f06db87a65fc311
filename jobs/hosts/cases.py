"""The cases of check_hosts.py: failures in the middle of a run, and workers unfit for it.

Each case checks that its failure happened and that the results are right in the end. It returns the
messages that the user saw.
"""

import signal
from typing import Any

from dfts.store.results import ARCHIVE
from hosts.cluster import INPUT, OUTPUT, TCP_TIMEOUT, Worker
from hosts.network import TIMEOUT_SECONDS, wait_for
from hosts.trial import FILES, REFERENCE, WORKERS, Trial, expect

# A worker is stalled at the write of a file whose path ends in one of these.
_IN_A_ROUND = "/round 3/done/1"
_A_CHUNK, _ITS_MARKER = "/homogenised.zarr/value/c/1/0/0", r"/homogenise/\w+/done/1"
# Dask would end a worker that has lost its scheduler, and with it the task that is to wake.
_LONG_TCP_TIMEOUT = {TCP_TIMEOUT: f"{TIMEOUT_SECONDS}s"}


def calm(trial: Trial) -> str:
    """Run with no failure, and check that every worker takes part."""
    trial.start_workers()
    messages = trial.run().ends()
    expect(len(trial.writers_of("")) == WORKERS, "every worker to take part")
    trial.require_right_results()
    return messages


def lost_worker(trial: Trial) -> str:
    """Cut a worker off for good."""
    trial.start_workers()
    trial.stall_at(_IN_A_ROUND)
    lost = trial.first_stalled(run := trial.run())
    trial.cluster.network.cut(lost.host)
    messages = run.ends()
    expect(set(trial.writers_of(_IN_A_ROUND)) - {lost}, "another worker to do its task")
    trial.cluster.remove(lost)
    trial.require_right_results()
    return messages


def returning_worker(trial: Trial) -> str:
    """Cut a worker off until both it and the scheduler give up, and check that it joins again."""
    trial.start_workers()
    trial.stall_at(_IN_A_ROUND)
    cluster, away = trial.cluster, trial.first_stalled(run := trial.run())
    before = len(away.process.output)
    cluster.network.cut(away.host)
    wait_for("the scheduler to drop the worker", lambda: not cluster.has(away), run)
    wait_for("the worker to stop", lambda: "Stopping worker" in away.process.output[before:])
    away.wake()
    cluster.network.reconnect(away.host)
    messages = run.ends()
    cluster.wait_for_workers()
    trial.require_right_results()
    return messages


def stale_tasks(trial: Trial, *, keep_storage: bool = True) -> str:
    """Cut off two workers in mid-write, and let them write other bytes once they are replaced.

    One wakes when its stage has finished and cleaned up, and one when its replacement has finished
    but its stage has not. A shared folder cannot be cut off, so there the stall acts as a hung
    mount.
    """
    cluster, network = trial.cluster, trial.cluster.network
    for worker in list(cluster.workers):
        cluster.remove(worker)
    trial.start_workers(**_LONG_TCP_TIMEOUT)

    def cut_off(worker: Worker) -> None:
        if cluster.storage and not keep_storage:
            network.cut(worker.host, only=cluster.storage)
        network.cut(worker.host, but=cluster.storage)

    trial.stall_at(_IN_A_ROUND)
    early = trial.first_stalled(run := trial.run())
    others = [worker for worker in cluster.workers if worker != early]
    trial.stall_at(_A_CHUNK, others)
    cut_off(early)
    late = trial.first_stalled(run, others)
    run.signal(signal.SIGSTOP)  # or it would finish the stage
    cut_off(late)
    wait_for("the replacement", lambda: trial.writers_of(_ITS_MARKER))
    expect(
        not cluster.has(early) and not cluster.has(late),
        "the scheduler to have dropped both workers",
    )

    for worker in (early, late):
        worker.wake(corrupt=True)
        if cluster.storage and not keep_storage:
            network.reconnect(worker.host)
    wait_for("the stale writes", lambda: early.read("outcome") and late.read("outcome"))
    for worker in (early, late):
        network.reconnect(worker.host)
    run.signal(signal.SIGCONT)
    messages = run.ends()
    trial.require_right_results()
    expect(late not in trial.writers_of(_A_CHUNK), "the stale chunk to be refused")
    # An object store cannot refuse a file that is no longer there.
    expect(cluster.storage or early.read("outcome") == "refused", "the stale marker to be refused")
    for worker in list(cluster.workers):
        cluster.remove(worker)
    return messages


def stale_tasks_without_storage(trial: Trial) -> str:
    """Run `stale_tasks`, with the two workers also losing the object store meanwhile."""
    return stale_tasks(trial, keep_storage=False)


def late_worker(trial: Trial) -> str:
    """Add a worker in the middle of homogenisation, and check that it takes part."""
    trial.start_workers()
    trial.stall_at(_IN_A_ROUND)
    waiting = trial.first_stalled(run := trial.run())
    late = trial.cluster.add_worker()
    trial.cluster.wait_for_workers()
    waiting.wake()
    messages = run.ends()
    expect(late in trial.writers_of(""), "the late worker to take part")
    trial.cluster.remove(late)
    trial.require_right_results()
    return messages


def lost_client(trial: Trial) -> str:
    """Cut off the client while a task is under way, and repeat the command on another host."""
    trial.start_workers()
    trial.stall_at(_IN_A_ROUND)
    cluster, busy = trial.cluster, trial.first_stalled(run := trial.run())
    cluster.network.cut(cluster.client)
    busy.wake()
    messages = run.ends(1)
    expect(
        "the same command carries on" in messages, f"advice on how to resume, and not:\n{messages}"
    )
    again = trial.run(on=cluster.head).ends()
    expect(
        "inhomogeneities: resuming after" in again, f"the rounds to be resumed, and not:\n{again}"
    )
    cluster.network.reconnect(cluster.client)
    trial.require_right_results()
    return messages + again


def lost_storage(trial: Trial) -> str:
    """Cut a worker off from the object store in mid-write, but not from the scheduler."""
    trial.start_workers()
    trial.stall_at(_A_CHUNK)
    cluster, isolated = trial.cluster, trial.first_stalled(run := trial.run())
    cluster.network.cut(isolated.host, only=cluster.storage)
    isolated.wake()
    messages = run.ends(1)
    expect(
        f"reached from {isolated.host.name}" in messages,
        f"the worker's host to be named, and not:\n{messages}",
    )
    cluster.network.reconnect(isolated.host)
    trial.run().ends()
    trial.require_right_results()
    return messages


def other_version(trial: Trial) -> str:
    """Add a worker that has another version of dfts."""
    return _refuses_unfit_worker(trial, "has dfts 0.0.1", version="0.0.1")


def no_input(trial: Trial) -> str:
    """Add a worker that cannot read the station files."""
    return _refuses_unfit_worker(trial, f"cannot reach {trial.cluster.place(INPUT)}", without=INPUT)


def no_store(trial: Trial) -> str:
    """Add a worker that cannot read the store to be analysed."""
    store = trial.cluster.upload(trial.reference / REFERENCE / ARCHIVE)
    return _refuses_unfit_worker(trial, f"cannot reach {store}", without=INPUT, source=ARCHIVE)


def no_output(trial: Trial) -> str:
    """Add a worker that cannot reach the results folder."""
    return _refuses_unfit_worker(trial, trial.output, without=OUTPUT)


def _refuses_unfit_worker(trial: Trial, complaint: str, source: str = FILES, **flaw: Any) -> str:
    """Check that a worker with this flaw is named in an error, and leaves no trace in the results.

    It first joins late and inherits a task while the others are stalled. It is then there from the
    start of a rerun.
    """
    cluster = trial.cluster
    trial.start_workers()
    trial.stall_at("/.dfts/work/")
    run = trial.run(source)
    wait_for("a stall", lambda: all(each.read("stalled") for each in cluster.workers), run)
    unfit = cluster.add_worker(**flaw)
    cluster.wait_for_workers()
    cluster.remove(cluster.workers[0])
    late = run.ends(1)
    for worker in cluster.workers:
        worker.wake()
    early = trial.run(source).ends(1)

    expect(
        complaint in late and unfit.host.name in late, f"the worker to be named, and not:\n{late}"
    )
    is_named = complaint in early and f"the worker tls://{unfit.host.address}:" in early
    expect(is_named, f"the worker to be named before any work, and not:\n{early}")
    own_files = [*unfit.host.disk.glob(f"{OUTPUT}/*")]
    expect(not own_files, f"nothing on the worker's own disk, and not {own_files}")
    expect("/.dfts/work/" not in unfit.read("writes"), "the worker to do no work")
    cluster.remove(unfit)
    trial.run(source).ends()
    trial.require_right_results(is_ingested=source == FILES)
    return late + early
