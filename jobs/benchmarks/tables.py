"""One large CSV file, sorted by station and by date."""

from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Bench, Row, dfts

_seconds = attrgetter("seconds")
_VALUES, _BLOCKS = 38_500_000, 50  # 1 GB


def row_order(bench: Bench) -> Iterator[Row]:
    for stations in (500, 5000, 20_000):
        by_station, by_date = (
            min((dfts("ingest", file, "-o", bench.fresh()) for _ in range(2)), key=_seconds)
            for file in _files(bench, bench.count(stations), _VALUES // stations)
        )
        work = f"ingest of a CSV file sorted by date, {bench.count(stations):,} stations"
        against = f"sorted by station: {by_station.seconds:.1f} s, {by_station.memory}"
        measured = f"{by_date.seconds:.1f} s, {by_date.memory}"
        yield Row(work, measured, against, by_date.seconds / by_station.seconds)


def _files(bench: Bench, stations: int, days: int) -> Iterator[Path]:
    """One at a time. A fiftieth of the days have no row."""
    rng = np.random.default_rng(0)
    values = rng.normal(5, 8, (stations, days)).round(1).astype(np.float32)
    present = rng.random(values.shape) > 0.02
    ids = pa.array([f"USC{number:08d}" for number in range(stations)])
    dates = pa.array(pd.date_range(end="2020", periods=days).strftime("%Y-%m-%d"))
    plain = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    bench.work.mkdir(parents=True, exist_ok=True)
    path = bench.work / "table.csv"
    for order in (np.nonzero(present), np.nonzero(present.T)[::-1]):
        with path.open("wb") as file:
            file.write(b"station,date,tmin (C)\n")
            for station, day in zip(*(np.array_split(n, _BLOCKS) for n in order), strict=True):
                columns = [ids.take(station), dates.take(day), values[station, day]]
                pyarrow.csv.write_csv(pa.table(columns, names=["a", "b", "c"]), file, plain)
        yield path
    path.unlink()
