"""Which breaks in a results folder to remove, and whether they are those of this store."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from dfts.analyses.adjust import AdjustOptions
from dfts.analyses.coordinates import WEEKLY_P
from dfts.errors import InputError
from dfts.execution.progress import listener
from dfts.execution.steps import OK
from dfts.readers.edited_lists import Line, read_list
from dfts.readers.station_ids import spellings
from dfts.stats.montecarlo import LEVEL
from dfts.store.archive import archive_fingerprint, open_archive, station_ids
from dfts.store.cycles import Cycles
from dfts.store.groups import read_manifest
from dfts.store.location import Location
from dfts.store.results import SELECTION, Results

Dates = dict[int, list[int]]  # a station's position, and the cycles after which it breaks


def require_breaks_in_the_mean(results: Results, source: Location) -> None:
    results.require_current()
    if not results.has("breaks.csv"):
        raise InputError(f"{results.folder} has no current breaks.csv; {_remedy(source)}")
    if results.stages["breaks"]["options"].get("target") != "mean":
        raise InputError(
            f"{results.folder} holds breaks in the covariance, which no shift removes; "
            + _remedy(source)
        )


def tested_store(results: Results, source: Location) -> Location:
    """Return `source`, or the part of it in which the breaks were found. Refuse any other store."""
    states, identity = results.states, archive_fingerprint(source)
    tested = states["coordinates"]["recipe"]["store"]
    if SELECTION not in results.record or states[SELECTION]["recipe"]["source"] != identity:
        if identity != tested and not _may_be_the_tested_store(results, source):
            raise _of_another_store(results, source)
        return source
    if results.store is None:
        raise InputError(f"{results.folder} has lost the part that was selected; {_remedy(source)}")
    if tested != archive_fingerprint(results.store):
        raise _of_another_store(results, source)
    flags = open_archive(results.store).attrs["selection"]
    listener().note(f"the breaks were found with {flags}, so the new store holds that part alone")
    return results.store


def _may_be_the_tested_store(results: Results, source: Location) -> bool:
    """Return whether a store without checksums lies where the results say, and has their axes.

    The fingerprint of such a store goes by its files' times, which a copy loses.
    """
    if read_manifest(source) or source != results.whole_store:
        return False
    archive = open_archive(source)
    stations, cycles = (
        np.asarray(results.array("breaks.zarr", n)[:]) for n in ("station", "cycle")
    )
    has_the_stations = stations.tolist() == station_ids(archive).tolist()
    return has_the_stations and np.array_equal(cycles, Cycles.of(archive["cycle"]).numbers)


def tested_cycles(results: Results) -> Cycles:
    """Return the cycles of the curves that were tested for breaks."""
    described = results.group("breaks.zarr").attributes or {}
    numbers = np.asarray(results.array("breaks.zarr", "cycle")[:])
    return Cycles.among(described["period"], numbers, described["calendar"])


def _of_another_store(results: Results, source: Location) -> InputError:
    return InputError(
        f"{results.folder} holds the breaks of another store, or one of the two has changed "
        f"since; {_remedy(source)}"
    )


def _remedy(source: Location) -> str:
    return f"run `dfts breaks {source} -o DIR` first"


def chosen_breaks(
    results: Results, stations: np.ndarray, cycles: Cycles, options: AdjustOptions
) -> Dates:
    """Return the breaks to remove, by default those of stations whose q-value is at most 0.05."""
    multiple = results.stages["breaks"]["options"]["multiple"]
    max_q, max_p = options["max_q"], options["max_p"]
    if max_q is None and max_p is None:
        max_q = LEVEL
    if options["break_list"] is not None:
        file, max_q = Location.of(options["break_list"]), None
    else:
        file = results.file("break_list.csv" if multiple else "breaks.csv")
    q_column = "multiple_q" if multiple else "q_value"
    if options["break_list"] is not None and file == results.folder / "breaks.csv":
        # The user has edited the table where it lies, so it no longer says what was tested.
        first, last = cycles.labels(cycles.numbers[[0, -1]])
        status = np.asarray(results.array("breaks.zarr", "status")[:])
        tests = {
            id: {"status": own, "first": first, "last": last}
            for id, own in zip(stations, status, strict=True)
        }
    else:
        table = results.table("breaks.csv").set_index("station")
        tests = table[["status", "first", "last", q_column]].to_dict("index")
    positions = spellings(stations)
    numbers = dict(zip(cycles.labels(cycles.numbers), cycles.numbers.tolist(), strict=True))

    chosen = defaultdict(set)
    for row in read_list(file, "--break-list", ["last_before"]):
        if not row["last_before"]:
            continue
        position = positions.get(row["station"])
        if position is None or stations[position] not in tests:
            raise InputError(
                f"{row.place}: the results have no station {row['station']!r}; correct it"
            )
        test = tests[stations[position]]
        date = _date(row, test, numbers)
        if (
            (max_q is None or test[q_column] <= max_q)
            and (max_p is None or _pvalue(row) <= max_p)
            and not (options["steps_only"] and not _is_step(row, numbers))
        ):
            chosen[position].add(date)
    return {position: sorted(dates) for position, dates in sorted(chosen.items())}


def found_breaks(results: Results) -> Dates:
    """Return all the breaks that segmentation found, whatever has become of break_list.csv."""
    if not results.stages["breaks"]["options"]["multiple"]:
        return {}
    dates = results.arrays("breaks.zarr")["list_last_before"].to_numpy()
    return {n: own[~np.isnan(own)].astype(int).tolist() for n, own in enumerate(dates)}


def weekly_pvalues(results: Results, count: int) -> np.ndarray:
    """Return each station's p-value of a weekly cycle, or NaN if none was tested for."""
    if WEEKLY_P.name not in results.group("breaks.zarr").members(""):
        return np.full(count, np.nan)
    return np.asarray(results.array("breaks.zarr", WEEKLY_P.name)[:])


def _date(row: Line, test: dict[str, Any], numbers: dict[str, int]) -> int:
    """Return the cycle after which a line's break lies, which has to be within the tested span."""
    place = row.place
    if test["status"] != OK:
        raise InputError(f"{place}: {row['station']} was set aside ({test['status']}); take it out")
    label, first, last = (
        re.sub(r"([.,]0+|[ T]00:00(:00)?)$", "", str(cell))  # as a spreadsheet may leave it
        for cell in (row["last_before"], test["first"], test["last"])
    )
    if label not in numbers or not numbers[first] <= numbers[label] < numbers[last]:
        raise InputError(
            f"{place}: last_before is {row['last_before']!r}; for {row['station']} it needs to be "
            f"{first} or later and before {last}, and written like those"
        )
    return numbers[label]


def _is_step(row: Line, numbers: dict[str, int]) -> bool:
    """Return whether a break is a step that no smooth trend explains.

    In breaks.csv the step beyond a trend has a date of its own, and may be another event.
    """
    labels = (row[name] for name in ("ci_low", "step_last_before", "ci_high"))
    dates = [numbers[label] for label in labels if label in numbers]
    return row["better_fit"] != "trend" and dates == sorted(dates)


def _pvalue(row: Line) -> float:
    if np.isnan(pvalue := row.number("p_value")):
        raise InputError(f"{row.place} has no p_value for --max-p to go by; fill it in")
    return pvalue
