"""A step of a job, which knows what it was made from and how far it got.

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
from typing import Any, NamedTuple

from dfts.errors import some_of
from dfts.execution.damage import changed
from dfts.execution.lease import Lease
from dfts.execution.outputs import (
    changed_outputs,
    copy_aside,
    damage_to,
    digests_of,
    is_group,
    not_ours,
)
from dfts.execution.partitions import Partition, Task, run_partitions
from dfts.execution.progress import Progress, listener
from dfts.store.arrays import withdraw
from dfts.store.checksums import Checksums, checksums_of, read_checksummed, write_checksummed
from dfts.store.journal import journal, keeping
from dfts.store.location import Location, fingerprint
from dfts.store.state import STATE_FOLDER, has_checksums, state_file
from dfts.version import __version__

INPUT = "input"  # in a recipe: the fingerprint of an input that is not a stage
PLAN, _CHECKSUMS = "plan.json", "checksums.json"
_FINGERPRINT = re.compile("[0-9a-f]{16}")  # which tells a user nothing


def work_folder(folder: Location, name: str, key: str) -> Location:
    return folder / STATE_FOLDER / "work" / name / key


def work_checksums(work: Location) -> Checksums:
    """Of a finished stage, which has at least its plan; none if their list is damaged."""
    return (read_checksummed(work / _CHECKSUMS) or {}).get("files", {})


def damage_to_work(work: Location) -> list[str]:
    return changed(work, listed) if (listed := work_checksums(work)) else [_CHECKSUMS]


class Need(NamedTuple):
    """A stage that another is made from, as it is on record."""

    name: str
    key: str


class Stage:
    """`recipe` holds all that the result depends on, apart from the stages that it `needs`.

    Its `name` is for files, and its `title` for people.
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
        on_change: Callable[[], None] | None = None,
        title: str = "",
    ) -> None:
        self.folder, self.name, self.outputs = folder, name, list(outputs)
        self.title, self._is_counted = title or name.capitalize(), False
        self.recipe = json.loads(json.dumps({**recipe, "dfts": __version__}))
        self._needs = {stage.name: stage.key for stage in needs}
        self.key: str = fingerprint([self.recipe, self._needs])
        self.work = work_folder(folder, name, self.key)
        # These two are deleted when the stage finishes.
        self.scratch, self.earlier = self.work / "scratch", self.work.parent / "earlier"
        self._lease, self._overwrite, self._on_change = lease, overwrite, on_change
        self._state: dict[str, Any] = read_checksummed(state_file(folder, name)) or {}
        self._clock = time.perf_counter()

        is_begun = not overwrite and has_checksums(self._state) and self._state["key"] == self.key
        self.plan: dict[str, Any] = (is_begun and read_checksummed(self.work / PLAN)) or {}
        self._damaged = self._find_damage() if is_begun else []
        self._is_resumable = "prepared" in self.plan and not self._damaged
        self.finished: bool = self._is_resumable and self._state["finished"]
        if self.finished and outputs:
            listener().note(f"{self.title}: already done")

    @property
    def summary(self) -> Any:
        """What `finish` was given."""
        return self._state["summary"]

    def begin(self, make_plan: Callable[[], Any] = dict, reuses: str = "") -> dict[str, Any]:
        """Clear the ground and call `make_plan`, which may create empty outputs.

        An interrupted stage gets its saved plan back instead, so it is cut into the same
        partitions however many workers there are now. If the stage was last finished with the same
        `reuses`, its `work` and its groups are not deleted but moved to `earlier`.
        """
        if self._is_resumable and not self._state["finished"]:
            journal().note(self.folder.url, self.plan["prepared"])
            return self.plan
        self._spare_the_work_of_others()
        self._announce_replacement()
        listener().advance(Progress(self.title))
        self._clear(reuses)
        plan, prepared = self._written_by(make_plan)
        write_checksummed(self.work / PLAN, {**(plan or {}), "prepared": prepared})
        self.plan = read_checksummed(self.work / PLAN) or {}
        return self.plan

    def run(
        self,
        task: Task,
        items: Sequence[Sequence[Any]],
        step: str = "",
        title: str = "",
        unit: str = "",
    ) -> list[Any]:
        """One record for each run of items. A stage with several passes names each `step`.

        A step may have a `title` of its own. Items that users would count have a `unit`.
        """
        work = self.work / step if step else self.work
        partitions = [Partition(n, part, work, self._lease) for n, part in enumerate(items)]
        name, title = f"{self.name} {step}".strip(), title or self.title
        records = run_partitions(name, task, partitions, title, unit)
        self._is_counted |= bool(partitions) and title == self.title
        self._lease.check()
        return records

    def once(self, step: str, write: Callable[[], None]) -> None:
        """A step on the client that is repeated only if what it wrote is damaged."""
        marker = read_checksummed(self.work / step)
        if marker and not changed(self.folder, marker["files"]):
            journal().note(self.folder.url, marker["files"])
        else:
            write_checksummed(self.work / step, {"files": self._written_by(write)[1]})

    def finish(self, summary: Any = None, earlier_seconds: float = 0) -> None:
        self._lease.check()
        scratch = f"{self.scratch.name}/"
        kept = {
            path: known
            for path, known in checksums_of(self.work).items()
            if path != _CHECKSUMS and not path.startswith(scratch)
        }
        write_checksummed(self.work / _CHECKSUMS, {"files": kept})
        self._save(
            finished=True,
            summary=json.loads(json.dumps(summary)),
            seconds=round(time.perf_counter() - self._clock + earlier_seconds, 3),
            digests=digests_of(self.folder, self.outputs),
        )
        self.finished = True
        self.scratch.remove()
        self.earlier.remove()
        if not self._is_counted:
            listener().advance(Progress(self.title, 1, 1))

    def _written_by(self, write: Callable[[], Any]) -> tuple[Any, Checksums]:
        with keeping(self._lease.journal()) as own:
            result = write()
        journal().checksums |= own.checksums
        return result, own.below(self.folder.url)

    def _find_damage(self) -> list[str]:
        """Work that was deleted whole, to save space, is no damage."""
        if not self._state["finished"]:
            return changed(self.folder, self.plan.get("prepared", {}))
        damaged = damage_to(self.folder, self.outputs, self._state["digests"])
        within = self.work.url.removeprefix(self.folder.url)[1:]
        of_work = damage_to_work(self.work) if self.work.exists() else []
        return damaged + [f"{within}/{path}" for path in of_work]

    def _spare_the_work_of_others(self) -> None:
        """Refuse to replace a file that dfts did not write, and copy aside one that has changed."""
        ours = self._state.get("outputs", [])
        for name in self.outputs:
            if name not in ours and (self.folder / name).exists():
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
        if self._damaged or not (self._state.get("finished") and self._state["outputs"]):
            return
        otherwise = "files are missing" if has_checksums(self._state) else "it is of format 1"
        reason = ", ".join(self._changes()) or ("--overwrite" if self._overwrite else otherwise)
        listener().note(f"{self.title}: replacing {', '.join(self._state['outputs'])} ({reason})")

    def _changes(self) -> list[str]:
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
        return changes + ["what it is made from has changed"] * has_new_input

    def _clear(self, reuses: str) -> None:
        """In an order that leaves nothing looking finished, wherever it is interrupted."""
        self._lease.check()
        before = self._state
        keeps = bool(reuses) and before.get("reuses") == reuses and not self._overwrite
        moves = keeps and before["finished"]
        if moves:
            self.earlier.remove()
            work_folder(self.folder, self.name, before["key"]).move_to(self.earlier / "work")
        (self.work / PLAN).remove()
        doomed = list(dict.fromkeys([*before.get("outputs", []), *self.outputs]))
        self._state = {"key": self.key, "recipe": self.recipe, "needs": self._needs}
        self._save(finished=False, outputs=doomed, reuses=reuses)
        for name in doomed:
            if is_group(name):
                withdraw(self.folder / name)
                if moves:
                    (self.folder / name).move_to(self.earlier / name)
            (self.folder / name).remove()
        for name in self.work.parent.names():
            if not (keeps and name == self.earlier.name):
                (self.work.parent / name).remove()
        if doomed != self.outputs:
            self._save(outputs=self.outputs)

    def _save(self, **changes: Any) -> None:
        self._lease.check()
        self._state |= changes
        write_checksummed(state_file(self.folder, self.name), self._state)
        if self._on_change and "finished" in changes:
            self._on_change()
