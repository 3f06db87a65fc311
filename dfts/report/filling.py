"""How much of a store is filled, and how surely, as Matplotlib and the page both draw it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from dfts.errors import InputError
from dfts.report.branches import even_sample
from dfts.report.contents import FILL_TABLE, FILLED, Contents, attributes_of, percentage
from dfts.report.overview import StackedBars, YearBins
from dfts.report.palette import BLUE, RED
from dfts.report.records import Records
from dfts.report.wording import Wording
from dfts.stats.series import Floats
from dfts.store.archive import detail_of, layout_of, open_archive, station_ids
from dfts.store.groups import group_attributes
from dfts.store.location import Location
from dfts.store.schema import STANDARD_ERROR
from dfts.store.tables import read_table

MOST_POINTS = 40_000_000  # Of a larger store, the chart through time reads a sample.
_POINTS_AT_ONCE = 2_000_000  # in a block of stations, if the archive has no chunks
_RECORD = "filling"  # The group in which `dfts fill` keeps its table and its options.
_COUNTS = ["n_observed", "n_filled", "n_unfilled"]


@dataclass(frozen=True)
class FillingOverTime:
    """The shares of the values that are filled and still missing, and the errors, in each bar."""

    bins: YearBins
    bars: list[StackedBars]  # in per cent
    errors: Floats  # The mean standard error of the filled values.
    n_stations: int  # The stations that were read.

    @property
    def unit(self) -> str:
        return "Share of the values (%)"


@dataclass(frozen=True)
class Filling:
    """A filled archive. `table` is its fill.csv, without which the archive itself is counted."""

    archive: xr.Dataset
    table: pd.DataFrame | None = None
    is_extended: bool = False

    @classmethod
    def of(cls, contents: Contents) -> "Filling | None":
        """Return the filling in a results folder, if that has its store."""
        results = contents.results
        if not results.has(FILLED):
            return None
        is_extended = results.stages["estimates"]["options"].get("extend", False)
        return cls(results.arrays(FILLED), results.table(FILL_TABLE), is_extended)

    @classmethod
    def of_store(cls, store: Location) -> "Filling":
        """Return the filling of a store, with the table that `dfts fill` may have left in it."""
        archive, file = open_archive(store), store / _RECORD / FILL_TABLE
        if not is_filled(archive):
            raise InputError(
                f"{store} is a store without filled values, and has no figure; give a folder of "
                "results, or a store that `dfts fill` wrote"
            )
        if not file.exists():
            return cls(archive)
        options = group_attributes(store / _RECORD) or {}
        return cls(archive, read_table(file), options.get("extend", False))

    @cached_property
    def wording(self) -> Wording:
        return Wording.of(attributes_of(self.archive), {})

    @cached_property
    def places(self) -> pd.DataFrame:
        """Return the stations' ids, names and positions."""
        details = {n: detail_of(self.archive, n) for n in ("name", "latitude", "longitude")}
        return pd.DataFrame({"station": station_ids(self.archive), **details})

    @cached_property
    def stations(self) -> pd.DataFrame:
        """Return each station's place, its counts, its `filled_share` and its `mean_error`."""
        if self.table is None:
            table = pd.DataFrame({name: own.sum(axis=1) for name, own in self._sums.items()})
            table["mean_error"] = table["errors"] / table["n_filled"]
        else:
            table = self.table.set_index("station").reindex(self.places["station"])
            table[_COUNTS] = table[_COUNTS].where(table["status"] == "ok", 0)
        own = table[[*_COUNTS, "mean_error"]].astype(float).reset_index(drop=True)
        share = percentage(own["n_filled"], own["n_observed"] + own["n_filled"])
        return self.places.assign(**own, filled_share=share)

    @cached_property
    def over_time(self) -> FillingOverTime:
        sums = {name: own.sum(axis=0) for name, own in self._sums.items()}
        total = sum(sums[name] for name in _COUNTS)
        filled, missing = (100 * sums[n] / np.maximum(total, 1) for n in ("n_filled", "n_unfilled"))
        bars = [
            StackedBars("filled", BLUE, filled, np.zeros_like(filled)),
            StackedBars("still missing", RED, missing, filled),
        ]
        errors = sums["errors"] / np.where(sums["n_filled"], sums["n_filled"], np.nan)
        return FillingOverTime(self._bins, bars, errors, len(self._sums["errors"]))

    @cached_property
    def _bins(self) -> YearBins:
        return YearBins(layout_of(self.archive).cycles)

    @cached_property
    def _sums(self) -> dict[str, np.ndarray]:
        """Return the counts and the summed errors of the stations read, each as (station, bar)."""
        parts = [self._sums_of(Records.of(self.archive, rows)) for rows in self._blocks()]
        return {name: np.vstack([part[name] for part in parts]) for name in parts[0]}

    def _blocks(self) -> Sequence[slice]:
        """Return the blocks of stations to read: all, or an even sample if there is a table."""
        layout = layout_of(self.archive)
        points = layout.cycles.count * layout.n_phases
        is_chunked = self.archive["value"].chunks is not None
        size = layout.chunk_stations if is_chunked else math.ceil(_POINTS_AT_ONCE / points)
        starts = np.arange(0, layout.n_stations, size)
        if self.table is not None:
            starts = starts[even_sample(len(starts), math.ceil(MOST_POINTS / (size * points)))]
        return [slice(start, start + size) for start in starts]

    def _sums_of(self, records: Records) -> dict[str, np.ndarray]:
        edges = records.dates.searchsorted([f"{year:04}" for year in self._bins.starts])
        was_filled = ~np.isnan(records.filled)
        summands = {
            "n_observed": ~np.isnan(records.observed),
            "n_filled": was_filled,
            "n_unfilled": records.gaps(self.is_extended) & ~was_filled,
            "errors": np.where(was_filled, records.errors, 0),
        }
        return {n: np.add.reduceat(own, edges, axis=1, dtype=float) for n, own in summands.items()}


def is_filled(archive: xr.Dataset) -> bool:
    """Return whether a Dataset is an archive whose gaps dfts has filled."""
    return {"value", "flag", STANDARD_ERROR.name} <= {*archive.data_vars}
