"""run.json: what a results folder was made from, and how to make it again."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from dfts.errors import DftsError
from dfts.execution.damage import not_ours
from dfts.execution.folder import LATEST_STORE, holding
from dfts.execution.progress import listener
from dfts.store import format1
from dfts.store.checksums import read_checksummed, write_checksummed
from dfts.store.location import Location
from dfts.store.results import SELECTION, Results
from dfts.store.schema import FORMAT, require_format
from dfts.store.state import (
    REPORT,
    RUN_RECORD,
    States,
    related_stores,
    stage_states,
    stages_begun,
    state_file,
    states_in,
)
from dfts.store.urls import public
from dfts.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "dask", "distributed")
_SHOWN = ("finished", "seconds", "recipe", "outputs", "summary")  # first, in each stage's entry
_version = cache(version)  # each call would search the path and parse a long description


def previous_record(folder: Location) -> dict[str, Any]:
    """Return the content of a folder's run.json, which is empty if that is absent or damaged."""
    file = folder / RUN_RECORD
    record = read_checksummed(file)
    if record and "dfts_format" in record:
        require_format(folder, record["dfts_format"])
        return record
    if file.exists() and (record is not None or not stages_begun(folder)):
        raise not_ours(file)
    if file.exists():
        listener().warn(f"{file} is damaged, and is written again")
    return {}


def restore_states(folder: Location, record: dict[str, Any]) -> None:
    """Restore lost or damaged state files from their copies in run.json."""
    intact = stage_states(folder)
    lost = {name: state for name, state in states_in(record).items() if name not in intact}
    for name, state in lost.items():
        write_checksummed(state_file(folder, name), state)
    if lost:
        listener().note(f"restored dfts's lost or damaged notes of finished work from {RUN_RECORD}")
    if record.get("latest_store") and not _latest_store(folder):
        write_checksummed(folder / LATEST_STORE, {"store": record["latest_store"]})


def _latest_store(folder: Location) -> str | None:
    file = folder / LATEST_STORE
    return (read_checksummed(file) or {}).get("store") or format1.latest_store(file)


def new_record(described: Mapping[str, Any]) -> dict[str, Any]:
    """Return the record of a command that starts now, with no password or token in it."""
    versions = {"dfts": __version__, "python": platform.python_version()}
    return {
        "dfts_format": FORMAT,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions | {name: _version(name) for name in _LIBRARIES},
        **_without_secrets(dict(described)),
    }


def _without_secrets(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _without_secrets(value) for key, value in content.items()}
    if isinstance(content, list):
        return list(map(_without_secrets, content))
    return public(content) if isinstance(content, str) else content


class Recorder:
    """Keeps run.json true while one run holds a folder.

    Nothing else writes there meanwhile, so the stages' states are read once, and then remembered.
    """

    def __init__(self, folder: Location, record: Mapping[str, Any]) -> None:
        self.folder, self.record = folder, record
        self.states, self._latest = stage_states(folder), _latest_store(folder)
        self._has_turned = self._is_fresh = False

    def stage_changed(self, name: str, state: Mapping[str, Any]) -> None:
        self.states = dict(sorted({**self.states, name: dict(state)}.items()))
        self._write()

    def turned_to(self, store: str) -> None:
        self._latest, self._has_turned = store, True
        self._write()

    def write(self) -> None:
        """Write run.json, after looking again whether the store has changed."""
        self._is_fresh = False
        self._write()

    def _write(self) -> None:
        """Write run.json. A store that the run has found unchanged is not looked at each time."""
        stages = _stages(self.states, self._latest, SELECTION in self.record)
        record = {**self.record, "latest_store": self._latest, "stages": stages, "stale": None}
        if not self._is_fresh:
            judged = Results(self.folder, record)
            record |= {"stale": judged.staleness, "stages": judged.stages}
            self._is_fresh = self._has_turned and not judged.staleness
        write_checksummed(self.folder / RUN_RECORD, record, 2)


def _stages(states: States, latest: str | None, has_selection: bool) -> dict[str, dict[str, Any]]:
    """Return each stage's entry in run.json.

    A stage is `current` unless something that it was made from has changed or been redone since,
    or the folder has turned to another store.
    """
    stores = related_stores(latest, states)
    is_selected = has_selection and SELECTION in states
    selected_from = {states[SELECTION]["recipe"]["source"]} if is_selected else set()

    def is_current(name: str) -> bool:
        recipe, needs = states[name]["recipe"], states[name]["needs"]
        if name == REPORT and not needs:  # an earlier release did not record what it shows
            return False
        if stores and "store" in recipe and recipe["store"] not in stores:
            return False
        if stores and "source" in recipe and recipe["source"] not in stores | selected_from:
            return False
        return all(
            states.get(needed, {}).get("key") == key and is_current(needed)
            for needed, key in needs.items()
        )

    return {
        name: {
            "finished": state["finished"],
            "current": is_current(name),
            "seconds": state.get("seconds"),
            "options": state["recipe"],
            "outputs": state["outputs"],
            "summary": state.get("summary"),
            **{key: value for key, value in state.items() if key not in _SHOWN},
        }
        for name, state in states.items()
    }


def refresh_record_beside(store: Location) -> None:
    """Bring run.json up to date, if this store has been written within a results folder."""
    folder = store.parent
    # A run that holds the folder writes the record itself, and readers judge it again in any case.
    with suppress(DftsError, PermissionError):
        if Results(folder).staleness:
            with holding(folder):
                restore_states(folder, record := previous_record(folder))
                Recorder(folder, record).write()
