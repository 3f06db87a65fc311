"""The one set of dates that the page gives each station, and the question that they answer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dfts.report.contents import BREAKS, HOMOGENISATION, Contents
from dfts.report.overview import scale_over
from dfts.report.scales import Scale
from dfts.store.cycles import Cycles
from dfts.store.schema import SEASONS

MOST_LARGEST = 6
_SHIFTS = ("mean_shift", *(f"shift_{season}" for season in SEASONS))
_DETAILS = (*_SHIFTS, "probability", "p_value", "better_fit")


@dataclass(frozen=True)
class Changes:
    """The faults if the records were homogenised; else every break, or else the likeliest."""

    file: str  # that lists them
    noun: str
    question: str
    table: pd.DataFrame  # `row`, `time` (a cycle's number), `date`, `low`, `high` and details
    searched: np.ndarray  # whether each station was
    cycles: Cycles

    @classmethod
    def of(cls, contents: Contents) -> "Changes | None":
        results, wording = contents.results, contents.wording
        if results.has(HOMOGENISATION):
            faults, years = contents.faults, contents.scales["year"].values
            faults = faults.assign(time=faults["date"].str[:4].astype(int))
            return cls(
                "faults.csv",
                "fault",
                "When did the station itself change?",
                _dated(faults, "date", "date_low", "date_high"),
                contents.whole(HOMOGENISATION, "status") == "ok",
                Cycles("year", int(years[0]), len(years)),
            )
        if not results.has(BREAKS):
            return None
        how = " relative to the neighbours" * wording.against_neighbours or ", from whatever cause"
        file, breaks = "break_list.csv", contents.breaks
        if not results.has(file):  # this step may lie anywhere in the record, not just at the break
            file, breaks = "breaks.csv", breaks.drop(columns="better_fit", errors="ignore")
        return cls(
            file,
            "break",
            f"When did the {wording.target} change{how}?",
            _dated(breaks, "last_before", "ci_low", "ci_high"),
            contents.stations["q_value"].notna().to_numpy(),
            contents.cycles,
        )

    @property
    def are_faults(self) -> bool:
        return self.noun == "fault"

    @property
    def by_size(self) -> pd.DataFrame:
        return self.table.sort_values("mean_shift", key=abs, ascending=False, kind="stable")

    @property
    def largest(self) -> pd.DataFrame:
        return self.by_size[:MOST_LARGEST]

    @property
    def largest_of_each(self) -> pd.DataFrame:
        return self.by_size.drop_duplicates("row")

    @property
    def map_scale(self) -> Scale:
        return scale_over(self.largest_of_each["time"].to_numpy(float), self.cycles)


def _dated(table: pd.DataFrame, date: str, low: str, high: str) -> pd.DataFrame:
    kept = table[["row", "time", date, low, high, *table.columns.intersection(_DETAILS)]]
    kept = kept.rename(columns={date: "date", low: "low", high: "high"})
    return kept.sort_values(["row", "time"], kind="stable", ignore_index=True)
