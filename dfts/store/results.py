"""Reading a results folder, in which only what `run.json` lists as current counts."""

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
from dfts.store.archive import is_meant_for_a_store, open_archive
from dfts.store.arrays import checked_group, open_group
from dfts.store.books import RUN_RECORD, has_checksums, stage_states, stages_begun, states_in
from dfts.store.checksums import changed_files, read_sealed
from dfts.store.groups.checked import Checked
from dfts.store.groups.manifest import MANIFEST
from dfts.store.location import Location, Place
from dfts.store.schema import require_format
from dfts.store.tables import is_cut_short, read_table
from dfts.store.trees import read_linkage

ARCHIVE = "archive.zarr"
INPUT_COPY = ".dfts/input.zarr"  # of an archive that was given in memory
SELECTION = "selection"  # a stage; in run.json, the path of the part of the store that it copied
MADE_STORE = "made_store"  # in a stage's summary: the fingerprint of a store that it wrote
_EDITABLE = {
    "breaks.csv": "`dfts adjust --break-list`",
    "break_list.csv": "`dfts adjust --break-list`",
    "faults.csv": "`dfts homogenise --faults`, under another name",
}
_TEXT_COLUMNS = (
    *("station", "neighbour", "status", "warning"),
    *("removed", "typical_station", "file", "note"),
    *("stability_note", "description", "period_days"),
    *("name", "other", "m2_note", "r2_note"),
)


class Results:
    def __init__(self, folder: Place | Location) -> None:
        self.folder = Location.of(folder)
        self.record: dict[str, Any] = read_sealed(self.folder / RUN_RECORD) or {}
        self._groups: dict[str, Checked] = {}
        if "stages" not in self.record:
            if stages_begun(self.folder) and not is_meant_for_a_store(self.folder):
                raise self._damaged(RUN_RECORD)
            raise InputError(f"{self.folder} holds no results of dfts; make them with `dfts run`")
        require_format(self.folder, self.record["dfts_format"])

    @property
    def stages(self) -> dict[str, dict[str, Any]]:
        return self.record["stages"]

    @property
    def files(self) -> list[str]:
        return self._outputs(current=True)

    @property
    def outdated(self) -> list[str]:
        """Files left from other inputs or options, which do not belong with the rest."""
        return self._outputs(current=False)

    def _outputs(self, *, current: bool) -> list[str]:
        stages = (s for s in self.stages.values() if s["finished"] and s["current"] == current)
        return [name for stage in stages for name in stage["outputs"]]

    def has(self, name: str) -> bool:
        """A whole group may have been deleted, to save space."""
        may_be_gone = name.endswith(".zarr") and not self.folder.is_http
        return name in self.files and (not may_be_gone or (self.folder / name).exists())

    @cached_property
    def states(self) -> dict[str, dict[str, Any]]:
        """Each stage's books. Format 1 has them only in a file for each."""
        copies = states_in(self.record)
        lack_keys = not all(state["key"] for state in copies.values())
        return copies | (stage_states(self.folder) if lack_keys else {})

    def table(self, name: str) -> pd.DataFrame:
        try:
            self.file(name)
        except Damaged:
            file = self.folder / name
            if has_checksums(self._state_of(name)) or is_cut_short(file):
                raise
            # Format 1 let its tables be edited where they lie.
            logging.getLogger("dfts").warning("%s has been edited, and is read as it is", file)
        return read_table(self.folder / name, _TEXT_COLUMNS)

    def arrays(self, name: str) -> xr.Dataset:
        return open_group(self.group(name).root)

    def group(self, name: str) -> Checked:
        if name not in self._groups:
            self._groups[name] = checked_group(self.file(name))
        return self._groups[name]

    def array(self, group: str, name: str) -> zarr.Array:
        return zarr.open_array(self.group(group), path=name, mode="r", zarr_format=3)

    def linkage(self) -> Floats:
        """Its leaves are the stations of clusters.csv that are `in_tree`, in that order."""
        return read_linkage(self.file("linkage.npy").parent)

    @cached_property
    def store(self) -> Location | None:
        """The one that was analysed, or its selected part, if that can still be found."""
        if SELECTION not in self.record:
            return self.whole_store
        part = self.folder / self.record[SELECTION]
        return part if is_meant_for_a_store(part) else None

    @cached_property
    def whole_store(self) -> Location | None:
        """The one that the command was given. It may have moved with the results."""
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
            return next(filter(is_meant_for_a_store, places), None)
        return None

    @cached_property
    def archive(self) -> xr.Dataset | None:
        return open_archive(self.store) if self.store else None

    def file(self, name: str) -> Location:
        """Once it is clear that it is what dfts wrote."""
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
