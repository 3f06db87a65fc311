"""The benchmarks of ingest: many GHCN-Daily files, one large CSV file, and one changed file."""

import gzip
import os
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import dfts
from benchmarks.harness import WORKERS, Bench, Row, median_seconds, run_dfts
from dfts.ingest.options import IngestOptions
from dfts.ingest.run import ingest_archive
from dfts.options import validated
from dfts.simulate.archives import SyntheticArchive, as_dly
from dfts.store.location import Location

MODEL = SyntheticArchive({"missing": 0.02})
_PLACEHOLDER = "-" * 11
_CSV_ROWS = 38_500_000  # about 1 GB
_CSV_BLOCKS = 50  # the file is written in this many parts, to save memory


def ghcn_files(bench: Bench, stations: int, *, other_elements: bool) -> Path:
    """Return a folder of gzipped .dly files with 120 years of TMIN each, which is made once.

    With the four other elements a file unpacks to 2 MB, as real ones do.
    """
    folder = bench.work / f"ghcn-{stations}-{'five' if other_elements else 'one'}"
    if not folder.exists():
        unfinished = bench.fresh("unfinished")
        unfinished.mkdir(parents=True)
        with ProcessPoolExecutor(WORKERS) as pool:
            write = partial(_write_file, unfinished, other_elements)
            list(pool.map(write, range(stations), chunksize=20))
        unfinished.rename(folder)
    return folder


def _write_file(folder: Path, other_elements: bool, number: int) -> None:
    station = MODEL.station(number)
    curves = MODEL.values(station, MODEL.coordinates(station))
    curves += np.random.default_rng(number).normal(0, 2, curves.shape)  # day-to-day weather
    content = as_dly(station.id, MODEL.first_cycle, curves)
    if other_elements:
        others = _other_elements().replace(_PLACEHOLDER.encode(), station.id.encode())
        content = b"".join(sorted((content + others).splitlines(keepends=True)))
    level = 6 if other_elements else 1
    (folder / f"{station.id}.dly.gz").write_bytes(gzip.compress(content, level))


@cache
def _other_elements() -> bytes:
    """Return the .dly lines of four more elements, with a placeholder for the station's id."""
    rng, shape = np.random.default_rng(0), (MODEL.options.curves, 365)
    elements = {
        "TMAX": np.round(rng.normal(20, 5, shape) * 1.8) / 1.8,  # measured in whole °F
        "PRCP": np.round(rng.exponential(20, shape)) * 0.254 * (rng.random(shape) < 0.25),
        "SNOW": np.round(rng.exponential(2, shape)) * (rng.random(shape) < 0.03),
        "SNWD": np.zeros(shape),
    }
    return b"".join(
        as_dly(_PLACEHOLDER, MODEL.first_cycle, v, name) for name, v in elements.items()
    )


def gunzip(files: Sequence[Path]) -> int:
    return sum(len(gzip.decompress(file.read_bytes())) for file in files)


def read_fwf(file: Path) -> pd.DataFrame:
    table = pd.read_fwf(
        file, widths=[11, 4, 2, 4] + [5, 1, 1, 1] * 31, header=None, compression="gzip"
    )
    return table[table[3] == "TMIN"]


def ingest(bench: Bench) -> Iterator[Row]:
    """Time the ingest of .dly files against only unpacking them, and against `pandas.read_fwf`."""
    folder = ghcn_files(bench, bench.count(1000), other_elements=True)
    files = sorted(folder.iterdir())
    with ProcessPoolExecutor(WORKERS) as pool:
        shares = [files[start::WORKERS] for start in range(WORKERS)]
        floor = median_seconds(lambda: list(pool.map(gunzip, shares)), 3)
    loop = median_seconds(lambda: [read_fwf(file) for file in files[:5]]) / 5 * len(files)
    with dfts.connect(workers=WORKERS):
        stores = (bench.fresh(f"ingested-{n}") for n in range(3))
        taken = median_seconds(lambda: dfts.ingest(folder, next(stores), variable="tmin"), 3)
    work = f"ingest of {len(files):,} `.dly.gz` files"
    yield Row(work, f"{taken:.1f} s", f"read and gunzip: {floor:.1f} s", taken / floor)
    yield Row("", "", f"`read_fwf` loop: {loop:.0f} s (from 5 files)", loop / taken)


def row_order(bench: Bench) -> Iterator[Row]:
    """Time the ingest of a CSV file that is sorted by date, against one sorted by station."""
    for stations in (500, 5000, 20_000):
        by_station, by_date = (
            min(
                (run_dfts("ingest", file, "-o", bench.fresh()) for _ in range(2)),
                key=attrgetter("seconds"),
            )
            for file in _csv_files(bench, bench.count(stations), _CSV_ROWS // stations)
        )
        work = f"ingest of a CSV file sorted by date, {bench.count(stations):,} stations"
        against = f"sorted by station: {by_station.seconds:.1f} s, {by_station.memory}"
        measured = f"{by_date.seconds:.1f} s, {by_date.memory}"
        yield Row(work, measured, against, by_date.seconds / by_station.seconds)


def _csv_files(bench: Bench, stations: int, days: int) -> Iterator[Path]:
    """Write a table sorted by station and yield its path, then do the same sorted by date.

    The second file replaces the first. A fiftieth of the days have no row.
    """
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
            for station, day in zip(*(np.array_split(n, _CSV_BLOCKS) for n in order), strict=True):
                columns = [ids.take(station), dates.take(day), values[station, day]]
                pyarrow.csv.write_csv(pa.table(columns, names=["a", "b", "c"]), file, plain)
        yield path
    path.unlink()


def update(bench: Bench) -> Iterator[Row]:
    """Time a second ingest after one file has changed, against the first."""
    count, folder = bench.count(1000), bench.fresh("changing")
    shutil.copytree(ghcn_files(bench, count, other_elements=True), folder, copy_function=os.link)
    files, options = sorted(folder.iterdir()), validated({"variable": "tmin"}, IngestOptions)

    def ingest(store: Path) -> float:
        return median_seconds(lambda: ingest_archive([str(folder)], Location.of(store), options))

    with dfts.connect(workers=WORKERS):
        pairs = []
        for file in files[:5]:
            first = ingest(store := bench.fresh())
            _revise(file)
            pairs.append((first, ingest(store)))
    first, again = (sorted(times)[2] for times in zip(*pairs, strict=True))
    work = f"ingest after 1 of {count:,} files has changed"
    yield Row(work, f"{again:.2f} s", f"the first: {first:.1f} s", again / first)


def _revise(file: Path) -> None:
    """Change one value in a .dly file, and leave the file that it was linked to as it is."""
    lines = gzip.decompress(file.read_bytes()).splitlines(keepends=True)
    last = max(n for n, line in enumerate(lines) if line[17:21] == b"TMIN")
    lines[last] = lines[last][:21] + b"  123" + lines[last][26:]
    file.unlink()
    file.write_bytes(gzip.compress(b"".join(lines), 6))
