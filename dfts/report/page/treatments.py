"""The page's data on the checks, the filling, homogenisation's neighbours and an update.

The template writes the tables of the whole network itself. The scripts get the charts, and the
lists for a station's dialog. `data.py` explains rows and positions.
"""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dfts.report.checks import Checks
from dfts.report.contents import Contents
from dfts.report.filling import Filling
from dfts.report.overview import StackedBars, YearBins
from dfts.report.page.packing import EXACT, json_column, json_numbers
from dfts.stats.series import Integers

MOST_NAMED = 8  # The rows in each table of the largest or the longest.
MOST_LISTED = 50_000  # The rows of one list that all the stations' dialogs hold together.
_MOST_OF_A_STATION = 100
_DIGITS = 5  # of a value, so that a pressure keeps its tenths
REFERENCES, CHANGES = "references.csv", "changes.csv"


class Treatments:
    """What the page shows of all that was done to the values, apart from the inhomogeneities."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.checks, self.filling = Checks.of(contents), Filling.of(contents)

    @cached_property
    def update(self) -> pd.DataFrame | None:
        """Return changes.csv with each station's `row`, and with the largest changes first."""
        if not self.contents.results.has(CHANGES):
            return None
        table = self.contents.results.table(CHANGES)
        table = table.assign(
            row=self.contents.rows_of(table["station"]),
            difference=table["difference"].astype(float),
            **{
                name: table[name].astype("string").fillna("")
                for name in ("date_before", "date_after")
            },
        )
        return table.sort_values("difference", key=abs, ascending=False, kind="stable")

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the short tables that name stations, each with their `row`, by name."""
        tables = {}
        if checks := self.checks:
            tables["single_values"], tables["stretches"] = checks.single_values, checks.stretches
            tables["duplicates"] = checks.duplicates
        if "filled_share" in (stations := self.contents.stations):
            filled = stations[stations["filled_share"] > 0].reset_index(names="row")
            tables["filled"] = filled.sort_values("filled_share", ascending=False, kind="stable")
        if (update := self.update) is not None:
            tables["means"] = update[update["change"] == "mean moved"]
            tables["faults"] = update[update["change"].str.startswith("fault")]
        return {name: table[:MOST_NAMED] for name, table in tables.items()}

    @property
    def named_rows(self) -> Iterator[Integers]:
        """Yield the rows of the stations that the tables name, which the page must hold."""
        for table in self.tables.values():
            rows = table.filter(["row", "other_row"]).to_numpy(int).ravel()
            yield rows[rows >= 0]

    def lists(self) -> dict[str, Any]:
        """Return whether each station is in each group that the table of stations can list."""
        stations = self.contents.stations
        counts = {"failed": "n_removed", "copied": "n_duplicates"}
        counts |= {"filled": "n_filled", "unfilled": "n_unfilled"}
        chosen: dict[str, Any] = {
            name: stations[column].fillna(0) > 0
            for name, column in counts.items()
            if column in stations
        }
        if self.update is not None:
            chosen["updated"] = stations.index.isin(self.update["row"])
        return chosen

    def omissions(self) -> Iterator[str]:
        """Yield a sentence if the chart of filling is of a sample."""
        total = len(self.contents.stations)
        if self.filling and (read := self.filling.over_time.n_stations) < total:
            yield f"The charts of filling over time are of {read:,} of the {total:,} stations."

    def overview(self, rows: Integers) -> dict[str, Any]:
        """Return what checks.js and filling.js need, on a page that holds these rows."""
        return {
            "checks": self.checks and self._checks(self.checks, rows),
            "filling": self.filling and self._filling(self.filling),
            "references": self._references(rows),
            "update": None
            if self.update is None
            else _of_stations(
                self.update, rows, "change", "date_before", "date_after", "difference"
            ),
        }

    def _checks(self, checks: Checks, rows: Integers) -> dict[str, Any]:
        in_bars = checks.in_bars[checks.in_bars["row"].isin(rows)].drop_duplicates(["bar", "row"])
        positions = rows.searchsorted(in_bars["row"])
        is_in_bar = (in_bars["bar"].to_numpy() == bar for bar in range(len(checks.bins.starts)))
        # Each of two stations lists the stretch that they share.
        pairs = checks.duplicates
        mirrored = pairs.assign(
            row=pairs["other_row"], other_row=pairs["row"], other=pairs["station"]
        )
        pairs = pd.concat([pairs, mirrored]).sort_values("start", kind="stable")
        pairs["other"] = _links(pairs["other_row"], pairs["other"], rows)
        failures = checks.ranked.assign(expected=checks.ranked["expected"].map(_rough))
        return _chart(checks.bins, checks.bars, checks.unit) | {
            # The steps from one position to the next compress much better than the positions.
            "steps": [np.diff(np.sort(positions[own]), prepend=0).tolist() for own in is_in_bar],
            "failures": _of_stations(
                failures, rows, "start", "end", "check", "value", "expected", "n_values"
            ),
            "duplicates": _of_stations(pairs, rows, "other", "start", "end", "share", "km"),
        }

    def _filling(self, filling: Filling) -> dict[str, Any]:
        time = filling.over_time
        return _chart(time.bins, time.bars, time.unit) | {"errors": json_numbers(time.errors, 3)}

    def _references(self, rows: Integers) -> dict[str, Any] | None:
        if not self.contents.results.has(REFERENCES):
            return None
        table = self.contents.results.table(REFERENCES)
        others = self.contents.rows_of(table["neighbour"])
        table = table.assign(
            row=self.contents.rows_of(table["station"]),
            other=_links(others, table["neighbour"], rows),
            km=table["km"].astype(float).round(),
            correlation=table["correlation"].astype(float).round(3),
        )
        return _of_stations(table, rows, "other", "km", "correlation", budget=len(table))


def _rough(number: float) -> float:
    """Round an estimate to the hundredth, or to three digits if it is small."""
    return round(number, 2) if abs(number) >= 1 else float(f"{number:.3g}")


def _chart(bins: YearBins, bars: list[StackedBars], unit: str) -> dict[str, Any]:
    """Return a chart of stacked bars over the years."""
    return {
        "middles": bins.middles.tolist(),
        "width": bins.width,
        "scale": asdict(bins.scale) | {"values": None},
        "unit": unit,
        "bars": [
            {"name": each.name, "colour": each.colour, "counts": json_numbers(each.counts, 6)}
            for each in bars
        ],
    }


def _links(wanted: Any, ids: pd.Series, rows: Integers) -> np.ndarray:
    """Return the positions of the stations in the `wanted` rows, or the ids of any off the page."""
    positions = rows.searchsorted(wanted).astype(object)
    return np.where(np.isin(wanted, rows), positions, ids.to_numpy(object))


def _of_stations(
    table: pd.DataFrame, rows: Integers, *columns: str, budget: int | None = None
) -> dict[str, Any]:
    """Return some columns of a table, sorted by station, for the stations' dialogs.

    Each station keeps its first lines, as many as the `budget` of lines allows. `counts` are the
    numbers of lines that the stations have in all, and `most` is how many are kept at most.
    """
    table = table[table["row"].isin(rows)].sort_values("row", kind="stable")
    counts = np.bincount(rows.searchsorted(table["row"]), minlength=len(rows))
    fitting = (
        most
        for most in range(_MOST_OF_A_STATION, 0, -1)
        if np.minimum(counts, most).sum() <= (MOST_LISTED if budget is None else budget)
    )
    kept = table.groupby("row").head(most := next(fitting, 1))
    return {
        "counts": counts.tolist(),
        "most": most,
        "columns": {
            name: json_column(kept[name], EXACT if name == "difference" else _DIGITS)
            for name in columns
        },
    }
