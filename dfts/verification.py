"""Checking every file of a store or a results folder."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field

from dfts.errors import Damaged, InputError
from dfts.execution.damage import changed, damage_in, is_group
from dfts.execution.folder import LATEST_STORE, holding
from dfts.execution.stage import damage_to_work, work_checksums, work_folder
from dfts.ingest.finer_values import damage_to_finer_values
from dfts.ingest.install import is_pending
from dfts.ingest.ledger import damage_to_ledger
from dfts.phrases import some_of
from dfts.store import format1
from dfts.store.archive import is_archive, is_meant_for_a_store, open_archive
from dfts.store.arrays import publish
from dfts.store.checksums import read_checksummed
from dfts.store.groups import MANIFEST, METADATA, Checked, group_attributes
from dfts.store.location import Location
from dfts.store.results import ARCHIVE, INPUT_COPY, Results, staleness_of_store
from dfts.store.schema import FORMAT, LEAP_DAY_OF, VALUE, require_format
from dfts.store.state import (
    RUN_RECORD,
    STATE_FOLDER,
    stage_states,
    stages_begun,
    state_file,
    states_in,
)

_FIRST_WITH_CHECKSUMS = 2  # of the formats
_AGAIN = "run the command that wrote it again"
_WITHOUT_FINER = (
    "the store's values are intact, but an append cannot complete its partial days or months; "
    "restore them from a copy"
)
_ONLY_DECODED = (
    ", being of format 1 or another program's. Its chunks decode, but that does not show one that "
    "was replaced, the loss of one that may be blank, or a change within an uncompressed array"
)


@dataclass
class Verification:
    """What was found on checking a store or a results folder."""

    path: str
    files: int = 0  # that were compared with a checksum
    damaged: list[str] = field(default_factory=list)  # paths within it
    problems: list[str] = field(default_factory=list)  # the damage in words, with its remedy
    unchecked: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)  # what is intact, but no longer current

    def lines(self) -> Iterator[str]:
        verdict = f"{len(self.damaged):,} missing or damaged" if self.damaged else "no damage found"
        yield f"{self.path}: {self.files:,} files checked against their checksums; {verdict}."
        yield from self.problems
        yield from (f"{sentence}." for sentence in self.stale)
        yield from (f"Not checked: {what}." for what in self.unchecked)

    def add(self, place: Location, paths: list[str], problem: str = "") -> None:
        self.damaged += [(place / path).url.removeprefix(f"{self.path}/") for path in paths]
        if paths:
            self.problems.append(
                problem or f"{place}: missing or changed: {some_of(paths, 5)}; {_AGAIN}"
            )


def verify_path(place: Location, *, accept: bool = False) -> Verification:
    if accept:
        _accept(place)
    found = Verification(place.url)
    if is_meant_for_a_store(place) or (place / METADATA).exists() or (place / MANIFEST).exists():
        _check_store(place, found)
        found.stale += [] if found.damaged else _stale_store(place)
    elif (place / RUN_RECORD).exists() or (place / STATE_FOLDER).exists():
        _check_results(place, found)
        found.stale += _stale_results(place)
    else:
        what = "is neither a store nor a results folder" if place.exists() else "does not exist"
        raise InputError(f"{place} {what}; check the path")
    found.damaged = sorted(set(found.damaged))
    return found


def _stale_results(folder: Location) -> list[str]:
    with suppress(InputError):  # run.json is lost or damaged, which is reported as damage
        results = Results(folder)
        outdated = ", ".join(sorted(results.outdated))
        sentences = [results.staleness, outdated and f"Not current: {outdated}"]
        return list(filter(None, sentences))
    return []


def _stale_store(store: Location) -> list[str]:
    with suppress(InputError):  # it is damaged, or is a group of results
        if stale := staleness_of_store(open_archive(store)):
            return [stale.sentence]
    return []


def _check_group(place: Location, found: Verification) -> None:
    group = Checked(place)
    require_format(place, (group.attributes or {}).get("dfts_format", FORMAT))
    damaged = sorted({*damage_in(group), *([METADATA] if group.attributes is None else [])})
    found.add(place, damaged, str(group.refusal(damaged)) if damaged else "")
    found.files += len(group.manifest.xxh128) if group.manifest else 0
    if group.manifest and group.unlisted:
        added = sorted({key.partition("/")[0] for key in group.unlisted})
        found.unchecked.append(f"{some_of(added, 5)} in {place}, which dfts did not write")
    elif not group.manifest and not damaged:
        told = any(_ONLY_DECODED in each for each in found.unchecked)
        found.unchecked.append(f"{place} has no checksums{' either' if told else _ONLY_DECODED}")


def _check_store(store: Location, found: Verification) -> None:
    states = stage_states(store)
    is_writing = is_pending(store) or any(not state["finished"] for state in states.values())
    if is_writing and not is_archive(store):
        found.add(store, [METADATA], f"{store} is unfinished; {_AGAIN}")
        return
    _check_group(store, found)
    found.add(store, damage_to_ledger(store))
    finer = damage_to_finer_values(store)
    found.add(store, finer, f"{store}: missing or changed: {some_of(finer, 5)}; {_WITHOUT_FINER}")
    if (store / STATE_FOLDER).exists() and group_attributes(store / STATE_FOLDER) is None:
        found.add(store, [f"{STATE_FOLDER}/{METADATA}"])
    _check_stages(store, states, stages_begun(store), found)


def _check_results(folder: Location, found: Verification) -> None:
    record, states = read_checksummed(folder / RUN_RECORD) or {}, stage_states(folder)
    require_format(folder, record.get("dfts_format", FORMAT))
    has_archive = bool(record.get("sources")) or (folder / ARCHIVE).exists()
    if "stages" not in record and (stages_begun(folder) or not has_archive):
        found.add(folder, [RUN_RECORD])
    if record.get("latest_store") and not read_checksummed(folder / LATEST_STORE):
        found.add(folder, [LATEST_STORE])
    copies = states_in(record)
    _check_stages(folder, copies | states, stages_begun(folder) | copies.keys(), found)
    if has_archive:
        _check_store(folder / ARCHIVE, found)
    if (folder / INPUT_COPY).exists():
        _check_group(folder / INPUT_COPY, found)


def _check_stages(
    folder: Location, states: dict[str, dict], names: set[str], found: Verification
) -> None:
    lost = [
        file for name in sorted(names) if not read_checksummed(file := state_file(folder, name))
    ]
    found.add(folder, [file.url.removeprefix(f"{folder}/") for file in lost])
    without_checksums = []
    for name, state in states.items():
        if not state["finished"]:
            found.unchecked.append(f"the stage {name}, which is unfinished")
            continue
        digests = {path: digest for path, digest in state["digests"].items() if digest}
        found.add(folder, changed(folder, digests))
        found.files += len(digests)
        for group in filter(is_group, state["outputs"]):
            _check_group(folder / group, found)
        work = work_folder(folder, name, state["key"])
        if format1.wrote(state):
            without_checksums.append(name)
        elif work.exists():
            found.add(work, damage_to_work(work))
            found.files += len(work_checksums(work))
    if without_checksums:
        found.unchecked.append(
            f"the records and the intermediate files in {folder}, which format 1 gives no checksums"
        )


def _accept(store: Location) -> None:
    """Take a store's files as they now are for the right ones, if they can all be read."""
    if not is_meant_for_a_store(store) or is_pending(store):
        raise InputError(f"{store} is not a finished store, and only a store can be accepted")
    group = Checked(store)
    attributes = group.attributes or (group.manifest and group.manifest.attributes)
    if not attributes:
        raise Damaged(f"{store} has lost its {METADATA} and its checksums; write it again")

    def is_acceptable(key: str) -> bool:
        return _is_gap(store, key) or key in (MANIFEST, METADATA) or group.is_readable(key)

    if broken := [key for key in damage_in(group) if not is_acceptable(key)]:
        raise Damaged(
            f"{store} cannot be accepted: {group.described(broken)}, and cannot be read; restore "
            "them, or delete a chunk of `value` to take its values for missing, with the same "
            "chunk of any `flag` and `standard_error`"
        )
    with holding(store, is_store=True) if (store / STATE_FOLDER).exists() else nullcontext():
        # In an older store, an array that is called `flag` is the user's own, and must stay so.
        publish(
            store,
            attributes
            | {"dfts_format": max(attributes.get("dfts_format", 0), _FIRST_WITH_CHECKSUMS)},
        )
    open_archive(store)


def _is_gap(store: Location, key: str) -> bool:
    """Return whether a file is an absent chunk of values, or of the flags or errors of such values.

    Flags are never given up while their values stay, since filled ones would pass for observed.
    """
    name, _, chunk = key.partition("/c/")
    values_of = {layer.name: VALUE for layer in LEAP_DAY_OF}
    values_of |= {each.name: LEAP_DAY_OF[VALUE] for each in LEAP_DAY_OF.values()}
    if not chunk or name not in values_of:
        return False
    return not any((store / f"{each}/c/{chunk}").exists() for each in (name, values_of[name].name))
