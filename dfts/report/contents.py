"""A results folder, arranged for drawing: one table of stations, and their series on demand."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.phrases import shortened, some_of
from dfts.report.scales import Scale, averaged, frequency_scale, phase_scale, time_scale
from dfts.report.wording import Wording
from dfts.stats.montecarlo import LEVEL
from dfts.stats.series import Integers
from dfts.store.cycles import Cycles
from dfts.store.results import Results

BREAKS, SPECTRA, DISTANCES = "breaks.zarr", "spectra.zarr", "distances.zarr"
HOMOGENISATION, DPCA = "homogenisation.zarr", "dpca.zarr"
CLASSES, CLUSTER_TESTS = "classify.csv", "cluster_tests.csv"
CHECKED, FLAGS, DUPLICATES = "checked.zarr", "flags.csv", "duplicates.csv"
FILLED, FILL_TABLE = "filled.zarr", "fill.csv"
# Each station's series: the group that holds it, and its horizontal axis.
SERIES = {
    "mean_before": (BREAKS, "phase"),
    "break_function": (BREAKS, "phase"),
    "level": (BREAKS, "time"),
    "cusum": (BREAKS, "time"),
    "trace": (SPECTRA, "frequency"),
    "trace_low": (SPECTRA, "frequency"),
    "trace_high": (SPECTRA, "frequency"),
    "annual_raw": (HOMOGENISATION, "year"),
    "adjustment": (HOMOGENISATION, "year"),
    "difference": (HOMOGENISATION, "year"),
}
# The steps for which the page and the figures have panels of their own, by their first files.
DRAWN_TOPICS = {
    "breaks": "breaks.csv",
    "spectra": "spectra.zarr",
    "diagnostics": "diagnostics.csv",
    "clusters": "clusters.csv",
    "homogenisation": "homogenisation.csv",
    "qc": "qc.csv",
    "fill": FILL_TABLE,
}
# These stages' tables have no row for each station.
_NOT_STEPS = ("ingest", "changes", "coherence")
_ZARR_COLUMNS = (  # Not every group has all of these.
    *("station", "status", "n_curves", "removed"),
    *("weekly_p", "weekly_share", "variance_left_out"),
)
_DATES = ("first", "last", "last_before", "first_after", "ci_low", "ci_high", "step_last_before")
_COUNTS = (
    *("n_curves", "n_breaks", "cluster"),
    *("n_values", "n_removed", "n_observed", "n_filled", "n_unfilled"),
)


class Contents:
    """What the figures and the page draw from one results folder."""

    def __init__(self, results: Results) -> None:
        self.results = results

    @cached_property
    def stations(self) -> pd.DataFrame:
        """Return every per-station column, with dates as text, in the order of the arrays.

        Findings are judged as the summary judges them, and what it does not count is blank.
        """
        tables = topic_tables(self.results)
        columns: dict[str, Any] = {"station": pd.Series([], dtype=str)}
        for topic, table in reversed(tables.items()):  # the span that the break test saw prevails
            own = table.rename(columns={"n_neighbours": f"{topic}_neighbours"})  # Each has its own.
            columns |= {str(name): column for name, column in own.items() if name != "status"}
        stations = _tidied(pd.DataFrame(columns))
        stations["set_aside"] = _remarks(tables.values(), "status")
        if "warning" in stations:
            stations["warning"] = _remarks(tables.values(), "warning")
        if "qc" in tables:
            _blank_if_set_aside(stations, tables["qc"], ["n_values", "n_removed"])
            stations["removed_share"] = percentage(stations["n_removed"], stations["n_values"])
        if "homogenisation" in tables:
            _mark_not_homogenised(stations, tables["homogenisation"]["status"])
        if "fill" in tables:
            _blank_if_set_aside(stations, tables["fill"], ["n_observed", "n_filled", "n_unfilled"])
            in_store = stations["n_observed"] + stations["n_filled"]
            stations["filled_share"] = percentage(stations["n_filled"], in_store)
        if "q_value" in stations:
            if "multiple_q" in stations:  # which differ in the results of earlier releases
                stations[["p_value", "q_value"]] = stations[["multiple_p", "multiple_q"]]
            stations["found"] = stations["q_value"] <= LEVEL
            evidence = (stations["p_value"] <= LEVEL).astype(int) + stations["found"]
            stations["verdict"] = np.take(self.wording.verdicts, evidence)
            stations["annual_cycle"] = self._annual_cycle(stations)
        if "step_p" in stations:
            is_step = stations["step_q"] <= LEVEL
            evidence = np.where(is_step, 2, stations["step_p"] <= LEVEL)
            stations["step_verdict"] = np.take(self.wording.step_verdicts, evidence)
            stations["step_shift"] = stations["step_shift"].where(is_step)
        if "weekly_p" in stations:
            is_weekly = stations["weekly_p"] <= LEVEL
            stations["weekly_verdict"] = np.where(is_weekly, "taken out", "none shown")
        if "variance_left_out" in stations:
            shares = stations["variance_left_out"]
            stations["left_out"] = shares.map("{:.1%}".format).where(shares > 0, "")
        if self.results.has("neighbours.csv"):
            stations["neighbours"] = self._neighbours().reindex(stations["station"]).to_numpy()
        return stations.assign(**self._details(stations["station"]))

    def _annual_cycle(self, stations: pd.DataFrame) -> np.ndarray:
        days = self.times(stations["last"]) - self.times(stations["first"]) + 1
        has_cycle = self.wording.has_seasons and self.cycles.period != "year"
        removed = has_cycle & (days >= int(2 * self.cycles.days_per_year))
        return np.where(removed, "fitted with the break, and taken out", "")

    def _neighbours(self) -> pd.Series:
        """Return a phrase that names each station's best-correlated neighbours."""
        table = self.results.table("neighbours.csv")
        members = defaultdict(list)
        for station, neighbour in table[["station", "neighbour"]].to_numpy().tolist():
            members[station].append(neighbour)
        return pd.Series({id: some_of(own, 3) for id, own in members.items()}, dtype=object)

    def _details(self, ids: pd.Series) -> dict[str, Any]:
        """Look up names and positions by id, since the store may have grown since."""
        details = {"name": "", "latitude": np.nan, "longitude": np.nan}
        if (archive := self.results.archive) is None:
            return details
        known = archive["station"].to_numpy().astype(str)
        return details | {
            name: pd.Series(archive[name].to_numpy(), known).reindex(ids).fillna(blank).to_numpy()
            for name, blank in details.items()
            if name in archive
        }

    def label(self, row: int, most: int = 48) -> str:
        return station_label(self.stations, row, most)

    @cached_property
    def cluster_of(self) -> Integers:
        """Return each station's cluster, or 0 if it has none."""
        if "cluster" not in self.stations:
            return np.zeros(len(self.stations), int)
        return self.stations["cluster"].to_numpy(int, na_value=0)

    def rows_of(self, ids: pd.Series) -> Integers:
        return pd.Index(self.stations["station"]).get_indexer(ids)

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """Return cluster_summary.csv, with the `row` of each typical station."""
        if not self.results.has("cluster_summary.csv"):
            return pd.DataFrame({"cluster": [], "row": []}, dtype=int)
        table = self.results.table("cluster_summary.csv")
        return table.assign(row=self.rows_of(table["typical_station"]))

    @cached_property
    def breaks(self) -> pd.DataFrame:
        """Return the breaks that were found, with their stations' `row` and their cycle, `time`."""
        if self.results.has("break_list.csv"):
            listed = _tidied(self.results.table("break_list.csv"))
            listed["row"] = self.rows_of(listed["station"])
        else:
            listed = self.stations[self.stations["found"]].reset_index(names="row")
        listed = listed.assign(time=self.times(listed["last_before"]))
        return listed[listed["time"].notna() & (listed["row"] >= 0)]  # format 1 may have it edited

    @cached_property
    def faults(self) -> pd.DataFrame:
        """Return the inhomogeneities that were removed, each with its station's `row`."""
        names = self.results.group(HOMOGENISATION).members("")
        columns = {
            name.removeprefix("fault_"): self.whole(HOMOGENISATION, name)
            for name in names
            if name.startswith("fault_")
        }
        texts = {name: str for name, column in columns.items() if column.dtype.kind == "T"}
        faults = pd.DataFrame(columns).astype(texts)
        return faults.assign(row=self.rows_of(faults["station"]))

    def times(self, dates: Any) -> np.ndarray:
        """Return the cycle number of each date, or NaN where there is none."""
        return self._numbers.reindex(dates).to_numpy(float)

    @cached_property
    def _numbers(self) -> pd.Series:
        return pd.Series(self.cycles.numbers, self.cycles.labels(self.cycles.numbers))

    @cached_property
    def cycles(self) -> Cycles:
        numbers = self.whole(BREAKS, "cycle")
        period, calendar = self._attributes["period"], self._attributes["calendar"]
        return Cycles.among(period, numbers, calendar)

    @cached_property
    def _attributes(self) -> dict[str, Any]:
        groups = filter(self.results.has, (BREAKS, SPECTRA, DISTANCES, HOMOGENISATION, DPCA))
        if group := next(groups, None):
            return self.results.group(group).attributes or {}
        if store := next(filter(self.results.has, (CHECKED, FILLED)), None):
            return attributes_of(self.results.arrays(store))
        return {} if self.results.archive is None else attributes_of(self.results.archive)

    @cached_property
    def wording(self) -> Wording:
        options = self.results.stages["breaks"]["options"] if self.results.has(BREAKS) else {}
        by_ratio = self.results.has(HOMOGENISATION) and "fault_ratio" in self.results.group(
            HOMOGENISATION
        ).members("")
        return Wording.of(self._attributes, options, by_ratio)

    @cached_property
    def scales(self) -> dict[str, Scale]:
        scales, period = {}, self.wording.period
        if self.results.has(BREAKS):
            scales["time"] = time_scale(self.cycles)
            scales["phase"] = phase_scale(
                period, len(self.whole(BREAKS, "phase")), self.wording.domain
            )
        if self.results.has(SPECTRA):
            scales["frequency"] = frequency_scale(period, self.whole(SPECTRA, "frequency"))
        if self.results.has(HOMOGENISATION):
            years = self.whole(HOMOGENISATION, "cycle")
            scales["year"] = time_scale(Cycles("year", int(years[0]), len(years)))
        return scales

    def whole(self, group: str, name: str) -> np.ndarray:
        return np.asarray(self.results.array(group, name)[:])

    @cached_property
    def series_names(self) -> list[str]:
        axes = self.scales.keys() - ({"phase"} if self.wording.is_series else set())
        # The spectra of earlier releases have no band.
        has_band = "frequency" in axes and "trace_low" in self.results.group(SPECTRA).members("")
        names = [name for name, (_, axis) in SERIES.items() if axis in axes]
        return [name for name in names if has_band or not name.startswith("trace_")]

    def series(self, name: str, rows: Integers, run: int = 1, group: str = "") -> np.ndarray:
        """Read these ascending rows, a few chunks at a time, and average over runs of points."""
        array = self.results.array(group or SERIES[name][0], name)
        height = array.chunks[0] * max(1, 2**21 // (array.chunks[0] * array.shape[1]))
        parts = np.split(rows, np.flatnonzero(np.diff(rows // height)) + 1)
        return np.concatenate([averaged(np.asarray(array.oindex[part]), run) for part in parts])


def station_label(stations: pd.DataFrame, row: int, most: int) -> str:
    """Return a station's id and any name, in at most `most` characters."""
    station, name = stations.at[row, "station"], stations.at[row, "name"]
    return shortened(station if name in ("", station) else f"{station}  {name}", most)


def attributes_of(archive: xr.Dataset) -> dict[str, Any]:
    """Return an archive's attributes, with the units of its values as results have them."""
    units = archive["value"].attrs.get("units") if "value" in archive else None
    return archive.attrs | ({"units": units} if units else {})


def percentage(part: pd.Series, whole: pd.Series) -> pd.Series:
    """Return counts as percentages of others, with NaN where those are blank or 0."""
    whole = whole.astype(float)
    return 100 * part.astype(float) / whole.where(whole > 0)


def _blank_if_set_aside(stations: pd.DataFrame, table: pd.DataFrame, counts: list[str]) -> None:
    """Blank a step's counts at the stations that its `table` sets aside."""
    stations.loc[table["status"] != "ok", counts] = pd.NA


def _mark_not_homogenised(stations: pd.DataFrame, status: pd.Series) -> None:
    """Give the stations that were not homogenised their reason and raw trend, and no results."""
    is_done = status == "ok"
    stations["not_homogenised"] = status.mask(is_done, "")
    stations["trend_as_read"] = stations["trend_raw"].mask(is_done)
    stations["n_faults"] = stations["n_faults"].astype("Int64")
    for name in ("n_faults", "trend_homogenised", "anchor_start", "anchor_end"):
        stations[name] = stations[name].where(is_done)


def topic_tables(results: Results, only: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    """Return each step's table by its topic, with a row for every station of the store."""
    others = {  # Any further step has a table of its own name, and the rows in its first file.
        name: stage["outputs"][0]
        for name, stage in results.stages.items()
        if f"{name}.csv" in stage["outputs"] and name not in _NOT_STEPS
    }
    return {
        topic: _table(results, file)
        for topic, file in (DRAWN_TOPICS | others).items()
        if (only is None or file in only) and results.has(file)
    }


def _table(results: Results, file: str) -> pd.DataFrame:
    if file.endswith(".csv"):
        return results.table(file)
    # Through xarray, each column would be a job for the Dask workers.
    members = {"station", *results.group(file).members("")}
    columns = {name: results.array(file, name) for name in _ZARR_COLUMNS if name in members}
    return pd.DataFrame({name: np.asarray(array[:]).tolist() for name, array in columns.items()})


def _remarks(tables: Iterable[pd.DataFrame], column: str) -> list[str]:
    """Return all that this column of the tables says of each station, without repeats."""
    remarks = zip(*(table[column].tolist() for table in tables if column in table), strict=True)
    parts = (dict.fromkeys("; ".join(own).split("; ")) for own in remarks)
    return ["; ".join(part for part in own if part not in ("ok", "")) for own in parts]


def _tidied(table: pd.DataFrame) -> pd.DataFrame:
    """Restore a table's years and counts, which are read as floats if any is blank."""
    for name in table.columns.intersection([*_DATES, *_COUNTS]):
        if table[name].dtype.kind in "if":
            table[name] = table[name].astype("Int64")
        if name in _DATES:
            table[name] = table[name].astype("string").fillna("").astype(str)
        else:
            table[name] = table[name].where(table[name] >= 0)  # −1 is a count never made
    return table
