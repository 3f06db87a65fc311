"""What quality control removed, and the duplicates, as Matplotlib and the page both draw them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dfts.report.contents import CHECKED, DUPLICATES, FLAGS, Contents
from dfts.report.overview import StackedBars, YearBins
from dfts.report.palette import CHECKS, MIXED
from dfts.store.cycles import Cycles
from dfts.store.tables import unguarded

_OTHERS = "other reasons"
_MOST_REASONS = 12  # A user's list may give any number of them.


@dataclass(frozen=True)
class Checks:
    """The results of quality control. A *failure* is a row of flags.csv: a value, or a stretch."""

    contents: Contents

    @classmethod
    def of(cls, contents: Contents) -> "Checks | None":
        return cls(contents) if contents.results.has(FLAGS) else None

    @cached_property
    def failures(self) -> pd.DataFrame:
        """Return the failures, each with its station's `row`, and the `kind` that colours it."""
        table = self.contents.results.table(FLAGS)
        table = table.astype({"start": str, "end": str, "value": float, "expected": float})
        checks = table["check"].astype(str).map(unguarded)
        is_common = checks.isin(checks.value_counts().index[:_MOST_REASONS])
        table = table.assign(
            row=self.contents.rows_of(table["station"]),
            check=checks,
            kind=checks.where(is_common, _OTHERS),
            n_values=table["n_values"].astype(int),
            departure=(table["value"] - table["expected"]).abs(),
        )
        # A line of a user's list may name a gap, and a Dataset may lack some of its stations.
        return table[(table["n_values"] > 0) & (table["row"] >= 0)]

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """Return the failures with the longest first, and then the furthest from the expected."""
        return self.failures.sort_values(["n_values", "departure"], ascending=False, kind="stable")

    @property
    def stretches(self) -> pd.DataFrame:
        """Return the failures of several values, with the longest first."""
        return self.ranked[self.ranked["n_values"] > 1]

    @property
    def single_values(self) -> pd.DataFrame:
        """Return the failures of one value, with the furthest from what was expected first."""
        return self.ranked[self.ranked["n_values"] == 1]

    @cached_property
    def by_check(self) -> pd.DataFrame:
        """Return each check's counts and colour, with the one that removed most values first."""
        table = self.failures.groupby("kind").agg(
            n_values=("n_values", "sum"), n_failures=("row", "size"), n_stations=("row", "nunique")
        )
        table = table.sort_values("n_values", ascending=False, kind="stable")
        spare = (colour for check, colour in CHECKS.items() if check not in table.index)
        return table.assign(colour=[CHECKS.get(kind) or next(spare, MIXED) for kind in table.index])

    @cached_property
    def duplicates(self) -> pd.DataFrame:
        """Return the shared stretches, the longest first, with their `row` and `other_row`.

        One of those is −1 if a Dataset lacks that station.
        """
        table = self.contents.results.table(DUPLICATES)
        table = table.astype({"start": str, "end": str, "share": float, "km": float})
        table = table.assign(
            row=self.contents.rows_of(table["station"]),
            other_row=self.contents.rows_of(table["other"]),
            from_year=in_years(table["start"]),
            to_year=in_years(table["end"]),
        )
        table = table[(table["row"] >= 0) | (table["other_row"] >= 0)]
        return table.iloc[np.argsort(table["from_year"] - table["to_year"], kind="stable")]

    @cached_property
    def bins(self) -> YearBins:
        """Return the bars of the chart through time, which spans the store and all its lists."""
        results = self.contents.results
        archive = results.arrays(CHECKED) if results.has(CHECKED) else results.archive
        years = [] if archive is None else [archive["cycle"].to_numpy().ravel()]
        for table in (self.failures, self.duplicates):
            years += [in_years(table[end]).astype(int) for end in ("start", "end")]
        known = np.hstack(years)
        first, last = (known.min(), known.max()) if known.size else (0, 0)
        return YearBins(Cycles("year", int(first), int(last - first) + 1))

    @cached_property
    def in_bars(self) -> pd.DataFrame:
        """Return the `row` and `kind` of each failure, once for each `bar` that it reaches into."""
        first, last = (self.bins.bar_of(in_years(self.failures[end])) for end in ("start", "end"))
        own = np.repeat(np.arange(len(first)), last - first + 1)
        bars = first[own] + np.arange(len(own)) - own.searchsorted(own)
        return self.failures[["row", "kind"]].iloc[own].assign(bar=bars)

    @property
    def bars(self) -> list[StackedBars]:
        """Return each check's count of failures in each bar."""
        bars, base = [], np.zeros(len(self.bins.middles), int)
        for kind, colour in self.by_check["colour"].items():
            own = self.in_bars.loc[self.in_bars["kind"] == kind, "bar"]
            counts = np.bincount(own, minlength=len(base))
            bars.append(StackedBars(str(kind), colour, counts, base))
            base = base + counts
        return bars

    @property
    def unit(self) -> str:
        """Return the title of the axis of counts."""
        return f"Failures per {self.bins.span}"


def in_years(dates: pd.Series) -> np.ndarray:
    """Return ISO dates as years with a fraction, in any calendar."""
    parts = np.array([date.rsplit("-", 2) for date in dates], float).reshape(-1, 3)
    return parts[:, 0] + (parts[:, 1] - 1 + (parts[:, 2] - 1) / 31) / 12
