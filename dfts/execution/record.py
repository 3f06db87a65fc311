"""run.json: what a results folder was made from, and how to make it again."""

import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from dfts.execution.folder import LATEST_STORE
from dfts.execution.outputs import not_ours
from dfts.execution.progress import listener
from dfts.store.backends.urls import public
from dfts.store.books import RUN_RECORD, stage_states, stages_begun, state_file, states_in
from dfts.store.checksums import read_sealed, write_sealed
from dfts.store.location import Location
from dfts.store.results import MADE_STORE
from dfts.store.schema import FORMAT, require_format
from dfts.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "dask", "distributed")
_version = cache(version)  # each call would search the path and parse a long description


def previous_record(folder: Location) -> dict[str, Any]:
    file = folder / RUN_RECORD
    record = read_sealed(file)
    if record and "dfts_format" in record:
        require_format(folder, record["dfts_format"])
        return record
    if file.exists() and (record is not None or not stages_begun(folder)):
        raise not_ours(file)
    if file.exists():
        listener().warn(f"{file} is damaged, and is written again")
    return {}


def restore_books(folder: Location, record: dict[str, Any]) -> None:
    """From their copies in run.json. Without them, dfts would not know its own results."""
    intact = stage_states(folder)
    lost = {name: state for name, state in states_in(record).items() if name not in intact}
    for name, state in lost.items():
        write_sealed(state_file(folder, name), state)
    if lost:
        listener().note(f"restored dfts's lost or damaged notes of finished work from {RUN_RECORD}")
    if record.get("latest_store") and not _latest_store(folder):
        write_sealed(folder / LATEST_STORE, {"store": record["latest_store"]})


def _latest_store(folder: Location) -> str | None:
    plain = (folder / LATEST_STORE).read_json()  # as format 1 has it
    return (
        plain if isinstance(plain, str) else (read_sealed(folder / LATEST_STORE) or {}).get("store")
    )


def new_record(described: Mapping[str, Any]) -> dict[str, Any]:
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


def write_record(folder: Location, record: Mapping[str, Any]) -> None:
    """A stage is `current` unless something that it was made from has been redone since, or the
    folder has turned to another store."""
    states, latest = stage_states(folder), _latest_store(folder)
    stores = _related_stores(latest, states)

    def is_current(name: str) -> bool:
        store = states[name]["recipe"].get("store")
        return (not (store and stores) or store in stores) and all(
            states.get(needed, {}).get("key") == key and is_current(needed)
            for needed, key in states[name]["needs"].items()
        )

    stages = {
        name: {
            "finished": state["finished"],
            "current": is_current(name),
            "seconds": state.get("seconds"),
            "options": state["recipe"],
            "outputs": state["outputs"],
            "summary": state.get("summary"),
            **{key: state[key] for key in ("key", "needs", "reuses", "digests") if key in state},
        }
        for name, state in states.items()
    }
    write_sealed(folder / RUN_RECORD, {**record, "latest_store": latest, "stages": stages}, 2)


def _related_stores(latest: str | None, states: Mapping[str, Any]) -> set[str]:
    """With a store that a stage made from it, or from which a stage made it."""
    related = {latest} if latest else set()
    for state in states.values():
        if isinstance(summary := state.get("summary"), dict) and MADE_STORE in summary:
            pair = {state["recipe"]["store"], summary[MADE_STORE]}
            related |= pair if latest in pair else set()
    return related
