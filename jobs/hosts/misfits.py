"""Workers that cannot do the job. They must be named, and must leave no trace in the results."""

from typing import Any

from dfts.store.results import ARCHIVE
from hosts.cluster import INPUT, OUTPUT
from hosts.network import wait_for
from hosts.reference import CALM, FILES
from hosts.trial import Trial, expect


def other_version(trial: Trial) -> str:
    return _early_and_late(trial, "has dfts 0.0.1", version="0.0.1")


def no_input(trial: Trial) -> str:
    return _early_and_late(trial, f"cannot reach {trial.cluster.place(INPUT)}", without=INPUT)


def no_store(trial: Trial) -> str:
    store = trial.cluster.upload(trial.reference / CALM / ARCHIVE)
    return _early_and_late(trial, f"cannot reach {store}", without=INPUT, source=ARCHIVE)


def no_output(trial: Trial) -> str:
    return _early_and_late(trial, trial.output, without=OUTPUT)


def _early_and_late(trial: Trial, complaint: str, source: str = FILES, **flaw: Any) -> str:
    """It inherits a task while the others are stalled, and is there from the start of a rerun."""
    cluster = trial.cluster
    trial.fill_up()
    trial.stall_at("/.dfts/work/")
    run = trial.run(source)
    wait_for("a stall", lambda: all(each.told("stalled") for each in cluster.workers), run)
    misfit = cluster.add_worker(**flaw)
    cluster.wait_for_workers()
    cluster.remove(cluster.workers[0])
    late = run.ends(1)
    for worker in cluster.workers:
        worker.wake()
    early = trial.run(source).ends(1)

    expect(complaint in late and misfit.host.name in late, f"it to be named, and not:\n{late}")
    is_named = complaint in early and f"the worker tls://{misfit.host.address}:" in early
    expect(is_named, f"it to be named before any work, and not:\n{early}")
    own_files = [*misfit.host.disk.glob(f"{OUTPUT}/*")]
    expect(not own_files, f"nothing on its own disk, and not {own_files}")
    expect("/.dfts/work/" not in misfit.told("writes"), "it to do no work")
    cluster.remove(misfit)
    trial.run(source).ends()
    trial.require_right_results(is_ingested=source == FILES)
    return late + early
