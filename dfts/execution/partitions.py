"""Running a stage's partitions as tasks, so that finished ones are never repeated.

A partition is a sequence of items, such as stations or files. Its task writes its output and
returns a small record. That record is saved in a marker file, with the checksums of the output, and
a partition whose marker and output are intact is not run again.

If a partition kills its workers, its items are tried one at a time to isolate the crash. Those that
cause it are set aside, and the rest are processed.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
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
_DEATHS_TO_SET_ASIDE = 2  # A single death may be caused by the machine, and not by the item.
_MOST_CRASHING_IN_A_ROW = 4  # If more items in a row crash, the workers are taken to be the cause.
_ATTEMPTS = 3  # How often the search for the crashing items is made before giving up.


@dataclass(frozen=True)
class Partition:
    """The items that one task is given, and the means to write their output.

    The task must leave out the items whose positions are in `set_aside`.
    """

    number: int
    items: Sequence[Any]
    work: Location  # The stage's own folder, for intermediate output.
    lease: Lease
    set_aside: frozenset[int] = frozenset()
    # A trial only finds out whether an item kills its worker, and must write nothing.
    is_trial: bool = False

    def may_write(self) -> bool:
        """Return whether the task may write, which it must ask before each write.

        A trial may not. If another run has taken the folder over, this raises a DftsError.
        """
        self.lease.check()
        return not self.is_trial

    def require_whole(self) -> None:
        """Raise a DftsError if any item is set aside, for a task that cannot leave one out."""
        if self.set_aside:
            raise DftsError(
                "workers keep dying on one piece of the work; give them more memory, or run with "
                "--overwrite and a small --chunk-stations"
            )

    def write(self, array: Location, region: Region, values: np.ndarray) -> None:
        """Write values to a region of a Zarr array, unless this is a trial."""
        if self.may_write():
            write_region(array, region, values)

    def write_each(self, group: Location, region: Region, arrays: dict[str, np.ndarray]) -> None:
        """Write the same region of several arrays of a Zarr group, unless this is a trial."""
        for name, values in arrays.items():
            self.write(group / name, region, values)


Task = Callable[[Partition], Any]


class _Overtaken(Exception):
    """Raised when another worker has finished the same partition. Its argument is the marker."""


def blocks(count: int, size: int) -> list[range]:
    """Divide `range(count)` into consecutive ranges of `size`, of which the last may be shorter."""
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def run_partitions(
    name: str, task: Task, partitions: Sequence[Partition], title: str, unit: str
) -> list[Any]:
    """Run the partitions that are not yet finished, and return the records of all, in order.

    `name` names the tasks in Dask, and `title` names the work for users. Progress is counted in
    items if their `unit` is given, such as "stations", and otherwise in per cent.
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


def run_ahead(
    name: str,
    passes: Sequence[tuple[Task, Sequence[Partition]]],
    sharing: Callable[[], AbstractContextManager[None]],
    title: str,
) -> None:
    """Run passes of several stages over the same items, with one task for all their nth partitions.

    The task runs those within the context `sharing`. It leaves their markers, so each stage finds
    its pass done. A partition whose worker dies is left to the stage, which looks for the cause.
    """
    with ExitStack() as stack:
        by_pass = []
        for task, partitions in passes:
            lease, task = (
                stack.enter_context(subleased(partitions[0].lease)),
                preflight.guarded(task),
            )
            by_pass.append([partial(_execute, task, replace(p, lease=lease)) for p in partitions])
        calls = [partial(_in_turn, sharing, each) for each in zip(*by_pass, strict=True)]
        listener().advance(Progress(title, 0, len(calls)))
        for done, _ in enumerate(tasks.completed(name, calls), 1):
            listener().advance(Progress(title, done, len(calls)))


def _in_turn(
    sharing: Callable[[], AbstractContextManager[None]], calls: Sequence[Callable[[], Any]]
) -> None:
    with sharing():
        for call in calls:
            call()


def _new_markers(
    name: str, task: Task, pending: Sequence[Partition], title: str
) -> Iterator[tuple[int, Any]]:
    """Run the pending partitions, and yield each one's number and marker as it finishes."""
    task = preflight.guarded(task)
    calls, suspects = [partial(_execute, task, partition) for partition in pending], []
    for position, result in tasks.completed(name, calls):
        if isinstance(result, tasks.WorkerDied):
            suspects.append(pending[position])
        else:
            yield pending[position].number, result
    # Dask blames every task that was on a dying worker, so those tasks now run one at a time.
    for partition in suspects:
        yield partition.number, _run_isolating_crashes(name, task, partition, title)


def _intact_markers(title: str, partitions: Sequence[Partition]) -> dict[int, Any]:
    """Return the markers of the finished partitions whose output is undamaged, by number."""
    begun = set((partitions[0].work / "done").names())
    markers = {
        each.number: read_checksummed(_marker(each))
        for each in partitions
        if str(each.number) in begun
    }
    checksums = {
        path: own for each in markers.values() if each for path, own in each["files"].items()
    }
    damaged = set(changed(partitions[0].lease.folder, checksums))
    intact = {n: each for n, each in markers.items() if each and damaged.isdisjoint(each["files"])}
    if len(intact) < len(markers):
        listener().warn(f"{title}: some of the saved work is damaged, and is done again")
    return intact


def _marker(partition: Partition) -> Location:
    """Return the file that marks a partition as finished."""
    return partition.work / "done" / str(partition.number)


def _execute(task: Task, partition: Partition) -> Any:
    """Run one partition on a worker, save its marker, and return that.

    Another worker, which died or was given up for lost, may have finished the partition already or
    may still be running it. The marker of the first to finish is returned. That worker deletes the
    temporary folder that they share, which stops the other from writing.
    """
    lease, file = partition.lease, _marker(partition)
    lease.check()
    temporary = lease.temporary_folder and lease.temporary_folder / str(partition.number)
    if temporary:
        # This comes before the marker is read. Done later, it could restore a folder that another
        # worker had just deleted on finishing.
        temporary.mkdir(exist_ok=True)
    if marker := read_checksummed(file):
        if not changed_files(lease.folder, marker["files"]):
            return marker
        file.remove()

    def check() -> None:
        lease.check()
        if first := read_checksummed(file):
            raise _Overtaken(first)

    try:
        with keeping(Journal(check, temporary, is_task=True)) as written:
            marker = {"record": task(partition), "files": written.below(lease.folder.url)}
            lease.check()
            write_checksummed(file, marker)
    except _Overtaken as overtaken:
        [marker] = overtaken.args
    if temporary:
        disk.remove(temporary)
    return marker


def _run_isolating_crashes(name: str, task: Task, partition: Partition, title: str) -> Any:
    """Run a partition whose workers died, without the items that kill them; return its marker."""
    listener().warn(f"{title}: workers died on one piece of the work; looking for the cause")
    log_file = partition.work / "trail"
    for _ in range(_ATTEMPTS):
        log_file.remove()
        culprits = tasks.WorkerDied()
        # Each death is logged, so this many tries suffice even if every item crashes.
        for _ in range(_DEATHS_TO_SET_ASIDE * len(partition.items) + 1):
            culprits = _run_alone(name, partial(_find_crashing_items, task, partition, log_file))
            if isinstance(culprits, frozenset):
                break
        if not isinstance(culprits, frozenset):
            break
        cleared = replace(partition, set_aside=culprits)
        marker = _run_alone(name, partial(_execute, task, cleared))
        if not isinstance(marker, tasks.WorkerDied):
            return marker
    raise DftsError(
        f"{title}: workers keep dying on one piece of the work, though on no single station or "
        "file; run again with more memory, or with --overwrite and a lower --chunk-stations"
    )


def _run_alone(name: str, call: Callable[[], Any]) -> Any:
    [(_, result)] = tasks.completed(name, [call])
    return result


def _find_crashing_items(task: Task, partition: Partition, log_file: Location) -> frozenset[int]:
    """Try a partition's items one by one, and return the positions of those that kill workers.

    Each try is first logged as a death in `log_file`. If the worker does die, the next call reads
    the log and carries on from that item.
    """
    state = log_file.read_json() or {"position": 0, "deaths": 0, "culprits": []}
    deaths, culprits = state["deaths"], state["culprits"]
    for position in range(state["position"], len(partition.items)):
        if deaths >= _DEATHS_TO_SET_ASIDE:
            culprits.append(position)
            if set(culprits) >= set(range(position - _MOST_CRASHING_IN_A_ROW, position)):
                raise DftsError(
                    "workers die on one station or file after another; give them more memory; "
                    + RESUME_ADVICE
                )
        else:
            partition.lease.check()
            log_file.write_json({"position": position, "deaths": deaths + 1, "culprits": culprits})
            task(replace(partition, items=partition.items[position : position + 1], is_trial=True))
        deaths = 0
    return frozenset(culprits)
