"""What a folder has on record of its stages: a file for each, and a copy of all in run.json."""

from collections.abc import Mapping
from typing import Any

from dfts.store.checksums import read_checksummed
from dfts.store.location import Location, each_at

STATE_FOLDER = ".dfts"
RUN_RECORD = "run.json"
MADE_STORE = "made_store"  # in a stage's summary: the fingerprint of a store that it wrote
REPORT = "report"  # a stage
_STAGES = f"{STATE_FOLDER}/stages"


def state_file(folder: Location, stage: str) -> Location:
    return folder / _STAGES / f"{stage}.json"


def stage_states(folder: Location) -> dict[str, dict[str, Any]]:
    """What every stage that has begun has on record, unless that is damaged."""
    names = _stages_in(folder / _STAGES)
    states = each_at(folder, lambda name: read_checksummed(state_file(folder, name)), names)
    return {name: state for name, state in zip(names, states, strict=True) if state}


def stages_begun(folder: Location) -> set[str]:
    """Going by their files or their work, whichever is left."""
    return {*_stages_in(folder / _STAGES), *_stages_in(folder / STATE_FOLDER / "work")}


def _stages_in(folder: Location) -> list[str]:
    """File managers and macOS's tar leave hidden files of their own."""
    return [name.removesuffix(".json") for name in folder.names() if not name.startswith(".")]


def states_in(record: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The copies in run.json. Those of format 1 lack what resuming needs."""
    blank: dict[str, Any] = {"key": "", "needs": {}, "digests": {}}
    return {
        name: blank
        | {"recipe": entry["options"]}
        | {key: value for key, value in entry.items() if key not in ("options", "current")}
        for name, entry in record.get("stages", {}).items()
    }


def has_checksums(state: dict[str, Any]) -> bool:
    """For its groups and its work. Format 1 has them for the other outputs alone."""
    return "reuses" in state


def related_stores(latest: str | None, states: Mapping[str, Any]) -> set[str]:
    """Return this store's fingerprint, and that of any which a stage made it from or from it."""
    related = {latest} if latest else set()
    for state in states.values():
        if made := store_made_by(state):
            pair = {state["recipe"]["store"], made}
            related |= pair if latest in pair else set()
    return related


def store_made_by(state: Mapping[str, Any]) -> str | None:
    """Return the fingerprint of the store that a stage wrote, if it wrote one."""
    summary = state.get("summary")
    return summary.get(MADE_STORE) if isinstance(summary, dict) else None
