"""The benchmarks of checking, homogenising and filling, on a real network and on synthetic ones."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from studies.faulty_networks import FIRST_YEAR, Troubles, plant, synthetic_weather

from benchmarks.harness import GB, WORKERS, Bench, Row, Usage, measure_process, run_dfts
from dfts.store import arrays
from dfts.store.archive import Layout, is_archive
from dfts.store.cycles import Cycles
from dfts.store.location import Location
from dfts.store.writer import NewStore, as_columns

YEARS = 120
_MISSING = 0.03
_REPORTING_ITS_CPU = """
import atexit, time
from dfts.cli import main
atexit.register(lambda: print("main thread:", time.thread_time()))
main()
"""


class Design(NamedTuple):
    """A kind of synthetic network, which has the same density of stations at any size."""

    name: str
    years: int
    points: int
    degrees_apart: float
    gap_points: int


LONG_DAILY = Design("network", years=YEARS, points=365, degrees_apart=0.7, gap_points=5)
SHORT_MONTHLY = Design("short", years=15, points=12, degrees_apart=0.1, gap_points=1)


def faulty_store(bench: Bench, stations: int, design: Design = LONG_DAILY) -> Path:
    """Return a store of synthetic weather with inhomogeneities and gaps, which is made once."""
    name, years, points, degrees_apart, gap_points = design
    path, rng = bench.work / f"{name}{stations}", np.random.default_rng(0)
    if is_archive(store := Location.of(path)):
        return path
    latitude, longitude = degrees_apart * stations**0.5 * rng.uniform(-0.5, 0.5, (2, stations))
    layout = Layout.chunked(stations, Cycles("year", FIRST_YEAR, years), points)
    new = NewStore(store, layout, [f"S{number:05}" for number in range(stations)], "degC")
    new.create()
    for first in range(0, stations, size := 10 * layout.chunk_stations):
        rows = slice(first, first + size)
        places = latitude[rows], longitude[rows]
        world = plant(rng, synthetic_weather(0, *places, years, points, first), *places, Troubles())
        is_missing = rng.random((len(world.raw), years, points // gap_points)) < _MISSING
        world.raw[is_missing.repeat(gap_points, axis=2)] = np.nan
        arrays.write_region(store / "value", (rows,), world.raw.round(1))
    new.commit(as_columns({"latitude": latitude, "longitude": longitude}))
    return path


def _run(command: str, store: Path, bench: Bench) -> Usage:
    """Run a command, whose log then gives the processor time of the client's main thread."""
    words = [command, store, "-o", bench.fresh(), "--workers", WORKERS]
    return measure_process([sys.executable, "-c", _REPORTING_ITS_CPU, *map(str, words)])


def _measured(usage: Usage) -> str:
    """Return a command's times and memory, and the share of the time in which its client computed.

    The share includes the start-up, and whatever the client does while the workers are busy too.
    """
    [seconds] = re.findall(r"main thread: (\S+)", usage.log)
    share = float(seconds) / usage.seconds
    return f"{usage.times}, {usage.memory}; the client computes for {share:.0%} of the time"


def measure(command: str, bench: Bench) -> Iterator[Row]:
    """Measure a command on the real network, if given, and on 1,000 and 10,000 stations."""
    _run(command, faulty_store(bench, 8), bench)  # compiles the kernels
    if bench.network:
        store = bench.fresh("real")
        run_dfts("ingest", bench.network, "-o", store)
        usage = _run(command, store, bench)
        yield Row(f"`dfts {command}` on {bench.network.name}", _measured(usage))

    counts = bench.count(1000), bench.count(10_000)
    few, many = (_run(command, faulty_store(bench, n), bench) for n in counts)
    yield Row(f"`dfts {command}` on {counts[0]:,} stations × {YEARS} years", _measured(few))
    ratio = many.cpu_seconds / few.cpu_seconds
    yield Row(f"– on {counts[1]:,}", _measured(many), "the CPU time above", ratio)


def many_short(bench: Bench) -> Iterator[Row]:
    """Measure `dfts homogenise`, with its checks, on 20,000 and 200,000 short monthly records."""

    def run(stations: int) -> Usage:
        return _run("homogenise", faulty_store(bench, stations, SHORT_MONTHLY), bench)

    run(8)  # compiles the kernels
    counts = bench.count(20_000), bench.count(200_000)
    few, many = map(run, counts)
    work = f"`dfts homogenise` on {counts[0]:,} stations × {SHORT_MONTHLY.years} years × 12 months"
    yield Row(work, _measured(few))
    yield Row(f"– on {counts[1]:,}", _measured(many), "the time above", many.seconds / few.seconds)
    ratio = many.cpu_seconds / few.cpu_seconds
    yield Row("– its CPU time", f"{many.cpu_seconds:.0f} s", f"{few.cpu_seconds:.0f} s", ratio)
    larger, smaller = (f"{each.client_bytes / GB:.2f} GB" for each in (many, few))
    yield Row("– its client's memory", larger, smaller, many.client_bytes / few.client_bytes)
