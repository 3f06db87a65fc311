"""Putting a finished store in place, on file systems that cannot rename a folder.

The new store is built whole inside the state folder, while the old one stays usable. A note
then commits to the exchange, which from there on only rolls forward: whoever next holds the store
finishes it. At no moment does a mixture of the two open.
"""

from dfts.errors import InputError
from dfts.store import arrays
from dfts.store.checksums import read_checksummed, write_checksummed
from dfts.store.groups import CHECKSUMS, METADATA, group_attributes, write_metadata
from dfts.store.journal import vouching
from dfts.store.location import Location
from dfts.store.schema import CYCLE, DETAILS, LEAP_DAY, PHASE, POSITION, STATION, VALUE
from dfts.store.state import STATE_FOLDER, stages_begun, state_file

LEDGER = f"{STATE_FOLDER}/ledger"
_PARTS: tuple[str, ...] = (
    *(each.name for each in (VALUE, LEAP_DAY, STATION, CYCLE, PHASE, POSITION)),
    *DETAILS,
)
_PARTS += (CHECKSUMS, LEDGER)
_SIMULATION = (f"{STATE_FOLDER}/work/simulate", f"{STATE_FOLDER}/stages/simulate.json")


def next_store(store: Location) -> Location:
    return store / STATE_FOLDER / "next"


def _note(store: Location) -> Location:
    return store / STATE_FOLDER / "installing.json"


def is_pending(store: Location) -> bool:
    return _note(store).exists()


def discard_work(store: Location) -> None:
    """Delete an ingest's work. The plan goes first, so that what is left can never be resumed."""
    work = store / STATE_FOLDER / "work" / "ingest"
    for key in work.names():
        (work / key / "plan.json").remove()
    work.remove()
    state_file(store, "ingest").remove()


def _simulated_parts(store: Location) -> list[str]:
    if "simulate" not in stages_begun(store):
        return []
    return [*(name for name in store.names() if name.startswith("planted_")), *_SIMULATION]


def refuse_foreign_arrays(store: Location) -> None:
    """Refuse a store with arrays that others added, which would no longer match the new axes."""
    for name in set(store.names()) - {*_PARTS, *_simulated_parts(store), STATE_FOLDER}:
        if not (store / name).is_file() and (store / name / METADATA).exists():
            raise InputError(f"{store / name} was not written by dfts; move it away first")


def install(store: Location) -> None:
    """Exchange a store for its successor, which has been built whole."""
    write_checksummed(_note(store), {"attributes": group_attributes(next_store(store))})
    roll_forward(store)


def roll_forward(store: Location) -> None:
    """Finish an exchange that has been committed to, if there is one."""
    note = read_checksummed(_note(store))
    if note is None:
        return
    discard_work(store)
    if not note.get("cleared"):
        arrays.withdraw(store)
        for name in (*_PARTS, *_simulated_parts(store)):
            (store / name).remove()
        write_checksummed(_note(store), {**note, "cleared": True})
    for name in _PARTS:
        (next_store(store) / name).move_to(store / name)
    with vouching():
        write_metadata(store, note["attributes"])
    next_store(store).remove()
    _note(store).remove()
