"""What an update changed: the faults that came, went or changed, and the means that moved.

Before a finished homogenisation is replaced, its faults and annual means are put aside in the
folder. They stay until the next update, so that neither a kill nor a rerun loses the comparison.
"""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dfts.analyses.homogenise.declarations import ARRAYS, CHANGES, CHANGES_STAGE
from dfts.errors import Damaged
from dfts.execution.progress import listener
from dfts.execution.stage import Stage
from dfts.execution.steps import Findings, Workspace
from dfts.stats.series import Floats, Integers
from dfts.store.arrays import open_group
from dfts.store.location import Location
from dfts.store.state import STATE_FOLDER, stage_states
from dfts.store.tables import with_details, write_table

MEAN_YEARS = 30  # as in a climate normal
_LEAST_CHANGE = 0.01  # of a degree, in a shift or a mean
_LARGE_MOVE = 0.1  # of a degree; the summary counts the means that moved this far
_SAME_FAULT = 1.0  # years between the two dates of one fault
_EARLIER = f"{STATE_FOLDER}/earlier-homogenisation.npz"
_COLUMNS = (
    *("station", "change", "date_before", "date_after"),
    *("first_year", "last_year", "before", "after", "difference"),
)

Fault = tuple[str, float]  # its date and its mean shift
Row = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """As much of a finished homogenisation as a comparison needs."""

    key: str  # of its stage
    variable: str
    stations: np.ndarray
    years: Integers
    annual: Floats  # the homogenised means, as (station, year)
    fault_stations: np.ndarray
    fault_dates: np.ndarray
    fault_shifts: Floats

    @classmethod
    def in_folder(cls, folder: Location, key: str) -> "Outcome":
        """Read the results that a folder holds."""
        group = open_group(folder / ARRAYS)
        annual = (group["annual_raw"] + group["adjustment"]).compute(scheduler="synchronous")
        return cls(
            key,
            str(group.attrs.get("variable", "")),
            group["station"].to_numpy().astype(str),
            group["cycle"].to_numpy(),
            annual.to_numpy(),
            group["fault_station"].to_numpy().astype(str),
            group["fault_date"].to_numpy().astype(str),
            group["fault_mean_shift"].to_numpy(),
        )

    @classmethod
    def put_aside_in(cls, folder: Location) -> "Outcome | None":
        """Read the results that were put aside, unless there are none or they are damaged."""
        if (content := (folder / _EARLIER).content()) is None:
            return None
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as file:
                names = cls.__dataclass_fields__
                key, variable, *arrays = (np.load(io.BytesIO(file.read(f"{n}.npy"))) for n in names)
        except (zipfile.BadZipFile, KeyError, ValueError, EOFError):
            listener().warn(f"{folder / _EARLIER} is damaged, so {CHANGES} cannot be made from it")
            return None
        return cls(str(key), str(variable), *arrays)

    def put_aside(self, folder: Location) -> None:
        content = io.BytesIO()
        np.savez(content, **vars(self))
        (folder / _EARLIER).write(content.getbuffer())

    def faults(self) -> dict[str, list[Fault]]:
        """Return each station's faults."""
        faults = defaultdict(list)
        for station, date, shift in zip(
            self.fault_stations, self.fault_dates, self.fault_shifts, strict=True
        ):
            faults[station].append((str(date), float(shift)))
        return faults


def keep_earlier(stage: Stage) -> None:
    """Put aside the finished results of another input or other options that a stage replaces."""
    state = stage_states(stage.folder).get(stage.name)
    if not state or not state["finished"] or state["key"] == stage.key:
        return
    stage.lease.check()
    try:
        Outcome.in_folder(stage.folder, state["key"]).put_aside(stage.folder)
    except (Damaged, KeyError):
        (stage.folder / _EARLIER).remove()
        listener().warn(
            f"the earlier {ARRAYS} is missing or damaged, so {CHANGES} cannot say what changes"
        )


def store_changes(work: Workspace, homogenised: Stage, unit: float) -> None:
    """Write changes.csv if the finished stage has replaced other results, unless that is done.

    `unit` is the size, in the store's units, of what counts as a degree.
    """
    folder = work.folder.location
    before, state = Outcome.put_aside_in(folder), stage_states(folder).get(CHANGES_STAGE)
    variable = work.archive.attrs.get("variable") or ""
    if before and before.key != homogenised.key and before.variable == variable:
        title, recipe = "Comparing with the earlier results", {"earlier": before.key}
        stage = work.folder.stage(CHANGES_STAGE, recipe, [CHANGES], [homogenised], title)
        if not stage.finished:
            stage.begin()
            after = Outcome.in_folder(folder, homogenised.key)
            table = changes(before, after, unit)
            write_table(folder / CHANGES, with_details(table, work.archive))
            stage.finish(_summary(table, unit))
    elif state and state["outputs"] and state["needs"] != {homogenised.name: homogenised.key}:
        # The table is of an earlier update. A stage without outputs clears it away.
        stage = work.folder.stage(CHANGES_STAGE, {}, [], [homogenised], "Clearing the changes")
        stage.begin()
        stage.finish()


def changes(before: Outcome, after: Outcome, unit: float) -> pd.DataFrame:
    """Return the rows of changes.csv, by station."""
    least, old_faults, new_faults = _LEAST_CHANGE * unit, before.faults(), after.faults()
    old, new = ({name: n for n, name in enumerate(each.stations)} for each in (before, after))
    years, old_years, new_years = np.intersect1d(before.years, after.years, return_indices=True)
    rows: list[Row] = []
    for station in sorted(old | new):
        if station in old and station in new:
            means = before.annual[old[station], old_years], after.annual[new[station], new_years]
            own = [*_mean_change(years, *means, least)]
        else:
            own = [{"change": "station came" if station in new else "station went"}]
        own += _fault_changes(old_faults[station], new_faults[station], least)
        rows += [{"station": str(station), **row} for row in own]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    sizes = table[["before", "after"]].astype(float)
    sizes["difference"] = sizes["after"].fillna(0) - sizes["before"].fillna(0)
    sizes.loc[table["change"].isin(["station came", "station went"]), "difference"] = np.nan
    return table.assign(**sizes.round(4 - round(np.log10(unit))))


def _mean_change(years: Integers, old: Floats, new: Floats, least: float) -> Iterator[Row]:
    """Yield a row if a station's mean has moved, over the last years that both runs have."""
    used = np.flatnonzero(np.isfinite(old + new))[-MEAN_YEARS:]
    if used.size:
        before, after = old[used].mean(dtype=float), new[used].mean(dtype=float)
        if abs(after - before) >= least:
            span = {"first_year": years[used[0]], "last_year": years[used[-1]]}
            yield {"change": "mean moved", **span, "before": before, "after": after}


def _fault_changes(old: list[Fault], new: list[Fault], least: float) -> list[Row]:
    """Return a station's rows for its faults, which are paired with the nearest dates first."""
    apart = {(a, b): abs(_in_years(a[0]) - _in_years(b[0])) for a in old for b in new}
    went, came, rows = set(old), set(new), []
    for a, b in sorted(apart, key=lambda pair: (apart[pair], pair)):
        if apart[a, b] <= _SAME_FAULT and a in went and b in came:
            went.remove(a)
            came.remove(b)
            if a[0] != b[0] or abs(b[1] - a[1]) >= least:
                rows.append({"change": "fault changed", **_side("before", a), **_side("after", b)})
    rows += [{"change": "fault went", **_side("before", fault)} for fault in went]
    rows += [{"change": "fault came", **_side("after", fault)} for fault in came]
    return sorted(rows, key=lambda row: row.get("date_after") or row["date_before"])


def _side(side: str, fault: Fault) -> Row:
    return {f"date_{side}": fault[0], side: fault[1]}


def _in_years(date: str) -> float:
    """Return an ISO date as a number of years, in any calendar."""
    year, month, day = map(int, date.rsplit("-", 2))
    return year + (month + day / 31) / 12


def _summary(table: pd.DataFrame, unit: float) -> Findings:
    """Return the counts of the changes, and the means that moved furthest."""
    counts = table["change"].value_counts()
    summary: Findings = {
        f"{noun}s_{verb}": int(counts.get(f"{noun} {verb}", 0))
        for noun, verbs in [("fault", ["came", "went", "changed"]), ("station", ["came", "went"])]
        for verb in verbs
    }
    moves = table[table["change"] == "mean moved"].set_index("station")["difference"]
    moves = moves[moves.abs() >= _LARGE_MOVE * unit]
    largest = moves.sort_values(key=np.abs, ascending=False, kind="stable").head(3)
    return summary | {
        "threshold": _LARGE_MOVE * unit,
        "years": MEAN_YEARS,
        "means_moved": len(moves),
        "largest_moves": largest.to_dict(),
    }
