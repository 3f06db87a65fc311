"""What a folder has on record of its stages: a file for each, and a copy of all in run.json."""

from collections.abc import Mapping
from typing import Any

from dfts.store import format1
from dfts.store.checksums import read_checksummed
from dfts.store.location import Location, each_at

STATE_FOLDER = ".dfts"
RUN_RECORD = "run.json"
MADE_STORE = "made_store"  # In a stage's summary, the fingerprint of the store that it wrote.
REPORT = "report"  # The name of the stage that writes report.html.
METHODS = "methods"  # That of the stage that writes methods.txt and checksums.csv.
# These stages are of stations that the user named, and are no part of a run or of its report.
OF_NAMED_STATIONS = ("compare", "comparison", "coherence")
_STAGES = f"{STATE_FOLDER}/stages"

States = Mapping[str, Mapping[str, Any]]  # by the stages' names


def state_file(folder: Location, stage: str) -> Location:
    return folder / _STAGES / f"{stage}.json"


def stage_states(folder: Location) -> dict[str, dict[str, Any]]:
    """Return the state of every stage that has begun, leaving out any that is damaged."""
    names = _stages_in(folder / _STAGES)
    states = each_at(folder, lambda name: read_checksummed(state_file(folder, name)), names)
    return {name: state for name, state in zip(names, states, strict=True) if state}


def stages_begun(folder: Location) -> set[str]:
    """Return the names of the stages that have left a state file or any work."""
    return {*_stages_in(folder / _STAGES), *_stages_in(folder / STATE_FOLDER / "work")}


def _stages_in(folder: Location) -> list[str]:
    # File managers and macOS's tar leave hidden files of their own.
    return [name.removesuffix(".json") for name in folder.names() if not name.startswith(".")]


def states_in(record: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the copies of the stages' states that the content of a run.json holds."""
    return {
        name: format1.ABSENT_FROM_RUN_RECORD
        | {"recipe": entry["options"]}
        | {key: value for key, value in entry.items() if key not in ("options", "current")}
        for name, entry in record.get("stages", {}).items()
    }


def store_links(states: States) -> dict[str, tuple[str, str]]:
    """Return the fingerprints of the input and the output of each stage that wrote a store."""
    return {
        name: (state["recipe"]["store"], state["summary"][MADE_STORE])
        for name, state in states.items()
        if isinstance(state.get("summary"), dict) and MADE_STORE in state["summary"]
    }


def lineage(store: str, states: States) -> set[str]:
    """Return a store's fingerprint, and those of all the stores that stages made it from."""
    links = store_links(states).values()
    found = {store}
    while earlier := {source for source, made in links if made in found} - found:
        found |= earlier
    return found


def related_stores(store: str | None, states: States) -> set[str]:
    """Return the fingerprints of a store's lineage, and of all that stages have made from it."""
    links = store_links(states).values()
    found = lineage(store, states) if store else set()
    while later := {made for source, made in links if source in found} - found:
        found |= later
    return found
