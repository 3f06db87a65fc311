"""Reading a results folder, in which only what is made from the present inputs counts."""

import logging
import posixpath
from contextlib import suppress
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr
import zarr

from dfts.errors import Damaged, InputError, Unreachable
from dfts.stats.series import Floats
from dfts.store import format1
from dfts.store.archive import archive_fingerprint, is_meant_for_a_store, open_archive
from dfts.store.arrays import checked_group, open_group, open_member
from dfts.store.checksums import changed_files, read_checksummed
from dfts.store.derived import Staleness, has_changed, is_derived, staleness
from dfts.store.groups import MANIFEST, METADATA, Checked
from dfts.store.location import Location, Place
from dfts.store.schema import require_format
from dfts.store.state import (
    RUN_RECORD,
    lineage,
    related_stores,
    stage_states,
    stages_begun,
    states_in,
    store_links,
)
from dfts.store.tables import read_table
from dfts.store.trees import read_linkage

ARCHIVE = "archive.zarr"
INPUT_COPY = ".dfts/input.zarr"  # of an archive that was given in memory
SELECTION = "selection"  # a stage; in run.json, the path of the part of the store that it copied
_EDITABLE = {
    "breaks.csv": "`dfts adjust --break-list`",
    "break_list.csv": "`dfts adjust --break-list`",
    "flags.csv": "`dfts qc --flags`, under another name",
    "faults.csv": "`dfts homogenise --faults`, under another name",
}
_TEXT_COLUMNS = (
    *("station", "neighbour", "status", "warning"),
    *("removed", "typical_station", "file", "note"),
    *("stability_note", "description", "period_days"),
    *("name", "other", "m2_note", "r2_note"),
    *("label", "predicted", "runner_up"),
)


class Results:
    """A results folder, whose files are handed out only if they are current and intact."""

    def __init__(self, folder: Place | Location, record: dict[str, Any] | None = None) -> None:
        """Open the results by their run.json, or by a `record` that is about to become it."""
        self.folder = Location.of(folder)
        self.record: dict[str, Any] = record or read_checksummed(self.folder / RUN_RECORD) or {}
        self._groups: dict[str, Checked] = {}
        if "stages" not in self.record:
            if stages_begun(self.folder) and not is_meant_for_a_store(self.folder):
                raise self._damaged(RUN_RECORD)
            raise InputError(f"{self.folder} holds no results of dfts; make them with `dfts run`")
        require_format(self.folder, self.record["dfts_format"])

    @cached_property
    def stages(self) -> dict[str, dict[str, Any]]:
        """Return the stages of run.json, judged again: a store may have changed since."""
        stages, superseded = self.record["stages"], self._superseded()

        def is_current(name: str) -> bool:
            needs = stages[name].get("needs", {}).keys() & stages.keys()
            return (
                stages[name]["current"] and name not in superseded and all(map(is_current, needs))
            )

        return {name: stage | {"current": is_current(name)} for name, stage in stages.items()}

    def _superseded(self) -> set[str]:
        """Return the stages that read a store which has changed since."""
        stages = self.record["stages"]
        if self._has_new_input:
            return set(stages)
        if not (self.staleness and self.whole_store):
            return set()
        # A stale store was analysed. If it was made in this folder, so are the stores before it.
        analysed, states = archive_fingerprint(self.whole_store), states_in(self.record)
        chain = lineage(analysed, states)
        makers = {name: link for name, link in store_links(states).items() if link[1] in chain}
        inputs = {source for source, _ in makers.values()}
        return set(makers) | {
            name
            for name, stage in stages.items()
            if stage["options"].get("source") in inputs
            # A step that changed no value leaves the fingerprint as it was.
            or stage["options"].get("store") in inputs - {analysed}
        }

    @cached_property
    def staleness(self) -> str | None:
        """Return a sentence if the analysed store has changed, or is itself out of date."""
        if self._has_new_input:
            return (
                f"{self.folder} is out of date: it was made from {self.whole_store}, which has "
                "changed since"
            )
        with suppress(InputError):  # a damaged store is refused where it is read
            if self.whole_store and is_derived(self.whole_store):
                stale = staleness(open_archive(self.whole_store))
                return stale.sentence if stale else None
        return None

    def require_current(self) -> None:
        """Refuse results whose store has changed since they were made."""
        if self._has_new_input:
            raise InputError(f"{self.staleness}; run the command that wrote the results again")

    @cached_property
    def _has_new_input(self) -> bool:
        return self.whole_store is not None and self._is_changed(self.whole_store)

    def _is_changed(self, store: Location) -> bool:
        states = states_in(self.record)
        if SELECTION in self.record and SELECTION in states:
            return has_changed(store, [states[SELECTION]["recipe"]["source"]])
        analysed = related_stores(self.record.get("latest_store"), states)
        return bool(analysed) and has_changed(store, analysed)

    @property
    def files(self) -> list[str]:
        return self._outputs(current=True)

    @property
    def outdated(self) -> list[str]:
        """List the files that are left from other inputs or options."""
        return self._outputs(current=False)

    def _outputs(self, *, current: bool) -> list[str]:
        stages = (s for s in self.stages.values() if s["finished"] and s["current"] == current)
        return [name for stage in stages for name in stage["outputs"]]

    def has(self, name: str) -> bool:
        """Return whether a file is current. A whole group may have been deleted to save space."""
        if name not in self.files or not name.endswith(".zarr") or self.folder.is_http:
            return name in self.files
        return (self.folder / name / METADATA).exists() or (self.folder / name).exists()

    @cached_property
    def states(self) -> dict[str, dict[str, Any]]:
        """Return each stage's state, from its own file where run.json has no full copy."""
        copies = states_in(self.record)
        lack_keys = not all(state["key"] for state in copies.values())
        return copies | (stage_states(self.folder) if lack_keys else {})

    def table(self, name: str) -> pd.DataFrame:
        """Read one of the tables. Only one of format 1 may have been edited where it lies."""
        try:
            self.file(name)
        except Damaged:
            file = self.folder / name
            if not format1.wrote(self._state_of(name)) or format1.is_cut_short(file):
                raise
            logging.getLogger("dfts").warning("%s has been edited, and is read as it is", file)
        return read_table(self.folder / name, _TEXT_COLUMNS)

    def arrays(self, name: str) -> xr.Dataset:
        return open_group(self.group(name).root)

    def group(self, name: str) -> Checked:
        if name not in self._groups:
            self._groups[name] = checked_group(self.file(name))
        return self._groups[name]

    def array(self, group: str, name: str) -> zarr.Array:
        return open_member(self.group(group), name)

    def region(self) -> dict[str, xr.Variable]:
        """Return the columns of region.csv as variables over the years and the seasons."""
        table = self.table("region.csv").rename(columns={"year": "cycle"})
        columns = table.set_index(["cycle", "season"]).astype(float).to_xarray()
        return {
            f"region_{name}": (own[0] if str(name).startswith("trend") else own).variable
            for name, own in columns.sel(season=list(table["season"].unique())).items()
        }

    def linkage(self) -> Floats:
        """Return the tree, whose leaves are the stations of clusters.csv that are `in_tree`."""
        return read_linkage(self.file("linkage.npy").parent)

    @cached_property
    def store(self) -> Location | None:
        """Return the store that was analysed, or its selected part, if it can still be found."""
        if SELECTION not in self.record:
            return self.whole_store
        part = self.folder / self.record[SELECTION]
        return part if is_meant_for_a_store(part) else None

    @cached_property
    def whole_store(self) -> Location | None:
        """Return the store that the command was given, which may have moved with the results."""
        named = self.record.get("store")
        if self.record.get("sources") or not named:
            places = [self.folder / ARCHIVE]
        else:
            was = self.record.get("folder") or named.removesuffix(f"/{INPUT_COPY}")
            way = posixpath.relpath(f"/{named}", f"/{was}")
            places = [self.folder / way] if named.startswith(f"{was}/") else [Location(named)]
            if self.folder.is_local and "folder" in self.record:
                places.append(Location.of(f"{self.folder}/{way}"))
        with suppress(Unreachable, PermissionError):  # its password is not on record
            found = list(filter(is_meant_for_a_store, dict.fromkeys(places)))
            # Of a store and its copy, the one that is still as it was analysed is the right one.
            return min(found, key=self._is_changed) if len(found) > 1 else next(iter(found), None)
        return None

    @property
    def distance(self) -> str:
        """Return the name of the distance by which the stations were clustered."""
        return self.stages.get("signatures", {}).get("options", {}).get("distance", "crossfit")

    @cached_property
    def archive(self) -> xr.Dataset | None:
        return open_archive(self.store) if self.store else None

    def file(self, name: str) -> Location:
        """Return the place of a file, after checking that it is current and as dfts wrote it."""
        self.require_current()
        if not self.has(name):
            raise InputError(f"{self.folder / name} is absent or outdated; `dfts run` writes it")
        path = f"{name}/{MANIFEST}" if name.endswith(".zarr") else name
        digest = self._state_of(name).get("digests", {}).get(path)
        if digest and changed_files(self.folder, {path: digest}):
            raise self._damaged(path)
        return self.folder / name

    def _state_of(self, output: str) -> dict[str, Any]:
        return next((each for each in self.states.values() if output in each["outputs"]), {})

    def _damaged(self, path: str) -> Damaged:
        remedy = "run the command that wrote it again"
        if flag := _EDITABLE.get(path):
            remedy += f"; if you edited it, give it to {flag}"
        return Damaged(
            f"{self.folder / path} is missing, or has changed since dfts wrote it; {remedy}"
        )


def staleness_of_store(archive: xr.Dataset) -> Staleness | None:
    """Return why a derived store is out of date, if it is.

    The homogenised store of an earlier release names no input, but its results folder does.
    """
    source = archive.encoding.get("source")
    if (
        source
        and "homogenised_from" in archive.attrs
        and not is_derived(store := Location.of(source))
    ):
        with suppress(InputError, PermissionError):
            if store.name in Results(store.parent).outdated:
                sentence = f"{store} is out of date: it is left from other inputs or options"
                return Staleness(sentence, is_moved_away=False)
    return staleness(archive)
