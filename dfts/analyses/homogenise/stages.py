"""Homogenisation as two resumable stages: the rounds, and then the list and the outputs."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from dfts.analyses.homogenise.anomalies import AMOUNT, MOST_STATIONS, Anomalies
from dfts.analyses.homogenise.declarations import HOMOGENISED, OUTPUTS
from dfts.analyses.homogenise.fault_lists import FaultLists
from dfts.analyses.homogenise.last_pass import Assignment, LastPass
from dfts.analyses.homogenise.network import Network
from dfts.analyses.homogenise.outputs import write_chunk, write_results
from dfts.analyses.homogenise.references import References
from dfts.analyses.homogenise.rounds import Rounds, patch_size
from dfts.analyses.homogenise.summaries import summarised
from dfts.errors import InputError
from dfts.execution.analysis import OK
from dfts.execution.drivers.planner import Planner, Step
from dfts.execution.drivers.runner import Runner
from dfts.execution.partitions import blocks
from dfts.execution.progress import listener
from dfts.execution.sizing import block_size
from dfts.execution.stage import Stage
from dfts.stats.homogenisation.faults import FAR_KM, Faults
from dfts.stats.homogenisation.steps import AVERAGED, ROUNDS
from dfts.store.archive import archive_fingerprint, layout_of
from dfts.store.derived import ancestry, create_like, publish_like
from dfts.store.location import Location, fingerprint
from dfts.store.state import MADE_STORE

_METHOD = "bayesian-joint"  # a change in the results needs a new name, or old work would be resumed
_FINDING, _REMOVING = "Finding the stations' faults", "Removing the faults"
_HALO = 3  # a small patch's members, for each of its own stations
_SPARSE_SHARE = 0.1
_NO_POSITION = "no position: give its latitude and longitude with --stations when it is read"


def run_stages(runner: Runner) -> Stage:
    options, lists = runner.options, FaultLists(runner.frame, runner.stations)
    _check(runner)
    known = lists.history(Location.of(options["history"])) if options["history"] else {}
    given = lists.edited(Location.of(options["faults"])) if options["faults"] else None

    anomalies = runner.result(Anomalies)
    if np.sum(anomalies.columns["status"] == AMOUNT) > len(anomalies.usable):
        raise InputError(f"{_given(runner)} holds {AMOUNT}")
    network = Network(runner, anomalies, known)
    recipe = {"model": _METHOD, "seed": options["seed"], "known": fingerprint(known)}
    stage = runner.folder.stage("rounds", recipe, needs=[anomalies.stage], title=_FINDING)
    rounds = Rounds(stage, network, anomalies.analysis.year, options["seed"])
    references = rounds.run(options["chunk_stations"])
    _warn_of_weakness(references)

    listed = None if given is None else fingerprint(lists.table(given, 1).to_csv())
    recipe = {"store": anomalies.stage.recipe["store"], "listed": listed} | ancestry(runner.archive)
    stage = runner.folder.stage("homogenise", recipe, OUTPUTS, [rounds.stage], _REMOVING)
    if not stage.finished:
        _require_measurable(runner, network, references, given or {})
        _list_and_write(runner, stage, rounds, references, lists, given)
    return stage


def _given(runner: Runner) -> Location:
    return Location.of(runner.archive.attrs.get("selected_from", runner.store))


def _check(runner: Runner) -> None:
    if len(runner.stations) > MOST_STATIONS:
        raise InputError(
            f"homogenisation takes at most {MOST_STATIONS:,} stations; do it by region"
        )
    ours = [runner.folder.location / name for name in OUTPUTS]
    if _given(runner) in ours:
        raise InputError(
            f"{_given(runner)} would be replaced while it is read; choose another output"
        )
    for name in ("faults", "history"):
        if runner.options[name] and (file := Location.of(runner.options[name])) in ours:
            raise InputError(f"{file} would be replaced; rename it, and give --{name} the new name")


def _warn_of_weakness(references: References) -> None:
    km = np.array(references.km)
    compared, far = np.isfinite(km).sum(), np.sum(km > FAR_KM)
    if not compared:
        listener().warn(
            "no station has a reference, so no fault can be found; see the status column"
        )
    elif far > _SPARSE_SHARE * compared:
        listener().warn(
            f"the network is sparse: the neighbours of {far:,} of {compared:,} stations are over "
            f"{FAR_KM} km away on average, so only the surest of their faults are listed, and some "
            "of those may be local climate"
        )


def _require_measurable(
    runner: Runner, network: Network, references: References, given: Mapping[int, Faults]
) -> None:
    compared = {row for row, own in zip(network.rows, references.neighbours, strict=True) if own}
    for row, faults in given.items():
        if row not in compared and np.isnan(faults.shifts).any():
            raise InputError(
                f"{Location.of(runner.options['faults'])}: a fault of {runner.stations[row]} has "
                "no shift, and the station has no reference to measure it by; fill in mean_shift, "
                "or take the line out"
            )


def _list_and_write(
    runner: Runner,
    stage: Stage,
    rounds: Rounds,
    references: References,
    lists: FaultLists,
    given: Mapping[int, Faults] | None,
) -> None:
    network, anomalies, target = (
        rounds.network,
        runner.result(Anomalies),
        stage.folder / HOMOGENISED,
    )

    def prepare() -> dict[str, int]:
        create_like(target, runner.archive)
        size = block_size(max(len(network), 1), _HALO * anomalies.files.rows.row_bytes)
        return {"patch_size": runner.options["chunk_stations"] or size}

    size = stage.begin(prepare)["patch_size"]
    task = LastPass(
        anomalies.files.rows, rounds.files, rounds.year, rounds.final_search, network.unit
    )
    items = [[each] for each in _assignments(network, references, size, given)]
    found = list(chain(*stage.run(task, items, "faults", "Dating and measuring the faults")))
    records = {int(row): each for row, each in zip(network.rows, found, strict=False) if each}

    listed = dict(given or {})
    for row, record in records.items():
        if row not in listed or np.isnan(listed[row].shifts).any():
            listed[row] = lists.as_written(Faults.of(**record["faults"]), network.unit)
    every = [(row, listed.get(row, Faults.of())) for row in range(len(runner.stations))]
    layout = layout_of(runner.archive)
    chunks = blocks(len(every), layout.chunk_stations)
    write = partial(write_chunk, runner.store, target, layout, rounds.year)
    stage.run(write, [every[run.start : run.stop] for run in chunks], "store", unit="stations")

    status = anomalies.columns["status"].copy()
    status[anomalies.usable] = _NO_POSITION
    status[network.rows] = references.status
    status[[row for row, faults in listed.items() if faults.dates.size]] = OK
    values = summarised(anomalies, rounds, references, records, listed) | {"status": status}
    table = lists.table(listed, network.unit)
    write_results(stage.folder, runner.archive, runner.frame, values, table)
    history = [*runner.archive.attrs.get("homogenised_from", []), str(_given(runner))]
    publish_like(target, runner.archive, runner.store, {"homogenised_from": history})
    stage.finish({MADE_STORE: archive_fingerprint(target)})


def _assignments(
    network: Network, references: References, size: int, given: Mapping[int, Faults] | None
) -> Iterator[Assignment]:
    patches = network.patches(size, references.neighbours) if any(references.neighbours) else []
    for block, patch in zip(blocks(len(network), size), patches, strict=False):
        own = (
            None if given is None else [given.get(row, Faults.of()) for row in network.rows[block]]
        )
        km = references.km[block.start : block.stop]
        yield Assignment(patch, network.rows[patch.members], km, own)


def planned_steps(planner: Planner) -> list[Step]:
    layout, options = planner.layout, planner.options
    count, months = layout.n_stations, 12 * layout.cycles.count
    size = min(count, patch_size(count, months, options["chunk_stations"]))
    recipe: dict[str, Any] = {"model": _METHOD, "seed": options["seed"]}
    # What a list holds is not known until it is read, so a stage that has one is never called done.
    recipe["known"] = options["history"] or fingerprint({})
    fits = AVERAGED * count * layout.cycles.count * 12
    rounds = Step(
        "rounds",
        ROUNDS * math.ceil(count / size),
        64 * size * months,
        12 * count * months + fits,
        recipe,
        _FINDING,
    )
    station_bytes = 4 * layout.cycles.count * layout.n_phases
    size = options["chunk_stations"] or block_size(count, _HALO * station_bytes)
    partitions = math.ceil(count / size) + math.ceil(count / layout.chunk_stations)
    memory = 3 * min(count, _HALO * size) * station_bytes
    disk, recipe = count * station_bytes, {"listed": options["faults"]}
    return [rounds, Step("homogenise", partitions, memory, disk, recipe, _REMOVING)]
