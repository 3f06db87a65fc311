"""Writing a synthetic archive of any size, a chunk to a task."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from dfts.execution.partitions import Partition, blocks
from dfts.execution.store_stage import stage_of_own_store
from dfts.ingest.options import SimulateOptions
from dfts.simulate.archives import SyntheticArchive
from dfts.store.archive import Layout
from dfts.store.cycles import Cycles
from dfts.store.location import Location
from dfts.store.schema import VALUE, per_station
from dfts.store.writer import NewStore, as_columns

TRUTH = {
    "group": per_station("planted_group", "int64", "the group whose spectrum the station has"),
    "last_before": per_station("planted_break", "float64", "the last cycle before its break"),
}


def write_synthetic(store: Location, options: SimulateOptions, *, overwrite: bool = False) -> None:
    model = SyntheticArchive(options)
    cycles = Cycles(options["period"], model.first_cycle, options["curves"])
    layout = Layout.chunked(
        options["stations"], cycles, model.basis.points, options["chunk_stations"]
    )
    with stage_of_own_store(store, "simulate", options, overwrite, "Simulating records") as stage:
        if stage is None:
            return
        ids = [SyntheticArchive.station_id(number) for number in range(options["stations"])]
        new = NewStore(store, layout, ids, "degC")
        stage.begin(new.create)
        task = partial(_write_chunk, options, layout, store / VALUE.name)
        records = stage.run(
            task, blocks(options["stations"], layout.chunk_stations), unit="stations"
        )
        stations = [station for record in records for station in record]
        truth = {variable: [each[field] for each in stations] for field, variable in TRUTH.items()}
        details = {name: [each[name] for each in stations] for name in ("latitude", "longitude")}
        described = {"variable": "tavg", "quantity": "temperature", "sources": ["simulation"]}
        new.commit({**truth, **as_columns(details)}, described)
        stage.finish()


def _write_chunk(
    options: SimulateOptions, layout: Layout, value: Location, partition: Partition
) -> list[dict[str, Any]]:
    model = SyntheticArchive(options)
    stations = [model.station(number) for number in partition.items]
    series = [model.coordinates(station) for station in stations]
    rows = slice(partition.items[0], partition.items[-1] + 1)
    for cycles in blocks(layout.cycles.count, layout.chunk_cycles):
        when = slice(cycles.start, cycles.stop)
        values = [
            model.values(station, own[when], cycles.start)
            for station, own in zip(stations, series, strict=True)
        ]
        partition.write(value, (rows, when), np.array(values))
    return [asdict(station) for station in stations]
