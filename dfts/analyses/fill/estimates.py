"""The stage that estimates the stations' missing values, a patch of neighbours to a task."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dfts.analyses.fill import FillOptions
from dfts.analyses.records import Records, quantity_of
from dfts.analyses.records.axis import axis_of
from dfts.analyses.records.network import (
    Network,
    Scale,
    patch_size,
    patches_plan,
    read_patch,
    surviving,
)
from dfts.execution.frame import Frame
from dfts.execution.partitions import KILLS_ITS_WORKER, Partition
from dfts.execution.stage import Stage, StagePlan
from dfts.execution.station_stage import StationResults
from dfts.execution.steps import OK, NetworkStep, Step, Workspace
from dfts.quantities import HUMIDITY
from dfts.stats.estimation.filling import fill_stations
from dfts.stats.quality.screening import screen
from dfts.stats.series import Floats, Integers
from dfts.store.archive import Layout, layout_of
from dfts.store.location import Location
from dfts.store.rows import Rows

_USUAL_GAPS = 0.1  # the share of a store's points, for the dry run


class RecordsToFill(Records):
    """Lay out the records whose gaps are to be filled."""

    name = "gaps"
    title = "Reading the records to fill"


def gaps_in(record: Floats, extend: bool) -> Integers:
    """Return the points that lack a value, within the record's own span unless it is extended."""
    is_gap = ~np.isfinite(record)
    gaps = np.flatnonzero(is_gap)
    if extend:
        return gaps
    first, last = is_gap.argmin(), len(record) - 1 - is_gap[::-1].argmin()
    return gaps[(gaps > first) & (gaps < last)]


class Saved(NamedTuple):
    """Where one station's estimates are: a row of its patch's file."""

    rows: Rows
    place: int
    neighbours: int

    def read(self, count: int) -> Floats:
        """Read the estimates for the station's `count` gaps, and their standard errors."""
        return self.rows.read([self.place])[0, :, :count] if count else np.empty((2, 0))


def _patch_rows(work: Location, number: int, stations: int, width: int) -> Rows:
    """Return a patch's file. Its rows are as wide as the most gaps that any station of it has."""
    return Rows(work / "estimates" / str(number), stations, (2, width), "<f4")


@dataclass(frozen=True)
class Estimated:
    """The finished estimates."""

    stage: Stage
    records: StationResults

    def of_stations(self) -> list[Saved | str]:
        """Return where each station's estimates are, or the reason why it has none."""
        found: list[Saved | str] = [
            KILLS_ITS_WORKER if status == OK else status
            for status in self.records.columns["status"]
        ]
        for number, patch in enumerate(self.stage.records()):
            rows = _patch_rows(self.stage.work, number, len(patch["rows"]), patch["width"])
            for place, row in enumerate(patch["rows"]):
                found[row] = Saved(rows, place, patch["neighbours"][place])
        return found


class Estimates(NetworkStep):
    """Estimate each station's missing values from its neighbours."""

    name = "estimates"
    options: FillOptions
    revision = 2

    def kinds_of_input(self) -> Sequence[type[Step]]:
        return [RecordsToFill]

    def stages(self, layout: Layout) -> list[StagePlan]:
        title, wanted = "Estimating the missing values", self.options["chunk_stations"]
        plan = patches_plan(self.name, title, self.stage_recipe, layout, wanted)
        disk = 2 * _USUAL_GAPS * layout.n_stations * layout.station_bytes
        return [replace(plan, disk_bytes=round(disk))]

    def run(self, work: Workspace) -> Estimated:
        records, layout = work.inputs[RecordsToFill], layout_of(work.archive)
        stage = work.folder.planned(self.stages(layout)[0], [records.stage])
        if not stage.finished:
            size = patch_size(layout, self.options["chunk_stations"])
            size = stage.begin(lambda: {"patch_size": size})["patch_size"]
            network = Network(records)
            task = _FillPatch(records.files.rows, self.frame, network.scale, self.options["extend"])
            stage.run(task, network.patches(size), unit="stations")
            stage.finish()
        return Estimated(stage, records)


@dataclass(frozen=True)
class _FillPatch:
    """The task that estimates the gaps of a patch's stations, and saves the estimates."""

    rows: Rows
    frame: Frame
    scale: Scale
    extend: bool

    def __call__(self, partition: Partition) -> dict[str, Any]:
        if not (stations := [partition.items[n] for n in surviving(partition)]):
            return {"rows": [], "neighbours": [], "width": 0}
        stored, neighbourhoods = read_patch(self.rows, stations)
        values, months, quantity = stored[:, 0], axis_of(self.frame).months, quantity_of(self.frame)
        gaps = [gaps_in(values[each.own], self.extend) for each in neighbourhoods]
        # A store may not have been checked, and a stuck sensor must not spread to its neighbours.
        for record in values:
            record[screen(self.scale.standard(record), months, self.scale.kind) > 0] = np.nan

        width = max(map(len, gaps))
        saved, counts = np.full((len(stations), 2, width), np.nan), []
        is_amount = quantity.adjusted_by == "ratio"
        fillings = fill_stations(values, months, neighbourhoods, is_amount=is_amount)
        for row, own, filling in zip(saved, gaps, fillings, strict=True):
            row[:, : len(own)] = filling.values[own], filling.standard_errors[own]
            counts.append(len(filling.neighbours))
        if quantity is HUMIDITY:
            saved[:, 0].clip(quantity.low, quantity.high, out=saved[:, 0])
        if width and partition.may_write():
            _patch_rows(partition.work, partition.number, len(stations), width).write(0, saved)
        return {"rows": [each.row for each in stations], "neighbours": counts, "width": width}
