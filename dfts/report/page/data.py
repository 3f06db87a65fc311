"""The one set of dates that the page gives each station, and the question that they answer.

What the page's scripts draw from, as JSON can hold it. Stations are known by their position.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dfts.report import palette
from dfts.report.branches import SAMPLED, StationTree, tip_distances
from dfts.report.contents import BREAKS, HOMOGENISATION, SERIES, Contents
from dfts.report.homogenisation import NetworkOverview
from dfts.report.overview import (
    MOST_MEMBERS,
    Map,
    Timeline,
    cluster_spectra,
    scale_over,
    seasonal_spectra,
)
from dfts.report.page.packing import Detail, listed, pack_series
from dfts.report.scales import Scale
from dfts.report.wording import columns_in
from dfts.stats.montecarlo import LEVEL, lottery
from dfts.stats.series import Floats, Integers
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


MOST_STATIONS = 20_000  # in the table and on the map
_COLUMNS = ("station", "name", "found")  # besides those that the facts name
_TESTS = ("q_value", "step_q", "white_noise_q", "portmanteau_q", "stationarity_q")


class PageData:
    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.tree = StationTree.of(contents)
        self.map = Map.of(contents)
        self.spectra = cluster_spectra(contents)
        self.seasons = seasonal_spectra(contents)
        self.changes = Changes.of(contents)
        self.shows_faults = bool(self.changes and self.changes.are_faults)
        # The page has one set of dates, and the break test's columns and curves may have others.
        self.facts = {k: v for k, v in contents.wording.fact_groups.items() if k != "Dates"}
        self.series_names = [
            name
            for name in contents.series_names
            if not (self.shows_faults and SERIES[name][0] == BREAKS)
        ]
        self.detail = Detail.within_budget(contents, self.series_names, len(self.rows))

    @cached_property
    def rows(self) -> Integers:
        """The stations that the page holds: all, or a random sample and those that it names."""
        ids = self.contents.stations["station"].to_numpy(object)
        if len(ids) <= MOST_STATIONS:
            return np.arange(len(ids))
        rows = [lottery(0, ids, MOST_STATIONS), self.contents.clusters["row"]]
        if self.tree:
            rows += [self.tree.rows[tip.leaves[:1]] for tip in self.tree.branches.tips]
        if self.changes:
            rows.append(self.changes.largest["row"])
        return np.unique(np.hstack(rows))

    def positions(self, rows: Any) -> list[int]:
        """Of those of the rows that the page holds."""
        rows = np.asarray(rows, int)
        return np.searchsorted(self.rows, rows[np.isin(rows, self.rows)]).tolist()

    def omissions(self) -> Iterator[str]:
        if len(self.rows) < (total := len(self.contents.stations)):
            yield (
                f"The table and the maps hold a random sample of {len(self.rows):,} of the "
                f"{total:,} stations. The counts and the chart of dates cover all of them."
            )
        if self.tree and self.tree.branches.collapsed:
            yield (
                f"The tree is collapsed to {len(self.tree.labels)} branches, and the distances "
                f"between them are means over up to {SAMPLED} stations of each."
            )
        if self.spectra and self.contents.clusters["n_stations"].max() > MOST_MEMBERS:
            yield f"A cluster's spectrum comes from up to {MOST_MEMBERS:,} of its stations."
        yield from self.detail.omissions(self.contents.wording.period)

    def series(self) -> dict[str, Any]:
        names = self.series_names
        return {name: pack_series(self.contents, name, self.rows, self.detail) for name in names}

    def overview(self) -> dict[str, Any]:
        contents, wording = self.contents, self.contents.wording
        has_breaks = "time" in contents.scales and not self.shows_faults
        return {
            "palette": {name.lower(): v for name, v in vars(palette).items() if name.isupper()},
            "wording": wording.shared() | {"facts": self.facts},
            "scales": {
                axis: asdict(scale) | {"values": listed(scale.values, 9)}
                for axis, scale in contents.scales.items()
            },
            "dates": contents.cycles.labels(contents.cycles.numbers).tolist() if has_breaks else [],
            "stations": self._stations(),
            "lists": {name: self.positions(rows) for name, rows in self.lists.items()},
            "tree": self.tree and self._tree(self.tree),
            "map": self.map and self._map(self.map),
            "spectra": {
                each.cluster: {k: listed(v) for k, v in asdict(each).items() if k != "cluster"}
                for each in self.spectra
            },
            "seasons": {
                cluster: [_as_lists(each) for each in own] for cluster, own in self.seasons.items()
            },
            "timeline": _as_lists(Timeline.of(contents)) if has_breaks else None,
            "changes": self.changes and self._changes(self.changes),
            "network": self._network() if self.shows_faults else None,
        }

    @cached_property
    def lists(self) -> dict[str, Integers]:
        """The rows of the stations that the page counts, which its table can list."""
        stations = self.contents.stations
        chosen = {name: stations[name] <= LEVEL for name in _TESTS if name in stations}
        chosen |= {n: stations[n] != "" for n in ("set_aside", "warning") if n in stations}
        if self.changes:
            chosen["changed"] = stations.index.isin(self.changes.table["row"])
        return {name: np.flatnonzero(own) for name, own in chosen.items()}

    @property
    def far_neighbours(self) -> tuple[int, int]:
        """How many homogenised stations have theirs beyond a distance, and that distance in km."""
        from dfts.stats.homogenisation.faults import FAR_KM  # slow to import

        return int((self.contents.stations["neighbour_km"] > FAR_KM).sum()), FAR_KM

    def _stations(self) -> dict[str, list[Any]]:
        stations = self.contents.stations.iloc[self.rows]
        templates = " ".join(template for group in self.facts.values() for _, template in group)
        wanted = [*_COLUMNS, *columns_in(templates)]
        if "removed" in stations:  # such as "break after 1960"; the page has one set of dates
            stations = stations.assign(
                removed=stations["removed"].str.replace(" after .*", "", regex=True)
            )
        return {name: _column(stations[name]) for name in wanted if name in stations}

    def _tree(self, tree: StationTree) -> dict[str, Any]:
        branches = tree.branches
        tips = [
            {"label": label, "height": tip.height, "cluster": tip.cluster, "size": len(tip.leaves)}
            | {"stations": self.positions(tree.rows[tip.leaves])}
            for tip, label in zip(branches.tips, tree.labels, strict=True)
        ]
        return {
            "tips": tips,
            "lines": [asdict(line) for line in branches.lines],
            "limits": branches.limits,
            "axis": tree.axis,
            "distances": [
                listed(row, 3) for row in tip_distances(self.contents.results, branches.tips)
            ],
        }

    def _map(self, places: Map) -> dict[str, Any]:
        shown = {axis: listed(getattr(places, axis)[self.rows].round(3), 6) for axis in "xy"}
        rings = places.shores
        land = None if rings is None else "".join(map(_svg_ring, rings))
        return asdict(places) | shown | {"shape": places.shape, "land": land}

    def _network(self) -> dict[str, Any]:
        network = NetworkOverview.of(self.contents)
        return {
            **{
                name: listed(getattr(network, name), 6)
                for name in ("raw", "homogenised", "middles")
            },
            "width": network.width,
            "unit": network.unit,
            "bars": [_as_lists(each) for each in network.bars],
        }

    def _changes(self, changes: Changes) -> dict[str, Any]:
        table = changes.table[changes.table["row"].isin(self.rows)]
        table = table.assign(
            row=self.positions(table["row"]),
            time=table["time"].astype(int),
            is_largest=table.index.isin(changes.largest_of_each.index),
        )
        if not changes.are_faults:  # the curves before and after are those of the likeliest break
            likeliest = self.contents.stations["last_before"].to_numpy()[self.rows[table["row"]]]
            is_alone = ~table["row"].duplicated(keep=False)
            table["has_curves"] = is_alone & (table["date"] == likeliest)
        return {
            "noun": changes.noun,
            "question": changes.question,
            "columns": {name: _column(column) for name, column in table.items()},
            "largest": table.index.get_indexer(changes.largest.index).tolist(),
            "searched": changes.searched[self.rows].tolist(),
            "scale": asdict(changes.map_scale) | {"values": None},
        }


def _svg_ring(ring: Floats) -> str:
    return "M" + "L".join(f"{x:.2f},{y:.2f}" for x, y in ring[:-1].tolist()) + "Z"


def _as_lists(numbers: object) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in vars(numbers).items()}


def _column(column: pd.Series) -> list[Any]:
    if column.dtype.kind == "f":
        return listed(column, 3)
    return column.astype(object).where(column.notna(), None).tolist()
