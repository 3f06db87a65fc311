"""A per-station analysis as a resumable stage of an output folder."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.execution.analysis import OK, ROW, Analysis
from dfts.execution.drivers.blocks import Block, blank, labelled, output_bytes, variables_of
from dfts.execution.drivers.reuse import DIGEST, Reuse, method_of
from dfts.execution.drivers.station_files import StationFiles
from dfts.execution.partitions import KILLS_ITS_WORKER, Partition, blocks
from dfts.execution.progress import listener
from dfts.execution.sizing import block_size
from dfts.execution.stage import Stage
from dfts.stats.montecarlo import qvalues
from dfts.store import arrays
from dfts.store.archive import station_ids
from dfts.store.location import Location
from dfts.store.rows import Rows
from dfts.store.tables import presented, write_table

Compute = Callable[[Reuse, np.ndarray], Block]  # from the positions of stations in the store


class StationStage:
    """The stage as the client sees it: how it is run, and then its results."""

    def __init__(self, stage: Stage, analysis: Analysis, archive: xr.Dataset) -> None:
        self.stage, self.analysis, self.archive = stage, analysis, archive
        self.stations = station_ids(archive)
        self.variables = variables_of(analysis)
        self._large = [each for each in self.variables if not each.is_column and each.name != ROW]
        self.group = self._output(".zarr") or stage.work / "arrays"

    def run(
        self,
        compute: Compute,
        input_bytes: int,
        multiple_of: int,
        tables: Mapping[str, Callable[["StationStage"], pd.DataFrame]],
    ) -> None:
        """Unless the stage is finished, `compute` the stations block by block, and write files."""
        if self.stage.finished:
            return
        stage, method = self.stage, method_of(self.analysis)
        plan = stage.begin(partial(self._prepare, input_bytes, multiple_of), method)
        group = stage.earlier / (self.group.name if self._output(".zarr") else "work/arrays")
        reuse = Reuse.of(stage, method, self.files.rows, group, self._large)
        task = partial(
            _write_block, partial(compute, reuse), self.analysis, self.files.rows, self.group
        )
        stage.run(task, blocks(len(self.stations), plan["block_size"]), unit="stations")
        if reuse.earlier and (count := reuse.is_known(self.columns[DIGEST]).sum()):
            listener().note(
                f"{stage.title}: {count:,} of {len(self.stations):,} stations are unchanged"
            )
        if zarr := self._output(".zarr"):
            for variable in self.variables:
                if variable.name in self.analysis.zarr_columns:
                    attributes = self.analysis.attributes_of(variable)
                    arrays.write_array(zarr, variable, self.columns[variable.name], attributes)
        if self._large or zarr:
            arrays.publish(self.group, self.analysis.attributes)
        if csv := self._output(".csv"):
            write_table(csv, presented(self.table(), self.archive, self.variables))
        for name, table in tables.items():
            write_table(self.stage.folder / name, presented(table(self), self.archive))
        self.stage.finish()

    @cached_property
    def files(self) -> StationFiles:
        rows = Rows(self.stage.work / "rows", self.stage.plan["block_size"], ())
        if row := next((each for each in self.variables if each.name == ROW), None):
            stored = np.dtype(row.dtype).newbyteorder("<").str
            rows = replace(rows, row_shape=self.analysis.shape(row), dtype=stored)
        return StationFiles(rows, self.stage.work / "done")

    @cached_property
    def columns(self) -> Block:
        """With the q-values, the one step that needs all the stations at once."""
        columns = self.files.columns(np.arange(len(self.stations))) | {"station": self.stations}
        return columns | {q.name: qvalues(columns[q.q_of]) for q in self.variables if q.q_of}

    @property
    def usable(self) -> np.ndarray:
        return np.flatnonzero(self.columns["status"] == OK)

    def table(self) -> pd.DataFrame:
        labels, columns = self.analysis.frame.cycles.labels, self.columns
        return pd.DataFrame(
            {
                each.name: labels(columns[each.name]) if each.is_date else columns[each.name]
                for each in self.variables
                if each.is_column
            }
        )

    def array(self, name: str) -> np.ndarray:
        """The whole of a variable that is no column."""
        return np.asarray(arrays.open_array(self.group / name)[...])

    def long_table(self, lists: Block, present: str) -> pd.DataFrame:
        """From (station, entry) arrays, a row for each entry at which `present` is a number."""
        entries = np.nonzero(~np.isnan(lists[present]))
        columns = {name: values[entries] for name, values in lists.items()}
        table = pd.DataFrame({"station": self.stations[entries[0]], **columns})
        return table.astype({name: str for name in columns if columns[name].dtype.kind == "T"})

    def dataset(self) -> xr.Dataset:
        """What the lazy graph gives."""
        large = arrays.open_group(self.group).data_vars if self._large else {}
        values = {str(name): array.data for name, array in large.items()} | self.columns
        return labelled(self.archive, self.analysis, self.variables, values)

    def _output(self, suffix: str) -> Location | None:
        names = (name for name in self.analysis.outputs if name.endswith(suffix))
        return next((self.stage.folder / name for name in names), None)

    def _prepare(self, input_bytes: int, multiple_of: int) -> dict[str, int]:
        analysis, count = self.analysis, len(self.stations)
        station_bytes = input_bytes + output_bytes(analysis)
        size = analysis.options["chunk_stations"] or block_size(count, station_bytes, multiple_of)
        for variable in self._large:
            shape, attributes = analysis.shape(variable), analysis.attributes_of(variable)
            arrays.create_array(self.group, variable, (count, *shape), (size, *shape), attributes)
        for axis, values in analysis.axes.items():
            if any(axis.name in variable.dims for variable in self._large):
                arrays.write_array(self.group, axis, values, analysis.attributes_of(axis))
        return {"block_size": size}


def _write_block(
    compute: Callable[[np.ndarray], Block],
    analysis: Analysis,
    rows: Rows,
    zarr: Location,
    partition: Partition,
) -> dict[str, list[Any]]:
    stations = np.asarray(partition.items)
    if partition.set_aside:
        block = blank(analysis, len(stations), variables_of(analysis))
        block["status"][:], block[DIGEST] = KILLS_ITS_WORKER, np.zeros(len(stations), int)
        innocent = np.setdiff1d(np.arange(len(stations)), list(partition.set_aside))
        for name, values in compute(stations[innocent]).items() if innocent.size else ():
            block[name][innocent] = values
    else:
        block = compute(stations)
    for name, values in block.items():
        if name == ROW and partition.may_write():
            rows.write(stations[0], values)
        elif values.ndim > 1 and name != ROW:
            partition.write(zarr / name, (slice(stations[0], stations[-1] + 1),), values)
    return {name: values.tolist() for name, values in block.items() if values.ndim == 1}
