"""Running a stage's partitions as tasks, so that finished ones are never repeated.

A partition is a sequence of items, such as stations or files. Its task writes its output and
returns a small record. That record is saved in a marker file, with the checksums of the output, and
a partition whose marker and output are intact is not run again.

Several passes over the same items can share their tasks, and then what those read and compute.

If a partition kills its workers, its items are tried one at a time to isolate the crash. Those that
cause it are set aside, and the rest are processed.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field, replace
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
from dfts.store.location import Location, each_at, fingerprint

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
        if arrays and self.may_write():
            each_at(group, lambda name: write_region(group / name, region, arrays[name]), arrays)


Task = Callable[[Partition], Any]
Sharing = Callable[[], AbstractContextManager[object]]


@dataclass(eq=False)
class Pass:
    """A task with the partitions that it is to run on, and how far it has got.

    Attributes
    ----------
    title
        The name of the work, for users.
    is_new
        Whether it is known that no earlier run has begun it.
    after
        A pass whose work its task repeats if it runs alone, so that the same items would kill it.
    compact
        Turns a task's record into the form in which the client holds it.
    seconds
        Its share of the time that this run has spent on it and on the passes that went with it.
    """

    task: Task
    partitions: Sequence[Partition]
    title: str = ""
    is_new: bool = False
    after: "Pass | None" = None
    compact: Callable[[Any], Any] = lambda record: record
    seconds: float = 0
    _finished: dict[int, Any] = field(default_factory=dict)  # the markers, by number

    @property
    def records(self) -> list[Any]:
        """Return what the tasks returned, in the order of their partitions."""
        return [self._finished[each.number]["record"] for each in self.partitions]

    def is_finished(self, number: int) -> bool:
        return number in self._finished

    def accept(self, number: int, marker: Any) -> None:
        """Take a partition as finished, and note the checksums of what it wrote."""
        journal().note(self.partitions[number].lease.folder.url, marker.pop("files"))
        self._finished[number] = marker | {"record": self.compact(marker["record"])}

    def set_aside(self, number: int) -> frozenset[int]:
        """Return the positions of the items that a finished partition has left out."""
        return frozenset(self._finished[number].get("set_aside", ()))


class _Overtaken(Exception):
    """Raised when another worker has finished the same partition. Its argument is the marker."""


def blocks(count: int, size: int) -> list[range]:
    """Divide `range(count)` into consecutive ranges of `size`, of which the last may be shorter."""
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def run_passes(
    name: str,
    passes: Sequence[Pass],
    title: str,
    unit: str = "",
    sharing: Sharing = nullcontext,
    *,
    isolate: bool = True,
) -> None:
    """Run what is not finished of passes over the same items, with a task for each partition.

    A task does the passes in turn, within the context `sharing`. `name` names the tasks in Dask,
    and `title` names the work for users. Progress is counted in items if their `unit` is given,
    such as "stations", and otherwise in per cent. Unless it is to `isolate` crashes, a partition
    whose workers die is left unfinished.
    """
    sizes = [len(each.items) if unit else 1 for each in passes[0].partitions]
    for each in passes:
        if sizes and not each.is_new:
            for number, marker in _intact_markers(each.title or title, each.partitions).items():
                each.accept(number, marker)
    pending = [n for n in range(len(sizes)) if not all(each.is_finished(n) for each in passes)]
    progress = Progress(title, sum(sizes) - sum(sizes[n] for n in pending), sum(sizes), unit)
    if len(pending) < len(sizes):
        listener().resume(progress)
    if pending:
        listener().advance(progress)
        with ExitStack() as stack:
            leases = dict.fromkeys(each.partitions[0].lease for each in passes)
            subleases = {lease: stack.enter_context(subleased(lease)) for lease in leases}
            for number in _Running(name, passes, subleases, sharing).finishing(pending, isolate):
                progress = replace(progress, done=progress.done + sizes[number])
                listener().advance(progress)


class _Running:
    """Passes whose tasks are under way, with the subleases that those write under."""

    def __init__(
        self, name: str, passes: Sequence[Pass], subleases: dict[Lease, Lease], sharing: Sharing
    ) -> None:
        self.name, self.subleases, self.sharing = name, subleases, sharing
        self.tasks = {each: preflight.guarded(each.task) for each in passes}

    def finishing(self, numbers: Sequence[int], isolate: bool) -> Iterator[int]:
        """Run these partitions, and yield each one's number as it finishes."""
        started, spent, suspects = time.perf_counter(), dict.fromkeys(self.tasks, 0.0), []
        calls = [
            partial(_in_turn, self.sharing, [self._call(each, n) for each in self._pending(n)])
            for n in numbers
        ]
        for position, result in tasks.completed(self.name, calls):
            number = numbers[position]
            if isinstance(result, tasks.WorkerDied):
                suspects.append(number)
                continue
            for each, (marker, seconds) in zip(self._pending(number), result, strict=True):
                each.accept(number, marker)
                spent[each] += seconds
            yield number
        # Dask blames every task that was on a dying worker, so those tasks now run one at a time.
        for number in suspects if isolate else []:
            for each in self._pending(number):
                each.accept(number, self._alone(each, number))
            yield number
        for each, seconds in spent.items():
            each.seconds = (time.perf_counter() - started) * seconds / (sum(spent.values()) or 1)

    def _pending(self, number: int) -> list[Pass]:
        return [each for each in self.tasks if not each.is_finished(number)]

    def _partition(self, of: Pass, number: int) -> Partition:
        """Return a partition for a task, without the items that killed the work that it repeats."""
        partition = of.partitions[number]
        partition = replace(partition, lease=self.subleases[partition.lease])
        earlier = of.after
        while earlier:
            if earlier.is_finished(number):
                partition = _without(partition, earlier.set_aside(number))
            earlier = earlier.after
        return partition

    def _call(self, of: Pass, number: int) -> Callable[[], Any]:
        return partial(_execute, self.tasks[of], self._partition(of, number))

    def _alone(self, of: Pass, number: int) -> Any:
        """Finish one pass of a partition whose workers died, and return its marker."""
        if len(self.tasks) > 1:  # The cause may lie in another pass.
            marker = _run_alone(self.name, self._call(of, number))
            if not isinstance(marker, tasks.WorkerDied):
                return marker
        partition = self._partition(of, number)
        return _run_isolating_crashes(self.name, self.tasks[of], partition, of.title)


def _without(partition: Partition, positions: frozenset[int]) -> Partition:
    return replace(partition, set_aside=partition.set_aside | positions)


def _in_turn(sharing: Sharing, calls: Sequence[Callable[[], Any]]) -> list[tuple[Any, float]]:
    """Make the calls, and return each one's result and seconds."""
    results = []
    with sharing():
        for call in calls:
            started = time.perf_counter()
            results.append((call(), time.perf_counter() - started))
    return results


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
    temporary = lease.temporary_folder and lease.temporary_folder / fingerprint(file.url)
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
            if partition.set_aside:
                marker["set_aside"] = sorted(partition.set_aside)
            lease.check()
            write_checksummed(file, marker)
            marker["files"] = written.below(lease.folder.url)  # The client needs the marker's too.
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
        marker = _run_alone(name, partial(_execute, task, _without(partition, culprits)))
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
        elif position not in partition.set_aside:
            partition.lease.check()
            log_file.write_json({"position": position, "deaths": deaths + 1, "culprits": culprits})
            item = partition.items[position : position + 1]
            task(replace(partition, items=item, set_aside=frozenset(), is_trial=True))
        deaths = 0
    return frozenset(culprits)
