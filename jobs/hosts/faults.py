"""What may befall a run. Each checks that its fault struck, and returns what the user was told."""

import signal

from hosts.cluster import TCP_TIMEOUT, Worker
from hosts.network import PATIENCE_SECONDS, wait_for
from hosts.trial import WORKERS, Trial, expect

_IN_A_ROUND = "/round 3/done/1"
_A_CHUNK, _ITS_MARKER = "/homogenised.zarr/value/c/1/0/0", "/store/done/1"
# Dask would end a worker that has lost its scheduler, and with it the task that is to wake.
UNAWARE = {TCP_TIMEOUT: f"{PATIENCE_SECONDS}s"}


def calm(trial: Trial) -> str:
    trial.fill_up()
    told = trial.run().ends()
    expect(len(trial.writers_of("")) == WORKERS, "every worker to take part")
    trial.require_right_results()
    return told


def lost_worker(trial: Trial) -> str:
    """A worker is cut off for good."""
    trial.fill_up()
    trial.stall_at(_IN_A_ROUND)
    lost = trial.caught(run := trial.run())
    trial.cluster.network.cut(lost.host)
    told = run.ends()
    expect(set(trial.writers_of(_IN_A_ROUND)) - {lost}, "another worker to do its task")
    trial.cluster.remove(lost)
    trial.require_right_results()
    return told


def returning_worker(trial: Trial) -> str:
    """A worker is cut off until it has given up on the scheduler too, and must then join again."""
    trial.fill_up()
    trial.stall_at(_IN_A_ROUND)
    cluster, away = trial.cluster, trial.caught(run := trial.run())
    before = len(away.process.output)
    cluster.network.cut(away.host)
    wait_for("it to be given up", lambda: not cluster.has(away), run)
    wait_for("it to give up", lambda: "Stopping worker" in away.process.output[before:])
    away.wake()
    cluster.network.mend(away.host)
    told = run.ends()
    cluster.wait_for_workers()
    trial.require_right_results()
    return told


def stale_tasks(trial: Trial, *, keep_storage: bool = True) -> str:
    """Two workers are cut off in mid-write, are given up, and then write other bytes after all.

    One wakes when its stage has finished and cleaned up, and one when its replacement has finished
    but its stage has not. A shared folder cannot be cut off: there the stall plays a hung mount.
    """
    cluster, network = trial.cluster, trial.cluster.network
    for worker in list(cluster.workers):
        cluster.remove(worker)
    trial.fill_up(**UNAWARE)

    def cut_off(worker: Worker) -> None:
        if cluster.storage and not keep_storage:
            network.cut(worker.host, only=cluster.storage)
        network.cut(worker.host, but=cluster.storage)

    trial.stall_at(_IN_A_ROUND)
    early = trial.caught(run := trial.run())
    others = [worker for worker in cluster.workers if worker != early]
    trial.stall_at(_A_CHUNK, others)
    cut_off(early)
    late = trial.caught(run, others)
    run.signal(signal.SIGSTOP)  # or it would finish the stage
    cut_off(late)
    wait_for("the replacement", lambda: trial.writers_of(_ITS_MARKER))
    expect(not cluster.has(early) and not cluster.has(late), "both to have been given up")

    for worker in (early, late):
        worker.wake(garbled=True)
        if cluster.storage and not keep_storage:
            network.mend(worker.host)
    wait_for("their writes", lambda: early.told("outcome") and late.told("outcome"))
    for worker in (early, late):
        network.mend(worker.host)
    run.signal(signal.SIGCONT)
    told = run.ends()
    trial.require_right_results()
    expect(late not in trial.writers_of(_A_CHUNK), "the stale chunk to be refused")
    # An object store cannot refuse a file that is no longer there.
    expect(cluster.storage or early.told("outcome") == "refused", "the stale marker to be refused")
    for worker in list(cluster.workers):
        cluster.remove(worker)
    return told


def stale_tasks_without_storage(trial: Trial) -> str:
    return stale_tasks(trial, keep_storage=False)


def late_worker(trial: Trial) -> str:
    """A worker joins in the middle of the rounds."""
    trial.fill_up()
    trial.stall_at(_IN_A_ROUND)
    waiting = trial.caught(run := trial.run())
    late = trial.cluster.add_worker()
    trial.cluster.wait_for_workers()
    waiting.wake()
    told = run.ends()
    expect(late in trial.writers_of(""), "the late worker to take part")
    trial.cluster.remove(late)
    trial.require_right_results()
    return told


def lost_client(trial: Trial) -> str:
    """The client is cut off while a task is under way. The command is repeated on another host."""
    trial.fill_up()
    trial.stall_at(_IN_A_ROUND)
    cluster, busy = trial.cluster, trial.caught(run := trial.run())
    cluster.network.cut(cluster.client)
    busy.wake()
    told = run.ends(1)
    expect("the same command carries on" in told, f"advice, and not:\n{told}")
    again = trial.run(on=cluster.head).ends()
    expect("faults: resuming after" in again, f"the rounds to be resumed, and not:\n{again}")
    cluster.network.mend(cluster.client)
    trial.require_right_results()
    return told + again


def lost_storage(trial: Trial) -> str:
    """A worker loses the object store in mid-write, and keeps the scheduler."""
    trial.fill_up()
    trial.stall_at(_A_CHUNK)
    cluster, blind = trial.cluster, trial.caught(run := trial.run())
    cluster.network.cut(blind.host, only=cluster.storage)
    blind.wake()
    told = run.ends(1)
    expect(f"reached from {blind.host.name}" in told, f"its host to be named, and not:\n{told}")
    cluster.network.mend(blind.host)
    trial.run().ends()
    trial.require_right_results()
    return told
