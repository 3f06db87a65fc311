"""The data from which the page's template and scripts draw, in a form that JSON can hold.

A station's *row* is its index in the table of all stations. Its *position* is its index among those
that the page holds, which in a very large archive are a sample. The scripts know only positions.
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
from dfts.report.maps import Map
from dfts.report.overview import (
    MOST_MEMBERS,
    BreakCounts,
    NetworkOverview,
    cluster_spectra,
    scale_over,
    seasonal_spectra,
)
from dfts.report.page.climate import Climate
from dfts.report.page.packing import EXACT, Resolution, json_column, json_numbers, pack_series
from dfts.report.page.treatments import Treatments
from dfts.report.scales import Scale
from dfts.report.wording import columns_in
from dfts.stats.montecarlo import LEVEL, lottery
from dfts.stats.series import Floats, Integers
from dfts.store.cycles import Cycles
from dfts.store.schema import SEASONS

MOST_STATIONS = 20_000  # The table and the maps hold a sample of a larger archive.
MOST_LARGEST = 6  # The rows in the table of the largest changes.
_SHIFTS = ("mean_shift", *(f"shift_{season}" for season in SEASONS))
_DETAILS = (*_SHIFTS, "probability", "p_value", "better_fit")
# The page holds these columns, and those that the facts name.
_COLUMNS = ("station", "name", "found", "removed_share", "n_duplicates", "not_homogenised")
_TESTS = ("q_value", "step_q", "white_noise_q", "portmanteau_q", "stationarity_q")
# The page also holds these columns unrounded, to sort by them and to download them.
_EXACT = (
    *("latitude", "longitude", "trend_raw", "trend_homogenised", "trend_difference"),
    *("filled_share", "silhouette", *_TESTS),
)


@dataclass(frozen=True)
class Changes:
    """The one set of dates that the page gives each station, and the question that they answer.

    They are the inhomogeneities if the records were homogenised. Otherwise they are all the breaks
    if several were searched for, or else each station's likeliest break.
    """

    file: str  # The CSV file that lists them.
    noun: str  # "fault" or "break": the short name, for where room is tight.
    question: str
    # Its columns are `row`, `time` (a cycle number), `date`, its interval from `low` to `high`, and
    # whichever of _DETAILS the results have.
    table: pd.DataFrame
    searched: np.ndarray  # Whether each station was searched.
    cycles: Cycles

    @classmethod
    def of(cls, contents: Contents) -> "Changes | None":
        """Return the changes in the results, or None if none were searched for."""
        results, wording = contents.results, contents.wording
        if results.has(HOMOGENISATION):
            faults, years = contents.faults, contents.scales["year"].values
            faults = faults.assign(time=faults["date"].str[:4].astype(int))
            return cls(
                "faults.csv",
                "fault",
                "When did the station itself change?",
                _change_table(faults, "date", "date_low", "date_high"),
                contents.whole(HOMOGENISATION, "status") == "ok",
                Cycles("year", int(years[0]), len(years)),
            )
        if not results.has(BREAKS):
            return None
        how = (
            " relative to the neighbours" if wording.against_neighbours else ", from whatever cause"
        )
        file, breaks = "break_list.csv", contents.breaks
        if not results.has(file):
            # Here `better_fit` judges a step anywhere in the record, and not the one at the break.
            file, breaks = "breaks.csv", breaks.drop(columns="better_fit", errors="ignore")
        return cls(
            file,
            "break",
            f"When did the {wording.target} change{how}?",
            _change_table(breaks, "last_before", "ci_low", "ci_high"),
            contents.stations["q_value"].notna().to_numpy(),
            contents.cycles,
        )

    @property
    def are_faults(self) -> bool:
        return self.noun == "fault"

    @property
    def singular(self) -> str:
        return "inhomogeneity" if self.are_faults else "break"

    @property
    def plural(self) -> str:
        return "inhomogeneities" if self.are_faults else "breaks"

    @property
    def by_size(self) -> pd.DataFrame:
        """Return the changes in descending order of the size of their mean shift."""
        return self.table.sort_values("mean_shift", key=abs, ascending=False, kind="stable")

    @property
    def largest(self) -> pd.DataFrame:
        """Return the few largest changes in the whole archive."""
        return self.by_size[:MOST_LARGEST]

    @property
    def largest_of_each(self) -> pd.DataFrame:
        """Return each station's largest change."""
        return self.by_size.drop_duplicates("row")

    @property
    def map_scale(self) -> Scale:
        """Return the time scale of the map's colours, which spans the stations' largest changes."""
        return scale_over(self.largest_of_each["time"].to_numpy(float), self.cycles)


def _change_table(table: pd.DataFrame, date: str, low: str, high: str) -> pd.DataFrame:
    """Return the columns of `Changes.table`, given the names of the date and of its interval."""
    kept = table[["row", "time", date, low, high, *table.columns.intersection(_DETAILS)]]
    kept = kept.rename(columns={date: "date", low: "low", high: "high"})
    return kept.sort_values(["row", "time"], kind="stable", ignore_index=True)


class PageData:
    """Everything that the page shows of a results folder, apart from its summary."""

    def __init__(self, contents: Contents, baseline: str | None = None) -> None:
        self.contents = contents
        self.stations = contents.stations
        self.tree = StationTree.of(contents)
        self.map = Map.of(contents)
        self.spectra = cluster_spectra(contents)
        self.seasons = seasonal_spectra(contents)
        self.changes = Changes.of(contents)
        self.treatments = Treatments(contents)
        self.climate = Climate(contents, baseline)
        self.shows_faults = bool(self.changes and self.changes.are_faults)
        # The page gives one set of dates. So it leaves out the break test's facts about dates and,
        # after homogenisation, its series, since they may show other dates.
        self.facts = {k: v for k, v in contents.wording.fact_groups.items() if k != "Dates"}
        self.series_names = [
            name
            for name in contents.series_names
            if not (self.shows_faults and SERIES[name][0] == BREAKS)
        ]
        self.resolution = Resolution.within_budget(contents, self.series_names, len(self.rows))

    @cached_property
    def rows(self) -> Integers:
        """Return the rows of the stations that the page holds, in ascending order.

        In a very large archive they are a random sample, and the stations that the page names.
        """
        ids = self.contents.stations["station"].to_numpy(object)
        if len(ids) <= MOST_STATIONS:
            return np.arange(len(ids))
        rows = [lottery(0, ids, MOST_STATIONS), self.contents.clusters["row"]]
        rows += self.treatments.named_rows
        if self.tree:
            rows += [self.tree.rows[tip.leaves[:1]] for tip in self.tree.branches.tips]
        if self.changes:
            rows.append(self.changes.largest["row"])
        return np.unique(np.hstack(rows))

    def positions(self, rows: Any) -> list[int]:
        """Return the positions on the page of the given rows, leaving out any that it lacks."""
        rows = np.asarray(rows, int)
        return np.searchsorted(self.rows, rows[np.isin(rows, self.rows)]).tolist()

    def omissions(self) -> Iterator[str]:
        """Yield a sentence for each thing that is sampled or thinned to keep the page small."""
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
        yield from self.treatments.omissions()
        yield from self.resolution.omissions(self.contents.wording.period)

    def series(self) -> dict[str, Any]:
        """Return the stations' packed series by name. The page unpacks them when it needs one."""
        names = self.series_names
        return {
            name: pack_series(self.contents, name, self.rows, self.resolution) for name in names
        }

    def overview(self) -> dict[str, Any]:
        """Return all that the scripts need as the page loads, which they know as `data`."""
        contents, wording = self.contents, self.contents.wording
        has_breaks = "time" in contents.scales and not self.shows_faults
        return {
            "palette": {name.lower(): v for name, v in vars(palette).items() if name.isupper()},
            "wording": wording.shared() | {"facts": self.facts},
            "scales": {
                axis: asdict(scale) | {"values": json_numbers(scale.values, 9)}
                for axis, scale in contents.scales.items()
            },
            "dates": contents.cycles.labels(contents.cycles.numbers).tolist() if has_breaks else [],
            "stations": self._stations(),
            "exact": self._exact(),
            "lists": {name: self.positions(rows) for name, rows in self.lists.items()},
            "tree": self.tree and self._tree(self.tree),
            "map": self.map and self._map(self.map),
            "spectra": {
                each.cluster: {
                    k: json_numbers(v) for k, v in asdict(each).items() if k != "cluster"
                }
                for each in self.spectra
            },
            "seasons": {
                cluster: [_as_lists(each) for each in own] for cluster, own in self.seasons.items()
            },
            "timeline": _as_lists(BreakCounts.of(contents)) if has_breaks else None,
            "changes": self.changes and self._changes(self.changes),
            "network": self._network() if self.shows_faults else None,
            **self.treatments.overview(self.rows),
            **self.climate.overview(self.rows),
        }

    @cached_property
    def lists(self) -> dict[str, Integers]:
        """Return the rows of each group of stations that the page counts and its table can list."""
        stations, remarks = self.stations, ("set_aside", "warning", "not_homogenised")
        chosen = {name: stations[name] <= LEVEL for name in _TESTS if name in stations}
        chosen |= {name: stations[name] != "" for name in remarks if name in stations}
        chosen |= self.treatments.lists()
        if self.changes:
            chosen["changed"] = stations.index.isin(self.changes.table["row"])
        return {name: np.flatnonzero(own) for name, own in chosen.items()}

    @property
    def far_neighbours(self) -> tuple[int, int]:
        """Return how many stations have distant neighbours, and the km that count as distant."""
        from dfts.stats.homogenisation.faults import FAR_KM  # It is slow to import.

        return int((self.contents.stations["neighbour_km"] > FAR_KM).sum()), FAR_KM

    def _stations(self) -> dict[str, list[Any]]:
        """Return the columns of the table of stations that the page shows."""
        stations = self.stations.iloc[self.rows]
        templates = " ".join(template for group in self.facts.values() for _, template in group)
        wanted = [*_COLUMNS, *columns_in(templates)]
        if "removed" in stations:
            # It may say "break after 1960", a date that need not be among the page's own.
            stations = stations.assign(
                removed=stations["removed"].str.replace(" after .*", "", regex=True)
            )
        return {name: json_column(stations[name]) for name in wanted if name in stations}

    def _exact(self) -> dict[str, list[Any]]:
        """Return the columns of numbers that the scripts round themselves."""
        stations = self.stations.iloc[self.rows]
        if "trend_raw" in stations:
            difference = stations["trend_homogenised"] - stations["trend_raw"]
            stations = stations.assign(trend_difference=difference)
        return {name: json_column(stations[name], EXACT) for name in _EXACT if name in stations}

    def _tree(self, tree: StationTree) -> dict[str, Any]:
        """Return the dendrogram's tips, lines and distances, for tree.js."""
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
                json_numbers(row, 3) for row in tip_distances(self.contents.results, branches.tips)
            ],
        }

    def _map(self, places: Map) -> dict[str, Any]:
        shown = {axis: json_numbers(getattr(places, axis)[self.rows].round(3), 6) for axis in "xy"}
        rings = places.shores
        land = None if rings is None else "".join(map(_svg_ring, rings))
        return asdict(places) | shown | {"shape": places.shape, "land": land}

    def _network(self) -> dict[str, Any]:
        network = NetworkOverview.of(self.contents)
        return {
            "raw": json_numbers(network.raw, 6),
            "homogenised": json_numbers(network.homogenised, 6),
            "middles": json_numbers(network.middles, 6),
            "width": network.width,
            "unit": network.unit,
            "bars": [_as_lists(each) for each in network.bars],
        }

    def _changes(self, changes: Changes) -> dict[str, Any]:
        """Return the changes of the stations that the page holds, for changes.js."""
        table = changes.table[changes.table["row"].isin(self.rows)]
        table = table.assign(
            row=self.positions(table["row"]),
            time=table["time"].astype(int),
            is_largest=table.index.isin(changes.largest_of_each.index),
        )
        if not changes.are_faults:
            # The stored curves before and after a break are those of the likeliest one.
            likeliest = self.contents.stations["last_before"].to_numpy()[self.rows[table["row"]]]
            is_alone = ~table["row"].duplicated(keep=False)
            table["has_curves"] = is_alone & (table["date"] == likeliest)
        return {
            "noun": changes.noun,
            "singular": changes.singular,
            "plural": changes.plural,
            "question": changes.question,
            "columns": {
                name: json_column(column, 3 if name == "p_value" else EXACT)
                for name, column in table.items()
            },
            "largest": table.index.get_indexer(changes.largest.index).tolist(),
            "searched": changes.searched[self.rows].tolist(),
            "scale": asdict(changes.map_scale) | {"values": None},
        }


def _svg_ring(ring: Floats) -> str:
    """Return a closed ring of coastline as an SVG path."""
    return "M" + "L".join(f"{x:.2f},{y:.2f}" for x, y in ring[:-1].tolist()) + "Z"


def _as_lists(numbers: object) -> dict[str, Any]:
    """Return the fields of a dataclass by name, with its arrays as lists."""
    return {name: np.asarray(value).tolist() for name, value in vars(numbers).items()}
