"""Running station steps together, so that one task does them all for its block of stations.

The block is read once, and each step gets its rows from the one before in memory. Every step still
has a stage of its own, with its own markers, so any of them can be resumed or redone alone.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from dfts.execution.dask.tasks import capacity
from dfts.execution.partitions import Pass, run_passes
from dfts.execution.sizing import block_size
from dfts.execution.station_stage import StationResults, held_bytes, visit_of
from dfts.execution.steps import FirstStep, StationStep, Step
from dfts.store.archive import Layout

_TITLE = "Analysing the stations"


def with_their_inputs(steps: Iterable[Step]) -> Iterator[Step]:
    """Yield each step after all that it needs."""
    for step in steps:
        yield from with_their_inputs(step.inputs)
        yield step


def in_groups(steps: Iterable[Step], done: Collection[type[Step]] = ()) -> list[list[Step]]:
    """Return the steps and their inputs, but for those that are done, in the order of running.

    The station steps that one task can do for its block form a group, and any other step is alone.
    """
    waiting: dict[type[Step], Step] = {}
    for step in with_their_inputs(steps):
        if type(step) not in done:
            waiting.setdefault(type(step), step)
    groups = []
    while waiting:
        first, *others = waiting
        group = {first: waiting[first]}
        for kind in others if issubclass(first, StationStep) else ():
            if isinstance(step := waiting[kind], StationStep):
                lacking = waiting.keys() & map(type, step.inputs)
                if not lacking or (lacking <= group.keys() and not step.needs_finished_inputs):
                    group[kind] = step
        groups.append([waiting.pop(kind) for kind in group])
    return groups


def partition_size(steps: Sequence[StationStep], layout: Layout) -> int:
    """Return the number of stations in a task that does all these steps."""
    if wanted := steps[0].options["chunk_stations"]:
        return wanted
    count, largest = layout.n_stations, max(map(held_bytes, steps))
    if not any(isinstance(step, FirstStep) for step in steps):
        return block_size(count, largest)
    if len(steps) == 1:
        return block_size(count, largest, layout.chunk_stations)
    largest = max(largest, layout.station_bytes)  # The task holds the values for them all.
    if count < 2 * capacity().threads * layout.chunk_stations:
        return block_size(count, largest)  # To read a chunk twice costs less than idle workers.
    return block_size(count, largest, layout.chunk_stations, finer=2)


def finish_together(stages: Sequence[StationResults], read_later: Collection[type[Step]]) -> None:
    """Do those of the stages that are not finished. Each of them comes after its inputs.

    The rows of the steps that are `read_later` are saved on the way, and so are any small ones.
    """
    for each in stages:
        if each.stage.finished:
            each.require_a_usable_station()
    pending = [each for each in stages if not each.stage.finished]
    for each in pending:
        each.begin()
    while pending:
        together = _cut_alike(pending)
        _run(together, read_later)
        pending = [each for each in pending if each not in together]


def _cut_alike(pending: Sequence[StationResults]) -> list[StationResults]:
    """Return the first stage and those that can go with it. Resumed ones may have other blocks."""
    together: list[StationResults] = []
    for each in pending:
        is_ready = each.before not in pending or each.before in together
        if is_ready and each.partitions == pending[0].partitions:
            together.append(each)
    return together


def _run(together: Sequence[StationResults], read_later: Collection[type[Step]]) -> None:
    """Have the workers compute stages that have the same blocks, and finish each of them."""
    first, visit, is_alone = together[0], visit_of(together), len(together) == 1
    computing: dict[StationResults | None, Pass] = {}
    saving: dict[StationResults, Pass] = {}
    for each in together:
        computing[each] = replace(each.computing(visit), after=computing.get(each.before))
        if each.keeps_rows or (each.row and type(each.step) in read_later):
            saving[each] = replace(each.saving_rows(visit), after=computing[each])

    title = first.stage.title if is_alone else first.work.folder.titled(_TITLE)
    name = first.stage.name if is_alone else "stations"
    run_passes(name, [*computing.values(), *saving.values()], title, "stations")
    first.stage.lease.check()
    for each in together:
        seconds = sum(passes[each].seconds for passes in (computing, saving) if each in passes)
        each.stage.has_run(seconds, is_counted=is_alone)
        each.finish(computing.pop(each), has_rows=each in saving)
        each.require_a_usable_station()
