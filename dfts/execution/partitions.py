"""Running a stage's partitions so that finished ones are never repeated.

A partition is a run of items, such as stations or files. Its task writes its output and returns a
small record. Storing that, with the checksums of what it wrote, marks the partition as finished.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dfts.errors import RESUME_ADVICE, DftsError
from dfts.execution.damage import changed
from dfts.execution.dask import preflight, tasks
from dfts.execution.lease import Lease, subleased
from dfts.execution.progress import Progress, listener
from dfts.store import disk
from dfts.store.arrays import Region, write_region
from dfts.store.checksums import changed_files, read_checksummed, write_checksummed
from dfts.store.journal import Journal, journal, keeping
from dfts.store.location import Location

KILLS_ITS_WORKER = "killed its worker repeatedly, perhaps for lack of memory"
_DEATHS_TO_CONVICT = 2  # one death may be the machine's fault
_MOST_CULPRITS_IN_A_ROW = 4  # beyond that the workers are at fault, not the items
_ATTEMPTS = 3


@dataclass(frozen=True)
class Partition:
    """What a task is given. It leaves out the items at the positions in `set_aside`."""

    number: int
    items: Sequence[Any]
    work: Location  # the stage's own folder, for output that is no result in itself
    lease: Lease
    set_aside: frozenset[int] = frozenset()
    rehearsal: bool = False  # a search for the item that kills workers, which must write nothing

    def may_write(self) -> bool:
        """Ask before each write; raises if another run has taken the folder over."""
        self.lease.check()
        return not self.rehearsal

    def require_whole(self) -> None:
        """For tasks that cannot leave an item out."""
        if self.set_aside:
            raise DftsError(
                "workers keep dying on one piece of the work; give them more memory, or run with "
                "--overwrite and a small --chunk-stations"
            )

    def write(self, array: Location, region: Region, values: np.ndarray) -> None:
        if self.may_write():
            write_region(array, region, values)

    def write_each(self, group: Location, region: Region, arrays: dict[str, np.ndarray]) -> None:
        for name, values in arrays.items():
            self.write(group / name, region, values)


Task = Callable[[Partition], Any]


class _Overtaken(Exception):
    """Another worker has finished the same partition. Holds its marker."""


def blocks(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def run_partitions(
    name: str, task: Task, partitions: Sequence[Partition], title: str, unit: str
) -> list[Any]:
    """The partitions' records, in order, running only those that have none yet.

    Dask knows the work by its `name`, and users by its `title`. The `unit` is that of the items.
    """
    if not partitions:
        return []
    sizes = {each.number: len(each.items) if unit else 1 for each in partitions}
    markers = _intact_markers(title, partitions)
    progress = Progress(title, sum(sizes[number] for number in markers), sum(sizes.values()), unit)
    if markers:
        listener().resume(progress)
    if len(markers) < len(partitions):
        listener().advance(progress)
        with subleased(partitions[0].lease) as lease:
            pending = [replace(p, lease=lease) for p in partitions if p.number not in markers]
            for number, marker in _new_markers(name, task, pending, title):
                markers[number] = marker
                progress = replace(progress, done=progress.done + sizes[number])
                listener().advance(progress)
    for marker in markers.values():
        journal().note(partitions[0].lease.folder.url, marker["files"])
    return [markers[partition.number]["record"] for partition in partitions]


def _new_markers(
    name: str, task: Task, pending: Sequence[Partition], title: str
) -> Iterator[tuple[int, Any]]:
    task = preflight.guarded(task)
    calls, suspects = [partial(_execute, task, partition) for partition in pending], []
    for position, result in tasks.completed(name, calls):
        if isinstance(result, tasks.WorkerDied):
            suspects.append(pending[position])
        else:
            yield pending[position].number, result
    # Dask blames every task on a dying worker, so the suspects now run one at a time.
    for partition in suspects:
        yield partition.number, _run_isolated(name, task, partition, title)


def _intact_markers(title: str, partitions: Sequence[Partition]) -> dict[int, Any]:
    begun = set((partitions[0].work / "done").names())
    markers = {
        each.number: read_checksummed(_marker(each))
        for each in partitions
        if str(each.number) in begun
    }
    vouched = {
        path: own for each in markers.values() if each for path, own in each["files"].items()
    }
    damaged = set(changed(partitions[0].lease.folder, vouched))
    intact = {n: each for n, each in markers.items() if each and damaged.isdisjoint(each["files"])}
    if len(intact) < len(markers):
        listener().warn(f"{title}: some of the saved work is damaged, and is done again")
    return intact


def _marker(partition: Partition) -> Location:
    return partition.work / "done" / str(partition.number)


def _execute(task: Task, partition: Partition) -> Any:
    """Returns its marker, which may be that of a worker that died or was given up for lost.

    Such a worker may still be at it. The first to finish deletes the drafts that they share.
    """
    lease, file = partition.lease, _marker(partition)
    lease.check()
    if drafts := lease.drafts and lease.drafts / str(partition.number):
        drafts.mkdir(exist_ok=True)  # before the look at the marker, or it might bring them back
    if marker := read_checksummed(file):
        if not changed_files(lease.folder, marker["files"]):
            return marker
        file.remove()

    def check() -> None:
        lease.check()
        if first := read_checksummed(file):
            raise _Overtaken(first)

    try:
        with keeping(Journal(check, drafts, is_task=True)) as written:
            marker = {"record": task(partition), "files": written.below(lease.folder.url)}
            lease.check()
            write_checksummed(file, marker)
    except _Overtaken as overtaken:
        [marker] = overtaken.args
    if drafts:
        disk.remove(drafts)
    return marker


def _run_isolated(name: str, task: Task, partition: Partition, title: str) -> Any:
    listener().warn(f"{title}: workers died on one piece of the work; looking for the cause")
    trail = partition.work / "trail"
    for _ in range(_ATTEMPTS):
        trail.remove()
        culprits = tasks.WorkerDied()
        # Each death leaves a mark, so this many rounds convict even a partition full of culprits.
        for _ in range(_DEATHS_TO_CONVICT * len(partition.items) + 1):
            culprits = _run_alone(name, partial(_rehearse, task, partition, trail))
            if isinstance(culprits, frozenset):
                break
        if not isinstance(culprits, frozenset):
            break
        cleared = replace(partition, set_aside=culprits)
        record = _run_alone(name, partial(_execute, task, cleared))
        if not isinstance(record, tasks.WorkerDied):
            return record
    raise DftsError(
        f"{title}: workers keep dying on one piece of the work, though on no single station or "
        "file; run again with more memory, or with --overwrite and a lower --chunk-stations"
    )


def _run_alone(name: str, call: Callable[[], Any]) -> Any:
    [(_, result)] = tasks.completed(name, [call])
    return result


def _rehearse(task: Task, partition: Partition, trail: Location) -> frozenset[int]:
    """Try the items one by one, leaving a trail that survives the worker's death."""
    state = trail.read_json() or {"position": 0, "deaths": 0, "culprits": []}
    deaths, culprits = state["deaths"], state["culprits"]
    for position in range(state["position"], len(partition.items)):
        if deaths >= _DEATHS_TO_CONVICT:
            culprits.append(position)
            if set(culprits) >= set(range(position - _MOST_CULPRITS_IN_A_ROW, position)):
                raise DftsError(
                    "workers die on one station or file after another; give them more memory; "
                    + RESUME_ADVICE
                )
        else:
            partition.lease.check()
            trail.write_json({"position": position, "deaths": deaths + 1, "culprits": culprits})
            task(replace(partition, items=partition.items[position : position + 1], rehearsal=True))
        deaths = 0
    return frozenset(culprits)
