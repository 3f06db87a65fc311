"""A resumable piece of work, which knows what it was made from and how far it got.

stage = folder.stage("breaks", recipe, ["breaks.csv"], [coordinates], title="Testing for breaks")
if not stage.finished:
    plan = stage.begin(make_plan)
    records = stage.run(task, blocks(count, plan["block_size"]), unit="stations")
    ...  # write what the records add up to
    stage.finish(summary)
"""

import json
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from dfts.errors import Damaged
from dfts.execution.damage import (
    changed,
    changed_outputs,
    copy_aside,
    damage_to,
    digests_of,
    is_group,
    not_ours,
)
from dfts.execution.lease import Lease
from dfts.execution.partitions import Partition, Pass, Task, run_passes
from dfts.execution.progress import Progress, listener
from dfts.phrases import some_of
from dfts.store.arrays import withdraw
from dfts.store.checksums import Checksums, checksums_of, read_checksummed, write_checksummed
from dfts.store.journal import journal, keeping
from dfts.store.location import Location, each_at, fingerprint
from dfts.store.schema import FORMAT
from dfts.store.state import STATE_FOLDER, States, stage_states, state_file
from dfts.version import __version__

INPUT = "input"  # In a recipe, the fingerprint of an input that is not a stage.
CACHE = "cache"  # the label of the pass that writes a stage's cache
PLAN, _CHECKSUMS = "plan.json", "checksums.json"
_FINGERPRINT = re.compile("[0-9a-f]{16}")  # Messages leave these out.


def work_folder(folder: Location, name: str, key: str) -> Location:
    return folder / STATE_FOLDER / "work" / name / key


def work_checksums(work: Location) -> Checksums:
    """Return the checksums of a finished stage's work, or none if their list is damaged."""
    return (read_checksummed(work / _CHECKSUMS) or {}).get("files", {})


def damage_to_work(work: Location) -> list[str]:
    return changed(work, listed) if (listed := work_checksums(work)) else [_CHECKSUMS]


def saved_record(marker: Location) -> Any:
    """Return what a finished task returned."""
    if content := read_checksummed(marker):
        return content["record"]
    raise Damaged(f"{marker} is damaged; the same command computes it anew")


class Watcher(Protocol):
    """What knows a folder's stages, and is told of any change in them or in its store."""

    @property
    def states(self) -> States: ...

    def stage_changed(self, name: str, state: Mapping[str, Any]) -> None: ...

    def turned_to(self, store: str) -> None: ...


class Need(NamedTuple):
    """A stage that another is made from, as it is on record."""

    name: str
    key: str


@dataclass(frozen=True)
class StagePlan:
    """A stage as it is described before it runs, which a dry run shows and a run then opens.

    Attributes
    ----------
    recipe
        As much of it as is known beforehand.
    partitions
        How many tasks it has, which is 0 for a stage that the client does itself.
    memory_bytes, disk_bytes
        The size of the arrays that one task reads and writes, and of all that the stage leaves.
    done, finished
        How many partitions an earlier run has done, and whether it finished the stage.
    """

    name: str
    title: str
    recipe: Mapping[str, Any]
    outputs: Sequence[str] = ()
    partitions: int = 0
    memory_bytes: int = 0
    disk_bytes: int = 0
    done: int = 0
    finished: bool = False


class Stage:
    """A piece of work in a folder, which is done once for each recipe and can be resumed.

    The `recipe` holds all that the result depends on, apart from the stages that it `needs`.
    The `name` is for files, and the `title` for people.

    Its `scratch` folder is deleted when it finishes. Its `cache` holds what later stages read, and
    is no part of the finished work: that is checked before use, and written again if it is gone.
    """

    def __init__(
        self,
        folder: Location,
        lease: Lease,
        name: str,
        recipe: Mapping[str, Any],
        outputs: Sequence[str] = (),
        needs: Sequence["Stage | Need"] = (),
        overwrite: bool = False,
        watcher: Watcher | None = None,
        title: str = "",
    ) -> None:
        self.folder, self.name, self.outputs = folder, name, list(outputs)
        self.title, self._is_counted = title or name.capitalize(), False
        self.recipe = json.loads(json.dumps({**recipe, "dfts": __version__}))
        self._needs = {stage.name: stage.key for stage in needs}
        self.key: str = fingerprint([self.recipe, self._needs])
        self.work = work_folder(folder, name, self.key)
        self.scratch, self.cache = self.work / "scratch", self.work / CACHE
        self.lease, self._overwrite, self._watcher = lease, overwrite, watcher
        self._state: dict[str, Any] = {}
        if not watcher or name in watcher.states:
            self._state = read_checksummed(state_file(folder, name)) or {}
        self._clock, self._is_new = time.perf_counter(), False

        is_begun = not overwrite and self._state.get("key") == self.key
        self.plan: dict[str, Any] = (is_begun and read_checksummed(self.work / PLAN)) or {}
        self._damaged = self._find_damage() if is_begun else []
        self._is_resumable = "prepared" in self.plan and not self._damaged
        self.finished: bool = self._is_resumable and self._state["finished"]
        if self.finished and outputs:
            listener().note(f"{self.title}: already done")

    @property
    def summary(self) -> Any:
        """Return what `finish` was given."""
        return self._state["summary"]

    @property
    def would_replace_results(self) -> bool:
        """Return whether `begin` would delete the outputs of a finished stage."""
        return not self.finished and bool(self._state.get("finished") and self._state["outputs"])

    def begin(self, make_plan: Callable[[], Any] = dict) -> dict[str, Any]:
        """Delete any earlier work and outputs, and call `make_plan`.

        That may create empty outputs, and what it returns is saved as the plan.
        An interrupted stage gets its saved plan back instead, so it is cut into the same
        partitions however many workers there are now.
        """
        if self._is_resumable and not self._state["finished"]:
            journal().note(self.folder.url, self.plan["prepared"])
            return self.plan
        self._spare_the_work_of_others()
        self._announce_replacement()
        listener().advance(Progress(self.title))
        self._clear()
        plan, prepared = self._written_by(make_plan)
        self.plan = json.loads(json.dumps({**(plan or {}), "prepared": prepared}))
        write_checksummed(self.work / PLAN, self.plan)
        self._is_new = True
        return self.plan

    def run(
        self,
        task: Task,
        items: Sequence[Sequence[Any]],
        label: str = "",
        title: str = "",
        unit: str = "",
    ) -> list[Any]:
        """Run a task on each run of items, unless it is done, and return the tasks' records.

        A stage with several passes gives each a `label`, and perhaps a `title` of its own.
        Items that users would count have a `unit`.
        """
        own = self.pass_of(task, items, label, title)
        run_passes(f"{self.name} {label}".strip(), [own], own.title, unit)
        self._is_counted |= bool(own.partitions) and own.title == self.title
        self.lease.check()
        return own.records

    def pass_of(
        self, task: Task, items: Sequence[Sequence[Any]], label: str = "", title: str = ""
    ) -> Pass:
        """Describe a pass, for `run` or for a caller that runs it together with others."""
        return Pass(task, self.partitions(items, label), title or self.title, self._is_new)

    def has_run(self, seconds: float, is_counted: bool) -> None:
        """Take note that a caller has run its passes, and whether users saw them reach the end."""
        self._clock, self._is_counted = time.perf_counter() - seconds, is_counted

    def partitions(self, items: Sequence[Sequence[Any]], label: str = "") -> list[Partition]:
        """Return the partitions of a pass, one for each run of items."""
        work = self.work / label if label else self.work
        return [Partition(n, part, work, self.lease) for n, part in enumerate(items)]

    def records(self) -> list[Any]:
        """Return the records of a finished stage's tasks again, if they had no label."""
        markers = self.work / "done"
        numbers = sorted(int(name) for name in markers.names() if name.isdecimal())
        return each_at(markers, lambda number: saved_record(markers / str(number)), numbers)

    def once(self, label: str, write: Callable[[], None]) -> None:
        """Write something on the client, and do so again only if it is damaged."""
        marker = read_checksummed(self.work / label)
        if marker and not changed(self.folder, marker["files"]):
            journal().note(self.folder.url, marker["files"])
        else:
            write_checksummed(self.work / label, {"files": self._written_by(write)[1]})

    def finish(self, summary: Any = None, earlier_seconds: float = 0) -> None:
        """Record the checksums of the work and the outputs, and mark the stage as finished."""
        scratch, cache = f"{self.scratch.name}/", f"{CACHE}/"
        had_scratch = bool(journal().below(self.scratch.url)) or not self._is_new
        kept = checksums_of(
            self.work, lambda path: not path.startswith((scratch, cache, _CHECKSUMS))
        )
        digests = digests_of(self.folder, self.outputs)
        self.lease.check()
        write_checksummed(self.work / _CHECKSUMS, {"files": kept})
        self._save(
            finished=True,
            summary=json.loads(json.dumps(summary)),
            seconds=round(time.perf_counter() - self._clock + earlier_seconds, 3),
            digests=digests,
        )
        self.finished = True
        if self.work.is_local or had_scratch:
            self.scratch.remove()  # A disk may have folders in it, but no files.
        if not self._is_counted:
            listener().advance(Progress(self.title, 1, 1))

    def _written_by(self, write: Callable[[], Any]) -> tuple[Any, Checksums]:
        """Call a function, and return its result with the checksums of what it wrote."""
        with keeping(self.lease.journal()) as own:
            result = write()
        journal().checksums |= own.checksums
        return result, own.below(self.folder.url)

    def _find_damage(self) -> list[str]:
        """Return the damaged files. Work that was deleted whole, to save space, is not one."""
        if not self._state["finished"]:
            return changed(self.folder, self.plan.get("prepared", {}))
        damaged = damage_to(self.folder, self.outputs, self._state["digests"])
        within = self.work.url.removeprefix(self.folder.url)[1:]
        of_work = damage_to_work(self.work) if self.work.exists() else []
        return damaged + [f"{within}/{path}" for path in of_work]

    def _spare_the_work_of_others(self) -> None:
        """Refuse to replace a file that dfts did not write, and copy aside one that has changed."""
        ours = self._state.get("outputs", [])
        for name in self.folder.existing([name for name in self.outputs if name not in ours]):
            raise not_ours(self.folder / name)
        if not self._state.get("finished"):
            return
        if names := changed_outputs(self.folder, ours, self._state["digests"]):
            aside = copy_aside(self.folder, names)
            for name in names:
                listener().warn(
                    f"{name} has been edited or damaged since dfts wrote it, and is computed "
                    f"again; the changed one is kept as {aside / name}"
                )

    def _announce_replacement(self) -> None:
        if self._damaged:
            listener().warn(
                f"{self.title}: computing it again, since files are missing, edited or damaged "
                f"({some_of(self._damaged, 3)})"
            )
        if self._damaged or not self.would_replace_results:
            return
        reason = ", ".join(self._changes()) or (
            "--overwrite" if self._overwrite else "files are missing"
        )
        listener().note(f"{self.title}: replacing {', '.join(self._state['outputs'])} ({reason})")

    def _changes(self) -> list[str]:
        """Return phrases for how the recipe differs from that of the last run."""
        before, changes = self._state["recipe"], []
        has_new_input = self._state["needs"] != self._needs
        for option, new in self.recipe.items():
            if (old := before.get(option)) == new:
                continue
            if any(_FINGERPRINT.fullmatch(str(each)) for each in (old, new)):
                has_new_input = True
            else:
                change = " → ".join("unset" if each is None else str(each) for each in (old, new))
                changes.append(f"{option.replace('_', '-')} {change}")
        return [*changes, "its input changed"] if has_new_input else changes

    def _clear(self) -> None:
        """Delete the earlier work and outputs, so that nothing looks finished at any moment."""
        earlier_outputs, earlier_keys = self._state.get("outputs", []), self.work.parent.names()
        self.lease.check()
        if self.key in earlier_keys:
            (self.work / PLAN).remove()
        obsolete = list(dict.fromkeys([*earlier_outputs, *self.outputs]))
        self._state = {"key": self.key, "recipe": self.recipe, "needs": self._needs}
        self._save(finished=False, outputs=obsolete, format=FORMAT)
        for name in earlier_outputs:
            if is_group(name):
                withdraw(self.folder / name)
            (self.folder / name).remove()
        for key in earlier_keys:
            (self.work.parent / key).remove()
        if obsolete != self.outputs:
            self.lease.check()
            self._save(outputs=self.outputs)

    def _save(self, **changes: Any) -> None:
        self._state |= changes
        write_checksummed(state_file(self.folder, self.name), self._state)
        if self._watcher and "finished" in changes:
            self._watcher.stage_changed(self.name, self._state)


def with_progress(plans: Sequence[StagePlan], folder: Location) -> list[StagePlan]:
    """Return the plans, marked with whatever earlier runs have done that they would keep."""
    states = stage_states(folder)
    recipes = {plan.name: {**plan.recipe, "dfts": __version__} for plan in plans}

    def is_kept(name: str) -> bool:
        return (
            name in states
            and name in recipes
            and recipes[name].items() <= states[name]["recipe"].items()
            and all(
                is_kept(needed) and states[needed]["key"] == key
                for needed, key in states[name]["needs"].items()
            )
        )

    def marked(plan: StagePlan) -> StagePlan:
        state = states[plan.name]
        if state["finished"]:
            has_outputs = all((folder / name).exists() for name in state["outputs"])
            return replace(plan, finished=has_outputs)
        markers = work_folder(folder, plan.name, state["key"]) / "done"
        return replace(plan, done=len(markers.names()))

    return [marked(plan) if is_kept(plan.name) else plan for plan in plans]
