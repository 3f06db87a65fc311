"""Ingest of gzipped GHCN-Daily files, against reading them and against pandas.read_fwf."""

import gzip
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import dfts
from benchmarks.harness import WORKERS, Bench, Row, seconds
from dfts.simulate.archives import SyntheticArchive, as_dly

MODEL = SyntheticArchive({"missing": 0.02})
_PLACEHOLDER = "-" * 11


def ghcn_files(bench: Bench, stations: int, *, other_elements: bool) -> Path:
    """120 years of TMIN a file. With four other elements it unpacks to 2 MB, as real ones do."""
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
    folder = ghcn_files(bench, bench.count(1000), other_elements=True)
    files = sorted(folder.iterdir())
    with ProcessPoolExecutor(WORKERS) as pool:
        shares = [files[start::WORKERS] for start in range(WORKERS)]
        floor = seconds(lambda: list(pool.map(gunzip, shares)), 3)
    loop = seconds(lambda: [read_fwf(file) for file in files[:5]]) / 5 * len(files)
    with dfts.connect(workers=WORKERS):
        stores = (bench.fresh(f"ingested-{n}") for n in range(3))
        taken = seconds(lambda: dfts.ingest(folder, next(stores), variable="tmin"), 3)
    work = f"ingest of {len(files):,} `.dly.gz` files"
    yield Row(work, f"{taken:.1f} s", f"read and gunzip: {floor:.1f} s", taken / floor)
    yield Row("", "", f"`read_fwf` loop: {loop:.0f} s (from 5 files)", loop / taken)
