"""Which of the breaks in a results folder to remove: the significant ones, or the user's list."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from dfts.analyses.adjust import AdjustOptions
from dfts.analyses.coordinates import WEEKLY_P
from dfts.errors import InputError
from dfts.execution.analysis import OK
from dfts.readers.edited_lists import Line, read_list
from dfts.readers.station_ids import spellings
from dfts.stats.montecarlo import LEVEL
from dfts.store.cycles import Cycles
from dfts.store.location import Location
from dfts.store.results import Results

Dates = dict[int, list[int]]  # a station's position, and the cycles after which it breaks


def chosen_breaks(
    results: Results, stations: np.ndarray, cycles: Cycles, options: AdjustOptions
) -> Dates:
    """By default, the breaks of the stations whose q-value is at most 0.05."""
    multiple = results.stages["breaks"]["options"]["multiple"]
    max_q, max_p = options["max_q"], options["max_p"]
    if max_q is None and max_p is None:
        max_q = LEVEL
    if options["break_list"] is not None:
        file, max_q = Location.of(options["break_list"]), None
    else:
        file = results.file("break_list.csv" if multiple else "breaks.csv")
    q_column = "multiple_q" if multiple else "q_value"
    if (
        options["break_list"] is not None and file == results.folder / "breaks.csv"
    ):  # now the user's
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
    """All that segmentation found, whatever has become of break_list.csv."""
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
    """In breaks.csv, the step beyond a trend has a date of its own, and may be another event."""
    labels = (row[name] for name in ("ci_low", "step_last_before", "ci_high"))
    dates = [numbers[label] for label in labels if label in numbers]
    return row["better_fit"] != "trend" and dates == sorted(dates)


def _pvalue(row: Line) -> float:
    if np.isnan(pvalue := row.number("p_value")):
        raise InputError(f"{row.place} has no p_value for --max-p to go by; fill it in")
    return pvalue
